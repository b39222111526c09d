"""The functions that make factors and choose their contrasts."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from .._errors import check_count, listing, warn
from .._frames.columns import match_levels, plain_value
from .._types import Array
from .operators import number
from .tokens import MOST_COLUMNS

_OPEN_ENDED = re.compile(r"(\d+(?:\.\d+)?)\s*(?:\+|(?:\w+ )?(?:or|and) \w).*", re.IGNORECASE)


@dataclass(frozen=True)
class Coded:
    """A factor with the contrasts that ``C`` gave it."""

    values: pd.Series
    contrasts: Any


@dataclass(frozen=True)
class Contrast:
    """``contr.sum`` and its like, which R calls with the number of levels."""

    kind: Any
    count: int | None = None
    position: int | None = None
    args: tuple[Any, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)

    def __call__(self, *args: Any, **options: Any) -> Contrast:
        if "n" in options:
            args = (options.pop("n"), *args)
        if not args or not isinstance(args[0], int):  # formulaic's call, where a base is a value
            return replace(self, args=args, options=options)
        position = args[1] if len(args) > 1 else options.pop("base", None)
        return replace(self, count=args[0], position=position, args=args[2:], options=options)

    def for_levels(self, levels: list[Any]) -> Any:
        if self.count not in (None, len(levels)):
            raise ValueError(
                f"the contrasts are for {self.count} levels, but there are {len(levels)}. To name "
                f"the base level write Treatment({levels[-1]!r})"
            )
        base = {} if self.position is None else {"base": _level_at(self.position, levels)}
        return self.kind(*self.args, **self.options, **base)


CONTRASTS = SimpleNamespace(
    custom=TRANSFORMS["contr"].custom,
    **{
        name: Contrast(getattr(TRANSFORMS["contr"], name))
        for name in ("treatment", "SAS", "sum", "helmert", "diff", "poly")
    },
)


def _level_at(position: Any, levels: list[Any]) -> Any:
    if position not in range(1, len(levels) + 1):
        raise ValueError(
            f"as in R, the number {position!r} is a position among the levels "
            f"{listing(levels, 12)}. To name a level put it in quotes, as in "
            f"relevel(..., ref='{plain_value(levels[-1])}')"
        )
    return levels[int(position) - 1]


def _as_printed(level: float) -> Any:
    """R tells levels apart by 15 digits, so 0.1 + 0.2 is 0.3."""
    return plain_value(level if level.is_integer() else float(f"{level:.15g}"))


def _relabelled(groups: pd.Series, labels: list[Any]) -> pd.Series:
    """Rename each level; those given the same label become one."""
    codes, distinct = pd.factorize(pd.Index(labels, dtype=object))
    recoded = np.append(codes, -1)[groups.cat.codes]
    return pd.Series(pd.Categorical.from_codes(recoded, distinct, groups.cat.ordered))


def as_groups(values: Any, levels: Any = None) -> pd.Series:
    groups = pd.Series(values)
    if not isinstance(groups.dtype, pd.CategoricalDtype):
        groups = groups.astype("category")
        if groups.cat.categories.dtype.kind == "f":
            groups = _relabelled(groups, [_as_printed(float(v)) for v in groups.cat.categories])
    if levels is None:
        return groups
    known = [v if isinstance(v, str) else plain_value(v) for v in levels]
    return match_levels("The factor", groups, known)


@stateful_transform
def factor(
    values: Any, levels: Any = None, labels: Any = None, *, ordered: Any = None, _state: Any = None
) -> pd.Series:
    groups = as_groups(values, _state.get("levels", levels))
    if labels is not None or ordered:  # both go by position, so new data needs the fit's levels
        _state["levels"] = list(groups.cat.categories)
    if labels is not None:
        if np.shape(labels) != (len(_state["levels"]),):
            raise ValueError(f"give one label for each of {listing(_state['levels'], 12)}")
        groups = _relabelled(groups, [v if isinstance(v, str) else plain_value(v) for v in labels])
    return groups.cat.as_ordered() if ordered else groups


@stateful_transform
def ordered_factor(values: Any, *args: Any, _state: Any = None, **options: Any) -> pd.Series:
    return factor(values, *args, **options, ordered=True, _state=_state)


@stateful_transform
def coded(
    values: Any,
    contrasts: Any = None,
    *,
    levels: Any = None,
    base: int | None = None,
    _state: Any = None,
) -> Coded | pd.Series:
    groups = as_groups(values, levels)
    if base is not None:
        contrasts = replace(contrasts or CONTRASTS.treatment, position=base)
    if isinstance(contrasts, Contrast):
        if not _state:
            present = groups.cat.remove_unused_categories().cat.categories
            _state["contrasts"] = contrasts.for_levels(list(present))
        contrasts = _state["contrasts"]
    return groups if contrasts is None else Coded(groups, contrasts)


@stateful_transform
def relevel(values: Any, ref: Any, _state: Any = None) -> pd.Series:
    groups = as_groups(values)
    if "levels" not in _state:
        levels = list(groups.cat.categories)
        is_level = plain_value(ref) in map(plain_value, levels)
        if not isinstance(ref, str | bool):
            first = _level_at(ref, levels)
            if is_level and plain_value(first) != ref:
                warn(
                    f"As in R, relevel's ref={ref} is a position, and picks the level {first!r}. "
                    f"For the level {ref} write ref='{ref}'."
                )
        elif is_level:
            first = match_levels("ref", [ref], levels)[0]
        else:
            raise ValueError(f"ref={ref!r} is not among the levels {listing(levels, 12)}")
        _state["levels"] = [first, *(level for level in levels if level != first)]
    return match_levels("The factor", groups, _state["levels"])


@stateful_transform
def cut(
    values: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 6,
    ordered_result: bool = True,
    _state: Any = None,
) -> pd.Series:
    x = np.asarray(number(values))
    if "edges" not in _state:
        _state["edges"] = _edges(x, breaks, right)
    edges = _state["edges"]
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if include_lowest:
        codes = np.where(x == edges[0 if right else -1], 0 if right else len(edges) - 2, codes)
    codes[codes == len(edges) - 1] = -1
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1))
    if labels is None:
        labels = _interval_labels(edges, include_lowest, right, dig_lab)
    if np.shape(labels) != (len(edges) - 1,):
        raise ValueError(f"give one label for each of the {len(edges) - 1} intervals")
    bins = pd.Series(pd.Categorical.from_codes(codes, range(len(labels)), ordered=True))
    return _relabelled(bins, [v if isinstance(v, str) else plain_value(v) for v in labels])


def _edges(x: Array, breaks: Any, right: bool) -> Array:
    if np.size(breaks) > 1:
        edges = np.sort(np.asarray(breaks, dtype=float))
        if not (edges[1:] > edges[:-1]).all():
            raise ValueError(f"the breaks {listing(edges)} are not distinct; drop the repeats")
        return edges
    count = check_count("the number of intervals", np.ravel(breaks)[0].item(), 2)
    if count > MOST_COLUMNS:
        raise ValueError(f"the number of intervals is above the limit of {MOST_COLUMNS:,} columns")
    edges = np.linspace(x.min(), x.max(), count + 1)
    edges[0 if right else -1] += np.ptp(x) / (-1000 if right else 1000)
    return edges


def _interval_labels(edges: Array, include_lowest: bool, right: bool, digits: int) -> list[str]:
    ends = [f"{edge:.{digits}g}" for edge in edges]
    if len(set(ends)) < len(ends) and digits < 17:
        return _interval_labels(edges, include_lowest, right, digits + 1)
    labels = list(map(("({},{}]" if right else "[{},{})").format, ends[:-1], ends[1:]))
    if include_lowest:
        k = 0 if right else -1
        labels[k] = f"[{labels[k][1:-1]}]"
    return labels


def numeric_labels(values: Any) -> Array:
    """The numbers behind a factor's labels, as of an age whose top value is '90 or more'."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    read = [plain_value(label) for label in distinct]
    for k, label in enumerate(read):
        if not isinstance(label, str):
            continue
        stated = _OPEN_ENDED.fullmatch(label)
        if not stated or float(stated[1]) in read:
            raise ValueError(
                f"the label {label!r} does not say which number it stands for. Read a Stata or "
                "SPSS file with convert_categoricals=False, or map the labels to numbers"
            )
        read[k] = float(stated[1])
        warn(f"as.numeric reads the label {label!r} as {stated[1]}.")
    return np.append(np.array(read, dtype=float), np.nan)[codes]
