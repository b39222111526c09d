"""Other ways to compute the estimators, which explain some of the papers' figures.

Each is a recipe for `censreg.simulate.run`. They are evidence, and not meant for analysing data.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import censreg


def _arrays(formula, frame):
    X = frame[formula.split(" ~ ")[1].split(" + ")].to_numpy()
    return np.column_stack([np.ones(len(X)), X]), frame.y.to_numpy(), frame.d.to_numpy() == 1


def _least_squares(formula, frame, response):
    complete = "Surv(response) ~ " + formula.split(" ~ ")[1]
    return censreg.fit(complete, frame.assign(response=response), "stute")


def _sums_beyond(terms):
    """Along the last axis, the sum of the terms after each one."""
    return np.cumsum(terms[..., ::-1], axis=-1)[..., ::-1] - terms


def _product_limit(occurs, weights):
    """For sorted rows, the survivor function after each, and its drop there."""
    at_risk = np.maximum(_sums_beyond(weights) + weights, 1e-300)
    survivor = np.cumprod(1 - occurs * weights / at_risk, axis=-1)
    return survivor, -np.diff(survivor, prepend=1.0)


def _ratio_or_zero(top, bottom):
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 1e-12)


def tail_at_zero(formula, frame):
    """Buckley-James that leaves the Kaplan-Meier estimate's leftover mass at a residual of 0."""
    X, y, event = _arrays(formula, frame)
    solver, completed = np.linalg.pinv(X), y.copy()
    for _ in range(30):
        fit = X @ (solver @ completed)
        order = np.argsort(y - fit)
        survivor, mass = _product_limit(event[order], np.ones(y.size))
        imputed = _ratio_or_zero(_sums_beyond(mass * (y - fit)[order]), survivor)
        completed[order] = np.where(event[order], y[order], fit[order] + imputed)
    return _least_squares(formula, frame, completed)


def _kernel(X, bandwidth):
    return np.maximum(1 - ((X[:, None] - X) / bandwidth) ** 2, 0).prod(axis=2)


def without_jumps(bandwidth, formula, frame):
    """`bj_b` that weights the events by the kernel, where its formula has Beran's jumps."""
    frame = frame.sort_values("y")
    X, y, event = _arrays(formula, frame)
    kernel = _kernel(X, bandwidth)
    weights = kernel * event * (1 - _product_limit(~event, kernel)[0])
    imputed = _ratio_or_zero(weights @ y, weights.sum(axis=1))
    return _least_squares(formula, frame, np.where(event, y, imputed))


def zero_beyond_events(bandwidth, formula, frame):
    """`bj_c` that imputes 0, not the row's own time, where no event lies beyond it."""
    frame = frame.sort_values("y")
    X, y, event = _arrays(formula, frame)
    weights = np.triu(_product_limit(event, _kernel(X, bandwidth))[1], 1)
    imputed = _ratio_or_zero(weights @ y, weights.sum(axis=1))
    return _least_squares(formula, frame, np.where(event, y, imputed))


def simplex_from_truth(method, truth, formula, frame):
    """Our objective under Nelder-Mead, from the simplex of the truth, least squares and LAD."""
    X, y, _ = _arrays(formula, frame)
    lad = censreg.fit("Surv(y) ~ x", frame).params
    options = {"initial_simplex": [truth, np.linalg.lstsq(X, y)[0], lad]}
    objective = censreg.fit(formula, frame, method).objective_at
    found = minimize(objective, truth, method="Nelder-Mead", options=options)
    return _least_squares(formula, frame, X @ found.x)


def _censoring_survivor(y, event):
    """Kaplan-Meier's chance of not being censored before each of some times, as a function."""
    order = np.argsort(y)
    survivor = np.r_[1, _product_limit(~event[order], np.ones(y.size))[0]]
    return lambda times: survivor[np.searchsorted(y[order], times)]


def _quantile_fit(X, y, weights, tau=0.5):
    rows = {"y": y, "w": weights, **{f"x{j}": X[:, j] for j in range(1, X.shape[1])}}
    formula = "Surv(y) ~ " + " + ".join(list(rows)[2:])
    return censreg.fit(
        formula, rows, weights="w", tau=tau, start=np.zeros(X.shape[1])
    ).params.to_numpy()


def rclad_steps(X, y, event, tau=0.5):
    """The steps of Honoré, Khan and Powell's iteration for `rclad`, from least squares."""
    beta, survivor = np.linalg.lstsq(X, y)[0], _censoring_survivor(y, event)
    while True:
        fit = X @ beta
        weights = np.where(event, survivor(np.maximum(fit, y)) / survivor(y), fit < y - 1e-9)
        yield beta, (beta := _quantile_fit(X, y, weights, tau))


def _stopped(steps, squared_step):
    """The first point after a short step, or else the fiftieth."""
    for k, (old, new) in enumerate(steps):
        if ((new - old) ** 2).sum() < squared_step or k == 49:
            return new


def stopped_early(formula, frame):
    """`rclad` by the paper's iteration, stopped at a squared step of under 0.001."""
    X, y, event = _arrays(formula, frame)
    return _least_squares(formula, frame, X @ _stopped(rclad_steps(X, y, event), 1e-3))


def unscaled_simplex(truth, formula, frame):
    """`ying` by Nelder-Mead on the equations' plain squared norm, in which 0 / 0 is 0."""
    X, y, event = _arrays(formula, frame)
    survivor = _censoring_survivor(y, event)

    def norm(beta):
        fit = X @ beta
        return (((_ratio_or_zero(1.0 * (y >= fit), survivor(fit)) - 0.5) @ X / y.size) ** 2).sum()

    simplex = [truth, np.linalg.lstsq(X, y)[0], _quantile_fit(X, y, np.ones(y.size))]
    found = minimize(norm, truth, method="Nelder-Mead", options={"initial_simplex": simplex})
    return _least_squares(formula, frame, X @ found.x)


def without_the_largest(formula, frame):
    """`ipcw` that gives the row with the largest response no weight."""
    X, y, event = _arrays(formula, frame)
    weights = event * (y < y.max()) / _censoring_survivor(y, event)(y)
    return _least_squares(formula, frame, X @ _quantile_fit(X, y, weights))


def unscaled_errors(df, n, rng):
    """Tables 2 and 4 of Honoré, Khan and Powell, with the t errors left as they are."""
    x, limit = rng.standard_normal(n), rng.uniform(-1.5, 1.5, n)
    time = -1 + x + rng.standard_t(df, n)
    return pd.DataFrame({"x": x, "y": np.minimum(time, limit), "d": 1 * (time <= limit)})


def later_censoring(n, rng):
    """The chapter's Model 6, with a censoring intercept of 3 where its text has 2."""
    x1, x2, *errors = rng.standard_normal((4, n))
    time, limit = 2 + x1 + x2 + errors[0], 3 + x1 + x2 + errors[1]
    return pd.DataFrame(
        {"x1": x1, "x2": x2, "y": np.minimum(time, limit), "d": 1 * (time <= limit)}
    )


def ying_by_its_test(formula, frame):
    """`ying` with the intervals that invert its test, where the default ones resample."""
    res = censreg.fit(formula, frame, "ying", n_boot=20, n_jobs=1)
    res.conf_int = partial(res.conf_int, kind="profile")
    return res
