"""diagnose()."""

import numpy as np
import pytest
from scipy import stats

import censreg
from censreg.simulate import design
from tests.helpers import HEART, sample, text
from tests.studies import STUDIES


def diagnose(name, seed=0, **options):
    return censreg.fit(design(name).formula, design(name).sample(400, seed), **options).diagnose()


def test_the_censoring_test_is_coxs_robust_score_test(r, r_frames):
    checks = censreg.fit("Surv(y, d) ~ age + sex", r_frames["lung"]).diagnose().checks
    assert checks.loc["censoring", "pvalue"] == pytest.approx(
        stats.chi2.sf(r["censoring_score"], 2)
    )


@pytest.mark.parametrize(
    ("name", "truth"),
    [("kt_1", [0, 0]), ("kt_2", [0, 1]), ("kt_3", [1, 0]), ("kt_4", [1, 1]), ("hkp_2", [0, 0])],
)
def test_it_finds_what_is_there_and_little_else(name, truth):
    found = np.mean([diagnose(name, seed).checks["found"][:2] for seed in range(40)], axis=0)
    assert np.abs(found - truth).max() <= 0.1


def test_the_advice_fits_the_method():
    assert "censoring=censreg.Beran('x')" in diagnose("kt_3").advice[0]
    assert diagnose("kt_2").advice == []
    assert "method='tobit', scale='x'" in diagnose("kt_2", method="gehan").advice[0]
    assert diagnose("kt_4", method="portnoy").advice == []
    assert diagnose("kt_4", censoring=censreg.Beran()).advice == []


def test_it_tests_only_what_the_censoring_model_leaves_out():
    frame = sample(800).assign(
        c=lambda f: 1.5 + f.x + f.z, y=lambda f: np.minimum(f.t, f.c), d=lambda f: f.t < f.c
    )
    advice = {
        name: censreg.fit("Surv(y, d) ~ x + g", frame, censoring=model).diagnose().advice
        for name, model in {"x": censreg.Beran("x"), "g": censreg.Strata("g")}.items()
    }
    assert advice["x"] == []
    assert "RiskScore()" in advice["g"][0]


def test_follow_up_and_weights(heart):
    assert "lower tau" in text(censreg.fit(HEART, heart, tau=0.75).diagnose())
    frame = sample(200).assign(d=lambda f: (f.y < 0.5) | (f.y == f.y.max()))
    assert censreg.fit("Surv(y, d) ~ x", frame, "stute").diagnose().checks.loc["weights", "found"]


@pytest.mark.filterwarnings("ignore::censreg.CensregWarning")
def test_too_many_failed_replicates_lead_to_a_call_with_errors():
    res = STUDIES["bmt"].fit("khan_tamer", n_boot=60)
    with pytest.raises(censreg.CensregError, match=r"too many to give standard errors\. diagnose"):
        res.cov_params()
    assert res.diagnose().refit().bse.notna().all()
