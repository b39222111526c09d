"""A column of laboratory results, read as the ends of intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, check_choice, listing, warn
from .._types import Array
from .columns import is_missing, widen
from .frames import per_row
from .lab_text import Reading, Says, read_text
from .values import rows_text

_SEPARATORS = (",", ".", " ", "'")
_DOUBLING = 0.12
"""How far a printed dilution, such as 0.015 for 1/64, may lie from its step, in log2 units."""
_FEWEST_DOUBLINGS = 4
"""Fewer distinct values may double by chance."""


def parse_bounds(
    values: Any,
    limit: Any = None,
    *,
    side: str = "left",
    quantification: Any = None,
    dilution: str | None = None,
    decimal: str = ".",
    thousands: str | None = None,
) -> pd.DataFrame:
    """Read laboratory results as the ends of intervals.

    Parameters
    ----------
    values : Series or sequence
        Numbers; bounds such as "<0.5" and ">= 4e3"; ranges such as "1-2"; and words such as "ND",
        "ND (0.5)", "<LOQ" and ">ULOQ". "0.5 U" is a non-detect at 0.5, and "0.7 J" the number 0.7.
        A unit may follow, if it is the same throughout. Anything else is an error.
    limit : number or column, optional
        The limit of the results that state none.
    side : {"left", "right"}
        Whether non-detects lie below their limit, or above it as PCR cycles do.
    quantification : number or column, optional
        The limit of quantification. "<LOQ" then lies between `limit` and this.
    dilution : {"mic", "titre"}, optional
        For doubling dilutions. An inhibitory concentration v lies between v / 2 and v, and a
        titre v, which may be written "1:40", between v and 2 v.
    decimal, thousands : str
        The decimal mark, and any separator of thousands.

    Returns
    -------
    DataFrame
        `lower` and `upper`, under the index of `values`, for
        ``Surv(log(lower), log(upper), type="interval2")``. They are equal for an exact number. An
        open end is NaN, and a missing value has two.

    Examples
    --------
    >>> import censreg
    >>> censreg.parse_bounds(["1.2", "<0.5", "> 4", "1-2", "ND"], limit=0.1)
       lower  upper
    0    1.2    1.2
    1    NaN    0.5
    2    4.0    NaN
    3    1.0    2.0
    4    NaN    0.1
    >>> censreg.parse_bounds(["<=0.5", "2", ">=8"], dilution="mic")
       lower  upper
    0    NaN    0.5
    1    1.0    2.0
    2    4.0    NaN
    """
    check_choice("side", side, ("left", "right"))
    if dilution is not None:
        check_choice("dilution", "titre" if dilution == "titer" else dilution, ("mic", "titre"))
    check_choice("decimal", decimal, (".", ","))
    if thousands is not None:
        check_choice("thousands", thousands, [one for one in _SEPARATORS if one != decimal])
    if not isinstance(values, pd.Series):
        if np.ndim(values) != 1:
            raise InputError("values must be one column, as in parse_bounds(data['result']).")
        values = pd.Series(list(values), dtype=object)
    results = _Results(values, decimal, thousands)
    results.check_titres(dilution)
    lower, upper = results.stated_ends(dilution)
    inner, outer = results.ends_of_words(limit, quantification, side)
    below, above = results.are(Says.NOT_DETECTED, Says.NOT_QUANTIFIED), results.are(Says.OVER_RANGE)
    ends = (outer, inner) if side == "left" else (inner, outer)
    lower[below], upper[below] = ends[0][below], ends[1][below]
    lower[above] = inner[above]
    return pd.DataFrame({"lower": lower, "upper": upper}, values.index)


def _read(value: Any, decimal: str, thousands: str | None) -> Reading | None:
    if isinstance(value, bool | np.bool_):
        return None
    if isinstance(value, int | float | np.number):
        return Reading(Says.VALUE, (float(widen(value)),)) if np.isfinite(value) else None
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return read_text(text, decimal, thousands)


def _refuse_unclear(unclear: Sequence[Any]) -> InputError:
    def mends(decimal: str, thousands: str | None) -> bool:
        return all(_read(value, decimal, thousands) for value in unclear)

    marks = ["decimal=','"] * mends(",", None) + ["thousands=','"] * mends(".", ",")
    marks = marks or ["decimal=',', thousands='.'"] * mends(",", ".")
    advice = (
        "Rewrite each as a number, a bound such as '<0.5', a range from low to high such as "
        "'1 to 2', or 'ND'; or as NaN if it is unknown."
    )
    if marks:
        advice = f"Say what the commas and points mean: pass {' or '.join(marks)}."
    return InputError(f"Cannot tell what is meant by {listing(unclear, 10)}. {advice}")


class _Results:
    """The column, with each distinct value read once."""

    def __init__(self, values: pd.Series, decimal: str, thousands: str | None) -> None:
        self.values, present = values, ~is_missing(values)
        self.codes = np.full(len(values), -1)
        self.codes[present], self.distinct = pd.factorize(values[present].to_numpy())
        read = [_read(value, decimal, thousands) for value in self.distinct]
        if unclear := [text for text, one in zip(self.distinct, read, strict=True) if one is None]:
            raise _refuse_unclear(unclear)
        self.readings = [one for one in read if one is not None]
        ends = [(*one.numbers, *one.numbers, np.nan, np.nan)[:2] for one in self.readings]
        self.first, self.second = np.array([*ends, (np.nan, np.nan)])[self.codes].T
        self._check_units()

    def _where(self, each: Sequence[bool]) -> Array:
        return np.array([*each, False])[self.codes]

    def are(self, *kinds: Says) -> Array:
        return self._where([one.says in kinds for one in self.readings])

    def _shown(self, rows: Array) -> str:
        return listing(self.values[rows].unique())

    def _check_units(self) -> None:
        pairs = list(zip(self.distinct, self.readings, strict=True))
        examples = {one.unit: text for text, one in pairs if one.unit}
        measured = {one.unit: text for text, one in pairs if one.says is Says.VALUE}
        if "" in measured and len(measured) == 2:
            raise InputError(
                f"Cannot tell what is meant by {listing(examples.values())} beside "
                f"{measured['']!r}, which has no unit. If all are in the same unit, remove it."
            )
        if len(examples) > 1:
            raise InputError(
                f"The results are in different units, as in {listing(examples.values())}. Convert "
                "them to one, or parse each unit's rows apart and then scale their ends."
            )
        flagged = self._where([one.qualifier == "u" for one in self.readings])
        if flagged.sum() > 1 and (flagged == ~np.isnan(self.first)).all():
            raise InputError(
                f"Every number is followed by U, as in {self._shown(flagged)}, which may be a unit "
                "or mark a non-detect. Remove a unit, or write non-detects as in '<0.5'."
            )

    def check_titres(self, dilution: str | None) -> None:
        titres = self._where([one.is_titre for one in self.readings])
        if titres.any() and dilution in (None, "mic"):
            raise InputError(
                f"{self._shown(titres)} looks like a titre. If it is one, pass dilution='titre'."
            )
        steps = np.unique(self.first[self.first > 0])
        exact = np.unique(self.first[self.are(Says.VALUE)])
        if dilution is None and exact.size > 1 and exact[0] > 0 and steps.size >= _FEWEST_DOUBLINGS:
            doublings = np.log2(steps / steps[-1])
            if np.abs(doublings - doublings.round()).max() < _DOUBLING:
                warn(
                    f"The values double from step to step ({listing(steps)}), as dilutions do, "
                    "but are read as exact. That biases a fit. Pass dilution='mic' for inhibitory "
                    "concentrations, or dilution='titre' for titres."
                )

    def stated_ends(self, dilution: str | None) -> tuple[Array, Array]:
        """The ends of numbers, ranges and bounds, widened by a step of any dilution."""
        lower = np.where(self.are(Says.VALUE, Says.RANGE, Says.AT_LEAST), self.first, np.nan)
        upper = np.where(self.are(Says.VALUE, Says.RANGE, Says.AT_MOST), self.second, np.nan)
        if dilution is not None and (zero := self.first <= 0).any():
            raise InputError(
                f"A dilution must be above 0, but the results hold {self._shown(zero)}. Write a "
                "negative test as a bound at the first dilution, as in '<10'."
            )
        lower /= 2 if dilution == "mic" else 1
        upper *= 2 if dilution not in (None, "mic") else 1
        return (
            np.where(self.are(Says.ABOVE), self.first, lower),
            np.where(self.are(Says.BELOW), self.first, upper),
        )

    def _limits(self, name: str, limit: Any, rows: Array) -> Array:
        """The argument `name` for every row. It must be a number in `rows`."""
        if not rows.any():
            return np.full(rows.size, np.nan)
        if limit is None:
            raise InputError(
                f"{self._shown(rows)} means beyond a limit that the text does not give. Pass it as "
                "limit=, a number or a column. If non-detects lie above it, as PCR cycles do, add "
                "side='right'."
            )
        if isinstance(limit, str):
            raise InputError(f"{name} must be a number or a column, as in {name}=data[{limit!r}].")
        given = per_row(self.values.to_frame(), limit, name) if np.ndim(limit) else [limit]
        limits = widen(pd.to_numeric(pd.Series(given), errors="coerce").to_numpy())
        limits = np.broadcast_to(pd.Series(limits).to_numpy(float, na_value=np.nan), rows.size)
        if (absent := rows & ~np.isfinite(limits)).any():
            raise InputError(
                f"{name} is not a number for the non-detects in "
                f"{rows_text(self.values.index, absent)}. Fill in their limits."
            )
        return limits

    def ends_of_words(self, limit: Any, quantification: Any, side: str) -> tuple[Array, Array]:
        """For results given in words: the end that faces the measured values, and the far end."""
        unseen, faint, over = map(
            self.are, (Says.NOT_DETECTED, Says.NOT_QUANTIFIED, Says.OVER_RANGE)
        )
        unstated, between = np.isnan(self.first), faint & (quantification is not None)
        at_limit = (unseen | faint | over) & unstated & ~between
        if np.ndim(limit) == 0 and (at_limit & over).any() and (at_limit & ~over).any():
            raise InputError(
                f"{self._shown(at_limit)} lie beyond different limits. Pass limit= as a column "
                "with each row's own, or write the upper one as a bound, as in '>300'."
            )
        bounded = between & (limit is not None)
        limits = self._limits("limit", limit, at_limit | bounded)
        upper = self._limits("quantification", quantification, between & unstated)
        inner = np.where(unstated, np.where(between, upper, limits), self.first)
        outer, inward = np.where(bounded, limits, np.nan), 1 if side == "left" else -1
        if (crossed := inward * outer >= inward * inner).any():
            raise InputError(
                f"quantification must lie {'above' if inward > 0 else 'below'} limit, the limit "
                f"of detection, but does not in {rows_text(self.values.index, crossed)}."
            )
        if unseen.any() and faint.any() and quantification is None:
            warn(
                f"The results hold both {self._shown(unseen)} and {self._shown(faint)}. The second "
                "was detected, but is read with no lower end, which biases a fit. Pass the limit "
                "of detection as limit=, and that of quantification as quantification=."
            )
        other = "right" if side == "left" else "left"
        remedy = f"If they lie on its other side, pass side={other!r}, as for "
        remedy += "PCR cycles." if side == "left" else "concentrations."
        self._check_side(unseen | faint, inner, inward, remedy)
        self._check_side(over, inner, -1, "Give those rows the upper limit of quantification.")
        return inner, outer

    def _check_side(self, rows: Array, limits: Array, inward: int, remedy: str) -> None:
        """Measured values lie mostly on the other side of a limit than the rows beyond it."""
        measured = self._where([r.says is Says.VALUE and not r.qualifier for r in self.readings])
        if not (rows.any() and measured.any()):
            return
        outermost = (inward * limits[rows]).min()
        if (beyond := inward * self.first[measured] < outermost).mean() > 0.5:
            way = "below" if inward > 0 else "above"
            warn(
                f"{self._shown(rows)} is read as {way} {inward * outermost:g}, but so are "
                f"{beyond.sum():,} of the {beyond.size:,} measured values. {remedy}"
            )
