"""The Monte Carlo runner."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._api import fit
from .._errors import CensregError, FitError, InputError, check_count, check_number, listing, quiet
from .._estimators.registry import MEDIAN, lookup
from .._fitting.request import check_jobs
from .._inference.parallel import run_batches
from .._results.result import Result
from .._types import Array
from ._designs import Design
from ._designs import design as named_design

Recipe = str | Mapping[str, Any] | Callable[[str, pd.DataFrame], Result]
_BATCH = 10
_Outcome = dict[str, tuple[float, float, float, bool, bool]]
"""By coefficient: the truth, the error, whether the interval covered and had no doubt, and
convergence."""


@dataclass(frozen=True)
class _Study:
    design: Design
    recipes: dict[str, Recipe]
    n: int
    reps: int
    seed: int
    n_boot: int | None
    alpha: float

    def __call__(self, batch: int) -> list[dict[str, _Outcome | str]]:
        """For each sample and label, the outcome or the reason for its absence."""
        with quiet():
            reps = range(batch * _BATCH, min((batch + 1) * _BATCH, self.reps))
            return [self._replication(rep) for rep in reps]

    def _replication(self, rep: int) -> dict[str, _Outcome | str]:
        rng = np.random.default_rng([self.seed, rep])
        frame, seed = self.design.draw(self.n, rng), int(rng.integers(2**31))
        return {label: self._outcome(recipe, frame, seed) for label, recipe in self.recipes.items()}

    def _outcome(self, recipe: Recipe, frame: pd.DataFrame, seed: int) -> _Outcome | str:
        try:
            result = self._fit(recipe, frame, seed)
        except CensregError as error:
            return str(error)
        params, truth = result.params, self._truth(result)
        if params.isna().any():
            return result.notes[0]
        covered, vouched = np.full(truth.size, np.nan), np.zeros(truth.size, bool)
        if self.n_boot:
            with suppress(FitError):
                low, high = result.conf_int(self.alpha).to_numpy().T
                covered = np.where(np.isnan(low + truth), np.nan, (low <= truth) & (truth <= high))
                vouched = (result.doubts == "").to_numpy() & ~np.isnan(low)
        columns = zip(truth, params.to_numpy() - truth, covered, vouched, strict=True)
        return {
            name: (*row, result.converged) for name, row in zip(params.index, columns, strict=True)
        }

    def _fit(self, recipe: Recipe, frame: pd.DataFrame, seed: int) -> Result:
        if callable(recipe):
            return recipe(self.design.formula, frame)
        given = {"method": recipe} if isinstance(recipe, str) else recipe
        usual = {"formula": self.design.formula, "n_boot": self.n_boot or 2, "seed": seed}
        return fit(data=frame, **{**usual, **given, "n_jobs": 1, "progress": False})

    def _truth(self, result: Result) -> Array:
        truth = self.design.truth
        if callable(truth):
            truth = truth(0.5 if lookup(result.method).estimates == MEDIAN else result.tau)
        known = {name.replace(" ", ""): value for name, value in truth.items()}
        names = [name.replace(" ", "") for name in result.params.index]
        if not known.keys() & names:
            raise InputError(f"The design's truth names none of {listing(result.params.index)}.")
        return np.array([known.get(name, np.nan) for name in names], dtype=float)


def _mean(values: Array) -> tuple[float, float]:
    if values.size < 2:
        return (values[0] if values.size else np.nan), np.nan
    return values.mean(), values.std(ddof=1) / np.sqrt(values.size)


def _median(values: Array) -> tuple[float, float]:
    """The error is a quarter of the width of the median's distribution-free 95% interval."""
    if values.size < 5:
        return (np.median(values) if values.size else np.nan), np.nan
    low, middle, high = np.quantile(values, 0.5 + np.array([-1, 0, 1]) / np.sqrt(values.size))
    return middle, (high - low) / 4


def _measures(errors: Array, covered: Array) -> dict[str, float]:
    square, square_error = _mean(errors**2)
    deviations = (errors - _mean(errors)[0]) ** 2 * errors.size / max(errors.size - 1, 1)
    pairs = {
        "bias": _mean(errors),
        "median_bias": _median(errors),
        "variance": _mean(deviations),
        "rmse": (np.sqrt(square), square_error / (2 * np.sqrt(square)) if square else 0.0),
        "mean_abs_error": _mean(np.abs(errors)),
        "median_abs_error": _median(np.abs(errors)),
        "coverage": _mean(covered[~np.isnan(covered)]),
    }
    return {
        key: value
        for name, pair in pairs.items()
        for key, value in zip((name, f"{name}_mcse"), pair, strict=True)
    }


