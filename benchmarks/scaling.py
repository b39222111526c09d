"""Every method's time and memory at n and 10 n: python -m benchmarks.scaling [method ...]"""

import warnings
from functools import partial

import censreg

from .measure import WIDE, peak_bytes, seconds, timed, wide
from .report import publish_or_print

QUADRATIC = ("bj_a", "hvk", "pairwise")
ONE_VARIABLE = (*QUADRATIC, "bj_b", "bj_c", "gc", "khan_tamer")
LONG = 60
"""A run of more seconds than this is timed while its memory is traced, and not again."""


def time_and_peak(run):
    peak, time = timed(partial(peak_bytes, run), budget=1e-9)
    return time if time > LONG else timed(run, budget=2.0)[1], peak


def row(method, limits):
    n = 10_000 if method in (*QUADRATIC, "khan_tamer") else 1_000_000
    response = "Censored(capped, right=1)" if limits.startswith("known") else "Surv(y, d)"
    terms, columns = ("poly(x0, 9)", 1) if method in ONE_VARIABLE else (WIDE, 9)

    def work(frame):
        assert censreg.fit(f"{response} ~ {terms}", frame, method, progress=False).converged, method

    work(wide(1000, columns))
    (small, little), (large, peak) = (
        time_and_peak(partial(work, wide(size, columns))) for size in (n // 10, n)
    )
    return {
        "Method": f"`{method}`",
        "Rows": f"{n:,}",
        "Time": seconds(large),
        "Growth from a tenth": f"{large / small:.1f}",
        "Peak MB": f"{peak / 2**20:.0f}",
        "Its growth": f"{peak / little:.1f}",
        "Design matrices": "" if n < 1_000_000 else f"{peak / (8 * n * 10):.1f}",
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    limits = censreg.methods()["limits"]
    publish_or_print("scaling", lambda method: row(method, limits[method]), limits.index)
