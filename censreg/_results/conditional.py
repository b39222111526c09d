"""The response's distribution in some rows, and the gradient of anything that is read off it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError
from .._fitting.fit import Fit
from .._formula.record import Record
from .._frames.frames import as_frame
from .._solvers.base.solution import Solutions
from .._types import Array
from . import groups
from .error_law import Law, ParametricLaw, empirical_law, require_one_law
from .groups import GroupEffect

_STEP = 1e-4
"""Of central differences, in scales: their error is then about 1e-9."""


@dataclass(frozen=True)
class State:
    """The distribution under one value of the parameters. Each array is a column, (n, 1)."""

    centre: Array
    """The linear predictor."""
    make_law: Callable[[], Law]
    offset: Array | float = 0.0
    """What a control function, a unit or absorbed levels add to the centre."""
    hurdle: Array | None = None
    """The probit's index for passing the limit."""

    @cached_property
    def law(self) -> Law:
        return self.make_law()

    @property
    def location(self) -> Array:
        return self.centre + self.offset


Reading = Callable[[State], Array]
"""What is read off the distribution: an (n, k) array."""


class Conditional:
    """For `newdata`; or for the fitted rows, in which some cleaned `columns` may be changed.

    A row of a fitted unit gets that unit's random effect, unless the effects are `averaged` over.
    """

    def __init__(
        self,
        fit: Fit,
        newdata: Any = None,
        columns: Mapping[str, pd.Series] | None = None,
        averaged: bool = False,
    ) -> None:
        self.fit, self.newdata, self.columns = fit, newdata, columns
        self.index = fit.record.index if newdata is None else as_frame(newdata, "newdata").index
        self.X, self.averaged = self._matrix(fit.record, fit.sample.names), averaged

    def _matrix(self, record: Record | None, names: Any) -> Array:
        if record is None:
            return np.ones((len(self.X), 1))
        design = record.design
        if self.columns is None and self.newdata is not None:
            return np.asarray(design.new_matrix(self.newdata)[list(names)].to_numpy())
        matrix = design.matrix(self.columns)
        return (
            matrix if design.names == names else matrix[:, [design.names.index(n) for n in names]]
        )

    @cached_property
    def _scale_matrix(self) -> Array:
        names = self.fit.parametric.scale_names if self.fit.parametric else []
        return self._matrix(self.fit.record.scale if len(names) > 1 else None, names)

    @property
    def scales(self) -> Array:
        """A likelihood's fitted scale in each row."""
        assert self.fit.parametric is not None
        return np.exp(self._scale_matrix @ self.fit.parametric.scale_params(self.fit.beta))

    @cached_property
    def _hurdle_matrix(self) -> Array:
        own = self.fit.record.hurdle
        return self.X if own is None else self._matrix(own, self.fit.sample.design_names["hurdle"])

    @cached_property
    def _random_matrix(self) -> Array:
        return self._matrix(self.fit.record.random, self.fit.sample.design_names["random"])

    @cached_property
    def group_effect(self) -> GroupEffect:
        fit, none = self.fit, np.zeros(len(self.X))
        if fit.sample.unit is not None and not self.averaged:
            return groups.of_units(fit, self.newdata, self._random_matrix)
        mean = groups.of_levels(fit, self.newdata) if fit.sample.absorbed else none
        return GroupEffect(mean, none, none == 0)

    def _spread(self, beta: Array) -> Array | None:
        """A fitted unit's effect is taken to be normal, given its rows."""
        if self.fit.sample.unit is None:
            return None
        loadings, own = (
            self._random_matrix @ groups.random_model(self.fit).root(beta),
            self.group_effect,
        )
        return np.sqrt(np.where(own.is_new, (loadings**2).sum(axis=1), own.variance))[:, None]

    def _offset(self, solution: Solutions) -> Array | float:
        if self.fit.record.levels:
            return self.group_effect.mean[:, None]
        sample, offset = self.fit.sample, self.fit.estimator.offset(solution)
        if not isinstance(offset, np.ndarray):
            return 0.0
        if self.newdata is not None:
            raise InputError(
                "With instruments= this depends on each row's first-stage residual, which new rows "
                "lack. Use margins(at=...), which averages over the fitted rows."
            )
        return sample.sign * sample.scale * sample.unsorted(offset)[:, None]

    def under(self, solution: Solutions, b: int = 0, weights: Array | None = None) -> State:
        """The state under the b-th of some solutions, which was found under these `weights`."""
        fit, beta, model = self.fit, solution.beta[b], self.fit.parametric
        centre = (self.X @ fit.sample.to_params(beta))[:, None]
        offset = self._offset(replace(solution, beta=beta[None]))
        if model is None:

            def law() -> Law:
                require_one_law(fit)
                mass = fit.sample.weights if weights is None else weights
                return empirical_law(fit.sample, solution, b, mass)

            return State(centre, law, offset)
        scale, hurdle = np.exp(self._scale_matrix @ model.scale_params(beta))[:, None], None
        if model.hurdle_names:
            hurdle = (self._hurdle_matrix @ model.to_hurdle @ beta[model.blocks["hurdle"]])[:, None]
        spread = self._spread(beta)
        return State(
            centre, lambda: ParametricLaw(model.errors_law(beta), scale, spread), offset, hurdle
        )

    @cached_property
    def fitted(self) -> State:
        return self.under(self.fit.solution)

    def partials(self, read: Reading) -> Iterator[tuple[slice, Array, Array]]:
        """For a likelihood, the chain rule's parts, in the columns that `Combinations` takes.

        Each is a block of the parameters, the reading's derivative in some index of each row,
        (n, k), and that index's derivatives in the block, (n, size).
        """
        fit, state, model = self.fit, self.fitted, self.fit.parametric
        law, blocks, ones = state.law, fit.estimator.blocks, np.ones((len(self.X), 1))
        assert model is not None
        assert isinstance(law, ParametricLaw)

        def slope(moved: Callable[[float], State], step: Array | float = 1.0) -> Array:
            with np.errstate(invalid="ignore"):
                return (read(moved(_STEP)) - read(moved(-_STEP))) / (2 * _STEP * step)

        def rescaled(h: float) -> State:
            return replace(state, make_law=lambda: replace(law, scale=law.scale * np.exp(h)))

        by_centre = slope(lambda h: replace(state, centre=state.centre + h * law.scale), law.scale)
        yield blocks["location"], by_centre, self.X
        if (slopes := self.group_effect.slopes) is not None:
            yield slice(None), by_centre, slopes
        yield blocks["scale"], slope(rescaled), self._scale_matrix @ model.to_scale
        if (index := state.hurdle) is not None:
            by_index = slope(lambda h: replace(state, hurdle=index + h))
            yield blocks["hurdle"], by_index, self._hurdle_matrix @ model.to_hurdle
        for name in sorted(blocks.keys() - {"location", "scale", "hurdle"}):
            for j in range(blocks[name].start, blocks[name].stop):
                unit = np.eye(fit.beta.size)[j]
                by_one = slope(lambda h: self.under(fit.at(fit.beta + h * unit).solution))  # noqa: B023
                yield slice(j, j + 1), by_one, ones

    def gradient(self, read: Reading) -> Array:
        """Of each of a likelihood's (n, k) readings, row by row: (n k, parameters)."""
        parts = [
            (block, slope[:, :, None] * by[:, None]) for block, slope, by in self.partials(read)
        ]
        gradient = np.zeros((*parts[0][1].shape[:2], self.fit.beta.size))
        for block, part in parts:
            gradient[:, :, block] += part
        return gradient.reshape(-1, self.fit.beta.size)
