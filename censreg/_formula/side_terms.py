"""The terms that options bring beside the formula's: for a scale, a hurdle or a first stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, listing
from .._types import Array
from .design import Design
from .expressions import columns_used
from .scope import Scope
from .terms import Terms, parse_terms


class Stage(NamedTuple):
    endogenous: Terms
    instruments: Terms


def parse_side(option: str, text: Any, scope: Scope, location: Terms) -> Terms | None:
    """Here ``.`` stands for the location's variables."""
    if text is None:
        return None
    if not isinstance(text, str) or "~" in text.strip()[1:] or not text.strip("~ "):
        raise InputError(
            f"{option} must be the right side of a formula, as in {option}='x + g', not {text!r}."
        )
    terms = parse_terms(text.strip().removeprefix("~"), scope, list(_variables(location)))
    if () not in terms.products:
        raise InputError(f"{option}= needs an intercept. Remove the 0 or -1 from it.")
    return terms


def _variables(terms: Terms) -> dict[str, bool]:
    return columns_used(terms.factors.values())


def parse_instruments(given: Any, scope: Scope, location: Terms) -> list[Stage]:
    if given is None:
        return []
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            "instruments must give each endogenous column its instruments, as in "
            f"instruments={{'w': 'z1 + z2'}}, not {given!r}."
        )
    stages = []
    for name, text in given.items():
        own = parse_terms(f"`{name}`" if name in scope.columns else str(name), scope)
        others = parse_side(
            "instruments", " + ".join(text) if isinstance(text, list) else text, scope, location
        )
        assert others is not None
        if not _variables(own).keys() & _variables(location).keys():
            raise InputError(f"The endogenous {name!r} is not in the formula. Add it as a term.")
        if shared := _variables(others).keys() & _variables(location).keys():
            raise InputError(
                f"{listing(sorted(shared))} is both an instrument and in the formula. List only "
                "the instruments that the formula leaves out; its other terms join them unasked."
            )
        stages.append(Stage(own, others))
    return stages


def first_stages(
    stages: Sequence[Stage], design: Design, matrix: Array, columns: Mapping[str, pd.Series]
) -> dict[str, tuple[Array, list[str]]]:
    """The "endogenous" columns, the formula's "exogenous" ones, and all the "instruments"."""
    if not stages:
        return {}
    endogenous, instruments = dict[str, Array](), dict[str, Array]()
    for stage in stages:
        own, others = (Design(terms, columns, design.index) for terms in stage)
        values = own.matrix()
        if values.shape[1] != 2 or np.unique(values[:, 1]).size <= 2:
            raise InputError(
                f"A control function needs a continuous endogenous variable, and "
                f"{stage.endogenous.text} is a factor or has two values. No method here takes that."
            )
        endogenous[own.names[1]] = values[:, 1]
        values = others.matrix()
        instruments |= dict(zip(others.names[1:], values.T[1:], strict=True))
    if len(instruments) < len(endogenous):
        raise InputError("There are fewer instruments than endogenous columns. Add instruments.")
    inside = {name for stage in stages for name in _variables(stage.endogenous)}
    tainted = {
        name
        for term, factors in design.term_factors.items()
        if inside & columns_used(factors).keys()
        for name in design.term_columns.get(term, ())
    }
    exogenous = {
        name: x for name, x in zip(design.names, matrix.T, strict=True) if name not in tainted
    }
    if "Intercept" not in exogenous:
        raise InputError("instruments= needs an intercept. Remove the 0 or -1 from the formula.")
    blocks = {"endogenous": endogenous, "exogenous": exogenous, "instruments": instruments}
    return {name: (np.column_stack(list(b.values())), list(b)) for name, b in blocks.items()}
