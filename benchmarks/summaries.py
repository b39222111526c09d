"""From formula to printed summary, at real widths, beside R: python -m benchmarks.summaries"""

import warnings
from functools import cache

import censreg

from .measure import mixed, seconds, timed
from .r import in_r
from .report import publish

YARDSTICKS = {
    '`summary(rq(), se = "boot", R = 1000)`': (
        "coef(summary(rq(y ~ . - d, data = data), se = 'boot', R = 1000))[, 2]"
    ),
    "`summary(survreg())`": "summary(survreg(Surv(y, d) ~ ., data, dist = 'gaussian'))$table[, 2]",
    '`rq.fit(method = "fn")`': (
        "rq.fit(cbind(1, as.matrix(head(data, c(Inf, -2)))), data$y, method = 'fn')$coef"
    ),
}
BOOTSTRAP, SURVREG, INTERIOR = YARDSTICKS
CASES = [
    (
        1000,
        15,
        BOOTSTRAP,
        ["rclad", "peng_huang", "portnoy", "gehan", "ying", "yang", "khan_tamer"],
    ),
    (1000, 5, BOOTSTRAP, ["khan_tamer"]),
    (5000, 50, SURVREG, ["rclad"]),
    (100_000, 20, SURVREG, ["rclad", "buckley_james", "peng_huang", "gehan", "frumento"]),
    (1_000_000, 10, SURVREG, ["rclad"]),
    (20_000, 200, INTERIOR, ["rclad"]),
]


@cache
def yardstick(n, p, name):
    return in_r(mixed(n, p)[1], YARDSTICKS[name])[0]


def ours(formula, frame, method, fit_alone):
    """The seconds, and the kind of errors."""

    def work(n_boot):
        res = censreg.fit(formula, frame, method, n_boot=n_boot, progress=False)
        return res, fit_alone or str(res.summary())

    work(2)
    (res, _), time = timed(lambda: work(1000))
    if fit_alone:
        return time, "none: the fit alone"
    return time, res._fit.plan.se if res.bse.notna().any() else "none: too many variables"


def rows():
    for n, p, name, methods in CASES:
        formula, frame, _ = mixed(n, p)
        for method in methods:
            theirs, (time, errors) = (
                yardstick(n, p, name),
                ours(formula, frame, method, name == INTERIOR),
            )
            yield {
                "Rows by columns": f"{n:,} x {p}",
                "Method": f"`{method}`",
                "Errors": errors,
                "Ours": seconds(time),
                "R's call": name,
                "R": seconds(theirs),
                "Ours over R": f"**{float(format(time / theirs, '.2g')):g}**",
            }


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("summaries", list(rows()))
