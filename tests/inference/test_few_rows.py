"""On few rows or clusters, intervals and tests become Student's and Hotelling's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from tests.helpers import sample


@pytest.mark.parametrize("size", [1, 5], ids=["rows", "clusters"])
def test_a_mean_gets_students_interval_and_test(size):
    frame = sample(8 * size).assign(id=lambda f: f.index // size)
    cluster = "id" if size > 1 else None
    res = censreg.fit("Surv(t) ~ 1", frame, "tobit", se="robust", cluster=cluster)
    student = stats.ttest_1samp(frame.groupby("id").t.mean(), 0)
    assert_allclose(res.conf_int(0.2).iloc[0], student.confidence_interval(0.8))
    assert res.pvalues.item() == pytest.approx(student.pvalue)
    assert res.wald_test("Intercept = 0").pvalue == pytest.approx(student.pvalue)


@pytest.mark.parametrize("se", ["bootstrap", "perturbation"])
def test_resampled_intervals_of_a_mean_come_near_students(se):
    frame = sample(6)
    res = censreg.fit("Surv(t) ~ 1", frame, "leurgans", se=se, n_boot=20_000)
    width = np.ptp(stats.ttest_1samp(frame.t, 0).confidence_interval(0.8))
    assert np.ptp(res.conf_int(0.2).to_numpy()) == pytest.approx(width, rel=0.02)
    percentile = res.conf_int(0.2, kind="percentile").to_numpy()
    assert np.ptp(percentile) == pytest.approx(width, rel=0.06)


def test_clusters_with_one_design_get_hotellings_test():
    frame = sample(40).assign(id=lambda f: f.index // 5, x=lambda f: f.index % 5)
    lines = np.array([np.polyfit(rows.x, rows.z, 1) for _, rows in frame.groupby("id")])
    count, mean = len(lines), lines.mean(axis=0)
    t_squared = count * mean @ np.linalg.solve(np.cov(lines.T), mean)
    expected = stats.f.sf(t_squared * (count - 2) / (2 * (count - 1)), 2, count - 2)
    res = censreg.fit("Surv(z) ~ x", frame, "tobit", cluster="id")
    assert res.wald_test("Intercept = 0, x = 0").pvalue == pytest.approx(expected)
