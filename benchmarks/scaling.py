"""Every method's time and memory at n and 10 n: python -m benchmarks.scaling [method ...]"""

import sys
import warnings
from functools import partial

import censreg

from .measure import peak_bytes, seconds, timed, wide
from .report import markdown, publish

# The larger n and the number of covariates, where they are not a million and nine.
SIZES = {
    **dict.fromkeys(["ying", "yang", "khan_tamer"], (100_000, 1)),
    **dict.fromkeys(["bj_b", "bj_c", "gc"], (1_000_000, 1)),
    **dict.fromkeys(["bj_a", "hvk", "pairwise"], (10_000, 1)),
}


def row(method, limits):
    n, columns = SIZES.get(method, (1_000_000, 9))
    response = "Censored(capped, right=1)" if limits.startswith("known") else "Surv(y, d)"
    formula = f"{response} ~ " + " + ".join(f"x{j}" for j in range(columns))
    work = partial(censreg.fit, formula, method=method, progress=False)
    work(wide(1000, columns))
    runs = [partial(work, wide(size, columns)) for size in (n // 10, n)]
    (_, small), (res, large) = (timed(run, budget=1.0) for run in runs)
    assert res.converged, method
    peaks = [peak_bytes(run) for run in runs]
    return {
        "Method": f"`{method}`",
        "Rows by columns": f"{n:,} by {columns + 1}",
        "Time": seconds(large),
        "Growth from a tenth": f"{large / small:.1f}",
        "Peak MB": f"{peaks[1] / 2**20:.0f}",
        "Its growth": f"{peaks[1] / peaks[0]:.1f}",
        "Design matrices": f"{peaks[1] / (8 * n * (columns + 1)):.1f}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    limits = censreg.methods()["limits"]
    rows = [row(method, limits[method]) for method in sys.argv[1:] or limits.index]
    if sys.argv[1:]:
        print(markdown(rows))
    else:
        publish("scaling", rows)
