"""The scikit-learn estimator."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import censreg
from censreg.sklearn import CensoredRegressor

from .helpers import refused


@pytest.fixture
def xy(lung):
    return lung[["age", "sex"]], np.rec.fromarrays([lung.d == 1, lung.time])


def test_it_is_censregs_fit_and_makes_no_replicates(lung, xy):
    model = CensoredRegressor(tau=0.3, log_time=True).fit(*xy, sample_weight=lung.age)
    res = censreg.fit("Surv(log(time), d) ~ age + sex", lung, tau=0.3, weights="age")
    restored = pickle.loads(pickle.dumps(model))
    assert_allclose(restored.predict(xy[0]), res.predict(scale="original"))
    assert model.score(*xy, sample_weight=lung.age) == pytest.approx(res.concordance())
    assert model.result_.__getstate__()["stored_draws"] is None
    with refused("boolean event and then a time"):
        model.fit(xy[0], lung[["time", "d"]])


def test_it_runs_in_a_search_over_processes(lung, xy):
    steps = make_pipeline(StandardScaler(), CensoredRegressor("tobit"))
    grid = {"censoredregressor__log_time": [False, True]}
    search = GridSearchCV(steps, grid, cv=3, n_jobs=2, error_score="raise").fit(*xy)
    by_hand = [
        censreg.fit("Surv(time, d) ~ age + sex", lung.iloc[a], "tobit").concordance(lung.iloc[b])
        for a, b in KFold(3).split(lung)
    ]
    assert_allclose(cross_val_score(steps, *xy, cv=3), by_hand)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(by_hand))


TOO_WIDE = {"check_sample_weight_equivalence_on_dense_data": "it has more columns than rows"}


@parametrize_with_checks([CensoredRegressor("stute")], expected_failed_checks=lambda _: TOO_WIDE)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_weights_among_the_options_are_sent_to_sample_weight(xy):
    with refused("sample_weight="):
        CensoredRegressor("tobit", options={"weights": np.ones(228)}).fit(*xy)
