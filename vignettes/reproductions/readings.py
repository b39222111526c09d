"""Other ways to compute the estimators, which explain some of the papers' figures.

Each is a recipe for `censreg.simulate.run`. They are evidence, and not meant for analysing data.
"""

import numpy as np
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
