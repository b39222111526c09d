"""A survey's design, and a subpopulation, as read from the data."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing, warn
from .._frames.columns import clean, is_factor, is_missing
from .._frames.frames import column, per_row
from .._sample import cells, varies_within
from .._types import Array
from .expressions import Expression
from .rows import blanks_as_missing, incomplete_rows
from .scope import Scope
from .syntax import parse
from .weights import label_of, read_groups, read_weights


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """How a survey drew its sample, for ``censreg.fit(..., weights=, survey=)``.

    Give the design, or else the replicate weights that were made from it. Each is a column's name
    or has a value for every row. To analyse a subpopulation, pass all rows and use ``subset=``.

    Parameters
    ----------
    psu : str or array, optional
        The primary sampling units, which may be numbered afresh in each stratum. By default each
        row is one.
    strata : str or array, optional
    fpc : str or array, optional
        The number of PSUs in the population of each row's stratum, or the fraction that was drawn.
    replicates : list of str, or 2-D array, optional
        Columns of replicate weights, each of which stands in for ``weights=``.
    replicate_scale : float or array, optional
        The factor on the replicates' squared deviations, which the survey's guide states. With R
        replicates it is 1 / R for balanced ones, and (R - 1) / R for a simple jackknife.

    Examples
    --------
    >>> import censreg
    >>> lung = censreg.datasets.load_lung().dropna(subset="inst")
    >>> survey = censreg.Survey(psu="inst", strata="sex")
    >>> censreg.fit("Surv(y, d) ~ age", lung, "tobit", survey=survey).bse.size
    2
    """

    psu: Any = None
    strata: Any = None
    fpc: Any = None
    replicates: Any = field(default=None, repr=False)
    replicate_scale: Any = None

    def __post_init__(self) -> None:
        if (self.replicates is None) != (self.replicate_scale is None):
            raise InputError(
                "replicates= and replicate_scale= go together. The survey's guide gives the scale: "
                "with R replicates it is 1 / R for balanced ones or a bootstrap, 4 / R for "
                "successive differences or Fay's 0.5, and (R - 1) / R for a simple jackknife."
            )
        drawn = [part is not None for part in (self.psu, self.strata, self.fpc)]
        if any(drawn) == (self.replicates is not None):
            raise InputError("Give a Survey either psu=, strata= and fpc=, or its replicates=.")


def spelt(value: Any, name: str) -> str:
    """An argument as a call would spell it. What cannot be spelt goes by `name`."""
    if isinstance(value, Survey):
        given = [(one.name, getattr(value, one.name)) for one in fields(value)]
        parts = (f"{k}={spelt(part, k)}" for k, part in given if part is not None)
        return f"censreg.Survey({', '.join(parts)})"
    is_names = isinstance(value, list | tuple) and all(isinstance(one, str) for one in value)
    return repr(value) if is_names or isinstance(value, str | float) else name


def columns_of(survey: Any) -> list[str]:
    """The columns that a survey names."""
    parts = vars(survey).values() if isinstance(survey, Survey) else ()
    listed = (part if isinstance(part, list | tuple) else [part] for part in parts)
    return [name for part in listed for name in part if isinstance(name, str)]


class Drawn(NamedTuple):
    """A design for the rows used, in the terms of `SamplingDesign`."""

    cluster: Array | None
    groups: dict[str, Array]
    replicate_scales: Array | None = None
    label: str | None = None


def read_design(
    frame: pd.DataFrame, cluster: Any, survey: Any, weights: Array, keep: Array
) -> Drawn:
    """`weights` has a value for every row of the frame, and `keep` marks those used."""
    if survey is None:
        return _clusters(frame, cluster, keep)
    if not isinstance(survey, Survey):
        raise InputError("survey must be as in survey=censreg.Survey(psu='psu', strata='stratum').")
    if cluster is not None:
        raise InputError("With survey=, the clusters are its psu=. Leave cluster= out.")
    if survey.replicates is not None:
        return _replicates(frame, survey, weights, keep)
    drawn = _strata(frame, survey, keep)
    if np.ptp(drawn.groups["fraction"]) > 1e-9 and np.ptp(weights[keep]) == 0:
        warn("The strata were sampled at different rates, yet all rows weigh alike. Pass weights=.")
    return drawn


def ways_of(cluster: Any) -> list[Any]:
    """One clustering, or those in a list of columns."""
    if isinstance(cluster, pd.DataFrame):
        return [values for _, values in cluster.items()]
    is_short_list = isinstance(cluster, list | tuple) and len(cluster) <= 3
    return list(cluster) if is_short_list else [] if cluster is None else [cluster]


def _clusters(frame: pd.DataFrame, cluster: Any, keep: Array) -> Drawn:
    ways = ways_of(cluster)
    if len(ways) > 2:
        raise InputError("cluster= takes one column, or two for two-way clusters.")
    codes = [read_groups(frame, way, "cluster", keep) for way in ways]
    label = " and ".join(map(label_of, ways)) or None
    return Drawn(
        codes[0] if codes else None, dict(zip(["crossed"], codes[1:], strict=False)), None, label
    )


def _strata(frame: pd.DataFrame, survey: Survey, keep: Array) -> Drawn:
    """Rows that are not used still count towards their strata's PSUs."""
    given = {k: v for k, v in {"strata": survey.strata, "psu": survey.psu}.items() if v is not None}
    absent = [is_missing(blanks_as_missing(per_row(frame, v, k))) for k, v in given.items()]
    drawn = keep | ~np.any(absent, axis=0)
    count = int(drawn.sum())
    codes = {k: read_groups(frame, v, k, drawn, several=False) for k, v in given.items()}
    stratum = codes.get("strata", np.zeros(count, np.int64))
    psu = cells([stratum, codes["psu"]], count) if "psu" in codes else np.arange(count)
    psus = np.bincount(stratum[np.unique(psu, return_index=True)[1]])[stratum]
    used = keep[drawn]
    stratum, psu, psus, fraction = stratum[used], psu[used], psus[used], np.zeros(used.sum())
    if survey.fpc is not None:
        fpc = read_weights(frame, survey.fpc, keep, "fpc")[keep]
        fraction = fpc if fpc.max() <= 1 else psus / np.maximum(fpc, 1e-300)
        if varies_within(fpc, stratum) or fraction.max() > 1:
            raise InputError(
                "fpc must have one value in each stratum: the number of PSUs in its population, "
                "which is at least the number drawn, or else the fraction drawn."
            )
    if (lonely := (psus == 1) & (fraction < 1)).any():
        labels = per_row(frame, given.get("strata", survey.psu), "strata")[keep][lonely].unique()
        raise InputError(
            f"Stratum {listing(labels)} has one PSU only, so nothing measures its variance. Merge "
            "it with a similar stratum; or if that PSU was certain to be drawn, give it a "
            "fraction of 1 in fpc=. If you left out rows, pass them all and use subset=."
        )
    groups = {"stratum": stratum, "psus": psus, "fraction": fraction}
    label = ", ".join(map(label_of, reversed(given.values()))) or "rows"
    return Drawn(psu if "psu" in codes else None, groups, None, label)


