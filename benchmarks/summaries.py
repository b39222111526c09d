"""From formula to printed summary, at real widths, beside R: python -m benchmarks.summaries"""

import math
import warnings

import pandas as pd

import censreg
from tests.studies import STUDIES

from .linearised import LARGER_STUDIES, METHODS
from .measure import between_visits, mixed, seconds, timed, with_a_factor, with_a_rare_level
from .r import in_r
from .report import publish

YARDSTICKS = {
    '`summary(rq(), se = "boot", R = 1000)`': (
        "coef(summary(rq(y ~ . - d, data = data), se = 'boot', R = 1000))[, 2]"
    ),
    "`summary(survreg())`": "summary(survreg(Surv(y, d) ~ ., data, dist = 'gaussian'))$table[, 2]",
    "`summary(survreg())`, intervals": (
        "summary(survreg(Surv(lower, upper, type = 'interval2') ~ ., data, dist = 'gaussian'))"
        "$table[, 2]"
    ),
    '`rq.fit(method = "fn")`': (
        "rq.fit(cbind(1, as.matrix(head(data, c(Inf, -2)))), data$y, method = 'fn')$coef"
    ),
}
BOOTSTRAP, SURVREG, ON_INTERVALS, INTERIOR = YARDSTICKS
CASES = [
    (
        1000,
        15,
        BOOTSTRAP,
        ["rclad", "peng_huang", "portnoy", "gehan", "ying", "yang", "khan_tamer"],
    ),
    (1000, 5, BOOTSTRAP, ["khan_tamer"]),
    (5000, 50, SURVREG, ["rclad"]),
    (
        100_000,
        20,
        SURVREG,
        ["rclad", "buckley_james", "peng_huang", "gehan", "frumento", "rmst", "zhou"],
    ),
    (1_000_000, 10, SURVREG, ["rclad"]),
    (20_000, 200, INTERIOR, ["rclad"]),
]
TURNS = 3
"""The machine's speed drifts while the bootstraps are timed, so there both sides take turns."""


def ours(formula, frame, method, fit_alone):
    """The seconds, and the kind of errors."""

    def work(n_boot):
        res = censreg.fit(formula, frame, method, n_boot=n_boot, progress=False)
        return res, fit_alone or str(res.summary())

    work(2)
    (res, _), time = timed(lambda: work(1000))
    if fit_alone:
        return time, "none: the fit alone"
    return time, res._assessment.inference.kind if res.bse.notna().any() else "none"


def data_sets():
    """A label, our formula and frame, the frame of numbers for R, its call, and our methods."""
    for n, p, name, methods in CASES:
        formula, frame, _ = mixed(n, p)
        yield f"{n:,} x {p}", formula, frame, frame, name, methods
    formula, frame = with_a_rare_level(100_000, 20, 40)
    methods = ["rclad", "buckley_james", "peng_huang", "gehan", "frumento"]
    yield "100,000 x 20, a level of 40", formula, frame, frame, SURVREG, methods
    formula, frame = between_visits(50_000, 10)
    methods = ["tobit", "buckley_james", "frumento"]
    yield "50,000 x 10, intervals", formula, frame, frame, ON_INTERVALS, methods
    formula, frame = with_a_factor(20_000, 200)
    dummies = pd.get_dummies(frame.g, prefix="g", drop_first=True)
    numbers = dummies.join(frame.drop(columns="g"))
    yield "20,000 x 204, a factor", formula, frame, numbers, INTERIOR, ["rclad"]


def rows():
    for label, formula, frame, numbers, name, methods in data_sets():
        theirs, found = math.inf, {method: [] for method in methods}
        for _ in range(TURNS if name == BOOTSTRAP else 1):
            theirs = min(theirs, in_r(numbers, YARDSTICKS[name])[0])
            for method in methods:
                found[method].append(ours(formula, frame, method, name == INTERIOR))
        for method in methods:
            time, errors = min(found[method])
            yield {
                "Rows by columns": label,
                "Method": f"`{method}`",
                "Errors": errors,
                "Ours": seconds(time),
                "R's call": name,
                "R": seconds(theirs),
                "Ours over R": f"**{float(format(time / theirs, '.2g')):g}**",
            }


def study_rows():
    for name in LARGER_STUDIES:
        study = STUDIES[name]
        frame = study.frame()
        cells = {m: ours(study.formula, frame, m, fit_alone=False) for m in METHODS}
        texts = {f"`{m}`": f"{seconds(time)}, {errors}" for m, (time, errors) in cells.items()}
        yield {"Study": name, "Rows": f"{len(frame):,}", **texts}


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("summaries", list(rows()))
    publish("study times", list(study_rows()))
