"""What a second thread gains, from formula to standard errors: python -m benchmarks.threads"""

import hashlib
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import censreg

from .measure import HEART, SURV, seconds, wide
from .report import publish


def gain(label, replicates, work):
    """One thread and two take turns, so that a busy spell of the machine slows both."""

    def clocks(n_jobs):
        start = np.array([time.perf_counter(), time.process_time()])
        work(n_jobs)
        return [time.perf_counter(), time.process_time()] - start

    work(2)
    one, _, two, busy = np.array([[*clocks(1), *clocks(2)] for _ in range(15)]).T
    return {
        "Work": label,
        "Replicates": replicates,
        "One thread": seconds(np.median(one)),
        "Two": seconds(np.median(two)),
        "Gain": f"{np.median(one / two):.2f}",
        "Cores kept busy": f"{np.median(busy / two):.2f}",
    }


def hash_blocks(n_jobs):
    with ThreadPoolExecutor(n_jobs) as pool:
        list(pool.map(hashlib.sha256, [bytes(2**22)] * 400))


def threads():
    def errors(*arguments, **options):
        return lambda n: (
            censreg.fit(*arguments, **options, se="bootstrap", n_jobs=n, progress=False).bse
        )

    yield gain("SHA-256 without the GIL: what the machine allows", "", hash_blocks)
    heart, rows = censreg.datasets.load_stanford_heart(), wide(10_000)
    for label, formula, frame, method, n_boot in (
        ("Heart, `rclad`", HEART, heart, "rclad", 1000),
        ("Heart, `rclad`", HEART, heart, "rclad", 20_000),
        ("Heart, `buckley_james`", HEART, heart, "buckley_james", 1000),
        ("Heart, `buckley_james`", HEART, heart, "buckley_james", 20_000),
        ("Wide, 10,000 rows, `rclad`", SURV, rows, "rclad", 1000),
        ("Wide, 10,000 rows, `buckley_james`", SURV, rows, "buckley_james", 1000),
    ):
        yield gain(label, f"{n_boot:,}", errors(formula, frame, method, n_boot=n_boot))


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("threads", list(threads()))
