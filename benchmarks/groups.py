"""Coverage of the larger models, and the bias from small levels: python -m benchmarks.groups"""

import numpy as np
import pandas as pd

import censreg
from censreg.simulate import Design, run

from .report import publish

SAMPLES = 400
SURVEY = {"weights": "weight", "survey": censreg.Survey(psu="psu", strata="stratum")}
INSTRUMENTS = {"instruments": {"w": "z"}}
MODELS = [
    ("weibull", 500, "tobit", {"dist": "weibull"}),
    ("exponential", 500, "tobit", {"dist": "exponential"}),
    ("gengamma", 500, "tobit", {"dist": "gengamma"}),
    ("student", 500, "tobit", {"dist": "t"}),
    ("two_humps", 500, "tobit", {"dist": "spline"}),
    ("reporting_delays", 500, "tobit", {}),
    ("hurdle", 500, "tobit", {"hurdle": True}),
    ("instrumented", 500, "tobit", INSTRUMENTS),
    ("instrumented", 500, "clad", INSTRUMENTS),
    ("random_intercept", 500, "tobit", {}),
    ("fixed_effects", 2500, "tobit", {"absorb": "id"}),
    ("fixed_effects", 6000, "clad", {"absorb": "id"}),
    ("survey", 600, "tobit", SURVEY),
    ("survey", 600, "clad", SURVEY),
    ("two_way", 900, "tobit", {"cluster": ["firm", "year"]}),
]


def slopes(design, n, method, options, samples=SAMPLES):
    table = run(design, {"": {"method": method, **options}}, n, samples, n_boot=100, progress=False)
    return table.loc[""].drop("Intercept", errors="ignore")


def model_rows():
    for name, n, method, options in MODELS:
        table = slopes(name, n, method, options)
        given = [f"`dist={v!r}`" if k == "dist" else f"`{k}=`" for k, v in options.items()]
        yield {
            "Design": f"`{name}`",
            "Rows": f"{n:,}",
            "Fit": ", ".join([f"`{method}`", *given]),
            "Covered": ", ".join(f"{100 * value:.1f}" for value in table["coverage"]),
            "Without doubt": ", ".join(f"{100 * value:.0f}" for value in table["vouched"]),
        }


def with_levels_of(size):
    def draw(n, rng):
        level = np.arange(n) // size
        effect = rng.normal(0, 0.5, level[-1] + 1)[level]
        x, z, error = rng.standard_normal((3, n))
        y = np.maximum(0.6 + 0.3 * (x + effect + z) + effect + error, 0)
        return pd.DataFrame({"x": x + effect, "z": z, "level": level, "y": y})

    return Design("Censored(y, left=0) ~ x + z", draw, {"x": 0.3, "z": 0.3})


def level_rows():
    for size in (4, 8, 16, 40, 100):
        cells = {
            m: slopes(with_levels_of(size), 6000, m, {"absorb": "level"}, 150)
            for m in ("tobit", "clad")
        }
        yield {
            "Rows a level": size,
            **{
                f"`{m}`": f"{100 * t['coverage'].mean():.1f} ({100 * t['vouched'].mean():.0f})"
                for m, t in cells.items()
            },
        }


if __name__ == "__main__":
    publish("models", list(model_rows()))
    publish("small levels", list(level_rows()))
