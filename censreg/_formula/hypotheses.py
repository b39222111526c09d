"""Linear hypotheses about coefficients, written as text or as a matrix."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from formulaic.utils.constraints import LinearConstraints

from .._errors import InputError, listing
from .._types import Array


def _squeezed(text: str) -> str:
    return re.sub(r"[\s`]", "", text).replace("^", "**")


def parse_hypothesis(hypothesis: Any, names: list[str]) -> tuple[Array, Array]:
    """R and q of ``R @ params = q``. Spaces within a coefficient's name do not matter."""
    if isinstance(hypothesis, list) and all(isinstance(part, str) for part in hypothesis):
        hypothesis = ", ".join(hypothesis)
    aliases = [f"_coefficient{k}_" for k in range(len(names))]
    spec = hypothesis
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
        spec = re.sub(r"=([^,]*)", r"-(\1)", spec)
    try:
        parsed = LinearConstraints.from_spec(spec, aliases)
        matrix = np.asarray(parsed.constraint_matrix, dtype=float)
        values = np.asarray(parsed.constraint_values, dtype=float)
    except Exception as error:
        raise InputError(
            f"Cannot read the hypothesis {hypothesis!r}. Write linear equations, such as "
            f"'a = 0, b = 2 * c', in the coefficients {listing(names, 30)}."
        ) from error
    if not len(matrix) or np.linalg.matrix_rank(matrix) < len(matrix):
        raise InputError(f"The hypothesis {hypothesis!r} is empty or repeats itself. Drop a part.")
    return matrix, values
