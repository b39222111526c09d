"""Averages, contrasts and slopes of anything that a fit can predict, with the delta method."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, check_choice, check_number, warn
from .._estimators.registry import MEAN, RESTRICTED
from .._fitting.fit import Fit
from .._inference.replay import replay
from .._thresholds import material_share
from .._types import Array
from . import readings
from .combinations import Combinations
from .conditional import Conditional, Reading, State
from .contrasts import Contrasts
from .error_law import require_one_law
from .estimates import LOG, LOGIT, Link
from .logarithm import original_label, scale_maps
from .observed import limits
from .prediction import is_quantile, on_response_scale, warn_of_competing_events, within_the_data
from .rows import fitted_matrix
from .settings import Columns, Population

_WHAT = {
    "latent": "linear predictor",
    "observed": "observed response",
    "probability": "chance of not being censored",
    "uncensored": "mean of the uncensored rows",
    "mean": "mean",
    "quantile": "quantile",
    "survival": "survival",
    "rmst": "restricted mean",
}


class _Quantity:
    """What is averaged: one column for each time or tau."""

    def __init__(self, fit: Fit, of: str, time: Any, tau: Any, newdata: Any) -> None:
        self.fit, self.of = fit, check_choice("of", of, list(_WHAT))
        self.scale = "original" if fit.record.log_base else "response"
        own_horizon = fit.method.estimates == RESTRICTED and time is None
        if (time is None) == (of in ("survival", "rmst")) and not (own_horizon and of == "rmst"):
            raise InputError("time= goes with of='survival' or 'rmst', which need it.")
        if tau is not None and of != "quantile":
            raise InputError("tau= goes with of='quantile'.")
        self.labels: list[list[str]] = [[]]
        if time is not None:
            self.cuts = on_response_scale(fit, "time", np.ravel(time), self.scale)
            self.labels = [[f"time={one:g}"] for one in np.ravel(time).astype(float)]
        if of == "quantile":
            taus = np.ravel((fit.tau or 0.5) if tau is None else tau).tolist()
            self.levels = np.array([check_number("tau", one, 0, 1) for one in taus])
            self.labels = [[f"tau={one:g}"] for one in self.levels]
        if of in ("observed", "probability", "uncensored"):
            self.limits = [end[:, None] for end in limits(fit, newdata)]

    def needs_law(self, fit: Fit) -> bool:
        """Whether the linear predictor alone does not give it."""
        if self.of == "quantile":
            return not (is_quantile(fit) and np.allclose(self.levels, fit.tau or 0.5))
        if self.of in ("mean", "rmst") and self.scale == "response":
            own = MEAN if self.of == "mean" else RESTRICTED
            return fit.method.estimates != own or bool(self.labels[0])
        return self.of != "latent" and not (self.of == "observed" and is_quantile(fit))

    def reading(self, fit: Fit, strict: bool = True) -> Reading:
        of, back = self.of, scale_maps(fit, self.scale)[1]
        if not self.needs_law(fit):
            if of == "observed":
                return partial(readings.observed_quantile, self.limits)
            if of == "latent":
                return readings.location if fit.sample.absorbed else readings.latent
            return lambda state: back(state.location)
        require_one_law(fit)
        if of in ("observed", "probability", "uncensored"):
            return partial(getattr(readings, of), self.limits)
        if of == "quantile":
            return lambda state: back(readings.quantile(self.levels, state))
        if of == "mean":
            return partial(readings.mean, fit)
        read = partial(readings.restricted_mean, fit, self.cuts)
        read = partial(readings.survival, self.cuts) if of == "survival" else read
        return read if fit.parametric else partial(self._closed, read, strict)

    def _closed(self, read: Reading, strict: bool, state: State) -> Array:
        """A few rows may need more of the residuals' law than is seen. Its hidden mass then lies at
        the last residual, which serves while that decides little of an average."""
        law: Any = copy(state.law)
        if not getattr(law, "hidden", 0):
            return read(state)
        unknown = law.hidden * np.isinf(readings.survival(self.cuts, state)).mean(axis=0)
        law.hidden = 0.0
        values = read(State(state.centre, lambda: law))
        return np.where(
            strict & (unknown > material_share(self.fit.sample.nobs) / 5), np.nan, values
        )

    @property
    def link(self) -> tuple[Callable[[Array], Array], Link] | None:
        """To and from the scale on which the interval of a level stays within its range."""
        if self.of in ("survival", "probability"):
            return lambda p: np.log(p) - np.log1p(-p), LOGIT
        positive = self.of in ("mean", "quantile", "rmst") and self.fit.sample.log_unit
        return (np.log, LOG) if positive else None


class _Average(NamedTuple):
    """Of a setting's rows, (n, 1), under each group's weights."""

    columns: Columns
    factor: Array | float


@dataclass
class _Lines:
    """For each group and each column of the quantity: one average, or the contrast of two."""

    labels: list[str]
    averages: list[_Average]


class Margins:
    def __init__(
        self, assessment: Assessment, quantity: _Quantity, rows: Population, by: Any, ratio: bool
    ) -> None:
        self.assessment, self.fit, self.quantity = assessment, assessment.fit, quantity
        self.rows, self.ratio, self.lines = rows, ratio, list[_Lines]()
        self.group_labels, shares = zip(*rows.groups(by), strict=True)
        self.shares = np.array(shares)
        self.forth: Callable[[Array], Array] = np.asarray

    def add(self, at: Any, effects: list[str]) -> None:
        for labels, columns in self.rows.settings(at):
            if not effects:
                self.lines.append(_Lines(labels, [_Average(columns, 1.0)]))
            for name in effects:
                changes = self.rows.changes(name, columns, self.ratio)
                if not changes:
                    warn(
                        f"{name!r} has no marginal effect: a term in it jumps, or has no finite "
                        "slope. To get that term's effect, make it a column of the data."
                    )
                    self.lines.append(_Lines([name, *labels], [_Average(columns, np.nan)] * 2))
                for label, after, before, size in changes:
                    pair = [_Average(columns | {name: v}, 1 / size) for v in (after, before)]
                    self.lines.append(_Lines([label, *labels], pair))

    @property
    def names(self) -> list[str]:
        return [
            ", ".join([*lines.labels, *group, *own]) or "average"
            for lines in self.lines
            for group in self.group_labels
            for own in self.quantity.labels
        ]

    def _conditionals(self, fit: Fit) -> Iterator[list[tuple[Conditional, Array]]]:
        """For each of the lines' averages, its rows and the groups' weights, (groups, n)."""
        for lines in self.lines:
            yield [
                (
                    Conditional(fit, self.rows.frame, one.columns, True),
                    self.shares * np.ravel(one.factor),
                )
                for one in lines.averages
            ]

    @np.errstate(all="ignore")
    def _combine(self, averages: list[Array]) -> Array:
        if len(averages) == 1:
            return self.forth(averages[0]).ravel()
        after, before = np.log(averages) if self.ratio else averages
        return np.ravel(after - before)

    @np.errstate(invalid="ignore")
    def _values(self, parts: Any, read: Reading, state: Callable[[Conditional], State]) -> Array:
        return np.concatenate(
            [self._combine([_mean(w, read(state(rows))) for rows, w in pair]) for pair in parts]
        )

    def under(self, fit: Fit) -> Array:
        return self._values(self._conditionals(fit), self.quantity.reading(fit), lambda r: r.fitted)

    def _of_a_likelihood(self, read: Reading) -> tuple[Array, Array]:
        """The values, and their gradient by the chain rule."""
        values, gradients = [], []
        for pair in self._conditionals(self.fit):
            averages = [_mean(weights, read(rows.fitted)) for rows, weights in pair]
            gradient = np.zeros((*averages[0].shape, self.fit.beta.size))
            for k, (rows, weights) in enumerate(pair):
                with np.errstate(all="ignore"):
                    outer = self._outer_slope(averages[k], len(pair)) * (-1) ** k
                    for block, slope, by in rows.partials(read):
                        inner = np.stack([(weights * column) @ by for column in slope.T], axis=1)
                        gradient[:, :, block] += outer[:, :, None] * inner
            values.append(self._combine(averages))
            gradients.append(gradient.reshape(-1, self.fit.beta.size))
        return np.concatenate(values), np.vstack(gradients)

    def _outer_slope(self, average: Array, count: int) -> Array:
        if count == 1 and (link := self.quantity.link):
            return 1 / link[1].slope(link[0](average))
        return 1 / average if self.ratio else np.ones(average.shape)

    def _across_errors(self, parts: Any, read: Reading) -> Array:
        """The gradient over steps of a standard error, which smooths out the kinks at a limit."""
        fit, sample, size = self.fit, self.fit.sample, self.fit.beta.size
        steps = self.assessment.errors.of(np.eye(size)) if self.assessment.has_errors else np.nan
        steps = np.where(steps > 0, steps, 1 / np.sqrt(sample.nobs)) * np.ones(size)

        def at(move: Array) -> Array:
            solution = fit.at(fit.beta + move).solution
            return self._values(
                parts, read, lambda rows: _with_fitted_law(rows.under(solution), rows.fitted)
            )

        with np.errstate(invalid="ignore"):
            gradient = np.array([at(move) - at(-move) for move in np.diag(steps)]).T / (2 * steps)
        gradient[:, : sample.p] = (
            gradient[:, : sample.p] @ sample.factor / (sample.sign * sample.scale)
        )
        return gradient

    def estimates(self, is_new: bool, needs_effects: bool) -> Combinations:
        fit, read, replicates = self.fit, self.quantity.reading(self.fit), None
        if fit.parametric:
            values, gradient = self._of_a_likelihood(read)
        else:
            parts = list(self._conditionals(fit))
            values = self._values(parts, read, lambda rows: rows.fitted)
            read = self.quantity.reading(fit, strict=False)
            gradient = self._across_errors(parts, read)
            if self.quantity.needs_law(fit):
                gradient[np.isfinite(values)] = np.nan_to_num(
                    gradient[np.isfinite(values)], posinf=0, neginf=0
                )

                def statistic(*one: Any) -> Array:
                    return self._values(parts, read, lambda rows: rows.under(*one))

                replicates = partial(
                    replay, fit, self.assessment.inference.kind, statistic, values.size
                )
        if (lost := ~np.isfinite(values) & ~self._undefined()).any():
            warn(
                f"{lost.sum():,} of {lost.size:,} margins are NaN: they are infinite under this "
                "law, or for some rows lie in a tail of the errors that the data do not reach."
            )
        return Combinations(
            self.assessment,
            np.where(lost[:, None], np.nan, gradient),
            np.where(lost, np.nan, values),
            replicates,
            partial(self._with_absorbed_effects, read, gradient) if needs_effects else None,
            under=self.under,
            reads=self._reads(values.size),
            predicts=self._mean_rows() if is_new else None,
        )

    def _with_absorbed_effects(self, read: Reading, gradient: Array) -> Array:
        """The covariance of averages that also move with each fitted row's own fit."""
        fit, sample, loads = self.fit, self.fit.sample, []
        # A quantile's step smooths out the kinks at a limit.
        step = sample.scale * (1e-4 if fit.parametric else 1 / np.sqrt(sample.nobs))
        for pair in self._conditionals(fit):
            each = []
            for k, (rows, weights) in enumerate(pair):
                up, down = (
                    read(replace(rows.fitted, offset=rows.fitted.offset + h)) for h in (step, -step)
                )
                outer = self._outer_slope(_mean(weights, read(rows.fitted)), len(pair)) * (-1) ** k
                each.append(outer[:, :, None] * weights[:, None] * (up - down).T / (2 * step))
            loads.append(np.sum(each, axis=0).reshape(-1, sample.n))
        by_fit, unit = np.nan_to_num(np.vstack(loads)), sample.sign * sample.scale
        own = gradient.copy()
        own[:, : sample.p] = (
            unit * (own[:, : sample.p] - by_fit @ fitted_matrix(fit)) @ sample.unwhitener
        )
        influence = fit.estimator.influence_on_fits(fit.solution, unit * by_fit[:, sample.order])
        return fit.design.covariance(influence + own @ fit.estimator.influence(fit.solution))

    def _undefined(self) -> Array:
        each = [np.isnan(lines.averages[0].factor).any() for lines in self.lines]
        return np.repeat(each, len(self.shares) * len(self.quantity.labels))

    def _mean_rows(self) -> Array:
        rows = [self.shares @ pair[0][0].X for pair in self._conditionals(self.fit)]
        return np.repeat(np.vstack(rows), len(self.quantity.labels), axis=0)

    def _reads(self, count: int) -> Array | None:
        quantity, fit = self.quantity, self.fit
        if not quantity.needs_law(fit):
            return None
        if quantity.of in ("survival", "rmst"):
            return np.resize(quantity.cuts, count)
        if quantity.of == "quantile":
            read = partial(readings.quantile, quantity.levels)
            return np.concatenate(
                [_mean(self.shares, read(p[0][0].fitted)).ravel() for p in self._conditionals(fit)]
            )
        return np.full(count, np.inf) if quantity.of == "mean" else within_the_data(fit, count)


