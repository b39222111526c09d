"""A fit's standard errors, from its replicates or its formula, with what is doubtful in them."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from .._errors import FitError, InputError, check_choice, check_number, listing, warn
from .._fitting.fit import Fit
from .._inference.spread import COLLAPSED, covariance, mad_scale, tame
from .._solvers.base.linear import CHUNK, grams
from .._types import Array

MOST_FAILURES = 0.25
FEW_CLUSTERS = 20
MANY_WILD = 0.1
_KINDS = {
    "bootstrap": "bootstrap",
    "perturbation": "perturbation by exponential weights",
    "conditional": "bootstrap from Beran's estimates",
    "asymptotic": "asymptotic sandwich with a kernel Hessian",
    "analytic": "inverse of the observed information",
    "robust": "sandwich",
}


def describe(fit: Fit) -> str:
    """How the errors are got."""
    plan, sample = fit.plan, fit.sample
    text = _KINDS[plan.se]
    if sample.cluster is not None:
        text += f" over {sample.cluster.max() + 1:,} clusters ({fit.record.cluster_label})"
    if plan.resamples:
        text += f", {plan.n_boot:,} replicates, seed {plan.seed}"
    return text


class Uncertainty:
    """`covariance` is of the user's coefficients, followed by any nuisance parameters."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.notes = fit, list[str]()
        sample, size = fit.sample, fit.beta.size
        self.transform = np.eye(size)
        self.transform[: sample.p, : sample.p] = sample.sign * sample.scale * sample.unwhitener
        self.wild = 0
        """How many replicates the errors leave out for lying far from the rest."""
        self.deviations: Array | None = None
        """The good replicates less the estimate, standardised."""
        self.whitened = self.covariance = np.full((size, size), np.nan)
        self.loose = np.isin(sample.names, fit.report.details.get("unidentified", []))
        if not fit.has_estimate:
            return
        if fit.plan.resamples:
            self.deviations = self._good_draws() - fit.beta
            self.whitened = covariance(self._without_wild(self.deviations))
        elif fit.converged:
            self.whitened = fit.estimator.covariance(fit.solution, fit.plan.se)
        self.covariance = self.transform @ self.whitened @ self.transform.T
        self.covariance = (self.covariance + self.covariance.T) / 2
        self._withhold_unusable()
        self._check_support()

    def _warn(self, message: str) -> None:
        self.notes.append(message)
        warn(message)

    def _good_draws(self) -> Array:
        draws, plan = self.fit.draws, self.fit.plan
        failed = int((~draws.good).sum())
        if failed:
            causes = sorted(draws.failures.items(), key=lambda item: -item[1])
            told = "; ".join(f"in {count}, {cause}" for cause, count in causes[:3])
            text = f"{failed} of {plan.n_boot} replicates failed ({told})."
            if any(cause.startswith("no events") for cause in draws.failures):
                text += (
                    " Merge or drop rare levels, or use se='perturbation', which keeps every row."
                )
            if failed > MOST_FAILURES * plan.n_boot or plan.n_boot - failed < 2:
                raise FitError(f"{text} That is too many to give standard errors.")
            text += " The errors come from the rest, and may be too small."
            (self._warn if failed > 0.01 * plan.n_boot else self.notes.append)(text)
        if plan.n_boot < 100:
            self.notes.append(f"Errors from {plan.n_boot} replicates are rough. Raise n_boot.")
        return draws.beta[draws.good]

    def _without_wild(self, deviations: Array) -> Array:
        if not self.fit.method.estimator.wild:
            return deviations
        kept = tame(deviations)
        self.wild = int((~kept).sum())
        if self.wild > MANY_WILD * kept.size:
            self._warn(
                f"{self.wild / kept.size:.0%} of the replicates lie far from the rest, so the data "
                "admit very different fits. The errors leave those out; "
                "conf_int(kind='percentile') does not."
            )
        return deviations[kept]

    def _collapsed(self, whitened: Array, errors: Array) -> Array:
        """Which linear combinations have no spread, or the same value in most replicates."""
        if self.deviations is not None:
            errors = np.concatenate([mad_scale(part) for part in self._along(whitened)])
        return errors <= COLLAPSED * np.linalg.norm(whitened, axis=1)

    def _withhold_unusable(self) -> None:
        names = np.array(self.fit.sample.names)
        errors = np.sqrt(np.abs(np.diag(self.covariance)))[: names.size]
        collapsed = self._collapsed(self.transform[: names.size], errors)
        if collapsed.any():
            what = "The replicates of" if self.fit.plan.resamples else "The residuals behind"
            self._warn(
                f"{what} {listing(names[collapsed])} collapse to one value, as happens when the "
                "response is heavily tied, so no standard error or p-value is given. Try "
                "conf_int(kind='percentile') after resampling, or a mean method."
            )
        elif self.fit.converged and np.isnan(errors).any():
            self._warn("Too few events lie near the fit for these errors. Use se='bootstrap'.")
        withheld = np.flatnonzero(collapsed | self.loose)
        self.covariance[withheld] = self.covariance[:, withheld] = np.nan

    def _check_support(self) -> None:
        sample = self.fit.sample
        if sample.cluster is not None and sample.cluster.max() + 1 < FEW_CLUSTERS:
            self._warn(
                f"With only {sample.cluster.max() + 1} clusters the errors are likely too small. "
                f"They need {FEW_CLUSTERS} or more."
            )
        if self.fit.plan.se == "analytic":
            return
        # An event with leverage 1 has no residual, so nothing measures its noise.
        mass = sample.weights * sample.observed / sample.n
        XT = sample.event_design()
        inverse, alone = np.linalg.inv(grams(XT, mass[None])[0]), np.zeros(sample.n)
        for start in range(0, sample.n, CHUNK):
            rows = slice(start, start + CHUNK)
            part = XT[:, rows]
            alone[rows] = mass[rows] * (inverse @ part * part).sum(axis=0) > 1 - 1e-9
        if alone.any():
            loose = sample.unidentified(grams(XT, (mass * (1 - alone))[None])[0])
            self._warn(
                f"One event alone identifies {listing(loose)}, so that standard error cannot be "
                "trusted. Merge or drop the rare level."
            )

    def errors_of(self, rows: Array) -> Array:
        """The standard error of ``rows @ params`` for each row of (m, p); NaN if there is none."""
        whitened = rows @ self.transform[: rows.shape[1]]
        errors = np.sqrt(np.abs((whitened @ self.whitened * whitened).sum(axis=1)))
        unusable = self._collapsed(whitened, errors) | rows[:, self.loose].any(axis=1)
        return np.where(unusable, np.nan, errors)

    def _along(self, whitened: Array) -> Iterator[Array]:
        assert self.deviations is not None
        parts = np.array_split(whitened, len(whitened) // 2000 + 1)
        return (self.deviations @ part.T for part in parts)

    def intervals(
        self, rows: Array, centre: Array, errors: Array, alpha: float, kind: str
    ) -> Array:
        """(m, 2) bounds for ``rows @ params``, whose value is `centre`."""
        check_number("alpha", alpha, 0, 1)
        if check_choice("kind", kind, ("normal", "percentile")) == "normal":
            z = NormalDist().inv_cdf(1 - alpha / 2)
            return centre[:, None] + z * np.outer(errors, [-1, 1])
        if not self.fit.plan.resamples:
            raise InputError("Percentile intervals need replicates. Refit with se='bootstrap'.")
        if self.deviations is None:
            return np.full((len(rows), 2), np.nan)
        parts = self._along(rows @ self.transform[: rows.shape[1]])
        bounds = np.vstack(
            [np.quantile(part, [alpha / 2, 1 - alpha / 2], axis=0).T for part in parts]
        )
        return np.where(
            rows[:, self.loose].any(axis=1, keepdims=True), np.nan, centre[:, None] + bounds
        )
