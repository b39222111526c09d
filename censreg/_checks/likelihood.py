"""A tobit fit's scores, to tell how its coefficients would move if the model were widened."""

from __future__ import annotations

import numpy as np

from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._solvers.base.linear import grams
from .._types import Array


class Likelihood:
    """The fit's own if it is tobit's, and otherwise that of normal errors."""

    def __init__(self, fit: Fit) -> None:
        self.sample = sample = fit.sample
        if isinstance(fit.estimator, Tobit):
            self.tobit, solution = fit.estimator, fit.solution
        else:
            self.tobit = Tobit(sample)
            solution = self.tobit.solve(sample.weights[None])
        self.z, location, self.log_scale = self.tobit.row_scores(solution)
        self.scores = np.vstack([sample.XT * location, self.log_scale])

    def unexplained(self, extra: Array) -> Array:
        """Further scores, (k, n), less what the model's own explain of them."""
        return extra - self._regression(extra).T @ self.scores

    def _regression(self, extra: Array) -> Array:
        weights = self.sample.weights
        own = np.linalg.pinv(grams(self.scores, weights[None])[0], 1e-10, hermitian=True)
        return own @ (self.scores @ (extra * weights).T)

    def shift(self, extra: Array) -> Array:
        """One scoring step of the coefficients, once parameters with these scores are added."""
        weights, rest = self.sample.weights, self.unexplained(extra)
        information = np.linalg.pinv(grams(rest, weights[None])[0], 1e-6, hermitian=True)
        return -(self._regression(extra) @ information @ (rest @ weights))[: self.sample.p]
