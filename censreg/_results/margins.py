"""Tobit's average marginal effects, variable by variable."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, check_choice, warn
from .._formula.design import Design
from .._types import Array
from .combinations import Combinations
from .observed import censored_outcome, limits

Change = tuple[pd.Series, pd.Series, Array | float]
"""A column after and before a change, and the size of the change."""

_MOST_STEPS = 30


def _nudge(values: pd.Series, size: float) -> Change:
    step = size * values.std()
    up, down = np.minimum(values + step, values.max()), np.maximum(values - step, values.min())
    change = up - down
    if change.dtype.kind == "m":
        change = change / pd.Timedelta(days=1)
    return up, down, change.to_numpy()


def _is_smooth(design: Design, name: str) -> bool:
    """Whether every column that the variable moves has a finite slope, and is no staircase."""
    values = design.columns[name]

    def moved(after: pd.Series, before: pd.Series, change: Array | float) -> Array:
        high, low = (design.matrix({**design.columns, name: v}) for v in (after, before))
        return (high - low).T / change

    coarse, fine = (np.abs(moved(*_nudge(values, size))).mean(axis=1) for size in (1e-5, 1e-6))
    lowest = pd.Series(values.min(), values.index)
    depends = moved(values, lowest, 1.0).any(axis=1)
    return bool(((np.abs(coarse - fine) < 1e-2 * coarse) | ~depends).all())


def _contrasts(design: Design, name: str) -> dict[str, Change]:
    """The changes that define a variable's effects; none if it has no one kind of effect."""
    values, levels = design.columns[name], design.levels(name)
    if levels is None and _is_smooth(design, name):
        return {name: _nudge(values, 1e-6)}
    if levels is None:
        levels = design.steps(name)
        if levels is None or len(levels) == values.nunique() or len(levels) > _MOST_STEPS:
            return {}
    base, *others = (pd.Series(level, values.index, values.dtype) for level in levels)
    shown = [f"{level:g}" if isinstance(level, float) else level for level in levels]
    labels = (f"{name}[{level} - {shown[0]}]" for level in shown[1:])
    return {label: (other, base, 1.0) for label, other in zip(labels, others, strict=True)}


def marginal_effects(assessment: Assessment, on: str) -> pd.DataFrame:
    """The effects, and their errors by the delta method."""
    fit = assessment.fit
    sample, design = fit.sample, fit.record.design
    check_choice("on", on, ("observed", "probability", "latent"))
    if sample.upper is None and on != "latent":
        raise InputError(
            f"on={on!r} needs every row's limit, as in Censored(y, left=0). With a Surv(...) "
            "or Truncated(...) response use on='latent'."
        )
    if "scale" not in fit.report.details and on != "latent":
        raise InputError(
            f"on={on!r} is not offered under scale=. For the location, use on='latent'."
        )
    ends = [] if on == "latent" else limits(fit)

    def outcome(u: Array, sigma: float) -> tuple[Array, Array, Array]:
        if on == "latent":
            return u, np.ones_like(u), np.zeros_like(u)
        return censored_outcome(fit, on, u, sigma, ends)

    shares, params = (
        sample.unsorted(sample.active_weights) / sample.active_weights.sum(),
        fit.params,
    )
    effects, gradients = {}, []
    for name in design.uses:
        contrasts = _contrasts(design, name)
        if not contrasts:
            warn(
                f"{name!r} has no marginal effect: a term in it jumps, or has no finite slope. "
                "To get that term's effect, make it a column of the data."
            )
            effects[name] = np.nan
            gradients.append(np.full(sample.p + 1, np.nan))
        for label, (after, before, change) in contrasts.items():
            total = np.zeros(sample.p + 2)
            for column, sign in ((after, 1), (before, -1)):
                X = design.matrix({**design.columns, name: column})
                value, slope, by_scale = outcome(
                    X @ params, fit.report.details.get("scale", np.nan)
                )
                weights = sign * shares / change
                total += np.r_[weights @ value, (weights * slope) @ X, weights @ by_scale]
            effects[label] = total[0]
            gradients.append(total[1:])
    jacobian = np.reshape(gradients, (-1, sample.p + 1))
    found = Combinations(assessment, jacobian, np.array(list(effects.values()), float))
    columns = {"effect": found.estimates, "std_err": found.errors, "z": found.z}
    found.warn_of(found.verdicts.doubted, found.verdicts, "effects", "are in doubt")
    return pd.DataFrame({**columns, "pvalue": found.pvalues}, list(effects))
