"""How often each method's default 95% interval covers: python -m benchmarks.coverage"""

from functools import partial

import numpy as np
import pandas as pd

import censreg
from censreg.simulate import Design, run

from .report import publish

SLOW = ("ying", "yang", "khan_tamer", "hvk", "portnoy", "peng_huang", "frumento")
LIMITED = "Censored(capped, right=1.7) ~ x"
EQUATIONS = ("ying", "yang")
FORMULAS = {"clad": LIMITED, "scls": LIMITED, "miller": "Surv(y_along, d_along) ~ x"}


def draw(size, n, rng):
    """T = 1 + x + N(0, 1), with 30% censored in each of several ways."""
    x, unit = rng.uniform(-1.5, 1.5, n), np.arange(n) // size
    time, limit = 1 + x + rng.standard_normal(n), rng.uniform(-2, 8, n)
    along = 1.74 + x + rng.standard_normal(n)
    # Half of the variance of `x_shared`, and of its response's error, is common to `size` rows.
    x_shared, error = (rng.standard_normal((2, n))[:, unit] + rng.standard_normal((2, n))) / 2**0.5
    shared = 1 + x_shared + error
    x_skewed = rng.standard_exponential(n)
    heavy = 1 + x_skewed / 2 + rng.standard_t(3, n)
    return pd.DataFrame(
        {
            "x": x,
            "y": np.minimum(time, limit),
            "d": time <= limit,
            "capped": np.minimum(time, 1.7),
            "y_along": np.minimum(time, along),
            "d_along": time <= along,
            "unit": unit,
            "x_skewed": x_skewed,
            "y_skewed": np.minimum(heavy, limit),
            "d_skewed": heavy <= limit,
            "x_shared": x_shared,
            "y_shared": np.minimum(shared, limit),
            "d_shared": shared <= limit,
        }
    )


FORMULA, TRUTH = "Surv(y, d) ~ x", {"Intercept": 1, "x": 1, "x_shared": 1, "x_skewed": 0.5}


def row(label, recipe, n_jobs=None):
    n_boot = 100 if recipe.get("method") in SLOW else 200
    recipe = dict(recipe)
    n, design = recipe.pop("n", 200), Design(FORMULA, partial(draw, recipe.pop("size", 4)), TRUTH)
    reps, n_boot = (500, n_boot) if n <= 1000 else (200, 50)
    table = run(design, {label: recipe}, n, reps, n_boot=n_boot, n_jobs=n_jobs).loc[label]
    cells = [f"{100 * share:.1f}" for share in table["coverage"]]
    return {
        "Method": f"`{label}`" + " (biased by construction)" * (label in ("lam", "gc")),
        "Intercept, %": cells[0] if len(cells) > 1 else "",
        "Slope, %": cells[-1],
        "Bias": ", ".join(f"{bias:.3f}" for bias in table["bias"]),
    }


def others():
    clustered = {"formula": "Surv(y_shared, d_shared) ~ x_shared"}
    along = {"formula": FORMULAS["miller"], "censoring": censreg.Beran("x")}
    return {
        'rclad, se="perturbation"': {"se": "perturbation"},
        'rclad, se="asymptotic"': {"se": "asymptotic"},
        'clad, se="asymptotic"': {"method": "clad", "formula": LIMITED, "se": "asymptotic"},
        'hvk, se="conditional"': {"method": "hvk", "se": "conditional"},
        "rclad, Beran, parallel censoring": along,
        "rclad, clusters ignored": clustered,
        'rclad, 50 clusters, se="asymptotic"': {**clustered, "cluster": "unit", "se": "asymptotic"},
        **{
            f"{method}, 20 clusters": {**clustered, "method": method, "cluster": "unit", "size": 10}
            for method in ("rclad", "buckley_james", "gehan", "tobit")
        },
        "khan_tamer, skewed": {
            "method": "khan_tamer",
            "formula": "Surv(y_skewed, d_skewed) ~ x_skewed",
        },
        "gehan, panel=": {**clustered, "method": "gehan", "panel": "unit"},
        "pairwise, panel=": {**clustered, "method": "pairwise", "panel": "unit"},
        # At these sizes their replicates, and then their fits, take another path.
        **{f"{m}, {n:,} rows": {"method": m, "n": n} for n in (1000, 6000) for m in EQUATIONS},
    }


def defaults():
    names = censreg.methods().index
    recipes = {name: {"method": name, "formula": FORMULAS.get(name, FORMULA)} for name in names}
    recipes["rmst"]["horizon"] = 5.0  # which cuts next to nothing off the mean
    return recipes


if __name__ == "__main__":
    for name, recipes in (("coverage", defaults()), ("other coverage", others())):
        publish(name, [row(label, recipe) for label, recipe in recipes.items()])
