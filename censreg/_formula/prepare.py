"""A formula and a frame in, a Sample and its Record out. Rows are dropped here and only here."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing, quiet, warn
from .._frames.columns import clean, is_factor, is_missing
from .._frames.frames import as_frame, column, per_row
from .._frames.text import warn_of_doubtful_levels
from .._sample import Sample
from .._standardise import Observations, standardise, with_designs
from .._types import Array
from .design import Design
from .expressions import columns_used
from .intervals import read_ends, refuse_episodes
from .limits import DOUBLE
from .other_scale import natural_unit
from .record import Record
from .response import (
    LeftSide,
    competing_events,
    parse_response,
    read_response,
    warn_of_dropped_rows,
)
from .rows import blanks_as_missing, incomplete_rows, labels_as_numbers, read_blanks
from .scope import Scope
from .side_terms import first_stages, parse_instruments, parse_side
from .terms import Terms, parse_terms
from .tokens import ASSIGNED, CALLED, TOKEN, backtick_hint, split
from .weights import read_counts, read_weights, refuse_missing, warn_of_uncounted


class Rows(NamedTuple):
    """What a formula reads from a frame."""

    observations: Observations
    record: Record
    kept: Array
    """Which rows of the frame are used."""
    designs: dict[str, tuple[Array, list[str]]]


def prepare(formula: str, data: Any, **options: Any) -> tuple[Sample, Record]:
    """Read one model's data, with the options of `read_rows`, and standardise them."""
    observations, record, _, designs = read_rows(formula, data, **options)
    return with_designs(standardise(observations), designs), record


