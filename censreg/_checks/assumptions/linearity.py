"""Numeric terms whose effects are straight lines."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._errors import CensregError, listing
from ..._estimators.base import RESAMPLING
from ..._estimators.likelihoods.tobit import Tobit
from ..._finding import Call, Cause
from ..._fitting.fit import Fit
from ..._inference.inference import rough_errors
from ..._inference.wald import wald
from ..._sample import Sample
from ..._score_tests import Evidence, can_test, joint_test, least_of, unexplained
from ..._solvers.base.solution import CONVERGED
from ..._thresholds import LEVEL
from ..._types import Array
from ..sensitivity import Assumption, Relaxed
from ..sides import Sides
from ..verdicts import figures

_ROWS = 10_000
"""A curve that so many rows do not show is too slight to look for in more."""


class Term(NamedTuple):
    name: str
    source: str
    values: Array
    """In the screened rows."""
    knots: Array


def _knots(x: Array, repeats: Array) -> Array:
    """The thirds of the values that lie strictly inside their range, in round figures."""
    low, high = x.min(), x.max()
    inside = np.flatnonzero((x > low + 1e-3 * (high - low)) & (x < high - 1e-3 * (high - low)))
    if not inside.size:
        return np.empty(0)
    inside = inside[np.argsort(x[inside])]
    counts = np.cumsum(repeats[inside])
    thirds = x[inside[np.searchsorted(counts, counts[-1] * np.array([1, 2]) / 3)]]
    return np.unique(thirds.round(3 - int(np.floor(np.log10(high - low))))) + 0.0


class Linearity(Assumption):
    """A score test for bends at a term's thirds screens it. The method's own refit then decides."""

    name, cause = "linearity", Cause.NOT_LINEAR
    question = "A term's effect is curved"

    @cached_property
    def _screened(self) -> tuple[Sample, Array | slice]:
        """Grouped rows stay whole, since their scores hang together."""
        return (self.sample, slice(None)) if self.fit.record.levels else self.sample.thinned(_ROWS)

    @cached_property
    def _terms(self) -> list[Term]:
        """Single numeric columns, of variables whose curve no other term already models."""
        (sample, rows), found = self._screened, []
        with suppress(CensregError):  # a stored fit has lost a function of its formula
            alone = {t: e[0] for t, e in self.fit.record.design.term_factors.items() if len(e) == 1}
            uses = Counter(name for one in alone.values() for name in one.columns)
            for name, one in alone.items():
                if name in sample.names and all(uses[column] == 1 for column in one.columns):
                    x = self.fit.columns([name], rows)[0]
                    found.append(Term(name, one.source, x, _knots(x, sample.repeats)))
        return [term for term in found if term.knots.size]

    @property
    def assumed(self) -> bool:
        return self.sample.panel is None and self.fit.converged and bool(self._terms)

    def _screen(self) -> Evidence | None:
        """A method without a likelihood borrows the logistic one, which resists outliers."""
        (sample, rows), fit = self._screened, self.fit
        if fit.parametric is not None:
            own, location = (part[..., rows] for part in fit.row_scores[:2])
        else:
            model = Tobit(sample, dist="logistic")
            if (solution := model.solve_nearly(1.0)).status[0] != CONVERGED:
                return None
            own, location, _ = model.row_scores(solution)
        bends = [np.abs(t.values - t.knots[:, None]) / t.values.std() for t in self._terms]
        columns = np.vstack(bends)
        if sample.absorbed:
            columns = sample.absorbed.demean(columns.T, sample.weights * location**2).T
        scores = unexplained(columns * location, own, sample)
        parts = np.split(scores, np.cumsum([len(bend) for bend in bends[:-1]], dtype=int))
        tests = [joint_test(sample, part) for part in parts]
        pvalues = np.array([test.pvalue if test else 1.0 for test in tests])
        return least_of(pvalues, [repr(term.name) for term in self._terms])

    def test(self) -> Evidence | None:
        if not (self.assumed and can_test(self.sample, self.fit.event_count, 2)):
            return None
        found = self._screen()
        if found is None or not found.rejects:
            return found
        suspects = found.against
        pvalues = self._confirm([self._terms[k] for k in suspects])
        if pvalues is None:
            return None
        against = [k for k, p in zip(suspects, pvalues, strict=True) if p < LEVEL]
        worst = repr(self._terms[suspects[int(pvalues.argmin())]].name)
        return Evidence(max(found.pvalue, float(pvalues.min())), worst, against)

    def _bent(self, curved: list[Term], call: Call) -> tuple[Fit, dict[str, str]] | None:
        """The fit with these terms as splines, and how each is then written."""
        factors, written = self.fit.record.design.term_factors, {}
        in_products = {one.label for term in factors.values() if term[1:] for one in term}
        for name, source, _, knots in curved:
            spline = f"ns({source}, knots=c({', '.join(f'{knot:.15g}' for knot in knots)}))"
            # A product needs its linear part, so there a square is added.
            written[name] = f"{source} + I(({source})**2)" if name in in_products else spline
        terms = [written.get(t, ":".join(one.source for one in e)) for t, e in factors.items()]
        terms = ["0"] * ("Intercept" not in self.fit.record.design.names) + terms
        options = {name: value for name, value in call.options.items() if name != "start"}
        other = self.refits(replace(call, options=options, terms=" + ".join(terms)))
        return (other, written) if other else None

    def _parts(self, other: Fit, curved: list[Term]) -> list[tuple[Array, Array, Array]]:
        """For each term: its new columns in `other`; and those as a straight line and the rest."""
        own, rows, found = self.sample, self._screened[1], []
        columns = other.record.term_columns
        new = [names for term, names in columns.items() if term not in self.fit.record.term_columns]
        for term, names in zip(curved, new, strict=True):  # both are in the formula's order
            at = np.array([other.sample.names.index(name) for name in names])
            values = other.columns(names, rows)
            line = np.column_stack([np.ones(term.values.size), term.values])
            root = np.sqrt(own.weights[rows])[:, None]
            straight = np.linalg.lstsq(root * line, root * values.T)[0]
            found.append((at, straight, values.T - line @ straight))
        return found

    def _confirm(self, curved: list[Term]) -> Array | None:
        """For each term, the p-value of its bend in a refit that also mends any earlier failure."""
        mended = (one.relaxed.remedy for one in self.earlier if one.relaxed and one.relaxed.remedy)
        if (bent := self._bent(curved, next(mended, self.fit.call))) is None:
            return None
        other, pvalues = bent[0], []
        sides = Sides(other.net_sample, other.location) if other.method.local else None
        with suppress(CensregError):
            errors, sample = rough_errors(other), other.sample
            for at, _, rest in self._parts(other, curved):
                rows = np.linalg.svd(rest, full_matrices=False)[2][: max(at.size - 1, 1)]
                white = rows @ sample.unwhitener[at]
                if sides and sides.hidden(white).any():  # a bend beyond follow-up is no evidence
                    pvalues.append(1.0)
                    continue
                share, df = errors.precision(white)
                df = np.minimum(df, len(errors.deviations) if errors.kind in RESAMPLING else np.inf)
                covariance = white @ errors.covariance[: sample.p, : sample.p] @ white.T
                pvalues.append(
                    wald("", white @ other.location, covariance, share.min(), df.min()).pvalue
                )
            return np.array(pvalues)
        return None

    def relax(self, evidence: Evidence) -> Relaxed | None:
        """A curved term's counterpart, and the intercept's, come from the line nearest its
        curve."""
        curved, names = [self._terms[k] for k in evidence.against], self.sample.names
        if (bent := self._bent(curved, self.fit.call)) is None:
            return None
        other, written = bent
        theirs = dict(zip(other.sample.names, other.params, strict=True))
        params, lost = np.array([theirs.get(name, 0.0) for name in names]), {}
        for term, (at, straight, rest) in zip(curved, self._parts(other, curved), strict=True):
            j, (level, slope) = names.index(term.name), straight @ other.params[at]
            params[j] += slope
            params += level * (0 if self.sample.constant is None else self.sample.constant)
            curve = params[j] * term.values + rest @ other.params[at]
            low, high = figures(
                *(np.polyfit(term.values[side], curve[side], 1)[0] for side in _ends(term))
            )
            lost[j] = f"its slope is {low} at low values and {high} at high ones"
        reason = f"the effect of {listing([term.name for term in curved])} is curved"
        call = replace(other.call, terms=other.record.terms)
        how = f"with {' + '.join(written.values())}"
        return Relaxed(self.cause, reason, how, other, params, call, "Use those terms.", lost=lost)


def _ends(term: Term) -> tuple[Array, Array]:
    """The rows up to the term's first knot, and from its last on."""
    slack = 1e-3 * np.ptp(term.values)
    return term.values <= term.knots[0] + slack, term.values >= term.knots[-1] - slack
