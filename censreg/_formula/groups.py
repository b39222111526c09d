"""The groups of a model: a random-effect term such as ``(1 + t | id)``, and ``absorb=``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing, nearest
from .._factors import Factors
from .._frames.columns import clean, is_missing, plain_value
from .._frames.frames import column
from .._sample import cells
from .._types import Array
from .algebra import Unreadable, expand
from .rows import blanks_as_missing
from .scope import Scope
from .terms import closing, is_condition
from .tokens import OPEN, TOKEN

MOST_EFFECTS = 3
"""Quadrature's work grows as a power of the effects for each unit."""

Levels = dict[str, Array]
"""For each column of a grouping, its value at each level."""


class RandomTerm(NamedTuple):
    """What stands on the two sides of the bar."""

    effects: str
    label: str
    columns: list[str]
    text: str
    """The whole term."""


def split_random(right: str, scope: Scope) -> tuple[str, RandomTerm | None]:
    """A right side without its random-effect term, and that term."""
    tokens = [token for token in TOKEN.finditer(right) if token.lastgroup != "space"]
    words = [token.group() for token in tokens]
    found, k = [], 0
    while k < len(tokens):
        end, inside = closing(tokens, k) if words[k] in OPEN else (k, [])
        is_call = k > 0 and tokens[k - 1].lastgroup in ("name", "quoted")
        if words[k] == "(" and not is_call and not is_condition(tokens, k, scope.columns):
            found += [(k, bar, end) for bar in inside if words[bar] in ("|", "||")]
        k = end + 1
    if not found:
        return right, None
    if len(found) > 1:
        raise InputError(
            "A formula can hold one random-effect term, for one grouping. Put correlated effects "
            "in one term, as in (1 + t | id). For a second grouping use absorb=, an ordinary "
            "factor, or cluster= if it holds whole units."
        )
    first, bar, last = found[0]
    before, after = right[: tokens[first].start()], right[tokens[last].end() :]
    left_of_bar = right[tokens[first].end() : tokens[bar].start()].strip()
    right_of_bar = right[tokens[bar].end() : tokens[last].start()].strip()
    is_added = (first == 0 or words[first - 1] == "+") and after.strip()[:1] in ("", "+", "-")
    if not (is_added and left_of_bar and right_of_bar):
        raise InputError("Add a random effect as a term of its own, as in y ~ x + (1 | id).")
    if words[bar] == "||":
        raise InputError("Uncorrelated random effects (||) are not offered. Write | in its place.")
    (label, columns), *others = _groupings(right_of_bar, scope, "A random effect").items()
    if others:
        raise InputError(
            f"Random effects take one grouping, and {right_of_bar!r} names several. Use the "
            "finest one, with cluster= or an ordinary factor for the coarser."
        )
    rest = (before.rstrip().removesuffix("+") or "1 ") + after.strip()
    return rest.strip(), RandomTerm(
        left_of_bar, label, columns, f"({left_of_bar} | {right_of_bar})"
    )


def parse_absorbed(absorb: Any, scope: Scope) -> dict[str, list[str]]:
    """The columns of each factor in ``absorb="occ + state:year"``, or in a list of such."""
    if absorb is None:
        return {}
    parts = list(absorb) if isinstance(absorb, list | tuple) else [absorb]
    if not parts or not all(isinstance(part, str) and part.strip("~ ") for part in parts):
        raise InputError("absorb must name columns of the data, as in absorb='occ + year'.")
    texts = (f"`{part}`" if part in scope.columns else part.lstrip("~ ") for part in parts)
    return _groupings(" + ".join(texts), scope, "absorb=")


def _groupings(text: str, scope: Scope, role: str) -> dict[str, list[str]]:
    """Columns joined by a formula's operators. They are factors, so ``factor(g)`` is just g."""
    tokens = [token for token in TOKEN.finditer(text) if token.lastgroup != "space"]
    names: list[str] = []
    words = []
    for k, token in enumerate(tokens):
        word, is_call = token.group(), k + 1 < len(tokens) and tokens[k + 1].group() == "("
        if token.lastgroup not in ("name", "quoted"):
            words.append(word if word in ("+", ":", "*", "/", "(", ")") else "?")
        elif is_call:
            words += [] if word in ("factor", "as.factor", "C") else ["?"]
        elif (name := word.strip("`")) in scope.columns:
            names += [name] * (name not in names)
            words.append(f"_{names.index(name)}")
        else:
            hint = nearest(name, list(map(str, scope.columns)))
            raise InputError(f"{role} names {name!r}, which is not a column of the data. {hint}")
    try:
        products = [[names[int(word[1:])] for word in term] for term in expand(words) if term]
    except Unreadable:
        raise InputError(
            f"{role} takes columns of labels, or a:b for their combinations, and cannot read "
            f"{text!r}. Compute the groups as a column of the data."
        ) from None
    return {":".join(product): product for product in products}


def check_effects(names: list[str]) -> list[str]:
    if len(names) > MOST_EFFECTS:
        raise InputError(
            f"A unit can have at most {MOST_EFFECTS} random effects, and this term has "
            f"{len(names)}: {listing(names)}. Leave some out."
        )
    return names


def read_levels(label: str, columns: Mapping[str, pd.Series]) -> tuple[Array, Levels]:
    """Number the combinations of cleaned labels in their sorted order."""
    size = len(next(iter(columns.values())))
    codes = cells([pd.factorize(values, sort=True)[0] for values in columns.values()], size)
    if codes.max() == 0:
        raise InputError(f"{label!r} has one value only, so it forms no groups. Leave it out.")
    examples = np.empty(codes.max() + 1, np.int64)
    examples[codes] = np.arange(size)
    return codes, {name: np.asarray(values.iloc[examples]) for name, values in columns.items()}


def wholly_censored(factors: Mapping[str, Mapping[str, pd.Series]], ends: Any) -> tuple[Array, str]:
    """The rows of levels that are censored on one side throughout, and a phrase for them.

    Such a level's effect is infinite, and its rows say nothing of anything else.
    """
    coded = Factors(np.column_stack([read_levels(*one)[0] for one in factors.items()]))
    lost = coded.lacking(np.isfinite(ends))
    if lost.all():
        raise InputError("Every absorbed level is wholly censored, so there is nothing to fit.")
    count = np.count_nonzero(coded.sums(1.0 * ~lost) == 0)
    return lost, f"in {count:,} wholly censored {'level' if count == 1 else 'levels'}"


def level_index(levels: Levels) -> pd.Index:
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels))
    ((name, values),) = levels.items()
    return pd.Index(values, name=name)


def find_levels(levels: Levels, frame: pd.DataFrame) -> Array:
    """The level of each new row, however its labels are spelt; -1 if the fit had no such level."""
    known, asked = [], []
    for name, fitted in levels.items():
        codes, labels = pd.factorize(pd.Series(fitted))
        exact = {label: k for k, label in enumerate(labels)}
        loose = {plain_value(label): k for k, label in enumerate(labels)}
        values = blanks_as_missing(column(frame, name))
        places, distinct = pd.factorize(clean(name, values, True))
        matches = [exact.get(label, loose.get(plain_value(label), -1)) for label in distinct]
        known.append(codes)
        asked.append(np.where(is_missing(values), -1, np.array([*matches, -1])[places]))
    return pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(asked))
