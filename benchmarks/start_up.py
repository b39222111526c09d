"""From a new process to a printed summary: python -m benchmarks.start_up [method ...]"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import censreg

from .measure import seconds, timed
from .report import publish_or_print

METHODS = ("rclad", "zhou", "peng_huang", "frumento", "yang", "buckley_james", "gehan", "tobit")
CODE = """
import censreg, sys, time
def work():
    start = time.perf_counter()
    heart = censreg.datasets.load_stanford_heart()
    print(censreg.fit("{} ~ age + I(age**2)", heart, "{}").summary())
    print(time.perf_counter() - start)
for _ in sys.argv:
    work()
"""


def row(method, limits):
    response = "Censored(pmin(y, 3), right=3)" if limits.startswith("known") else "Surv(y, d)"
    command = [sys.executable, "-c", CODE.format(response, method)]
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, env=env, check=True, capture_output=True)
        first, later = (timed(partial(run, command), budget)[1] for budget in (1e-9, 3.0))
        warm = float(run([*command, "again"]).stdout.split()[-1])
    times = {"First process": first, "Later": later, "Of which the work itself": warm}
    return {"Method": f"`{method}`", **{name: seconds(time) for name, time in times.items()}}


if __name__ == "__main__":
    limits = censreg.methods()["limits"]
    publish_or_print("start-up", lambda method: row(method, limits[method]), METHODS)
