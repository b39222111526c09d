"""Linear hypotheses about coefficients, written as text or as a matrix."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.utils.constraints import LinearConstraints

from .._errors import InputError, listing
from .._types import Array


def _squeezed(text: str) -> str:
    return re.sub(r"[\s`]", "", text).replace("^", "**")


def _one_sign(signs: re.Match[str]) -> str:
    return "+" if signs[0][0] == signs[0][1] else "-"


def _differences(equation: str) -> str:
    """``a=b=c`` as two expressions that are 0."""
    return ",".join(f"{a}-({b})" for a, b in pairwise(equation.split("="))) or equation


def _in_order(matrix: Any, names: list[str]) -> Any:
    """Match a labelled matrix to the coefficients; those that it leaves out get 0."""
    matrix = matrix.to_frame().T if isinstance(matrix, pd.Series) else matrix
    if not isinstance(matrix, pd.DataFrame):
        return matrix
    if not isinstance(matrix.columns, pd.RangeIndex):
        unknown = [label for label in matrix if label not in names]
        if unknown:
            raise InputError(
                f"{listing(unknown)} is not among the coefficients {listing(names, 30)}."
            )
        matrix = matrix.reindex(columns=names, fill_value=0)
    return matrix.to_numpy()


def parse_hypothesis(
    hypothesis: Any, names: list[str], jointly: bool = True, further: Sequence[str] = ()
) -> tuple[Array, Array]:
    """R and q of ``R @ params = q``. Spaces within a coefficient's name do not matter.

    Equations that are to be tested `jointly` may not follow from each other. Text may also name
    `further` parameters, which then get columns after the coefficients'.
    """
    if isinstance(hypothesis, list) and all(isinstance(part, str) for part in hypothesis):
        hypothesis = ", ".join(hypothesis)
    names = [*names, *further] if isinstance(hypothesis, str) else names
    aliases = [f"_coefficient{k}_" for k in range(len(names))]
    spec: Any
    if isinstance(hypothesis, str):
        by_name = dict(zip(map(_squeezed, names), aliases, strict=True))
        longest_first = "|".join(map(re.escape, sorted(by_name, key=len, reverse=True)))
        pattern = rf"(?<![\w.])(?:{longest_first})(?![\w.])"
        spec = re.sub(pattern, lambda name: by_name[name.group()], _squeezed(hypothesis))
        spec = re.sub(
            r"(?<![\w.])[\d.]+[eE][-+]?\d+",
            lambda number: np.format_float_positional(float(number.group()), trim="-"),
            spec.replace("==", "="),
        )
        while (merged := re.sub(r"[-+]{2}", _one_sign, spec)) != spec:
            spec = merged
        spec = re.sub(r"([*/])([-+][\w.]+)", r"\1(0\2)", spec)
        spec = ",".join(map(_differences, spec.split(",")))
    elif isinstance(hypothesis, tuple) and len(hypothesis) == 2:
        spec = (_in_order(hypothesis[0], names), np.atleast_1d(hypothesis[1]))
    else:
        spec = _in_order(hypothesis, names)
    try:
        parsed = LinearConstraints.from_spec(spec, aliases)
        matrix = np.asarray(parsed.constraint_matrix, dtype=float)
        values = np.asarray(parsed.constraint_values, dtype=float)
    except Exception as error:
        raise InputError(
            f"Cannot read the hypothesis {hypothesis!r}. Write linear equations, such as "
            f"'a = 0, b = 2 * c', in the coefficients {listing(names, 30)}."
        ) from error
    empty = not len(matrix) or not matrix.any(axis=1).all()
    if empty or (jointly and np.linalg.matrix_rank(matrix) < len(matrix)):
        raise InputError(f"The hypothesis {hypothesis!r} is empty or repeats itself. Drop a part.")
    return matrix, values
