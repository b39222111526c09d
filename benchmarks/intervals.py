"""Errors, coverage and times on intervals, entry and truncation: python -m benchmarks.intervals

With the argument "speed" it measures the times instead, which needs R with survival.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import censreg
from censreg.simulate import design, run

from .report import publish

MIDPOINTS = "Surv(log(ifelse(upper < Inf, (lower + upper) / 2, lower)), upper < Inf) ~ x + g"
NO_ENTRY = "Surv(log(stop), event) ~ x + g"
STUDIES = {
    "visits": {
        "`frumento`": {"method": "frumento"},
        '`tobit`, `scale="x"`': {"method": "tobit", "scale": "x"},
    },
    "visits_skewed": {
        "`buckley_james`": {"method": "buckley_james"},
        "`buckley_james` on midpoints": {"method": "buckley_james", "formula": MIDPOINTS},
    },
    "current_status": {
        "`buckley_james`": {"method": "buckley_james"},
        "`buckley_james` on midpoints": {"method": "buckley_james", "formula": MIDPOINTS},
    },
    "visits_wide": {"`frumento`": {"method": "frumento"}},
    "entry": {
        "`frumento`": {"method": "frumento"},
        '`tobit`, `scale="x"`': {"method": "tobit", "scale": "x"},
        "`rclad`, entry ignored": {"method": "rclad", "formula": NO_ENTRY},
    },
    "truncated": {"`tobit`": {"method": "tobit"}},
}


def rows(name, recipes):
    table = run(name, recipes, n=500, reps=300, n_boot=100, n_jobs=1, progress=False)
    for label in recipes:
        part = table.loc[label]
        yield {
            "Design": f"`{name}`",
            "Method": label,
            "Bias": ", ".join(f"{value:.3f}" for value in part["bias"]),
            "RMSE": ", ".join(f"{value:.3f}" for value in part["rmse"]),
            "Coverage, %": ", ".join(f"{100 * value:.1f}" for value in part["coverage"]),
            "Without a doubt, %": ", ".join(f"{100 * value:.0f}" for value in part["vouched"]),
        }


def seconds(frame, method, name="visits", **options):
    """The least processor time of three fits."""
    times = []
    for _ in range(3):
        start = time.process_time()
        censreg.fit(design(name).formula, frame, method, progress=False, **options)
        times.append(time.process_time() - start)
    return min(times)


def against_survreg():
    frame = design("visits").sample(1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder) / "visits.csv", index=False, float_format="%.8g")
        script = Path(__file__).with_suffix(".R")
        printed = subprocess.run(["Rscript", script, path], capture_output=True, check=True).stdout
    for dist, theirs in zip(("normal", "logistic", "extreme"), printed.split(), strict=True):
        ours, theirs = seconds(frame, "tobit", dist=dist), float(theirs)
        yield {
            "`dist`": dist,
            "`tobit`, s": f"{ours:.2f}",
            "`survreg`, s": f"{theirs:.2f}",
            "Ratio": f"{theirs / ours:.1f}",
        }


def scaling():
    for method, name in (
        ("frumento", "visits"),
        ("frumento", "entry"),
        ("buckley_james", "visits"),
        ("buckley_james", "current_status"),
    ):
        times = {
            f"{n:,} rows, s": f"{seconds(design(name).sample(n), method, name):.3f}"
            for n in (1000, 10_000)
        }
        yield {"Method": f"`{method}`", "Design": f"`{name}`", **times}


if __name__ == "__main__":
    if sys.argv[1:] == ["speed"]:
        publish("survreg on intervals", list(against_survreg()))
        publish("interval times", list(scaling()))
    else:
        publish("interval coverage", [row for item in STUDIES.items() for row in rows(*item)])
