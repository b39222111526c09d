"""From a new process to a printed summary: python -m benchmarks.start_up [method ...]"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import censreg

from .measure import seconds, timed
from .report import publish_or_print

CODE = (
    "import censreg; heart = censreg.datasets.load_stanford_heart(); "
    "print(censreg.fit('{} ~ age + I(age**2)', heart, {!r}).summary())"
)


def row(method, limits):
    response = "Censored(pmin(y, 3), right=3)" if limits.startswith("known") else "Surv(y, d)"
    command = [sys.executable, "-c", CODE.format(response, method)]
    with tempfile.TemporaryDirectory() as cache:
        env = {"NUMBA_CACHE_DIR": cache}
        run = partial(
            subprocess.run, command, env=os.environ | env, check=True, capture_output=True
        )
        first, later = timed(run, budget=1e-9)[1], timed(run)[1]
    return {"Method": f"`{method}`", "First process": seconds(first), "Later": seconds(later)}


if __name__ == "__main__":
    limits = censreg.methods()["limits"]
    publish_or_print("start-up", lambda method: row(method, limits[method]), limits.index)
