"""The words for the response at hand: spending that stops at zero has no follow-up."""

from __future__ import annotations

from typing import NamedTuple

from .._estimators.registry import CENTRE
from .._fitting.fit import Fit
from .._sample import Sample

ASK = "diagnose() finds a call that these data can answer."


class Words(NamedTuple):
    beyond: str
    """Where nothing can be seen."""
    end: str
    """The edge of that."""
    event: str
    inward: str
    """The way in which to move tau."""
    outermost: str


def words(sample: Sample) -> Words:
    way = ("lower", "highest") if sample.sign > 0 else ("higher", "lowest")
    if sample.low is not None:
        return Words("where no interval ends", "outermost end", "event", *way)
    if sample.entry is not None:
        return Words("outside follow-up", "end of follow-up", "event", *way)
    if sample.upper is not None:
        return Words("at or beyond the limit", "limit", "uncensored row", *way)
    if sample.sign > 0:
        return Words("beyond follow-up", "end of follow-up", "event", *way)
    return Words("below the detection limits", "lowest detection limit", "detected value", *way)


def quantity(fit: Fit) -> str:
    """What a local method fits."""
    if fit.method.estimates == CENTRE:
        return "the centre"
    return "the median" if fit.tau == 0.5 else f"the {fit.tau:g} quantile"
