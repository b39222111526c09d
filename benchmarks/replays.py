"""Misses among the undoubted intervals in replays of real studies: python -m benchmarks.replays"""

import censreg
from censreg.simulate import run
from tests.studies.replays import replay

from .report import publish

SAMPLES, REPLICATES = 150, 100
MAIN = [
    *("rclad", "clad", "zhou", "ipcw", "portnoy", "peng_huang", "frumento"),
    *("buckley_james", "gehan", "tobit", "rmst", "diagnose().refit()"),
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


ADVISED = "diagnose().refit()"


def advised(options):
    """The whole procedure, from the default method on."""

    def recipe(formula, frame):
        return censreg.fit(formula, frame, **options, n_jobs=1, progress=False).diagnose().refit()

    return recipe


def cell(name, method, n_jobs=None, samples=SAMPLES, **options):
    """The misses among the intervals without doubt, and the share of those, in percent."""
    chosen = replay(*name.split("/"))
    design, recipe = chosen.plan("rclad" if method == ADVISED else method, **options)
    n_boot = REPLICATES // 2 if method in SLOW else REPLICATES
    if method == ADVISED:
        recipe = advised({**recipe, "n_boot": n_boot})
    try:
        table = run(
            design, {method: recipe}, len(chosen.frame), samples, n_boot=n_boot, n_jobs=n_jobs
        ).loc[method]
    except censreg.CensregError:
        return "no estimate"
    if method == ADVISED:  # another law has another intercept, and a spline has no true slope
        table = table.drop("Intercept").dropna(subset="truth")
    vouched = table["vouched"].mean()
    misses = f"{100 * table['undoubted_misses'].mean() / vouched:.1f}" if vouched >= 0.05 else "-"
    return f"{misses} ({100 * vouched:.0f})"


def main_rows(cell):
    for name in REPLAYS:
        cells = {f"`{m}`": cell(name, m) for m in MAIN}
        yield {"Replay": name.replace("/", ", "), **cells}
    takes = censreg.methods()["options"].str.contains("censoring")
    model = censreg.RiskScore()
    cells = {
        f"`{m}`": cell("staggered entry", m, censoring=model) if takes.get(m) else "" for m in MAIN
    }
    yield {"Replay": "staggered entry, `RiskScore()`", **cells}


def other_rows(cell):
    for method in censreg.methods().index.difference(MAIN, sort=False):
        yield {
            "Method": f"`{method}`",
            **{name: cell(name, method, samples=50) for name in FOR_THE_OTHERS},
        }


if __name__ == "__main__":
    publish("replays", list(main_rows(cell)))
    publish("other replays", list(other_rows(cell)))
