"""A doubt follows its coefficient into everything that is made from a fit."""

import pickle

import numpy as np
import pytest

import censreg
from tests.helpers import text
from tests.studies import STUDIES

ARMS, UNREACHED = {"rx": ["Obs", "Lev", "Lev+5FU"]}, "rx[T.Lev+5FU]"


@pytest.fixture(scope="module")
def res():
    return STUDIES["colon, arms"].fit(n_boot=100)


@pytest.fixture(scope="module")
def marked():
    return STUDIES["myeloid"].fit("buckley_james", n_boot=100)


def test_predictions(res, marked):
    with pytest.warns(censreg.CensregWarning, match="1 of 3 predictions are NaN.*not reached"):
        assert res.predict(ARMS, scale="original").isna().tolist() == [False, False, True]
    assert res.predict().isna().sum() == 304
    prediction = res.get_prediction(ARMS)
    assert prediction.summary_frame().isna().sum(axis=1).tolist() == [0, 0, 4]
    assert prediction.summary_frame(kind="percentile").isna().sum(axis=1).tolist() == [0, 0, 4]
    assert prediction.doubts.tolist() == ["", "", res.doubts[UNREACHED]]
    patient = {"trt": ["B"], "sex": ["m"]}
    with pytest.warns(censreg.CensregWarning, match="in doubt.*tail unseen"):
        assert marked.get_prediction(patient).summary_frame().notna().all(axis=None)


def test_a_prediction_from_sound_coefficients_keeps_its_numbers(heart):
    res = censreg.fit("Surv(y, d) ~ age + I(age**2)", heart, tau=0.75, n_boot=50)
    assert res.bse.notna().all()
    prediction = res.get_prediction()
    assert prediction.summary_frame().notna().all(axis=None)
    assert prediction.doubts.str.contains("not reached").any()


def test_the_errors_law_needs_no_intercept():
    res = STUDIES["nwtco"].fit("gehan", n_boot=10)
    assert res.doubts["Intercept"].startswith("not reached")
    frame = STUDIES["nwtco"].frame()[::10]
    survival = res.predict_survival(frame, [365], scale="original")
    assert survival.mean().item() == pytest.approx(0.91, abs=0.03)  # Kaplan-Meier's, for all rows


def test_joint_tests(res, marked):
    assert res.wald_test_terms().loc["rx"].isna().tolist() == [True, False, True]
    with pytest.raises(censreg.CensregError, match="not reached"):
        res.wald_test(f"rx[T.Lev] = {UNREACHED}")
    assert res.wald_test("rx[T.Lev] = 0").doubt == ""
    assert "In doubt: tail unseen" in repr(marked.wald_test("Intercept = 7, sex[T.m] = 0"))


def test_tables(res, marked):
    table = censreg.compare([res, marked])
    assert f"{UNREACHED} not reached" in text(table)
    assert "] In doubt: tail unseen" in text(table)
    assert table.as_frame().loc[UNREACHED].isna().all(axis=None)
    for form in (res.summary().as_html(), res.summary().as_latex()):
        assert "not reached" in form
        assert f"{res.params[UNREACHED]:.4f}" not in form


def test_several_quantiles():
    study = STUDIES["colon, arms"]
    fits = censreg.fit_quantiles(study.formula, study.frame(), [0.25, 0.5], n_boot=100)
    assert (fits.doubts != "").sum().tolist() == [0, 1]
    assert "There is no test of equal slopes" in text(fits.summary())
    assert [label.get_text() for label in fits.plot(UNREACHED).texts] == ["not reached"]


def test_a_rare_level_is_left_out_of_the_test_of_equal_slopes():
    study = STUDIES["lung"]
    fits = censreg.fit_quantiles(study.formula, study.frame(), [0.3, 0.5], n_boot=100)
    test = fits.test_equal_slopes()
    assert test.df == 4
    assert "but for 'factor(ph.ecog)[T.3]'" in test.hypothesis


def test_plots(res):
    ax = res.plot()
    assert [label.get_text() for label in ax.texts] == ["not reached"]
    [end] = [line for line in ax.lines if line.get_label() == "end of follow-up"]
    assert end.get_ydata()[0] == pytest.approx(np.log(3329))
    assert censreg.compare([res]).plot().texts[-1].get_text() == "not reached"


def test_pickles(res):
    assert pickle.loads(pickle.dumps(res)).doubts.equals(res.doubts)


def test_the_test_of_equal_slopes_gives_each_doubt_once(heart):
    fits = censreg.fit_quantiles("Surv(y, d) ~ age + I(age**2)", heart, [0.5, 0.75])
    doubts = fits.test_equal_slopes().doubt.split("; ")
    assert len(set(doubts)) == len(doubts) > 1
