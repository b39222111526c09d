"""The papers' simulation studies, at their sample sizes and replications.

``python -m vignettes.reproductions.studies [name ...] [--methods name ...]`` rewrites the files in
results/, or only those methods' rows. Seeds are the cells' numbers in order. Those of the
readings start at 1,000, so that they are not tried on the samples that suggested them.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import censreg
from censreg import Beran
from censreg.simulate import design, designs, run

from . import readings as ways

RESULTS = Path(__file__).parent / "results"


def hkp():
    methods = ["rclad", "rstls", "buckley_james", "ipcw", "ying", "yang"]
    for table in range(1, 8):
        for n in (100, 200, 400):
            yield {"design": f"hkp_{table}", "methods": methods, "n": n, "reps": 1001}


def zhou():
    for name in designs().filter(like="zhou", axis=0).index:
        cell = {"design": name, "n": 100, "reps": 1000}
        if name[5] in "cd":
            c1 = 0.02 if name.endswith("45") else 0.1
            yield {**cell, "methods": {"zhou": {"method": "zhou", "c1": c1}}}
            continue
        methods = {"zhou": "zhou", "ying": {"method": "ying", "n_boot": 100}}
        for alpha in (0.05, 0.1):
            yield {**cell, "methods": methods, "n_boot": 1000, "alpha": alpha}


def ying_intervals():
    for name in designs().filter(regex="zhou_[ab]", axis=0).index:
        for alpha in (0.05, 0.1):
            cell = {"design": name, "n": 100, "reps": 200, "n_boot": 2, "alpha": alpha}
            yield {**cell, "methods": {"ying": ways.ying_by_its_test}}


def hvk():
    for name in designs().filter(like="hvk", axis=0).index:
        scale = "varying" if "hetero" in name else "constant"
        methods = {"buckley_james": "buckley_james", "hvk": {"method": "hvk", "scale": scale}}
        yield {"design": name, "methods": methods, "n": 100, "reps": 500}


def khan_tamer():
    methods = ["khan_tamer", "rclad", "buckley_james", "ying"]
    for table in range(1, 5):
        for n in (50, 100, 200, 400):
            yield {"design": f"kt_{table}", "methods": methods, "n": n, "reps": 401}


def chapter_bandwidths(n):
    return enumerate((3 * n**-0.25, 8 * n**-0.25, 1000), 1)


def chapter_recipes(n):
    """The chapter's settings: one iteration, no tail correction, and three bandwidths."""
    rate, trim, once = n**-0.25, 3 * np.log(n) ** 0.4, {"max_iter": 1, "tail": "none"}
    options = {
        "bj_a": once,
        "bj_b": {"tail": "none"},
        "bj_c": {"tail": "none"},
        "koul": {"trim": trim},
        "leurgans": {},
        "gc": {},
    }
    recipes = {}
    for method, own in options.items():
        for k, h in chapter_bandwidths(n):
            second = {"bandwidth": (k + 1) * rate} if method == "gc" else {}
            model = Beran(bandwidth=h)
            recipes[f"{method} h{k}"] = {"method": method, "censoring": model, **own, **second}

    def miller_from_koul(formula, frame):
        start = censreg.fit(formula, frame, **recipes["koul h1"]).params
        return censreg.fit(formula, frame, "miller", start=start, **once)

    return {
        **recipes,
        "miller A": {"method": "miller", **once},
        "miller B": miller_from_koul,
        "lam": {"method": "lam", "max_iter": 1},
    }


def unequal_censoring():
    for model in range(1, 7):
        cell, large = {"design": f"uc_{model}"}, chapter_recipes(400)
        slow = {label: large.pop(label) for label in list(large) if label[:2] in ("bj", "gc")}
        yield {**cell, "methods": chapter_recipes(50), "n": 50, "reps": 1000}
        yield {**cell, "methods": large, "n": 400, "reps": 500}
        yield {**cell, "methods": slow, "n": 400, "reps": 100}


