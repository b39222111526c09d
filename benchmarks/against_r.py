"""censreg beside R, on the same data in one run: python -m benchmarks.against_r

Both sides are warm and start from the formula.
"""

import warnings
from functools import partial

import numpy as np

import censreg

from .measure import HEART, SURV, WIDE, seconds, timed, wide
from .r import in_r
from .report import publish

TAUS = np.arange(1, 10) / 10


def resampled(method, frame):
    res = censreg.fit(HEART, frame, method, progress=False)
    res.cov_params()
    return res


def within(limit):
    def check(res, theirs):
        gap = np.abs(res.params.to_numpy().T.ravel() - theirs).max()
        assert gap < limit, gap
        return f"coefficients within {gap:.0e}"

    return check


def errors_alike(res, theirs):
    ratio = res.bse.to_numpy() / theirs
    assert (np.abs(np.log(ratio)) < np.log(2)).all(), ratio
    return f"errors {ratio.min():.2f} to {ratio.max():.2f} of R's"


def near_the_truth(res, _):
    gap = np.abs(res.params - np.r_[0, np.full(9, 0.3)]).max()
    assert gap < 7 / np.sqrt(res.nobs), gap
    return f"within {gap:.0e} of the truth"


def as_low(res, theirs):
    gap = res.objective - res.objective_at(theirs)
    assert gap < 1e-12, gap
    return f"objective lower by {-gap:.0e}" if gap < -1e-12 else "the same objective"


def cases():
    heart = censreg.datasets.load_stanford_heart()
    crq = f"crq({SURV}, data = data, method = '{{}}')"
    yield (
        "Heart, `rclad`, 1,000 replicates",
        "`summary(crq())`, Portnoy",
        heart,
        partial(resampled, "rclad"),
        f"summary(crq({HEART}, data = data, method = 'Portnoy'), taus = c(0.25, 0.5), R = 1000,"
        " bmethod = 'xy-pair')[[2]]$coefficients[, 4]",
        errors_alike,
    )
    yield (
        "Heart, `buckley_james`, 1,000 replicates",
        "`bootcov(bj())`",
        heart,
        partial(resampled, "buckley_james"),
        "sqrt(diag(bootcov(bj(Surv(y, d) ~ pol(age, 2), data, link = 'identity', x = TRUE,"
        " y = TRUE), B = 1000)$var))",
        errors_alike,
    )
    yield (
        "Wide, 10,000 rows, `rclad`",
        "`crq`, Portnoy",
        wide(10_000),
        partial(censreg.fit, SURV),
        f"coef({crq.format('Portnoy')}, 0.5)",
        near_the_truth,
    )
    for method, name in (("portnoy", "Portnoy"), ("peng_huang", "PengHuang")):
        yield (
            f"Wide, 10,000 rows, `{method}`, nine deciles",
            f"`crq`, {name}",
            wide(10_000),
            partial(censreg.fit_quantiles, SURV, taus=TAUS, method=method),
            f"coef({crq.format(name)}, 1:9 / 10)",
            within(0.02),
        )
    yield (
        "Wide, 4,000 rows capped at 1, `clad`",
        "`crq`, Powell",
        wide(4000),
        partial(censreg.fit, f"Censored(capped, right=1) ~ {WIDE}", method="clad"),
        f"coef(crq(Curv(capped, 1 + 0 * y, ctype = 'right') ~ {WIDE}, taus = 0.5, data = data,"
        " method = 'Powell'))",
        as_low,
    )
    million = wide(1_000_000)
    for method, name, code, check in (
        (
            "rclad",
            '`rq.fit(method="pfn")`, no censoring',
            "rq.fit(do.call(cbind, c(1, data[1:9])), data$y, method = 'pfn')$coef",
            near_the_truth,
        ),
        ("buckley_james", "`bj`", f"coef(bj({SURV}, data, link = 'identity'))", within(3e-3)),
        ("tobit", "`survreg`", f"coef(survreg({SURV}, data, dist = 'gaussian'))", within(1e-6)),
    ):
        work = partial(censreg.fit, SURV, method=method, progress=False)
        yield f"Wide, 1,000,000 rows, `{method}`", name, million, work, code, check


def compare(label, rival, frame, work, code, check):
    work(frame[:1000])
    their_time, theirs = in_r(frame, code)
    res, time = timed(lambda: work(frame))
    return {
        "Work": label,
        "R's call": rival,
        "R": seconds(their_time),
        "Ours": seconds(time),
        "Times faster": f"**{their_time / time:.{int(their_time < 10 * time)}f}**",
        "Our answer": check(res, theirs),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("against R", [compare(*case) for case in cases()])
