"""The options of every table: which rows it shows, under what names, and with how many digits."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from .._errors import InputError, check_count, check_number, nearest
from .tables import number

Names = str | Sequence[str] | None
Stars = bool | Sequence[float]

_STARS = (0.05, 0.01, 0.001)
_LEVEL = re.compile(r"\[(?:T\.)?(.*?)\](?=:|$)")
_PART = re.compile(r"(?:[A-Za-z ]+: )?")
"""What stands before a coefficient of a model's further part, as in "log scale: age"."""


def plain(name: object) -> str:
    """A name in one spelling, so that ours, statsmodels' and the user's can be matched."""
    text = re.sub(r"\s|\bnp\.|\[T\.True\]", "", str(name)).replace("^", "**")
    return re.sub(r"\bC\(", "factor(", "Intercept" if text == "const" else text)


def term_of(name: str) -> str:
    """The term that a coefficient belongs to: "arm:age" for "arm[T.b]:age"."""
    return _LEVEL.sub("", name)


def _split(name: str) -> tuple[str, str]:
    rest = _PART.sub("", name, count=1)
    return name.removesuffix(rest), rest


def _matching(option: str, wanted: str, names: Sequence[str]) -> list[str]:
    """The rows of this name or term, or failing that all those with this variable in them."""
    found = [
        name
        for name in names
        if plain(wanted) in map(plain, (name, term_of(name), _split(name)[1]))
        or plain(wanted) == plain(term_of(_split(name)[1]))
    ]
    variable = re.compile(rf"(?<![\w.]){re.escape(wanted)}(?![\w.(])")
    found = found or [name for name in names if wanted and variable.search(term_of(name))]
    if not found:
        raise InputError(
            f"{option} has {wanted!r}, which is no coefficient or term. {nearest(wanted, names)}"
        )
    return found


def chosen(option: str, wanted: Names, names: Sequence[str]) -> list[str]:
    """The rows that `wanted` names, in its order."""
    given = [wanted] if isinstance(wanted, str) else wanted
    given = list(given) if isinstance(given, Iterable) else [given]  # type: ignore[list-item]
    if not all(isinstance(one, str) for one in given):
        raise InputError(f"{option} takes a name or a list of names, not {wanted!r}.")
    return list(dict.fromkeys(name for one in given for name in _matching(option, one, names)))


@dataclass(frozen=True)
class Style:
    """How a table is written. `Result.summary` explains each field."""

    digits: int | None = None
    labels: Mapping[str, str] | None = None
    stars: Stars = False
    keep: Names = None
    drop: Names = None
    notes: bool = True

    def __post_init__(self) -> None:
        if self.digits is not None:
            check_count("digits", self.digits, 0)
        if self.labels is not None and not isinstance(self.labels, Mapping):
            raise InputError("labels must be a dict from coefficients' names to what is shown.")
        if not isinstance(self.notes, bool):
            raise InputError(f"notes must be True or False, not {self.notes!r}.")

    def rows(self, names: Sequence[str]) -> list[str]:
        """Those of a table's `names` that it shows, in their order."""
        known = [text for name in names for text in (name, _split(name)[1])]
        known = list(map(plain, [*known, *map(term_of, known)]))
        for name in self.labels or ():
            if plain(name) not in known:
                raise InputError(
                    f"labels has {name!r}, which is no coefficient. {nearest(name, names)}"
                )
        kept = names if self.keep is None else chosen("keep", self.keep, names)
        dropped = [] if self.drop is None else chosen("drop", self.drop, names)
        kept = [name for name in dict.fromkeys(kept) if name not in dropped]
        if names and not kept:
            raise InputError("keep= and drop= leave no row to show. Keep at least one.")
        return kept

    def label(self, name: str) -> str:
        """A row's own label; or its factor's, followed by its level; or else its name."""
        labels = {plain(key): str(label) for key, label in (self.labels or {}).items()}
        part, rest = _split(name)
        if plain(name) in labels:
            return labels[plain(name)]
        if plain(rest) in labels:
            return part + labels[plain(rest)]
        if plain(term_of(rest)) in labels:
            return f"{part}{labels[plain(term_of(rest))]}: {', '.join(_LEVEL.findall(rest))}"
        return name

    def left_out(self, names: Sequence[str], kept: Sequence[str]) -> list[str]:
        """What a table does not show: each term that is wholly absent, and any other row."""
        terms = set(map(term_of, kept))
        absent = (name for name in names if name not in kept)
        named = (name if term_of(name) in terms else term_of(name) for name in absent)
        return list(dict.fromkeys(map(self.label, named)))

    def number(self, value: float, error: float = math.nan) -> str:
        if self.digits is None or not math.isfinite(value):
            return number(value, error)
        return f"{value:.{int(self.digits)}f}"

    def alike(self, values: Sequence[float], error: float) -> list[str]:
        """Numbers to the same decimal place: by default that of the error's second digit."""
        if self.digits is not None or not 1e-5 < error < 1e7:
            return [self.number(value, error) for value in values]
        rounded = replace(self, digits=max(0, 1 - math.floor(math.log10(error))))
        return [rounded.number(value) for value in values]

    @property
    def star_levels(self) -> list[float]:
        """The p-value below which each further star is given."""
        if self.stars is None or isinstance(self.stars, int):
            return list(_STARS) if self.stars else []
        given = self.stars if isinstance(self.stars, Iterable) else [self.stars]
        return sorted({check_number("Each level of stars", p, 0, 1) for p in given}, reverse=True)

    def stars_for(self, pvalue: float) -> str:
        return "*" * sum(bool(pvalue < level) for level in self.star_levels)

    def star_key(self) -> list[str]:
        key = ", ".join(f"{'*' * k} p < {p:g}" for k, p in enumerate(self.star_levels, 1))
        return [f"{key}."] if key else []

    def worded(self, notes: Iterable[str], names: Iterable[str]) -> list[str]:
        """A table's notes, if it is to have them, with its labels for the rows' `names`."""
        notes = list(notes) if self.notes else []
        for name in names if self.labels else ():
            notes = [note.replace(repr(name), repr(self.label(name))) for note in notes]
        return notes
