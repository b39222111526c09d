"""What goes wrong on real studies is said, and the advised call answers."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg.simulate import run
from tests.helpers import text
from tests.studies import STUDIES
from tests.studies.replays import replay

TOO_RARE = {
    "rats": {"sex[T.m]"},  # two males have a tumour
    "lung": {"factor(ph.ecog)[T.3]"},
    "gsoep": {"state[T.Hamburg]", "state[T.Mecklenburg-Vorpommern]"},
}


def fit(name, method="rclad", **options):
    return STUDIES[name].fit(method, **{"n_boot": 100, **options})


def causes(res):
    return {name: doubt.split(":")[0] for name, doubt in res.doubts.items() if doubt}


def row(res, name):
    return next(line for line in str(res.summary()).splitlines() if line.startswith(name))


@pytest.mark.parametrize("name", STUDIES)
def test_one_refit_gives_slopes_without_doubt(name):
    res = fit(name)
    assert "Standard errors" in text(res.summary())
    diagnosis = res.diagnose()
    advised, rare = diagnosis.refit(), TOO_RARE.get(name, set())
    left = set(causes(advised)) - {"Intercept"}
    assert left <= rare
    assert all(repr(level) in text(diagnosis) for level in left)
    if diagnosis.call is None:
        assert advised is res
    else:
        assert diagnosis.call in str(diagnosis)
        typed = eval(diagnosis.call, {"censreg": censreg, "data": STUDIES[name].frame()})
        assert_allclose(typed.params, advised.params)


def test_an_arm_whose_median_is_not_reached():
    with pytest.warns(censreg.CensregWarning, match=r"do not identify 'rx\[T.Lev\+5FU\]'"):
        res = fit("colon, arms")
    assert causes(res) == {"rx[T.Lev+5FU]": "not reached"}
    assert row(res, "rx[T.Lev+5FU]").split() == ["rx[T.Lev+5FU]", "not", "reached"]
    assert res.conf_int().isna().all(axis=1).tolist() == [False, False, True]
    assert "Fits beyond follow-up: 32.7%" in text(res.summary())  # that arm's 304 of 929
    # The arm's Kaplan-Meier curve ends at 0.56.
    assert res.diagnose().highest_tau == 0.4
    assert "changes the estimand" in text(res.diagnose())


def test_a_reference_level_that_is_not_reached_is_not_blamed_on_ties():
    res = fit("pbc, stages")
    assert set(causes(res).values()) == {"not reached"}
    assert res.pvalues.isna().all()
    assert "tie" not in " ".join(res.notes).replace("quantile", "")
    assert res.wald_test("factor(stage)[T.3] = factor(stage)[T.4]").pvalue < 0.01


def test_a_median_that_is_mostly_extrapolated_is_marked_whatever_the_replicates_say():
    assert fit("nwtco", n_boot=2).doubts.str.contains("extrapolated: 8.% of the fits").all()


def test_frumento_vouches_for_nothing_when_nearly_every_fit_is_beyond_follow_up():
    chosen = replay("nwtco")
    frame = chosen.draw(4028, np.random.default_rng([0, 8]))
    res = censreg.fit(f"Surv(y, d) ~ {chosen.terms}", frame, "frumento", n_boot=25)
    assert res.details["beyond_follow_up"] > 0.8
    assert (res.doubts != "").all()


def test_one_row_that_outlives_its_fit_is_not_enough():
    assert causes(fit("myeloid")) == {"trt[T.B]": "not reached"}


@pytest.mark.parametrize("method", ["zhou", "ipcw", "ying", "rclad", "peng_huang"])
def test_a_harmful_drug_is_not_called_helpful(method):
    res = fit("rats", method, n_boot=20)
    assert causes(res)["rx"] == "not reached"
    assert res.diagnose().refit().params["rx"] < 0


@pytest.mark.parametrize("se", ["bootstrap", "perturbation", "asymptotic"])
def test_a_state_with_two_rows_has_no_p_value(se):
    res = fit("gsoep", se=se)
    assert np.isnan(res.pvalues["state[T.Mecklenburg-Vorpommern]"])
    assert res.doubts["meducation"] == ""


@pytest.mark.parametrize("method", ["rclad", "zhou", "buckley_james", "gehan", "rmst", "portnoy"])
def test_one_patient_costs_one_coefficient(method):
    res = fit("lung", method, n_boot=400)
    assert causes(res) == {"factor(ph.ecog)[T.3]": "too few rows"}
    frame = STUDIES["lung"].frame()
    without = censreg.fit(STUDIES["lung"].formula, frame[frame["ph.ecog"] < 3], method, n_boot=400)
    assert_allclose(res.bse[:-1], without.bse, rtol=0.2)


def test_a_rival_minimum_is_named_and_can_be_seen():
    res = fit("gbsg", n_boot=300)
    [note] = [note for note in res.notes if "rival" in note]
    assert "0.02% higher" in note
    rival = fit("gbsg", start=eval(note.split("start=")[1].rstrip(".")))
    assert rival.params.filter(like="grade").round(2).tolist() == [-0.33, -0.41]


def test_a_likelihood_start_leaves_the_flat_at_the_limit():
    res = fit("affairs")
    assert res.objective < 0.684 < 0.727 < res.objective_at(np.zeros(9))
    assert "follow-up" not in text(res.summary()) + text(res.diagnose())


def test_a_means_intercept_is_marked_when_the_tail_is_unseen():
    res = fit("melanoma", "buckley_james")
    assert causes(res) == {"Intercept": "tail unseen"}
    assert res.bse.notna().all()
    assert row(res, "Intercept").endswith("tail unseen")
    assert res.diagnose().refit() is res


def test_one_level_that_is_not_reached_does_not_end_the_walk():
    res = fit("colon, arms", "portnoy", n_boot=2)
    assert res.details["unidentified"] == ["rx[T.Lev+5FU]"]
    assert np.exp(res.params["Intercept"]) == pytest.approx(2083, rel=0.06)  # Kaplan-Meier's


@pytest.mark.parametrize(
    ("name", "method"), [("myeloid", "zhou"), ("pbc, stages", "rclad"), ("lung", "miller")]
)
def test_replays_miss_seldom(name, method):
    chosen = replay(name)
    design, recipe = chosen.plan(method)
    with warnings.catch_warnings(action="ignore"):
        table = run(design, {method: recipe}, len(chosen.frame), 40, n_boot=40, n_jobs=1)
    assert table["undoubted_misses"].max() <= 0.15
    assert (table["vouched"].min() > 0.6) == (name == "myeloid")