def read_rows(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    freq_weights: Any = None,
    cluster: Any = None,
    panel: Any = None,
    conditioning: Sequence[str] = (),
    scale: Any = None,
    hurdle: Any = None,
    instruments: Any = None,
    one_limit: bool = False,
    with_matrix: bool = True,
    context: Mapping[str, Any] | None = None,
    caller: Mapping[str, Any] | None = None,
) -> Rows:
    """`conditioning` names further columns for the censoring model.

    `scale`, `hurdle` and `instruments` are the options that bring further terms. With `one_limit`,
    a second limit that no row reaches is left out. Without `with_matrix` the terms are not coded.
    """
    left, right = split(formula)
    frame = as_frame(data)
    if len(frame) == 0:
        raise InputError("The data has no rows.")
    if context is not None and not isinstance(context, Mapping):
        raise InputError("context must be a dict of the names that the formula may use.")
    context, caller = context or {}, caller or {}
    roles = {"weights": weights, "freq_weights": freq_weights, "cluster": cluster, "panel": panel}
    labels = {role: _label(value) for role, value in roles.items() if value is not None}
    spare = [name for name in dict.fromkeys(frame.columns) if name not in labels.values()]
    frame = _with_outside_columns(
        frame, f"{formula} {scale} {hurdle} {instruments}", context, caller
    )
    scope = Scope(frame, context, caller)
    response, terms = _parse(left, right, scope, spare)
    spread = parse_side("scale", scale, scope, terms)
    passing = None if isinstance(hurdle, bool) else parse_side("hurdle", hurdle, scope, terms)
    stages = parse_instruments(instruments, scope, terms)

    sides = [terms, spread, passing, *(side for stage in stages for side in stage)]
    explaining = [factor for side in sides if side for factor in side.factors.values()]
    expressions = [*response.parts.values(), *explaining]
    uses = columns_used(expressions)
    raw = {name: read_blanks(name, column(frame, name), expressions) for name in uses}
    raw = {name: labels_as_numbers(name, values, expressions) for name, values in raw.items()}
    raw |= {
        name: blanks_as_missing(column(frame, name)) for name in conditioning if name not in raw
    }

    def read(name: str, values: pd.Series) -> pd.Series:
        return clean(name, values, uses.get(name, is_factor(values)))

    unexplained = incomplete_rows(explaining, raw, read, len(frame))
    for name in conditioning:
        unexplained |= is_missing(raw[name])
    if response.has_open_ends:
        unmeasured, asked = np.zeros(len(frame), bool), _rows(~unexplained)
        own = {
            name: read(name, raw[name].iloc[asked])
            for name in columns_used(response.parts.values())
        }
        with quiet():  # they are read again, with their warnings
            low, high = read_ends(response.parts, own, frame.index[asked])
        unmeasured[asked] = (low == -np.inf) & (high == np.inf)
        unmeasured |= incomplete_rows(list(response.bounds.values()), raw, read, len(frame))
    else:
        unmeasured = incomplete_rows(list(response.parts.values()), raw, read, len(frame))
    incomplete = unexplained | unmeasured
    causes = dict.fromkeys(columns_used(response.parts.values()), unmeasured)
    causes |= dict.fromkeys([*columns_used(explaining), *conditioning], incomplete)
    counts = _missing_by_column(raw, causes) if incomplete.any() else {}
    if incomplete.all():
        raise InputError(f"Every row has a missing value. Rows missing, by column: {counts}.")
    warn_of_dropped_rows(response, raw, unmeasured & ~unexplained)
    row_weights, repeats = read_weights(frame, weights, ~incomplete), None
    if freq_weights is not None:
        repeats = read_counts(frame, freq_weights, ~incomplete)
        row_weights = read_weights(frame, row_weights * repeats, ~incomplete)
    keep = ~incomplete & (row_weights > 0)
    rows = _rows(keep)
    index = frame.index[rows]
    columns = {name: read(name, values.iloc[rows]) for name, values in raw.items()}
    bare = {expression.column for expression in terms.factors.values()}
    for name, values in columns.items():
        if is_factor(values):
            warn_of_doubtful_levels(name, values, name in bare)

    design = Design(terms, columns, index)
    precision = max(
        (_precision(raw[name]) for name in columns_used(response.parts.values())), default=DOUBLE
    )
    observed = read_response(response, columns, index, precision)
    groups = {role: _groups(frame, roles[role], role, keep) for role in ("cluster", "panel")}
    refuse_episodes(observed, groups["cluster"])
    scale_design = None if spread is None else Design(spread, columns, index)
    variables = {
        name: _variable(columns[name], uses.get(name, False))
        for name in [*design.uses, *conditioning]
    }
    matrix = design.matrix() if with_matrix else np.empty((len(index), 0))
    _check_names(design.names)
    observations = Observations(
        response=observed.without_idle_limit() if one_limit else observed,
        X=matrix,
        names=design.names,
        weights=row_weights[rows],
        cluster=groups["cluster"],
        panel=groups["panel"],
        variables=variables,
        formula_variables=list(design.uses),
        scale_design=None if scale_design is None else scale_design.matrix(),
        scale_names=[] if scale_design is None else scale_design.names,
        counts=None if repeats is None else repeats[rows],
        log_unit=natural_unit(response.log_base),
    )
    hurdle_design = None if passing is None else Design(passing, columns, index)
    designs = first_stages(stages, design, matrix, columns)
    if hurdle_design is not None:
        designs["hurdle"] = (hurdle_design.matrix(), hurdle_design.names)
    if repeats is not None:
        warn_of_uncounted(expressions)
    record = Record(
        formula=re.sub(r"\s*\n\s*", " ", formula.strip()),
        terms=terms.text,
        response=response.label,
        log_base=response.log_base,
        columns=design.columns,
        index=index,
        outside=scope.taken,
        overrides=[name for name in scope.taken if name in context],
        term_columns=design.term_columns,
        missing=counts,
        dropped=int(incomplete.sum()),
        weightless=int((~incomplete & ~keep).sum()),
        weight_label=labels.get("weights"),
        cluster_label=labels.get("cluster", labels.get("panel")),
        count_label=labels.get("freq_weights"),
        limits=response.limit_sources,
        competing=competing_events(response, columns, observed.event),
    )
    record.design = design
    record.scale, record.hurdle = (
        record.with_design(side) if side else None for side in (scale_design, hurdle_design)
    )
    return Rows(observations, record, keep, designs)


