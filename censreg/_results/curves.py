"""What `censreg.curves` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .._curves.curve import Curve
from .._curves.estimate import estimate_curve, is_product_limit
from .._curves.product_limit import Incidence, KaplanMeier
from .._errors import InputError, check_count, check_number, warn
from .._formula.factors import Coded
from .._formula.other_scale import warn_of_other_scale
from .._formula.prepare import Rows, read_rows
from .._frames.columns import is_missing, plain_value
from .._frames.frames import as_frame, per_row
from .._frames.values import rows_text
from .._response import Response
from .._types import Array
from .logarithm import maps_of, unlogged_label
from .plots.groups import Line, curves_by_group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_GROUPS = 100


class _Group(NamedTuple):
    label: Any
    cause: Any
    rows: Response
    counts: Array
    events: Array
    curve: Curve


def _groups(read: Rows) -> Iterator[tuple[Any, Array]]:
    """The rows of each combination of the right side's values. One variable gives its own
    labels."""
    design, keys = read.record.design, {}
    for one in (factor for term in design.term_factors.values() for factor in term):
        values = one(design.columns)
        keys[one.label] = pd.Series(values.values if isinstance(values, Coded) else values).array
    if not keys:
        yield "all", np.arange(len(design.index))
        return
    found = pd.DataFrame(keys).groupby(list(keys), observed=True)
    if found.ngroups > _MOST_GROUPS:
        raise InputError(
            f"The right side makes {found.ngroups:,} groups. Cut a number into classes, as in "
            "cut(age, 3)."
        )
    for levels in found.size().index:
        pairs = zip(keys, levels if len(keys) > 1 else [levels], strict=True)
        shown = {name: v if isinstance(v, str) else plain_value(v) for name, v in pairs}
        label = ", ".join(f"{name}={value}" for name, value in shown.items())
        yield label if len(keys) > 1 else shown.popitem()[1], found.indices[levels]


class Curves:
    """The distribution of a response in each group, as `censreg.curves` estimates it."""

    def __init__(
        self,
        formula: str,
        data: Any,
        cause: Any,
        weights: Any,
        freq_weights: Any,
        seed: int,
        caller: Mapping[str, Any],
    ) -> None:
        options = {"weights": weights, "freq_weights": freq_weights, "caller": caller}
        read = read_rows(formula, data, one_limit=True, with_matrix=False, **options)
        if read.record.random_term:
            raise InputError("Curves have no random effects. List only the groups on the right.")
        record, found = read.record, read.observations
        self._logged, self._log_base = found.response.sign * found.response.y, record.log_base
        self._sign, self._label = found.response.sign, unlogged_label(record)
        self._by = ", ".join(record.design.term_factors)
        back = maps_of(record.log_base)[1]
        rows = found.response.mapped(
            lambda values: self._sign * _unlogged(back, self._sign * values)
        )
        counts = np.ones(rows.y.size) if found.counts is None else found.counts
        causes = None if cause is None else self._causes(data, cause, read)
        if causes is None and record.competing:
            warn(
                f"Here {record.competing}. If some are competing events, 1 less this curve "
                "overstates the risk. Count them all as events, and pass that column as cause=."
            )
        self._has_causes, self._groups = causes is not None, []
        for label, at in _groups(read):
            own, mass = rows.take(at), found.weights[at]
            if causes is None:
                curve = estimate_curve(own, mass, counts[at], check_count("seed", seed, 0))
                self._groups.append(_Group(label, None, own, counts[at], own.informative, curve))
                continue
            for name in causes.categories:
                events = np.asarray(causes[at] == name)
                curve = Incidence(own, mass, mass**2 / counts[at], events)
                self._groups.append(_Group(label, name, own, counts[at], events, curve))
        if any(getattr(one.curve, "empties_early", False) for one in self._groups):
            warn(
                "A curve falls to 0 before later rows have entered, so it ignores them. Start the "
                "curves later, by keeping the rows that last past some time and entering them "
                "there."
            )

    def _causes(self, data: Any, cause: Any, read: Rows) -> pd.Categorical:
        rows, values = (
            read.observations.response,
            per_row(as_frame(data), cause, "cause")[read.kept],
        )
        if rows.sign < 0 or not is_product_limit(rows):
            raise InputError("cause= needs right-censored times, with or without delayed entry.")
        if (unknown := is_missing(values) & rows.event).any():
            raise InputError(
                f"cause is missing for the events in {rows_text(values.index, unknown)}. Give them "
                "a cause of their own, such as 'unknown'."
            )
        found = pd.Categorical(values.where(rows.event)).remove_unused_categories()
        return found.rename_categories(lambda v: v if isinstance(v, str) else plain_value(v))

    def __repr__(self) -> str:
        return f"Curves of {self._label}\n{self.summary_frame()}"

    def _read(self, curve: Curve, times: Array, alpha: float) -> Array:
        """A mirrored curve's height just before minus t is the chance of a value of at most t."""
        if self._sign > 0:
            return curve.at(times, alpha)
        height, error, low, high = curve.at(-times, alpha, before=True)
        return np.array([1 - height, error, 1 - high, 1 - low])

    def _keys(self, group: _Group) -> dict[str, Any]:
        return {"group": group.label, **({"cause": group.cause} if self._has_causes else {})}

    def at(self, times: Any, alpha: float = 0.05) -> pd.DataFrame:
        """The chance of a value above each time, or with `cause` of that event by then.

        It is NaN beyond a group's follow-up. The intervals are made on the log scale.

        Examples
        --------
        >>> import censreg
        >>> found = censreg.curves("Surv(time, d) ~ 1", censreg.datasets.load_lung())
        >>> found.at([365]).iloc[:, 1:].to_numpy()[0].round(3).tolist()
        [365.0, 0.409, 0.036, 0.345, 0.486]
        """
        times, alpha = np.ravel(np.asarray(times, float)), check_number("alpha", alpha, 0, 1)
        warn_of_other_scale("times", times, self._log_base, self._logged, original=True)
        names, frames = ("estimate", "std_err", "ci_lower", "ci_upper"), []
        for group in self._groups:
            columns = dict(zip(names, self._read(group.curve, times, alpha), strict=True))
            frames.append(pd.DataFrame({**self._keys(group), "time": times, **columns}))
        return pd.concat(frames, ignore_index=True)

    def summary_frame(self, alpha: float = 0.05, *, horizon: float | None = None) -> pd.DataFrame:
        """For each group its counts, its quartiles and its mean, with intervals; NaN if not
        reached.

        The mean counts values past the `horizon` as that. By default it is where the first
        group's follow-up ends, or for left censoring the limit below which a group is unseen.
        With `cause`, the table has each cause's incidence at the horizon instead.
        """
        alpha, sign = check_number("alpha", alpha, 0, 1), self._sign
        reach = min(group.curve.end for group in self._groups)
        reach = reach if horizon is None else sign * check_number("horizon", horizon, -np.inf)
        lines = []
        for group in self._groups:
            line = {
                **self._keys(group),
                "n": int(group.counts.sum()),
                "events": int(group.counts @ group.events),
            }
            for name, values in self._statistics(group.curve, reach, alpha).items():
                line |= dict(zip((name, f"{name}_lower", f"{name}_upper"), values, strict=True))
            lines.append({**line, "horizon": sign * reach})
        return pd.DataFrame(lines).set_index(list(self._keys(self._groups[0])))

    def _statistics(self, curve: Curve, horizon: float, alpha: float) -> dict[str, Array]:
        if self._has_causes:
            return {"incidence": curve.at(np.array([horizon]), alpha)[[0, 2, 3], 0]}
        levels = {"q25": 0.25, "median": 0.5, "q75": 0.75}
        found = {
            k: curve.quantile(tau if self._sign > 0 else 1 - tau, alpha)
            for k, tau in levels.items()
        }
        reach = NormalDist().inv_cdf(1 - alpha / 2) * curve.area_error(horizon)
        found["mean"] = curve.area(horizon) + np.array([0, -reach, reach])
        return {k: v if self._sign > 0 else -v[[0, 2, 1]] for k, v in found.items()}

    def plot(
        self,
        *,
        alpha: float = 0.05,
        at_risk: bool = True,
        xlabel: str | None = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the curves with pointwise bands, and for right-censored times the numbers at risk.

        Examples
        --------
        >>> import censreg
        >>> censreg.curves("Surv(time, d) ~ sex", censreg.datasets.load_lung()).plot().get_xlabel()
        'time'
        """
        lines, risks = [], {}
        for group in self._groups:
            rows, curve = group.rows, group.curve
            first = (
                rows.y.min() if rows.entry is None else max(rows.entry.min(), min(rows.y.min(), 0))
            )
            first = 0.0 if rows.entry is None and first > 0 and not self._log_base else first
            times = np.unique(self._sign * np.r_[first, curve.times, min(curve.end, rows.y.max())])
            name = (
                f"{self._by} = {group.label}"
                if "=" not in str(group.label) and self._by
                else str(group.label)
            )
            label = ", ".join([name] * bool(self._by) + [str(group.cause)] * self._has_causes)
            lines.append(Line(label, times, *self._read(curve, times, alpha)[[0, 2, 3]]))
            if at_risk and self._sign > 0 and isinstance(curve, KaplanMeier):
                risks[name] = rows, group.counts
        what = "Survival" if self._sign > 0 and risks else "Chance of a higher value"
        ylabel = "Cumulative incidence" if self._has_causes else what
        return curves_by_group(
            lines, risks, xlabel or self._label, ylabel, bool(self._log_base), ax
        )


def _unlogged(back: Any, values: Array) -> Array:
    """An open end stays open."""
    with np.errstate(over="ignore"):
        return np.where(np.isinf(values), values, back(values))
