"""The words for the response at hand: spending that stops at zero has no follow-up."""

from __future__ import annotations

from typing import NamedTuple

from ._sample import Sample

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


def quantity(tau: float | None) -> str:
    """What a method fits at the user's `tau`. One without a tau fits the centre of symmetry."""
    if tau is None:
        return "the centre"
    return "the median" if tau == 0.5 else f"the {tau:g} quantile"


def percent(share: float) -> str:
    """On large samples a share that matters can be far under 1%."""
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"
