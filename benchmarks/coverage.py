"""How often each method's default 95% interval covers: python -m benchmarks.coverage"""

import numpy as np
import pandas as pd

import censreg
from censreg.simulate import Design, run

from .report import publish

SLOW = ("ying", "yang", "khan_tamer", "hvk", "gehan")
BOUND_TO_MISS = ("lam", "gc", "rclad, clusters ignored")
LIMITED = "Censored(capped, right=1.7) ~ x"
FORMULAS = {"clad": LIMITED, "scls": LIMITED, "miller": "Surv(y_along, d_along) ~ x"}


def draw(n, rng):
    """T = 1 + x + N(0, 1), with 30% censored in each of several ways."""
    x, unit = rng.uniform(-1.5, 1.5, n), np.arange(n) // 4
    time, limit = 1 + x + rng.standard_normal(n), rng.uniform(-2, 8, n)
    along = 1.74 + x + rng.standard_normal(n)
    # Half of the variance of `x_shared`, and of its response's error, is common to four rows.
    x_shared, error = (rng.standard_normal((2, n))[:, unit] + rng.standard_normal((2, n))) / 2**0.5
    shared = 1 + x_shared + error
    return pd.DataFrame(
        {
            "x": x,
            "y": np.minimum(time, limit),
            "d": time <= limit,
            "capped": np.minimum(time, 1.7),
            "y_along": np.minimum(time, along),
            "d_along": time <= along,
            "unit": unit,
            "x_shared": x_shared,
            "y_shared": np.minimum(shared, limit),
            "d_shared": shared <= limit,
        }
    )


DESIGN = Design("Surv(y, d) ~ x", draw, {"Intercept": 1, "x": 1, "x_shared": 1})


def row(label, recipe, reps=500, seed=0):
    n_boot = 200 if recipe.get("method") in SLOW and "panel" not in recipe else 1000
    recipe = dict(recipe)
    n = recipe.pop("n", 200)
    table = run(DESIGN, {label: recipe}, n=n, reps=reps, n_boot=n_boot, seed=seed).loc[label]
    cells = [f"{100 * share:.1f}" for share in table["coverage"]]
    return {
        "Method": f"`{label}`" + " (biased by construction)" * (label in ("lam", "gc")),
        "Intercept, %": cells[0] if len(cells) > 1 else "",
        "Slope, %": cells[-1],
        "Bias": ", ".join(f"{bias:.3f}" for bias in table["bias"]),
        "Without an interval": (table["failures"] + table["no_interval"]).max(),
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
        "rclad, cluster=": {**clustered, "cluster": "unit"},
        'rclad, cluster=, se="asymptotic"': {**clustered, "cluster": "unit", "se": "asymptotic"},
        "buckley_james, cluster=": {**clustered, "method": "buckley_james", "cluster": "unit"},
        "tobit, cluster=": {**clustered, "method": "tobit", "cluster": "unit"},
        "gehan, panel=": {**clustered, "method": "gehan", "panel": "unit"},
        "pairwise, panel=": {**clustered, "method": "pairwise", "panel": "unit"},
        # Past 5,000 rows, these solvers take another path.
        **{f"{m}, 6,000 rows": {"method": m, "n": 6000} for m in ("rclad", "ying", "yang")},
    }


def misses(row):
    return any(
        cell and not 92 <= float(cell) <= 98 for cell in (row["Intercept, %"], row["Slope, %"])
    )


if __name__ == "__main__":
    defaults = {
        name: {"method": name, "formula": FORMULAS.get(name, DESIGN.formula)}
        for name in censreg.methods().index
    }
    again = {}
    for name, recipes in (("coverage", defaults), ("other coverage", others())):
        rows = {label: row(label, recipe) for label, recipe in recipes.items()}
        publish(name, list(rows.values()))
        again |= {k: recipes[k] for k in rows if misses(rows[k]) and k not in BOUND_TO_MISS}
    publish("second look", [row(*item, reps=2000, seed=1) for item in again.items()])
