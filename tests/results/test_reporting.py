"""Frames, time ratios, contrasts, table options and pooling."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg

from ..helpers import refused, sample, text


def weibull(data, time="log(time)", terms="age + sex"):
    return censreg.fit(f"Surv({time}, d) ~ {terms}", data, "tobit", dist="extreme")


@pytest.mark.parametrize("time", ["log10(time)", "log2(time)", "log(time, 3)"])
def test_time_ratios_do_not_depend_on_the_base(lung, time):
    natural, frame = weibull(lung), weibull(lung, time).summary_frame(0.1, scale="original")
    assert_allclose(frame["ratio"], np.exp(natural.params), rtol=1e-6)
    assert_allclose(frame[["ci_lower", "ci_upper"]], np.exp(natural.conf_int(0.1)), rtol=1e-6)
    assert_allclose(frame["std_err"], np.exp(natural.params) * natural.bse, rtol=1e-6)
    assert_allclose(frame["pvalue"], natural.pvalues, rtol=1e-5)


@pytest.mark.parametrize("time", ["time", "log1p(time)"])
def test_only_a_logarithm_has_ratios(lung, time):
    with refused("log"):
        weibull(lung, time).summary(scale="original")


def test_tables_take_digits_labels_and_stars(lung):
    res, options = weibull(lung), {"digits": 2, "labels": {"sex": "Female"}, "stars": True}
    assert "Female 1.47** 0.19 3.00 0.003 1.14 1.88" in text(
        res.summary(scale="original", **options)
    )
    assert "Female 1.47** (1.14, 1.88)" in text(censreg.compare([res], scale="original", **options))
    with refused("'sexx', which is no coefficient. Did you mean 'sex'"):
        res.summary(labels={"sexx": "Female"})


def test_doubts_follow_and_python_stays_out_of_latex():
    res = censreg.fit("Surv(log(time), d) ~ rx", censreg.datasets.load_colon(), n_boot=30)
    row = res.summary_frame(scale="original").loc["rx[T.Lev+5FU]"]
    assert row.drop("doubt").isna().all()
    assert row["doubt"].startswith("not reached")
    test = res.t_test("rx[T.Lev+5FU] - rx[T.Lev], rx[T.Lev]")
    assert list(np.isnan(test.effect)) == [True, False]
    assert censreg.pool([res, res]).doubts.iloc[2].endswith("(in 2 of 2 fits)")
    assert "diagnose()" in text(res.summary())
    assert "do not identify" in res.summary().as_latex()
    assert "identify 'Both'" in text(res.summary(labels={"rx[T.Lev+5FU]": "Both"}))
    assert "diagnose" not in res.summary().as_latex()


def test_contrasts_agree_with_the_covariance(lung):
    res = weibull(lung)
    R, q = np.array([[0, 10, 0], [0, 0, 1], [0, -10, 1]]), np.array([0, 0.1, 0])
    test, sd = (
        res.t_test("10 * age, sex = 0.1, sex - 10 * age"),
        np.diag(R @ res.cov_params() @ R.T) ** 0.5,
    )
    assert_allclose([test.effect, test.sd], [R @ res.params, sd])
    assert_allclose(test.pvalue, 2 * stats.norm.sf(abs(R @ res.params - q) / sd))
    assert_allclose(test.conf_int(0.1)[:, 1], test.effect + stats.norm.ppf(0.95) * sd)
    assert list(test.summary_frame().index) == ["10 * age", "sex = 0.1", "sex - 10 * age"]


def test_pool_follows_rubin_and_barnard():
    frame, rng = sample(40), np.random.default_rng(0)
    sets = [frame.assign(x=frame.x.where(frame.z < 0.7, rng.normal(size=40))) for _ in range(5)]
    fits = [censreg.fit("Surv(y, d) ~ x", data, "tobit") for data in sets]
    slopes, within = [f.params["x"] for f in fits], np.mean([f.bse["x"] ** 2 for f in fits])
    r = 1.2 * np.var(slopes, ddof=1) / within
    df = 1 / (1 / (4 * (1 + 1 / r) ** 2) + (1 + r) / (37 * 38 / 40))
    ends = stats.t.interval(0.9, df, np.mean(slopes), np.sqrt(within * (1 + r)))
    pooled = censreg.pool(fits)
    assert_allclose(pooled.conf_int(0.1).loc["x"], ends)
    assert_allclose([pooled.df["x"], pooled.bse["x"] ** 2], [df, within * (1 + r)])
    assert "5 fits, by Rubin's rules" in text(pooled.summary())
    with refused("differ in their coefficients"):
        censreg.pool([fits[0], censreg.fit("Surv(y, d) ~ g", frame, "tobit")])


@pytest.mark.parametrize(
    "other",
    [{"scale": "sex"}, {"weights": "age"}, {"formula": "Surv(log(time / 9), log(time), d) ~ sex"}],
)
def test_different_models_are_not_pooled(lung, other):
    call = {"formula": "Surv(log(time), d) ~ sex", "data": lung, "method": "tobit"}
    with refused("The fits differ"):
        censreg.pool([censreg.fit(**call), censreg.fit(**call | other)])


def test_contrasts_take_labels_into_their_table_and_plot(lung):
    res = weibull(lung)
    named = res.t_test({"Ten years": "10 * age", "Female": "sex = 0.1"})
    plain = res.t_test("10 * age, sex = 0.1")
    assert_allclose([named.effect, named.pvalue], [plain.effect, plain.pvalue])
    assert "Female 1.47" in text(named.summary(scale="original", digits=2))
    ax = named.plot(scale="original")
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["Ten years", "Female"]
    assert (ax.get_xscale(), ax.texts[1].get_text()) == ("log", "1.47 (1.14 to 1.88)")
    with refused("'Both' names 2 contrasts"):
        res.t_test({"Both": "age, sex"})