def _tabulate(label: str, outcomes: list[Any], intervals: bool) -> dict[tuple[str, str], Any]:
    good = [outcome for outcome in outcomes if not isinstance(outcome, str)]
    if not good:
        cause = Counter(outcomes).most_common(1)[0][0]
        raise InputError(f"{label!r} failed on every sample, most often with: {cause}")
    table = {}
    for name in dict.fromkeys(name for outcome in good for name in outcome):
        found = np.array([one[name] for one in good if name in one])
        truth, errors, covered, vouched, converged = found.T
        table[label, name] = {
            "truth": truth[0],
            **_measures(errors, covered),
            "failures": len(outcomes) - errors.size,
            "not_converged": int((converged == 0).sum()),
            "no_interval": int(np.isnan(covered).sum()) if intervals else 0,
            "vouched": vouched.sum() / len(outcomes) if intervals else np.nan,
            "undoubted_misses": vouched @ (covered == 0) / len(outcomes) if intervals else np.nan,
        }
    return table


def run(
    design: str | Design,
    methods: str | Sequence[str] | Mapping[str, Recipe],
    n: int = 100,
    reps: int = 1000,
    *,
    n_boot: int | None = None,
    alpha: float = 0.05,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit every method to the same `reps` samples of a design, and measure the errors.

    Parameters
    ----------
    design : str or Design
        A name from `designs()`, or your own.
    methods : names, or dict of labels to recipes
        A recipe is a method's name; a dict of arguments for `censreg.fit`, which may replace the
        formula; or a function of the formula and the frame that returns a result.
    n, reps : int
        The rows in a sample, and the number of samples.
    n_boot : int, optional
        Measure the coverage of ``1 - alpha`` intervals, from this many replicates.
    alpha : float
    seed : int
        The same seed gives the same table, whatever `n_jobs` and joblib's backend are.
    n_jobs : int, optional
        By default as joblib is configured, or else one process for each core.
    progress : bool, optional

    Returns
    -------
    DataFrame
        A row for each method and coefficient: `truth`, `bias`, `median_bias`, `variance`, `rmse`,
        `mean_abs_error`, `median_abs_error` and `coverage`, each with its Monte Carlo error
        (``_mcse``). Then three counts of samples: `failures` gave no estimate and are left out;
        `not_converged` are kept; `no_interval` are left out of the coverage. Last, two shares of
        all samples: those with an interval and no doubt on it (`vouched`), and those in which
        such an interval missed (`undoubted_misses`).

    Examples
    --------
    >>> table = run("hkp_1", ["rclad", "buckley_james"], n=100, reps=20, n_jobs=1)
    >>> bool(table.loc[("rclad", "x"), "rmse"] < 0.3)
    True
    """
    names = [methods] if isinstance(methods, str) else methods
    recipes: dict[str, Recipe] = (
        dict(names) if isinstance(names, Mapping) else {m: m for m in names}
    )
    if not recipes:
        raise InputError("methods is empty. Name one or more from censreg.methods().")
    for recipe in recipes.values():
        if not callable(recipe):
            lookup(recipe.get("method", "rclad") if isinstance(recipe, Mapping) else recipe)
    study = _Study(
        design if isinstance(design, Design) else named_design(design),
        recipes,
        check_count("n", n),
        check_count("reps", reps),
        check_count("seed", seed, 0),
        None if n_boot is None else check_count("n_boot", n_boot, 2),
        check_number("alpha", alpha, 0, 1),
    )
    sizes = [min(_BATCH, study.reps - start) for start in range(0, study.reps, _BATCH)]
    batches = run_batches(
        study,
        sizes,
        n_jobs=check_jobs(n_jobs),
        prefer="processes",
        label="censreg: samples",
        progress=progress,
    )
    table = {}
    for label in recipes:
        outcomes = [replication[label] for batch in batches for replication in batch]
        table.update(_tabulate(label, outcomes, n_boot is not None))
    return pd.DataFrame.from_dict(table, orient="index").rename_axis(["method", "coefficient"])
