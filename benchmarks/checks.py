"""Simulations behind the docs' other claims: python -m benchmarks.checks [name ...]"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import optimize, stats

import censreg
from censreg import Beran
from censreg.simulate import Design, design, run
from tests.reference.samples import powell_sample

from .report import publish


def over_samples(measure, name, n, reps):
    """The mean of ``measure(formula, frame, truth)`` over samples of a design."""

    def one(seed):
        warnings.simplefilter("ignore", censreg.CensregWarning)
        chosen = design(name)
        return measure(chosen.formula, chosen.sample(n, seed), list(chosen.truth(0.5).values()))

    return np.mean(Parallel(-1)(delayed(one)(seed) for seed in range(reps)), axis=0)


def percent(share):
    return f"{100 * share:.1f}"


def search():
    methods = ("ying", "yang", "khan_tamer")

    def wins(formula, frame, truth):
        fits = [censreg.fit(formula, frame, method) for method in methods]
        rivals = [optimize.minimize(res.objective_at, truth, method="Nelder-Mead") for res in fits]
        return [a.objective <= b.fun * (1 + 1e-6) for a, b in zip(fits, rivals, strict=True)]

    cells = [("hkp_1", 100), ("hkp_2", 400), ("hkp_7", 200), ("kt_1", 200), ("kt_4", 400)]
    for name, n in [*cells, ("zhou_c_25", 100), ("zhou_d_45", 100)]:
        shares = map(percent, over_samples(wins, name, n, 200))
        yield {"Design": f"`{name}`", "n": n, **dict(zip(methods, shares, strict=True))}


def diagnosis():
    for k, truth in enumerate([(0, 0), (0, 1), (1, 0), (1, 1)], 1):

        def found(formula, frame, _, truth=truth):
            flags = censreg.fit(formula, frame).diagnose().checks["found"].to_numpy()[:2]
            return [*flags, (flags == truth).all(), (flags > truth).any()]

        shares = map(percent, over_samples(found, f"kt_{k}", 400, 1000))
        labels = ("Censoring flagged", "Spread flagged", "Both right", "False alarm")
        wrong = " and ".join(np.array(["censoring", "spread"])[np.array(truth) == 1])
        yield {
            "Design": f"`kt_{k}`",
            "Depends on x": wrong or "neither",
            **dict(zip(labels, shares, strict=True)),
        }


def equal_slopes():
    def rejects(formula, frame, _):
        fits = censreg.fit_quantiles(formula, frame, [0.25, 0.5, 0.75], n_boot=500, n_jobs=1)
        try:
            return [fits.test_equal_slopes().pvalue < 0.05, True]
        except censreg.CensregError:  # the upper quartile is not reached
            return [False, False]

    def cell(name, n):
        rejected, tested = over_samples(rejects, name, n, 500)
        return f"{percent(rejected / tested)} ({100 * tested:.0f})"

    for name, equal in (("hkp_1", 1), ("zhou_c_25", 1), ("hkp_5", 0), ("zhou_d_25", 0)):
        shares = {f"n = {n}": cell(name, n) for n in (200, 400)}
        yield {"Design": f"`{name}`", "Slopes": "equal" if equal else "unequal", **shares}


def spread_measures():
    def covers(formula, frame, truth):
        res = censreg.fit(formula, frame, n_boot=500, n_jobs=1)
        mad = stats.median_abs_deviation(res.draws, scale="normal")
        low, high = res.conf_int(kind="percentile").to_numpy().T
        miss = np.abs(res.params - truth)
        return [miss <= 1.96 * mad, miss <= 1.96 * res.bse, (low <= truth) & (truth <= high)]

    for name in ("hkp_1", "hkp_2", "hkp_5", "kt_1"):
        cells = (", ".join(map(percent, row)) for row in over_samples(covers, name, 200, 1000))
        labels = ("MAD / 0.6745", "`bse`", "Percentile")
        yield {"Design": f"`{name}`", **dict(zip(labels, cells, strict=True))}


def bandwidths():
    methods = ("bj_a", "bj_c", "leurgans")
    for name in ("uc_1", "uc_5"):
        for n, reps in ((50, 500), (400, 200)):
            for label, width in (("h1", 3 * n**-0.25), ('`"cv"`', "cv")):
                recipes = {m: {"method": m, "censoring": Beran(bandwidth=width)} for m in methods}
                errors = (run(name, recipes, n, reps)["rmse"] ** 2).groupby("method").sum()
                cells = {method: f"{1e4 * errors[method]:.0f}" for method in methods}
                yield {"Design": f"`{name}`", "n": n, "Bandwidth": label, **cells}


def dependent_censoring():
    recipes = {"pooled": "rclad", '`Beran("x")`': {"censoring": Beran("x")}}
    for (label, _), row in run("hkp_7", recipes, 400, 1000).iloc[1::2].iterrows():
        bias = f"{row.bias:.3f} ± {row.bias_mcse:.3f}"
        yield {"Censoring model": label, "Slope bias": bias, "RMSE": f"{row.rmse:.3f}"}


def bounds():
    for name in ("hkp_1", "hkp_7", "kt_1", "kt_4"):
        for n, reps in ((200, 400), (1000, 200)):
            table = run(name, "khan_tamer", n, reps, n_boot=100)
            shares = {
                "Misses": 1 - table["coverage"],
                "Without doubt": table["vouched"],
                "Misses without doubt": table["undoubted_misses"],
            }
            cells = {label: ", ".join(map(percent, pair)) for label, pair in shares.items()}
            yield {"Design": f"`{name}`", "n": n, **cells}


def many_columns():
    names = [f"x{j}" for j in range(50)]

    def draw(n, rng):
        frame = pd.DataFrame(rng.standard_normal((n, len(names))), columns=names)
        return frame.assign(y=np.maximum(frame.x0 + rng.standard_normal(n), 0))

    truth = {"Intercept": 0, **dict.fromkeys(names, 0), "x0": 1}
    chosen = Design(f"Censored(y, left=0) ~ {' + '.join(names)}", draw, truth)
    for method in ("clad", "portnoy"):
        row = run(chosen, method, 2000, 200, n_boot=50).iloc[1]
        misses = percent(row["undoubted_misses"])
        yield {"Method": f"`{method}`", "Bias": f"{row.bias:.3f}", "Misses without doubt": misses}


def powell():
    stored = Path(__file__).parent.parent / "tests/reference/results.json"
    gaps = np.full(200, np.nan)
    for k, theirs in enumerate(json.loads(stored.read_text())["powell"]):
        frame = powell_sample(k)
        res = censreg.fit("Censored(y, left=0) ~ x1 + x2 + x3", frame, "clad", tau=frame.tau[0])
        gaps[k] = np.nan if None in theirs else res.objective / res.objective_at(theirs) - 1
    for label, part in (("continuous", gaps[:100]), ("heavily tied", gaps[100:])):
        yield {
            "100 samples": label,
            "`clad` lower": (part < -1e-9).sum(),
            "Equal": (np.abs(part) <= 1e-9).sum(),
            "`crq` lower": (part > 1e-9).sum(),
            "`crq` failed": np.isnan(part).sum(),
            "Our worst excess": f"{max(np.nanmax(part), 0):.1%}",
        }


CHECKS = (
    search,
    diagnosis,
    equal_slopes,
    spread_measures,
    bandwidths,
    dependent_censoring,
    bounds,
    many_columns,
    powell,
)

if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    for check in CHECKS:
        if check.__name__ in sys.argv[1:] or not sys.argv[1:]:
            publish(check.__name__, list(check()))
