"""Relax an assumption, refit, and see how far the quantity at hand moves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._errors import CensregError, quiet
from .._finding import Alternative, Call, Cause
from .._fitting.fit import Fit
from .._fitting.refit import refit
from .._score_tests import Evidence
from .._thresholds import MATERIAL
from .._types import Array


@dataclass(frozen=True)
class Quantities:
    """Some functions of a fit's parameters: coefficients, contrasts, predictions or margins."""

    rows: Array
    """Their gradients in the user's coefficients, (m, p)."""
    values: Array
    errors: Callable[[], Array]
    under: Callable[[Fit], Array] | None = None
    """Computes them from another fit. Without it, they follow the coefficients linearly."""
    reads: Array | None = None
    """How far out each reads the errors' law, as a value of the response; infinite for a mean."""
    predicts: Array | None = None
    """The design row, (m, p), that each is a prediction for, if that row is new."""
    shown: Callable[[Array], Array] = np.asarray
    """From the scale of `values` to the one that the user sees."""


@dataclass(frozen=True)
class Relaxed:
    """A fit that does without one of the assumptions."""

    cause: Cause
    reason: str
    """What is wrong with the assumption, as a clause."""
    how: str
    """How the fit differs, as in "with scale='x'"."""
    fit: Fit
    params: Array
    """Its values of the first fit's coefficients."""
    remedy: Call | None = None
    advice: str = ""
    allowance: Callable[[Quantities], Array] | None = None
    """How far each quantity may move unmarked; by default `MATERIAL` standard errors."""
    lost: Mapping[int, str] = field(default_factory=dict)
    """Coefficients that have no counterpart in it, each with what takes its place."""

    def values(self, quantities: Quantities, own: Fit) -> Array:
        if quantities.under is not None:
            with suppress(CensregError), quiet():  # the other method may lack the quantity
                return quantities.under(self.fit)
        return np.asarray(quantities.values + quantities.rows @ (self.params - own.params))

    def moves(self, quantities: Quantities, values: Array) -> Array:
        allowed = self.allowance(quantities) if self.allowance else MATERIAL * quantities.errors()
        with np.errstate(invalid="ignore"):
            moved = np.abs(values - quantities.values) > allowed
        if quantities.under is None:
            moved |= quantities.rows[:, list(self.lost)].any(axis=1)
        return moved


class Refits:
    """The other fits that the checks and the advice make of one fit's rows, each made once."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self._made = fit, dict[str, Fit | None]()

    def __call__(self, call: Call) -> Fit | None:
        """None if the method cannot take these data, or finds no solution."""
        key = repr((sorted(call.arguments()), call.terms))
        if key not in self._made:
            self._made[key] = None
            with suppress(CensregError, np.linalg.LinAlgError):
                other = refit(self.fit, call)
                self._made[key] = other if other.converged and other.has_estimate else None
        return self._made[key]

    def relaxed(self, cause: Cause, reason: str, call: Call) -> Relaxed | None:
        """The fit of a call with the same terms, which is also the remedy."""
        other = self(call)
        how = f"with {', '.join(call.arguments(self.fit.call))}"
        return Relaxed(cause, reason, how, other, other.params, call) if other else None

    def of(self, alternative: Alternative) -> Relaxed | None:
        cause, reason, other, how, advice = alternative
        if isinstance(other, Call):
            return self.relaxed(cause, reason, other)
        moved = self.fit.at(other)
        return Relaxed(cause, reason, how, moved, moved.params, advice=advice)


class Assumption:
    """One assumption, put to one fit. A subclass says whom it concerns, tests it and relaxes it."""

    name: ClassVar[str]
    """Its row in `diagnose().checks`."""
    cause: ClassVar[Cause]
    question: str
    """What it would be for the assumption to fail, as a sentence without its full stop."""

    def __init__(self, fit: Fit, refits: Refits, earlier: Sequence[Assumption] = ()) -> None:
        self.fit, self.sample, self.refits = fit, fit.net_sample, refits
        self.earlier = list(earlier)
        """The assumptions whose failure could make this one seem to fail."""

    @property
    def assumed(self) -> bool:
        """Whether this fit rests on it."""
        raise NotImplementedError

    @property
    def is_listed(self) -> bool:
        """Whether a diagnosis shows it."""
        return self.assumed

    def test(self) -> Evidence | None:
        """None if no test would keep its level on these data."""
        raise NotImplementedError

    def relax(self, evidence: Evidence) -> Relaxed | None:
        """None if the data cannot bear the wider model."""
        raise NotImplementedError

    @cached_property
    def evidence(self) -> Evidence | None:
        return self.test()

    @property
    def reason(self) -> str:
        return self.question[0].lower() + self.question[1:]

    @property
    def fails(self) -> bool:
        return self.assumed and self.evidence is not None and self.evidence.rejects

    @cached_property
    def relaxed(self) -> Relaxed | None:
        return self.relax(self.evidence) if self.fails and self.evidence else None


def own_alternatives(fit: Fit, refits: Refits) -> Iterator[Relaxed]:
    """Those that the estimator itself holds against its fit."""
    yield from filter(None, map(refits.of, fit.estimator.alternatives(fit.solution)))
