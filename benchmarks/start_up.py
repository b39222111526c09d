"""From a new process to a printed summary: python -m benchmarks.start_up"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from .measure import seconds, timed
from .report import publish

CODE = (
    "import censreg; heart = censreg.datasets.load_stanford_heart(); "
    "print(censreg.fit('Surv(y, d) ~ age + I(age**2)', heart, {!r}).summary())"
)


def row(method):
    with tempfile.TemporaryDirectory() as cache:
        command, env = [sys.executable, "-c", CODE.format(method)], {"NUMBA_CACHE_DIR": cache}
        run = partial(
            subprocess.run, command, env=os.environ | env, check=True, capture_output=True
        )
        first, later = timed(run, budget=1e-9)[1], timed(run)[1]
    return {"Method": f"`{method}`", "First process": seconds(first), "Later": seconds(later)}


if __name__ == "__main__":
    methods = ("rclad", "ipcw", "portnoy", "khan_tamer", "buckley_james", "gehan", "tobit")
    publish("start-up", [row(method) for method in methods])