def _with_fitted_law(state: State, fitted: State) -> State:
    """The `state`, with the fitted law of the errors."""
    return State(state.centre, lambda: fitted.law, state.offset)


def _mean(weights: Array, values: Array) -> Array:
    """Weighted sums, (groups, k). A group is NaN only if one of its own rows has no value."""
    if np.isfinite(values).all():
        return np.asarray(weights @ values)
    lacking = (weights != 0) @ ~np.isfinite(values)
    return np.where(lacking, np.nan, weights @ np.where(np.isfinite(values), values, 0))


def margins(
    assessment: Assessment,
    of: str,
    effect: Any,
    at: Any,
    by: Any,
    time: Any,
    tau: Any,
    ratio: bool,
    newdata: Any,
) -> Contrasts:
    fit, rows = assessment.fit, Population(assessment.fit, newdata)
    effects = [
        rows.variable("effect", name)
        for name in ([] if effect is None else np.ravel(effect).tolist())
    ]
    if ratio and not effects:
        raise InputError(
            "ratio=True compares two settings. Name the variable to change in effect=."
        )
    is_slope = of == "latent" and effects and not ratio
    if fit.sample.panel is not None and not is_slope:
        raise InputError(
            "With panel= only effects on the linear predictor are known. Pass effect=."
        )
    if fit.sample.absorbed and newdata is not None:
        raise InputError("With absorb=, margins average over the fitted rows. Use at= or by=.")
    quantity = _Quantity(fit, of, time, tau, rows.frame)
    found = Margins(assessment, quantity, rows, by, ratio)
    link = LOG if ratio else None
    if not effects and quantity.link:
        found.forth, link = quantity.link
    found.add(at, effects)
    if of in ("survival", "rmst", "mean", "quantile"):
        warn_of_competing_events(fit)
    needs_effects = bool(fit.sample.absorbed) and not is_slope
    estimates = found.estimates(at is not None or newdata is not None, needs_effects)
    undone = of in ("mean", "quantile", "survival", "rmst") and fit.record.log_base
    what = (
        _WHAT[of] if of != "observed" else f"observed {'quantile' if is_quantile(fit) else 'mean'}"
    )
    lead = "Ratio of the average" if ratio else "Effect on the average" if effects else "Average"
    return Contrasts(
        estimates.showing(link.back) if link else estimates,
        found.names,
        title=f"{lead} {what} of {original_label(fit) if undone else fit.record.response}",
        what=f"{lead} {what}",
        null=0.0 if effects else np.nan,
        link=link,
        heading="ratio" if ratio else "coef",
        linear=of == "latent" and not ratio,
        facts={
            "Averaged over": f"{len(rows.index):,} {'fitted' if newdata is None else 'new'} rows"
        },
    )


def marginal_effects(assessment: Assessment, on: str) -> pd.DataFrame:
    """Every variable's average effect, in the columns of `get_margeff`."""
    check_choice("on", on, ("observed", "probability", "latent", "uncensored"))
    if assessment.fit.sample.upper is None and on != "latent":
        raise InputError(
            f"on={on!r} needs every row's limit, as in Censored(y, left=0). With a Surv(...) "
            "or Truncated(...) response use on='latent'."
        )
    names, columns = (
        list(Population(assessment.fit, None).fitted),
        ["coef", "std_err", "z", "pvalue"],
    )
    frame = pd.DataFrame(columns=columns, dtype=float)
    if names:
        frame = margins(assessment, on, names, None, None, None, None, False, None).summary_frame()
    return frame[columns].rename(columns={"coef": "effect"})