def readings():
    """The cells that another reading may explain, under the printed rows' labels."""
    for cell in hkp():
        table, truth = int(cell["design"][-1]), [-1, 1]
        methods = {
            "rclad": ways.stopped_early,
            "buckley_james": ways.tail_at_zero,
            "ipcw": ways.without_the_largest,
            "ying": partial(ways.unscaled_simplex, truth),
        }
        if table == 7:
            methods["ying"] = partial(ways.simplex_from_truth, "ying", truth)
        if unscaled := {2: ["ying"], 4: ["rclad", "buckley_james", "ying"]}.get(table):
            draw = partial(ways.unscaled_errors, table - 1)
            yield {**cell, "methods": {name: methods.pop(name) for name in unscaled}, "draw": draw}
        yield {**cell, "methods": methods}
    for cell in khan_tamer():
        yield {**cell, "methods": {"rclad": ways.stopped_early, "buckley_james": ways.tail_at_zero}}
    for n, reps in ((50, 1000), (400, 500)):
        methods = {k: one for k, one in chapter_recipes(n).items() if k.startswith("koul")}
        yield {
            "design": "uc_6",
            "methods": methods,
            "n": n,
            "reps": reps,
            "draw": ways.later_censoring,
        }
    for model in range(1, 7):
        for n, reps in ((50, 1000), (400, 100)):
            methods = {
                f"{method} h{k}": partial(reading, h)
                for method, reading in (
                    ("bj_b", ways.without_jumps),
                    ("bj_c", ways.zero_beyond_events),
                )
                for k, h in chapter_bandwidths(n)
            }
            yield {"design": f"uc_{model}", "methods": methods, "n": n, "reps": reps}


STUDIES = {
    one.__name__: one
    for one in (hkp, zhou, ying_intervals, hvk, khan_tamer, unequal_censoring, readings)
}


def _recipes(methods, only):
    """A cell's recipes by label. A label starts with its method's name, as in "koul h1"."""
    recipes = methods if isinstance(methods, dict) else {name: name for name in methods}
    return {label: one for label, one in recipes.items() if not only or label.split()[0] in only}


def run_study(name, only=(), **overrides):
    """A method meets the same samples whichever others run beside it."""
    tables = []
    for seed, cell in enumerate(STUDIES[name](), 1000 * (name == "readings")):
        cell = {**cell, **overrides, "methods": _recipes(cell["methods"], only)}
        if cell["methods"]:
            labels = {key: cell[key] for key in ("design", "n", "reps", "alpha") if key in cell}
            if "draw" in cell:
                cell["design"] = replace(design(cell["design"]), draw=cell.pop("draw"))
            table = run(**cell, seed=seed).drop(columns=["vouched", "undoubted_misses"])
            table = table.reset_index()
            tables.append(pd.concat([pd.DataFrame(labels, table.index), table], axis=1))
    return pd.concat(tables).dropna(axis=1, how="all") if tables else pd.DataFrame()


def with_rows_replaced(stored, fresh):
    """The stored table, in its order, with the rows that were run again."""
    keys = [key for key in ("design", "n", "alpha", "method", "coefficient") if key in stored]
    rows = pd.concat([stored, fresh]).drop_duplicates(keys, keep="last")
    return stored[keys].merge(rows, on=keys)[stored.columns]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"any of {', '.join(STUDIES)}; by default all")
    parser.add_argument("--methods", nargs="+", default=(), help="rerun only their rows")
    parser.add_argument("--n-jobs", type=int, help="by default one process for each core")
    asked = parser.parse_args(arguments)
    names = asked.studies or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        parser.error(f"there is no study {min(unknown)!r}")
    cells = [cell for name in names for cell in STUDIES[name]()]
    for method in asked.methods:
        if not any(_recipes(cell["methods"], [method]) for cell in cells):
            parser.error(f"none of these studies runs {method!r}")
    for name in names:
        file, table = RESULTS / f"{name}.csv", run_study(name, asked.methods, n_jobs=asked.n_jobs)
        if table.empty:
            continue
        if asked.methods:
            table = with_rows_replaced(pd.read_csv(file), table)
        table.to_csv(file, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