def _missing_by_column(raw: Mapping[str, pd.Series], drops: Mapping[str, Array]) -> dict[str, int]:
    """Count a column's gaps only in the rows that it `drops`: an open end drops none."""
    counts = {name: int((is_missing(raw[name]) & rows).sum()) for name, rows in drops.items()}
    return {name: count for name, count in counts.items() if count}


def _rows(mask: Array) -> Array | slice:
    return slice(None) if mask.all() else mask


def _parse(left: str, right: str, scope: Scope, spare: list[str]) -> tuple[LeftSide, Terms]:
    """`spare` are the frame's own columns that have no other role."""
    try:
        response = parse_response(left, scope)
        scope.taken = {}  # only what the right side takes is needed to predict
        measured = columns_used(response.parts.values())
        return response, parse_terms(right, scope, [name for name in spare if name not in measured])
    except InputError as error:
        hint = backtick_hint(f"{left} ~ {right}", scope.columns)
        if not hint:
            raise
        raise InputError(f"{error} {hint}") from None


def _precision(values: pd.Series) -> float:
    size = getattr(values.dtype, "itemsize", 8) if values.dtype.kind == "f" else 8
    return float(np.finfo(f"f{min(size, 8)}").eps)


def _label(value: Any) -> str:
    name = getattr(value, "name", value)
    return name if isinstance(name, str) and name else "an array"


def _with_outside_columns(
    frame: pd.DataFrame, formula: str, context: Mapping[str, Any], caller: Mapping[str, Any]
) -> pd.DataFrame:
    """As in R, an outside array with a value for each row serves as a column."""
    found = {}
    for token in TOKEN.finditer(formula):
        name = token.group()
        as_value = not any(sign.match(formula, token.end()) for sign in (CALLED, ASSIGNED))
        if token.lastgroup == "name" and as_value and name not in frame.columns:
            value: Any = context[name] if name in context else caller.get(name)
            is_array = isinstance(value, np.ndarray | pd.Series | pd.Categorical | list)
            if is_array and getattr(value, "ndim", 1) == 1 and len(value) == len(frame):
                found[name] = per_row(frame, value, name).array
    return frame.assign(**found) if found else frame


def _groups(frame: pd.DataFrame, value: Any, role: str, keep: Array) -> Array | None:
    if value is None:
        return None
    values = blanks_as_missing(per_row(frame, value, role))
    refuse_missing(role, values, keep)
    try:
        codes, distinct = pd.factorize(values.iloc[keep])
    except TypeError:
        raise InputError(f"{role} holds lists or other containers, not labels.") from None
    if is_factor(values):  # fixed-width files pad some labels
        trimmed = [label.strip() if isinstance(label, str | bytes) else label for label in distinct]
        codes = pd.factorize(pd.Series(trimmed, dtype=object))[0][codes]
    elif values.dtype.kind == "f" and np.abs(distinct).max() * _precision(values) > 2:
        warn(
            f"{role} holds identifiers as floats too long to keep their last digits, so groups "
            "may have merged. Read the column as text, with dtype={column: str}."
        )
    if codes.max() == 0:
        raise InputError(f"{role} has one value only; resampling needs many groups. Leave it out.")
    return codes


def _variable(values: pd.Series, as_factor: bool) -> Array:
    """A column to smooth or stratify over. Rows kept without a value form a group of their own."""
    if as_factor or is_factor(values) or values.dtype == bool:
        codes = pd.factorize(values, sort=True)[0].astype(np.int64)
        return np.where(codes < 0, codes.max() + 1, codes)
    if values.dtype.kind in "mM":
        values = (values - values.min()) / pd.Timedelta(days=1)
    if values.hasnans:  # one standard deviation below the others
        values = values.fillna(values.min() - (values.std(ddof=0) or 1)).fillna(0)
    return values.to_numpy(dtype=float)


def _check_names(names: list[str]) -> None:
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(
            f"Two coefficients would be called {listing(sorted(repeated))}. Rename that column."
        )
