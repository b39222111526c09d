"""A fit's parameters beside its coefficients: the scale, the shape, and those of a larger model."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._checks.assessment import Assessment
from .._errors import NotOfferedError
from .._estimators.likelihoods.tobit import Tobit
from .._fitting.fit import Fit
from .._types import Array
from .combinations import Combinations
from .estimates import LOG, TANH, Estimates
from .groups import random_model


class Block(NamedTuple):
    """Some linear functions of a solution, in the user's units."""

    names: list[str]
    values: Array
    gradient: Array

    def series(self, values: Array | None = None) -> pd.Series:
        """Under the names of the terms alone."""
        names = [name.partition(": ")[2] for name in self.names]
        return pd.Series(self.values if values is None else values, names)

    def combinations(self, assessment: Assessment) -> Combinations:
        return Combinations(assessment, self.gradient, self.values)


def _block(
    fit: Fit, name: str, names: list[str], matrix: Array, shift: Array | float = 0.0
) -> Block:
    gradient = np.zeros((len(names), fit.beta.size))
    gradient[:, fit.estimator.blocks[name]] = matrix
    return Block(names, gradient @ fit.beta + shift, gradient)


def likelihood_of(fit: Fit, wanted: str) -> Tobit:
    if fit.parametric is None:
        raise NotOfferedError(f"method={fit.method_name!r} has no {wanted}; method='tobit' has.")
    return fit.parametric


def log_scale(fit: Fit) -> Block:
    model = likelihood_of(fit, "scale")
    names = [f"log scale: {name}" for name in model.scale_names]
    return _block(
        fit, "scale", names, model.to_scale, np.log(fit.sample.scale) * np.eye(len(names))[0]
    )


def hurdle(fit: Fit) -> Block:
    model = likelihood_of(fit, "hurdle")
    if not model.hurdle_names:
        raise NotOfferedError("This fit has no hurdle. Refit with hurdle=True.")
    return _block(
        fit, "hurdle", [f"hurdle: {name}" for name in model.hurdle_names], model.to_hurdle
    )


def control(fit: Fit) -> Block:
    sample = fit.sample
    names = [f"residual: {name}" for name in sample.design_names["endogenous"]]
    units = sample.sign * sample.scale / sample.designs["endogenous"].std(axis=0)
    return _block(fit, "control", names, np.diag(units))


def _log_shape(fit: Fit) -> Block | None:
    """A Weibull or log-logistic shape is 1 over the scale of the natural logarithm."""
    model = fit.parametric
    if not (model and model.time_law and len(model.scale_names) == 1 and not model.law.unit_scale):
        return None
    if model.law.errors not in ("extreme", "logistic"):
        return None
    _, values, gradient = log_scale(fit)
    return Block(["shape"], -values - np.log(fit.sample.log_unit or 1), -gradient)


def _random_parts(fit: Fit) -> Block:
    """The logarithms of the random effects' standard deviations, then the correlations' atanh."""
    model, names = random_model(fit), fit.sample.design_names["random"]
    (group,), pairs = fit.record.levels, np.tril_indices(len(names), -1)

    @np.errstate(all="ignore")
    def values(beta: Array) -> Array:
        root = model.root(beta)
        sd = np.linalg.norm(root, axis=1)
        return np.r_[np.log(sd), np.arctanh((root @ root.T / np.outer(sd, sd))[pairs].clip(-1, 1))]

    labels = [f"sd({name} | {group})" for name in names]
    labels += [f"corr({names[j]}, {names[i]} | {group})" for i, j in zip(*pairs, strict=True)]
    gradient = np.zeros((len(labels), fit.beta.size))
    if lost := model.lost_dimensions(fit.beta):  # on the boundary nothing is about normal
        return Block(labels, values(fit.beta * (lost < len(names))), gradient * np.nan)
    for j, move in list(enumerate(1e-6 * np.eye(fit.beta.size)))[model.blocks["variance"]]:
        gradient[:, j] = (values(fit.beta + move) - values(fit.beta - move)) / 2e-6
    return Block(labels, values(fit.beta), gradient)


def _variance_components(assessment: Assessment, alpha: float, kind: str) -> list[Estimates]:
    parts, count = _random_parts(assessment.fit), random_model(assessment.fit).q
    found = []
    for some, link in ((slice(count), LOG), (slice(count, None), TANH)):
        block = Block._make(part[some] for part in parts)
        if block.names:
            shown = Estimates.of(block.combinations(assessment), alpha, kind, block.names)
            found.append(replace(shown.through(link), tested=False))
    return found


def _blocks(fit: Fit) -> list[Block]:
    """Those that a table lists, but for the shape."""
    model, found = fit.parametric, []
    if model and len(model.scale_names) > 1:
        found.append(log_scale(fit))
    if "Q" in fit.report.details:
        own = _block(fit, "shape", ["Q"], np.full((1, 1), fit.sample.sign))
        found.append(own._replace(values=np.array([fit.report.details["Q"]])))
    if model and model.hurdle_names:
        found.append(hurdle(fit))
    return [*found, control(fit)] if "control" in fit.estimator.blocks else found


def further_estimates(
    assessment: Assessment, alpha: float, kind: str, ratios: bool
) -> list[Estimates]:
    """The rows that a table shows below the coefficients."""
    fit, kind, found = assessment.fit, "normal" if kind == "profile" else kind, []
    if shape := _log_shape(fit):
        shown = Estimates.of(shape.combinations(assessment), alpha, kind, shape.names)
        found.append(replace(shown.through(LOG), tested=False))
    for block in _blocks(fit):
        shown = Estimates.of(block.combinations(assessment), alpha, kind, block.names)
        if ratios and block.names[0].startswith("log scale"):
            shown = replace(shown.as_ratios(), names=[n.removeprefix("log ") for n in block.names])
        found.append(shown)
    if fit.sample.unit is not None:
        found += _variance_components(assessment, alpha, kind)
    return found


def testable(fit: Fit) -> Block:
    """All that a hypothesis may name: the coefficients, and then the rest."""
    blocks = [
        Block(fit.sample.names, fit.params, np.eye(fit.sample.p, fit.beta.size)),
        *_blocks(fit),
    ]
    if fit.parametric and len(fit.parametric.scale_names) == 1:
        logs = [log_scale(fit)._replace(names=["scale"]), *filter(None, [_log_shape(fit)])]
        for (name,), values, gradient in logs:
            blocks.append(Block([f"log({name})"], values, gradient))
            blocks.append(Block([name], np.exp(values), np.exp(values) * gradient))
    blocks[1:] = [one for one in blocks[1:] if not set(one.names) & set(fit.sample.names)]
    names, values, gradients = zip(*blocks, strict=True)
    return Block([n for part in names for n in part], np.concatenate(values), np.vstack(gradients))


def combined(assessment: Assessment, matrix: Array) -> Combinations:
    """Linear combinations of what is `testable`."""
    p = assessment.fit.sample.p
    if not matrix[:, p:].any():
        return Combinations(assessment, matrix[:, :p])
    _, values, gradient = testable(assessment.fit)
    return Combinations(assessment, matrix @ gradient, matrix @ np.nan_to_num(values))
