"""Undoubted misses on replays of real studies: python -m benchmarks.replays"""

import censreg
from censreg.simulate import run
from tests.studies.replays import replay

from .report import publish

SAMPLES, REPLICATES = 200, 100
MAIN = [
    *("rclad", "clad", "zhou", "ipcw", "portnoy", "peng_huang", "frumento"),
    *("buckley_james", "gehan", "tobit", "rmst"),
]
REPLAYS = [
    *("colon, arms", "colon", "pbc, stages", "pbc", "myeloid", "gbsg", "std", "melanoma"),
    *("bmt", "burn", "lung", "kidney", "rats", "affairs", "staggered entry"),
    *(
        f"{study}/{variant}"
        for study in ("myeloid", "bmt")
        for variant in ("skewed", "spread", "months")
    ),
    *("gsoep", "nwtco", "rotterdam"),
]
FOR_THE_OTHERS = ["kidney", "lung", "melanoma"]
SLOW = (
    "frumento",
    "portnoy",
    "peng_huang",
    "ying",
    "yang",
    "khan_tamer",
    "hvk",
    "bj_a",
    "pairwise",
)


def cell(name, method, n_jobs=None, **options):
    """The mean and the worst share of undoubted misses, and the share vouched for, in percent."""
    chosen = replay(*name.split("/"))
    design, recipe = chosen.plan(method, **options)
    n_boot = REPLICATES // 2 if method in SLOW else REPLICATES
    try:
        table = run(
            design, {method: recipe}, len(chosen.frame), SAMPLES, n_boot=n_boot, n_jobs=n_jobs
        )
    except censreg.CensregError:
        return "no estimate"
    misses, vouched = 100 * table["undoubted_misses"], 100 * table["vouched"].mean()
    return f"{misses.mean():.1f} / {misses.max():.1f} ({vouched:.0f})"


def main_rows(cell):
    for name in REPLAYS:
        cells = {f"`{m}`": cell(name, m) for m in MAIN}
        yield {"Replay": name.replace("/", ", "), **cells}
    takes = censreg.methods()["options"].str.contains("censoring")
    model = censreg.RiskScore()
    cells = {
        f"`{m}`": cell("staggered entry", m, censoring=model) if takes[m] else "" for m in MAIN
    }
    yield {"Replay": "staggered entry, `RiskScore()`", **cells}


def other_rows(cell):
    for method in censreg.methods().index.drop(MAIN):
        yield {"Method": f"`{method}`", **{name: cell(name, method) for name in FOR_THE_OTHERS}}


if __name__ == "__main__":
    publish("replays", list(main_rows(cell)))
    publish("other replays", list(other_rows(cell)))
