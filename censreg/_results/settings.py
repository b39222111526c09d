"""The rows that a margin averages over, and the changes of a variable that define its effects."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, warn
from .._fitting.fit import Fit
from .._formula.design import Design
from .._frames.columns import conform, is_missing
from .._frames.frames import as_frame, column, per_row
from .._types import Array

Columns = dict[str, pd.Series]
_MOST_STEPS = 30
_NUDGE = 1e-5
"""Of a variable's standard deviation, for its slope."""


class Change(NamedTuple):
    label: str
    after: pd.Series
    before: pd.Series
    size: Array | float = 1.0


def _shown(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _names(given: Any) -> list[Any]:
    return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]


class Population:
    """The fitted rows with their weights, or the complete rows of `newdata`."""

    def __init__(self, fit: Fit, newdata: Any) -> None:
        record = fit.record
        self.designs = [
            one.design for one in (record, record.scale, record.hurdle, record.random) if one
        ]
        self.fitted = {name: v for design in self.designs for name, v in design.columns.items()}
        self.columns, self.frame = self.fitted, None
        self.index, self.weights = record.index, fit.sample.unsorted(fit.sample.active_weights)
        if newdata is not None:
            frame = as_frame(newdata, "newdata")
            lacking = np.any(
                [is_missing(column(frame, n)) for n in self.fitted], axis=0
            ) | np.zeros(len(frame), bool)
            if lacking.all():
                raise InputError("newdata has no row with a value for every variable.")
            if lacking.any():
                warn(
                    f"{lacking.sum():,} of {len(frame):,} rows of newdata lack a value, and are "
                    "left out."
                )
            self.frame = frame = frame[~lacking]
            self.index, self.weights = frame.index, np.ones(len(frame))
            self.columns = {name: self._read(name, column(frame, name)) for name in self.fitted}

    def _read(self, name: str, values: pd.Series) -> pd.Series:
        as_factor = all(design.uses.get(name, True) for design in self.designs)
        return conform(name, values.reset_index(drop=True), self.fitted[name], as_factor)

    def _constant(self, value: pd.Series) -> pd.Series:
        return value.take(np.zeros(len(self.index), int)).reset_index(drop=True)

    def variable(self, argument: str, name: Any) -> str:
        return check_choice(argument, name, list(self.fitted))

    def settings(self, at: Any) -> Iterator[tuple[list[str], Columns]]:
        """Every combination of the values in `at`, with its labels."""
        if at is not None and not isinstance(at, Mapping):
            raise InputError(
                "at must be a dict of variables to values, as in at={'age': [50, 70]}."
            )
        grids = []
        for name, given in (at or {}).items():
            given = list(given) if np.ndim(given) else [given]
            values = self._read(self.variable("at", name), pd.Series(given))
            if not given or values.isna().any():
                raise InputError(f"at= needs one or more values for {name!r}, and no missing one.")
            grids.append([(name, value, values[k : k + 1]) for k, value in enumerate(given)])
        for setting in product(*grids):
            changed = {name: self._constant(value) for name, _, value in setting}
            yield [f"{name}={_shown(value)}" for name, value, _ in setting], self.columns | changed

    def groups(self, by: Any) -> list[tuple[list[str], Array]]:
        """Each group's labels, and its rows' shares."""
        keys = dict(map(self._grouping, _names(by)))
        if not keys:
            return [([], self.weights / self.weights.sum())]
        found = []
        for levels, rows in pd.DataFrame(keys).groupby(list(keys), observed=True).indices.items():
            shares = np.zeros(len(self.index))
            shares[rows] = self.weights[rows]
            levels = levels if len(keys) > 1 else [levels]
            if shares.any():
                labels = [f"{k}={_shown(level)}" for k, level in zip(keys, levels, strict=True)]
                found.append((labels, shares / shares.sum()))
        return found

    def _grouping(self, by: Any) -> tuple[str, pd.Series]:
        if isinstance(by, pd.Series) and self.index.isin(by.index).all() and by.index.is_unique:
            return str(by.name or "group"), by.loc[self.index].reset_index(drop=True)
        if isinstance(by, str) and by in self.columns:
            return by, self.columns[by]
        if isinstance(by, str) and self.frame is None:
            raise InputError(f"The fit does not hold {by!r}. Pass by=data[{by!r}].")
        frame = pd.DataFrame(index=self.index) if self.frame is None else self.frame
        return by if isinstance(by, str) else "group", per_row(frame, by, "by").reset_index(
            drop=True
        )

    def changes(self, name: str, columns: Columns, by_one: bool) -> list[Change]:
        """A slope, or a step `by_one`; or for a factor, a change from its first level to each
        other.

        There are none if the variable has no one kind of effect.
        """
        designs, values = [one for one in self.designs if name in one.uses], columns[name]
        levels = designs[0].levels(name)
        if levels is None and all(_is_smooth(design, name) for design in designs):
            if by_one:
                return [Change(f"{name}[+1]", values + 1, values)]
            return [_nudged(name, values, self.fitted[name], _NUDGE)]
        if levels is None:
            levels = designs[0].steps(name)
            if (
                levels is None
                or len(levels) in (self.fitted[name].nunique(), 1)
                or len(levels) > _MOST_STEPS
            ):
                return []
        base, *others = (
            self._constant(pd.Series([v], dtype=self.fitted[name].dtype)) for v in levels
        )
        labels = (
            f"{name}[{_shown(level)} {'/' if by_one else '-'} {_shown(levels[0])}]"
            for level in levels[1:]
        )
        return [Change(label, other, base) for label, other in zip(labels, others, strict=True)]


def _nudged(name: str, values: pd.Series, fitted: pd.Series, size: float) -> Change:
    """Rows at the edge of the fitted range stay within it, where a spline or a root is defined."""
    step, low, high = size * fitted.std(), fitted.min(), fitted.max()
    up = (values + step).where(values != high, values)
    down = (values - step).where(values != low, values)
    up, down = (
        up.where((values > high) | (up <= high), high),
        down.where((values < low) | (down >= low), low),
    )
    change = up - down
    if change.dtype.kind == "m":
        change = change / pd.Timedelta(days=1)
    return Change(name, up, down, change.to_numpy()[:, None])


def _is_smooth(design: Design, name: str) -> bool:
    """Whether every column that the variable moves has a finite slope, and is no staircase."""
    values = design.columns[name]
    if all(
        e.column or name not in e.columns for term in design.term_factors.values() for e in term
    ):
        return True

    def moved(change: Change) -> Array:
        high, low = (design.matrix({**design.columns, name: v}) for v in change[1:3])
        return np.asarray((high - low) / change.size)

    coarse, fine = (
        np.abs(moved(_nudged(name, values, values, h))).mean(axis=0) for h in (1e-5, 1e-6)
    )
    depends = moved(Change(name, values, pd.Series(values.min(), values.index))).any(axis=0)
    return bool(((np.abs(coarse - fine) < 1e-2 * coarse) | ~depends).all())
