"""Data, clocks and memory for the benchmarks."""

import time
import tracemalloc

import numpy as np
import pandas as pd

WIDE = " + ".join(f"x{j}" for j in range(9))
HEART, SURV = "Surv(y, d) ~ age + I(age^2)", f"Surv(y, d) ~ {WIDE}"
INTERVALS = "Surv(lower, upper, type='interval2')"


def wide(n, columns=9):
    """Standard normal covariates with slopes 0.3 and errors, censored at N(1, 1.5^2) or at 1."""
    rng = np.random.default_rng(n)
    X = rng.standard_normal((n, columns))
    latent, limit = 0.3 * X.sum(axis=1) + rng.standard_normal(n), rng.normal(1, 1.5, n)
    frame = pd.DataFrame(X, columns=[f"x{j}" for j in range(columns)])
    return frame.assign(
        y=np.minimum(latent, limit), d=1.0 * (latent <= limit), capped=np.minimum(latent, 1)
    )


def timed(work, budget=3.0):
    """The answer and the best time of up to five runs, stopping once `budget` seconds are spent."""
    times = []
    while len(times) < 5 and sum(times) < budget:
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return answer, min(times)


def peak_bytes(work):
    """The most that `work` holds at once, Numba's allocations included."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def seconds(value):
    return f"{value * 1e3:.0f} ms" if value < 1 else f"{value:.1f} s"


def mixed(n, p, rng=None):
    """The formula, frame and truth for p columns: half normal, half binary with 27% ones.

    Slopes are 0.9 / sqrt(p) with alternating signs, errors N(0, 1), and censoring N(1, 1.5^2).
    """
    rng, names = rng or np.random.default_rng(n), [f"x{j}" for j in range(p - 1)]
    X = rng.standard_normal((n, p - 1))
    X[:, p // 2 :] = X[:, p // 2 :] > 0.613
    slopes = 0.9 / np.sqrt(p) * (-1.0) ** np.arange(p - 1)
    latent, limit = X @ slopes + rng.standard_normal(n), rng.normal(1, 1.5, n)
    frame = pd.DataFrame(X, columns=names).assign(
        y=np.minimum(latent, limit), d=1.0 * (latent <= limit)
    )
    return (
        f"Surv(y, d) ~ {' + '.join(names)}",
        frame,
        {"Intercept": 0, **dict(zip(names, slopes, strict=True))},
    )


def seen_at_visits(latent, limit, phase):
    """The ends of intervals, for visits that are 1 apart and stop at the `limit`."""
    visit, last = (np.floor(values - phase) + phase for values in (latent, limit))
    upper = np.where(visit < last - 0.5, visit + 1, np.inf)
    return {"lower": np.minimum(visit, last), "upper": upper}


def between_visits(n, p):
    """The formula and frame of `mixed`, but `seen_at_visits`."""
    formula, frame, truth = mixed(n, p, rng := np.random.default_rng(n))
    X = frame.drop(columns=["y", "d"])
    latent, limit = X @ list(truth.values())[1:] + rng.normal(size=n), rng.normal(1, 1.5, n)
    frame = X.assign(**seen_at_visits(latent, limit, rng.random(n))).replace(np.inf, np.nan)
    return formula.replace("Surv(y, d)", INTERVALS), frame


def with_a_factor(n, levels):
    """The formula and frame of `mixed` on five columns, and a factor with N(0, 0.3^2) effects."""
    formula, frame, truth = mixed(n, 5, rng := np.random.default_rng(levels))
    X, level = frame.drop(columns=["y", "d"]), rng.integers(levels, size=n)
    latent = X @ list(truth.values())[1:] + rng.normal(0, 0.3, levels)[level] + rng.normal(size=n)
    limit = rng.normal(1, 1.5, n)
    return f"{formula} + g", X.assign(
        g=pd.Categorical(level), y=np.minimum(latent, limit), d=1.0 * (latent <= limit)
    )


def with_a_rare_level(n, p, size):
    """The formula and frame of `mixed`, whose last column is 1 in only `size` rows."""
    formula, frame, truth = mixed(n, p, rng := np.random.default_rng(size))
    X = frame.drop(columns=["y", "d"]).assign(**{f"x{p - 2}": 1.0 * (np.arange(n) < size)})
    latent, limit = X @ list(truth.values())[1:] + rng.normal(size=n), rng.normal(1, 1.5, n)
    return formula, X.assign(y=np.minimum(latent, limit), d=1.0 * (latent <= limit))
