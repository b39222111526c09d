"""Quantiles, survival and tail means of the response: the linear predictor plus the errors' law."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import InputError, check_number, warn
from .._frames.frames import as_frame, per_row
from .._inference.replay import replay
from .._types import Array
from . import readings
from .combinations import Combinations
from .conditional import Conditional, Reading, State
from .error_law import require_one_law
from .groups import refuse_intervals
from .logarithm import scale_maps
from .prediction import centres, on_response_scale, warn_of_competing_events

_MOST_RESAMPLED = 20_000
_Scaled = Callable[[Array], Array]


class Distribution:
    """The response's distribution in each row of `newdata`."""

    def __init__(self, assessment: Assessment, newdata: Any) -> None:
        self.assessment, self.newdata, self.fit = assessment, newdata, assessment.fit
        require_one_law(self.fit)
        self.rows, self.centre = Conditional(self.fit, newdata), centres(assessment, newdata)

    def _read(self, read: Reading) -> Array:
        """With NaN for what the data do not reach."""
        values, known = read(self.rows.fitted), self.centre.notna().to_numpy()[:, None]
        if (~np.isfinite(values) & known).any():
            warn(
                "Some values lie in a tail of the errors that the data do not reach: they are NaN."
            )
        return np.where(np.isfinite(values) & known, values, np.nan)

    def _reached(self, survived: Any, scale: str) -> Array:
        """A number, a column's name or a value for each row, as a column on the formula's scale."""
        if np.ndim(survived) or isinstance(survived, str):
            given = self.newdata
            frame = self.centre.to_frame() if given is None else as_frame(given, "newdata")
            survived = per_row(frame, survived, "survived")
        return np.reshape(on_response_scale(self.fit, "survived", survived, scale), (-1, 1))

    def quantiles(self, taus: Any, scale: str, alpha: float | None) -> pd.DataFrame:
        levels = np.array([check_number("tau", tau, 0, 1) for tau in np.ravel(taus).tolist()])
        back, read = scale_maps(self.fit, scale)[1], partial(readings.quantile, levels)
        values = self._read(read)
        if alpha is None:
            return pd.DataFrame(back(values), self.centre.index, levels)
        return self._frame(
            "quantile", pd.Index(levels, name="tau"), values, read, values, back, alpha
        )

    def survival(self, times: Any, survived: Any, scale: str, alpha: float | None) -> pd.DataFrame:
        times, start = np.ravel(times), None if survived is None else self._reached(survived, scale)
        cuts = on_response_scale(self.fit, "times", times, scale)
        warn_of_competing_events(self.fit)

        @np.errstate(all="ignore")
        def read(state: State) -> Array:
            if start is None:
                return readings.survival(cuts, state)
            later, first = (readings.survival(at, state) for at in (np.maximum(cuts, start), start))
            return np.where(np.isfinite(first), later / first, np.nan)

        values, at = self._read(read), pd.Index(times, name="time")
        if alpha is None:
            return pd.DataFrame(values, self.centre.index, times)
        places = np.where(np.isfinite(cuts), cuts, self.rows.fitted.location) + 0 * values
        forth, back = self._link(start is not None)
        frame = self._frame(
            "survival", at, forth(values), lambda s: forth(read(s)), places, back, alpha
        )
        certain = (values == 1).ravel() & frame["ci_lower"].notna()
        frame.loc[certain, ["ci_lower", "ci_upper"]] = 1.0
        return frame.assign(survival=values.ravel())

    def _link(self, conditional: bool) -> tuple[_Scaled, _Scaled]:
        """To and from a scale on which a likelihood's survival is about normal: that of its own
        errors, or for a conditional chance the log cumulative hazard."""
        if (model := self.fit.parametric) is None:
            return np.asarray, np.asarray
        if conditional:
            return lambda s: np.log(-np.log(s.clip(1e-300, 1 - 1e-16))), lambda h: np.exp(
                -np.exp(h)
            )
        law = model.errors_law(self.fit.beta)
        return lambda s: law.quantile((1 - s).clip(1e-300, 1 - 1e-16)), lambda z: 1 - law.cdf(z)

    def beyond(self, survived: Any, scale: str) -> pd.Series:
        start = self._reached(survived, scale)

        def read(state: State) -> Array:
            if scale == "original":
                return readings.mean_beyond(self.fit, start, state)
            readings.survival(start, state)  # which refuses a hurdle
            return state.location + state.law.mean_beyond(start - state.location)

        warn_of_competing_events(self.fit)
        return pd.Series(self._read(read)[:, 0], self.centre.index)

    def _replicates(self, read: Reading, size: int) -> Array:
        """The readings in refits, in which the law is estimated again with the coefficients."""
        if size > _MOST_RESAMPLED:
            raise InputError(
                f"Intervals for {size:,} values would take too much memory. Ask for at most "
                f"{_MOST_RESAMPLED:,} at a time, by passing fewer rows as newdata."
            )
        return replay(
            self.fit,
            self.assessment.inference.kind,
            lambda *one: read(self.rows.under(*one)).ravel(),
            size,
        )

    def _frame(
        self,
        name: str,
        at: pd.Index,
        values: Array,
        read: Reading,
        places: Array,
        back: _Scaled,
        alpha: float,
    ) -> pd.DataFrame:
        """Intervals by the delta method for a likelihood, and else by percentiles of refits."""
        check_number("alpha", alpha, 0, 1)
        refuse_intervals(self.fit)
        design = np.repeat(self.rows.X, at.size, axis=0)
        draws = cache(partial(self._replicates, read, values.size))
        found = Combinations(
            self.assessment,
            self.rows.gradient(read) if self.fit.parametric else design,
            values.ravel(),
            None if self.fit.parametric else draws,
            under=lambda other: read(Conditional(other, self.newdata).fitted).ravel(),
            reads=places.ravel(),
            predicts=None if self.newdata is None else design,
            shown=back,
        )
        is_normal = self.fit.parametric or self.fit.design.replicates
        bounds = found.intervals(alpha) if is_normal else _percentiles(found, draws(), alpha)
        found.warn_of(found.verdicts.doubted, found.verdicts, "predictions", "are in doubt")
        bounds = np.where(np.isnan(values.reshape(-1, 1)), np.nan, back(bounds))
        low, high = (np.sort(bounds, axis=1) if self.fit.parametric else bounds).T
        columns = {name: back(values.ravel()), "ci_lower": low, "ci_upper": high}
        index = pd.MultiIndex.from_product([self.centre.index.to_flat_index(), at])
        return pd.DataFrame({**columns, "doubt": found.verdicts.doubts()}, index)


def _percentiles(found: Combinations, draws: Array, alpha: float) -> Array:
    from scipy.special import ndtr

    draws, columns = np.sort(draws, axis=0), np.arange(draws.shape[1])
    outside = np.floor(ndtr(-found.critical(alpha)) * (len(draws) + 1)).astype(int).clip(1) - 1
    bounds = np.column_stack([draws[at, columns] for at in (outside, -1 - outside)])
    return np.where(np.isfinite(bounds) & ~found.verdicts.withheld[:, None], bounds, np.nan)
