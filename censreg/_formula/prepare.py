"""A formula and a frame in, a Sample and its Record out. Rows are dropped here and only here."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing, quiet
from .._frames.columns import clean, is_factor, is_missing
from .._frames.frames import as_frame, column, per_row
from .._frames.text import warn_of_doubtful_levels
from .._sample import Sample, varies_within
from .._standardise import Observations, standardise, with_designs
from .._types import Array
from .design import Design
from .expressions import columns_used
from .groups import check_effects, parse_absorbed, read_levels, split_random, wholly_censored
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
from .survey import columns_of, read_design, read_subset, spelt, ways_of
from .terms import Terms, parse_terms
from .tokens import ASSIGNED, CALLED, TOKEN, backtick_hint, split
from .weights import (
    label_of,
    precision_of,
    read_counts,
    read_groups,
    read_weights,
    warn_of_uncounted,
)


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
    survey: Any = None,
    subset: Any = None,
    panel: Any = None,
    absorb: Any = None,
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
    roles = {"weights": weights, "freq_weights": freq_weights, "panel": panel}
    labels = {role: label_of(value) for role, value in roles.items() if value is not None}
    own_columns = dict.fromkeys(frame.columns)
    frame = _with_outside_columns(
        frame, f"{formula} {scale} {hurdle} {instruments}", context, caller
    )
    scope = Scope(frame, context, caller)
    inside = read_subset(frame, subset, scope)
    absorbed = parse_absorbed(absorb, scope)
    right, random = split_random(right, scope)
    groupings = absorbed | ({random.label: random.columns} if random else {})
    grouping = list(dict.fromkeys(name for names in groupings.values() for name in names))
    used = [*labels.values(), *grouping, *map(label_of, ways_of(cluster)), *columns_of(survey)]
    spare = [name for name in own_columns if name not in used]
    response, terms = _parse(left, right, scope, spare)
    effects = None if random is None else parse_terms(random.effects, scope)
    conditioning = [*conditioning, *(name for name in grouping if name not in conditioning)]
    spread = parse_side("scale", scale, scope, terms)
    passing = None if isinstance(hurdle, bool) else parse_side("hurdle", hurdle, scope, terms)
    stages = parse_instruments(instruments, scope, terms)

    sides = [terms, spread, passing, effects, *(side for stage in stages for side in stage)]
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
    unmeasured &= inside
    incomplete = unexplained & inside | unmeasured
    complete = inside & ~incomplete
    causes = dict.fromkeys(columns_used(response.parts.values()), unmeasured)
    causes |= dict.fromkeys([*columns_used(explaining), *conditioning], incomplete)
    counts = _missing_by_column(raw, causes) if incomplete.any() else {}
    if not complete.any():
        raise InputError(f"Every row has a missing value. Rows missing, by column: {counts}.")
    warn_of_dropped_rows(response, raw, unmeasured & ~unexplained)
    row_weights, repeats = read_weights(frame, weights, complete), None
    if freq_weights is not None:
        repeats = read_counts(frame, freq_weights, complete)
        row_weights = read_weights(frame, row_weights * repeats, complete)
    keep = complete & (row_weights > 0)
    weightless, left_out = (
        int((complete & ~keep).sum()),
        {"outside the subset": int((~inside).sum())},
    )
    precision = max(
        (precision_of(raw[name]) for name in columns_used(response.parts.values())), default=DOUBLE
    )

    def levels(names: Sequence[str]) -> dict[str, pd.Series]:
        return {name: clean(name, raw[name].iloc[_rows(keep)], True) for name in names}

    if absorbed:
        own = {
            name: read(name, raw[name].iloc[keep]) for name in columns_used(response.parts.values())
        }
        with quiet():
            ends = read_response(response, own, frame.index[keep], precision).ends
        lost, which = wholly_censored({k: levels(names) for k, names in absorbed.items()}, ends)
        keep[keep], left_out[which] = ~lost, int(lost.sum())
    rows = _rows(keep)
    index = frame.index[rows]
    columns = {name: read(name, values.iloc[rows]) for name, values in raw.items()}
    bare = {expression.column for expression in terms.factors.values()}
    for name, values in columns.items():
        if is_factor(values):
            warn_of_doubtful_levels(name, values, name in bare)

    design = Design(terms, columns, index)
    observed = read_response(response, columns, index, precision)
    drawn = read_design(frame, cluster, survey, row_weights, keep)
    refuse_episodes(observed, drawn.cluster)
    coded = {label: read_levels(label, levels(names)) for label, names in groupings.items()}
    groups = drawn.groups | ({"unit": coded[random.label][0]} if random else {})
    if random and varies_within(
        (row_weights / (1 if repeats is None else repeats.clip(1)))[keep], groups["unit"]
    ):
        raise InputError(
            "With a random effect, weights= must be the same for all rows of a unit. For weights "
            "that count rows, use freq_weights=."
        )
    if absorbed:
        groups["absorbed"] = np.column_stack([coded[label][0] for label in absorbed])
    if survey is not None and (
        repeats is not None or (drawn.cluster is None and (random or panel is not None))
    ):
        raise InputError(
            "survey= cannot be combined with freq_weights=, and with a random effect or panel= it "
            "needs a psu= that holds whole units."
        )
    scale_design = None if spread is None else Design(spread, columns, index)
    variables = {
        name: _variable(columns[name], uses.get(name, name in grouping))
        for name in [*design.uses, *conditioning]
    }
    matrix = design.matrix() if with_matrix else np.empty((len(index), 0))
    _check_names(design.names)
    observations = Observations(
        response=observed.without_idle_limit() if one_limit else observed,
        X=matrix,
        names=design.names,
        weights=row_weights[rows],
        cluster=drawn.cluster,
        panel=None if panel is None else read_groups(frame, panel, "panel", keep),
        variables=variables,
        formula_variables=list(design.uses),
        scale_design=None if scale_design is None else scale_design.matrix(),
        scale_names=[] if scale_design is None else scale_design.names,
        counts=None if repeats is None else repeats[rows],
        log_unit=natural_unit(response.log_base),
        groups=groups,
        replicate_scales=drawn.replicate_scales,
    )
    hurdle_design = None if passing is None else Design(passing, columns, index)
    designs = first_stages(stages, design, matrix, columns)
    if hurdle_design is not None:
        designs["hurdle"] = (hurdle_design.matrix(), hurdle_design.names)
    random_design = None if effects is None else Design(effects, columns, index)
    if random_design is not None:
        designs["random"] = (random_design.matrix(), check_effects(random_design.names))
    if repeats is not None:
        warn_of_uncounted(expressions)
    given = roles | {"cluster": cluster, "survey": survey, "subset": subset}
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
        weightless=weightless,
        weight_label=labels.get("weights"),
        cluster_label=drawn.label or labels.get("panel"),
        count_label=labels.get("freq_weights"),
        limits=response.limit_sources,
        competing=competing_events(response, columns, observed.event),
        left_out={why: count for why, count in left_out.items() if count},
        levels={label: found for label, (_, found) in coded.items()},
        random_term="" if random is None else random.text,
        arguments={name: spelt(value, name) for name, value in given.items() if value is not None},
    )
    record.design = design
    record.scale, record.hurdle, record.random = (
        record.with_design(side) if side else None
        for side in (scale_design, hurdle_design, random_design)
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
