"""A tobit fit's scores, to tell how its coefficients would move if the model were widened."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Legendre

from .._estimators.tobit import Tobit
from .._fitting.fit import Fit
from .._solvers.base.linear import grams
from .._types import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


class Likelihood:
    """The fit's own if it is tobit's, and otherwise that of normal errors."""

    def __init__(self, fit: Fit) -> None:
        self.sample = sample = fit.sample
        if isinstance(fit.estimator, Tobit):
            self.tobit, self.solution = fit.estimator, fit.solution
        else:
            self.tobit = Tobit(sample)
            self.solution = self.tobit.solve(sample.weights[None])
        self.scores, self.log_scale = self.tobit.row_scores(self.solution)

    def shape_scores(self) -> Array:
        """Of Legendre polynomials 3 and 4 in the fitted probability, for a tilt of the density.

        Each is its mean over the row's interval, less that over what could have been sampled.
        """
        sample = self.sample

        def means(*ends: Array | float) -> Array:
            low, high = (self.tobit.probabilities(self.solution, end) for end in ends)
            points = low + (high - low) * (_NODES[:, None] + 1) / 2
            return np.array([_WEIGHTS @ Legendre.basis(k, [0, 1])(points) / 2 for k in (3, 4)])

        if sample.entry is None:
            return means(*sample.ends)
        cutoff = np.inf if sample.cutoff is None else sample.cutoff
        return means(*sample.ends) - means(sample.entry, cutoff)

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
