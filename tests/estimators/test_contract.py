"""What every registered method promises. A new method joins by being registered."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import censreg
from tests import literal
from tests.helpers import arrays, refused, sample, text

TABLE = censreg.methods()
NOT_SHIFT_EQUIVARIANT = {"koul", "gc"}
# These solve an equation that only nearly is quantile regression's, or smooth first.
NOT_THE_PLAIN_FIT = {"ying", "yang", "khan_tamer", "peng_huang", "gc", "gehan"}

pytestmark = pytest.mark.parametrize("method", TABLE.index)


def offers(method, option):
    return option in TABLE.loc[method, "options"].split(", ")


def fit(method, frame, left=False, **options):
    if TABLE.loc[method, "limits"] == "known for every row":
        response = f"Censored(y, {'left' if left else 'right'}=c)"
    else:
        response = f"Surv(y, d, type='{'left' if left else 'right'}')"
    if offers(method, "tau"):
        options.setdefault("tau", 0.6 if left else 0.4)
    return censreg.fit(f"{response} ~ x + g", frame, method, **{"n_boot": 12, **options})


def same(first, second):
    assert_allclose(first, second, rtol=1e-6, atol=1e-7)


@pytest.fixture
def frame():
    return sample(91, seed=3)


@pytest.mark.parametrize("ties", [False, True])
def test_row_order_changes_nothing(method, ties):
    frame = sample(91, seed=3, ties=ties)
    first, second = fit(method, frame), fit(method, frame.sample(frac=1, random_state=1))
    same(first.params, second.params)
    same(first.resid, second.resid.sort_index())
    if not ties:
        same(first.bse, second.bse)


def test_shift_and_scale_of_the_response(method, frame):
    shift = 0 if method in NOT_SHIFT_EQUIVARIANT else 40
    moved = frame.assign(y=1e-9 * (frame.y + shift), c=1e-9 * (frame.c + shift))
    plain, other = fit(method, frame), fit(method, moved)
    same(other.params * 1e9 - [shift, 0, 0], plain.params)
    same(other.bse * 1e9, plain.bse)


def test_shift_and_scale_of_a_covariate(method, frame):
    plain, other = fit(method, frame), fit(method, frame.assign(x=1e6 + 8 * frame.x))
    same(other.params["x"] * 8, plain.params["x"])
    same(other.fittedvalues, plain.fittedvalues)


def test_whole_weights_act_as_repeated_rows(method, frame):
    counts = np.random.default_rng(0).integers(0, 4, len(frame))
    # Default bandwidths depend on the number of rows.
    tuning = {"censoring": censreg.Beran(bandwidth=1.0)} if offers(method, "censoring") else {}
    tuning |= {"bandwidth": 1.0} if offers(method, "bandwidth") else {}
    weighted = fit(method, frame, weights=counts, **tuning)
    repeated = fit(method, frame.loc[frame.index.repeat(counts)], **tuning)
    if method in ("ying", "yang", "khan_tamer"):  # their search's step sizes do too
        assert weighted.objective_at(repeated.params) == pytest.approx(
            repeated.objective, abs=1e-12
        )
        assert_allclose(weighted.params, repeated.params, atol=0.1)
    else:
        same(weighted.params, repeated.params)


def test_the_scale_of_the_weights_changes_nothing(method, frame):
    first, second = fit(method, frame, weights="w"), fit(method, frame, weights=frame.w * 1e7)
    same(first.params, second.params)
    same(first.bse, second.bse)
    assert not np.allclose(first.params, fit(method, frame, weights=frame.w**4).params)


def test_left_censoring_mirrors_right(method, frame):
    right, left = fit(method, frame), fit(method, frame.assign(y=-frame.y, c=-frame.c), left=True)
    same(left.params, -right.params)
    same(left.bse, right.bse)
    same(left.resid, -right.resid)
    assert "left-censored" in text(left.summary())


def test_without_censoring_it_is_the_plain_fit(method, frame):
    frame = frame.assign(y=frame.t, d=1, c=1e3)
    y, _, X, w = arrays(frame, "x", "g")
    res = fit(method, frame, weights="w")
    plain = literal.quantile_regression(X, y, w, res.tau)[0] if res.tau else literal.lstsq(X, y, w)
    slopes_only = slice(int(method == "pairwise"), None)
    if method in NOT_THE_PLAIN_FIT:
        assert_allclose(res.params, plain, atol=0.3)
    else:
        same(res.params[slopes_only], plain[slopes_only])


def test_it_recovers_the_truth(method):
    frame = sample(1500, seed=1)
    if method == "miller":
        limit = 1.7 + frame.x - frame.g / 2 + frame.z
        frame = frame.assign(y=np.minimum(frame.t, limit), d=frame.t <= limit)
    res = fit(method, frame)
    assert res.converged
    assert_allclose(res.params, [1 - 0.2533 * bool(res.tau), 1, -0.5], atol=0.2)


def test_the_objective_is_lower_than_far_away(method, frame):
    res = fit(method, frame)
    assert res.objective_at(res.params) == pytest.approx(res.objective, abs=1e-12)
    assert res.objective_at(res.params + np.array([0, -1, 1])) > res.objective


def test_pickling_keeps_everything(method, frame):
    res = fit(method, frame, se="bootstrap")
    early = pickle.loads(pickle.dumps(res))
    summary = str(res.summary())
    for copy in (early, pickle.loads(pickle.dumps(res))):
        assert str(copy.summary()) == summary
        assert_array_equal(copy.draws, res.draws)
        assert_array_equal(copy.predict(frame[:3]), res.predict(frame[:3]))
        assert copy.objective_at([1, 1, 0]) == res.objective_at([1, 1, 0])


def test_inputs_are_unchanged_and_not_kept(method, frame):
    weights = frame.w.to_numpy().copy()
    before, reference = frame.copy(deep=True), fit(method, frame.copy(), weights=weights.copy())
    res = fit(method, frame, weights=weights)
    pd.testing.assert_frame_equal(frame, before)
    assert_array_equal(weights, before.w)
    frame.loc[:, ["x", "y"]], weights[:] = 0.0, 1.0
    assert_array_equal(res.bse, reference.bse)
    assert_array_equal(
        res.get_prediction().predicted_mean, reference.get_prediction().predicted_mean
    )


@pytest.mark.parametrize("se", ["bootstrap", "perturbation"])
def test_replicates_move_and_give_a_covariance(method, frame, se):
    res = fit(method, frame, se=se, cluster=np.arange(len(frame)) // 2, n_boot=30)
    assert res.bse.between(0.04, 1).all()
    assert_allclose(np.diag(res.cov_params()), res.bse**2)
    assert np.linalg.eigvalsh(res.cov_params())[0] > 0


def test_prediction_diagnosis_and_plot(method, frame):
    res = fit(method, frame)
    band = res.get_prediction({"x": [0, 1], "g": [0, 1]}).summary_frame()
    same(band["mean"], [res.params["Intercept"], res.params.sum()])
    same(band["mean_se"], [res.bse["Intercept"], np.sqrt(res.cov_params().to_numpy().sum())])
    assert res.diagnose().checks.loc["spread", "pvalue"] > 0.001
    assert res.plot().get_ylabel() == "y"


def test_an_option_that_does_not_apply_lists_those_that_do(method, frame):
    with refused(TABLE.loc[method, "options"].split(", ")[0]):
        fit(method, frame, bandwith=1)


@pytest.mark.parametrize("seed", range(3))
def test_it_converges_on_a_large_design_with_few_distinct_rows(method, seed):
    rng = np.random.default_rng(seed)
    x, g = rng.integers(3, size=4000), rng.integers(2, size=4000)
    time = 0.5 * x - 1.5 * rng.exponential(size=4000)
    frame = pd.DataFrame({"x": x, "g": g, "y": np.minimum(time, 0), "d": time < 0, "c": 0.0})
    assert fit(method, frame).converged


@pytest.mark.parametrize("cluster", [None, np.arange(240) % 30], ids=["rows", "clusters"])
def test_very_unequal_weights_give_intervals_of_a_sane_width(method, cluster):
    weights = np.exp(2 * np.random.default_rng(38).normal(size=240))
    res = fit(method, sample(240, seed=38), weights=weights, cluster=cluster, n_boot=40)
    table = res.summary_frame()
    reach = ((table.ci_upper - table.coef) / table.std_err)[table.doubt == ""]
    assert reach.between(1.9, 12).all()
