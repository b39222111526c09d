"""Store R's `lm` fit of each right side: python -m tests.formula.r_lm.make

A line of fits.tsv holds the right side, the number of rows, the rank, the first four fitted values
and the residual sum of squares, which depends on all the others.
"""

import random
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.formula import grammar

HERE = Path(__file__).parent


def frame():
    """`v` is to be passed from outside the frame. `m`, `h` and `ok` have gaps."""
    rng = np.random.RandomState(13)  # its stream never changes
    n = 240

    def with_gaps(values):
        return pd.Series(values).where(rng.rand(n) > 0.15)

    columns = {
        "y": rng.randn(n).round(3),
        "x": rng.randn(n).round(2),
        "z": rng.uniform(0.5, 3, n).round(2),
        "v": rng.uniform(1, 9, n).round(1),
        "age": rng.randint(39, 83, n),
        "sex": rng.randint(1, 3, n),
        "k": rng.randint(1, 4, n),
        "ph.ecog": rng.randint(0, 3, n),
        "a": rng.choice([0.1, 0.2, 0.3], n),
        "b": rng.choice([0.0, 0.1, 0.2], n),
        "g": rng.choice(["p", "q", "r"], n),
        "u": rng.choice(["no", "yes"], n),
        "flag": rng.rand(n) < 0.5,
        "m": with_gaps(rng.uniform(1, 5, n).round(1)),
        "h": with_gaps(rng.choice(["<", "E", "ok"], n)),
        "ok": with_gaps(rng.choice(["TRUE", "FALSE"], n)),
    }
    return pd.DataFrame(columns)


def right_sides(seed=0, count=70):
    rng = random.Random(seed)
    yield from (HERE / "right_sides.txt").read_text().splitlines()
    for _ in range(count):
        yield grammar.random_terms(rng)
        yield f"I({grammar.text(grammar.random_expression(rng))})"


def run_r(sides):
    with tempfile.TemporaryDirectory() as folder:
        data, terms = Path(folder, "frame.csv"), Path(folder, "terms.txt")
        frame().replace({"flag": {True: "TRUE", False: "FALSE"}}).to_csv(data, index=False)
        terms.write_text("\n".join(dict.fromkeys(sides)) + "\n")
        command = ["Rscript", HERE / "make.R", data, terms]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout


if __name__ == "__main__":
    (HERE / "fits.tsv").write_text(run_r(right_sides()))