def _replicates(frame: pd.DataFrame, survey: Survey, weights: Array, keep: Array) -> Drawn:
    given = survey.replicates
    if np.ndim(given) == 2:
        given = ways_of(given) if isinstance(given, pd.DataFrame) else list(np.transpose(given))
    if np.ndim(given) == 0 or len(given) < 2:
        raise InputError("replicates must list two or more columns of replicate weights.")
    columns = [read_weights(frame, one, keep, "replicate weights")[keep] for one in given]
    ratios = np.column_stack(columns) / weights[keep, None]
    if not 0.5 < np.average(ratios.mean(axis=1), weights=weights[keep]) < 2:
        raise InputError(
            "The replicate weights are not of the size of weights=. Pass the full sample's weights "
            "there, and multiply them into replicates that are only factors."
        )
    scales = pd.to_numeric(np.ravel(survey.replicate_scale), errors="coerce").astype(float)
    if scales.size not in (1, len(columns)) or not (np.isfinite(scales) & (scales > 0)).all():
        raise InputError("replicate_scale must be a positive number, or one for each replicate.")
    return Drawn(None, {"replicates": ratios}, np.resize(scales, len(columns)), "replicate weights")


def read_subset(frame: pd.DataFrame, subset: Any, scope: Scope) -> Array:
    """Which rows meet a condition. Those for which it is unknown do not."""
    inside = np.ones(len(frame), bool)
    if subset is None:
        return inside
    if isinstance(subset, str):
        condition = Expression(parse(subset, scope), scope)
        raw = {name: blanks_as_missing(column(frame, name)) for name in condition.columns}

        def read(name: str, values: pd.Series) -> pd.Series:
            return clean(name, values, condition.columns[name] or is_factor(values))

        inside &= ~incomplete_rows([condition], raw, read, len(frame))
        values = pd.Series(condition({k: read(k, v.iloc[inside]) for k, v in raw.items()}))
    else:
        values = per_row(frame, subset, "subset")
        inside &= ~is_missing(values)
        values = values[inside]
    if len(values) != inside.sum() or not values.isin([0, 1, True, False]).all():
        raise InputError("subset must be true or false for each row, as in subset='age >= 20'.")
    inside[inside] = values.to_numpy(bool)
    if not inside.any():
        raise InputError("No row meets subset=. Check its condition.")
    return inside
