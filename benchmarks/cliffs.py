"""Large data with clusters, levels and groups: python -m benchmarks.cliffs

With row numbers as arguments it prints only those rows, and with "million" the growth from a
hundred thousand rows to a million.
"""

import pickle
import sys
import warnings

import numpy as np
import pandas as pd

import censreg

from .measure import peak_bytes, seconds, timed
from .r import in_r
from .report import markdown, publish

COLUMNS = [f"x{j}" for j in range(10)]
FORMULA = f"Surv(y, d) ~ {' + '.join(COLUMNS)}"
SURVREG = "summary(survreg(Surv(y, d) ~ ., data, dist = 'gaussian'))$table[, 2]"
SIZES = (100_000, 1_000_000)
LOGGED = FORMULA.replace("(y,", "(log(exp(y)),")


def sample(n, levels=0, zipf=True, rare=False, seed=0):
    """Ten normal covariates, about 30% censoring, and a group g with N(0, 0.3^2) effects."""
    rng = np.random.default_rng([n, levels, seed])
    X, g, effect = rng.standard_normal((n, 10)), np.zeros(n, int), 0
    if levels:
        shares = 1 / np.arange(1, levels + 1)
        g = rng.choice(levels, n, p=shares / shares.sum()) if zipf else np.arange(n) % levels
        effect = rng.normal(0, 0.3, levels)[g]
    if rare:
        X[:, -1] = np.arange(n) < 40
    latent, limit = 0.3 * X.sum(axis=1) + effect + rng.standard_normal(n), rng.normal(1, 1.5, n)
    frame = pd.DataFrame(X, columns=COLUMNS)
    return frame.assign(g=g, y=np.minimum(latent, limit), d=1.0 * (latent <= limit))


def case(label, method, data=None, formula=FORMULA, **options):
    return label, method, data or {}, formula, options


CASES = [
    case("nothing more", "tobit"),
    case("nothing more", "rclad"),
    case("50 clusters", "rclad", {"levels": 50}, cluster="g"),
    case("50 clusters", "gehan", {"levels": 50}, cluster="g"),
    case(
        "5,000 clusters, and a level of 40 rows",
        "rclad",
        {"levels": 5000, "rare": True},
        cluster="g",
    ),
    case(
        "`RiskScore()`, and a level of 40 rows",
        "rclad",
        {"rare": True},
        censoring=censreg.RiskScore(),
    ),
    case("a factor of 100 levels", "rclad", {"levels": 100}, f"{FORMULA} + C(g)"),
    case("500 levels absorbed", "tobit", {"levels": 500}, absorb="g"),
    case("500 levels absorbed", "rclad", {"levels": 500}, absorb="g"),
    case(
        "a random intercept for 20,000 units",
        "tobit",
        {"levels": 20_000, "zipf": False},
        f"{FORMULA} + (1 | g)",
    ),
    case("the generalised gamma", "tobit", formula=LOGGED, dist="gengamma"),
    case("the spline", "tobit", dist="spline"),
    case(
        "a median beyond follow-up",
        "rclad",
        formula=FORMULA.replace("y, d", "pmin(y, -2), (y < -2) & (d == 1)"),
    ),
]


def summary(frame, method, formula, options):
    return str(censreg.fit(formula, frame, method, progress=False, **options).summary())


def survreg_time(n):
    return in_r(sample(n).drop(columns="g"), SURVREG)[0]


def rows(cases, n=100_000):
    theirs = survreg_time(n)
    for label, method, data, formula, options in cases:
        frame = sample(n, **data)
        time = timed(lambda: summary(frame, method, formula, options), budget=8.0)[1]  # noqa: B023
        ratio = f"**{float(format(time / theirs, '.2g')):g}**"
        yield {
            "With": label,
            "Method": f"`{method}`",
            "Time": seconds(time),
            "Over `survreg`": ratio,
        }


def growth():
    small, large = map(survreg_time, SIZES)
    yield {
        "With": "nothing more",
        "Method": "R's `survreg`",
        "Time": f"{large / small:.1f}",
        "Memory": "",
    }
    for label, method, data, formula, options in CASES[2:10]:
        found = []
        for n in SIZES:
            units = {"levels": n // 5} if "|" in formula else {}
            frame = sample(n, **data | units)

            def work(frame=frame, method=method, formula=formula, options=options):
                return summary(frame, method, formula, options)

            found.append([timed(work)[1], peak_bytes(work)])
        time, memory = np.divide(*found[::-1])
        yield {
            "With": label,
            "Method": f"`{method}`",
            "Time": f"{time:.1f}",
            "Memory": f"{memory:.1f}",
        }


def afterwards(n=100_000):
    frame = sample(n).assign(w=np.random.default_rng(0).uniform(1, 3, n))

    def fitted(method, **options):
        res = censreg.fit(FORMULA, frame, method, progress=False, **options)
        return res, res.summary()

    def ratio(job, beside):
        return f"{timed(job)[1] / timed(beside)[1]:.2g}"

    (rclad, _), (tobit, _), (means, _) = map(fitted, ("rclad", "tobit", "buckley_james"))
    nine = censreg.fit_quantiles(FORMULA, frame, np.arange(1, 10) / 12, progress=False)
    jobs = {
        ("Intervals for every row's prediction", "`predict`"): ratio(
            lambda: rclad.get_prediction(frame).summary_frame(), lambda: rclad.predict(frame)
        ),
        ("One survival interval of `buckley_james`", "its summary"): ratio(
            lambda: means.predict_survival(frame[:1], [0], alpha=0.05),
            lambda: fitted("buckley_james"),
        ),
        ("`tobit`'s effect on average survival", "its summary"): ratio(
            lambda: tobit.margins("survival", "x0", time=0).summary(), lambda: fitted("tobit")
        ),
        ("`curves` and their table", "`tobit`'s summary"): ratio(
            lambda: censreg.curves("Surv(y, d) ~ I(x0 > 0)", frame).summary_frame(),
            lambda: fitted("tobit"),
        ),
        ("`yang`'s summary with weights", "the same without"): ratio(
            lambda: fitted("yang", weights="w"), lambda: fitted("yang")
        ),
        ("The size of nine quantiles' pickle", "that of one"): (
            f"{len(pickle.dumps(nine)) / len(pickle.dumps(rclad)):.2g}"
        ),
    }
    return [{"Job": job, "Beside": beside, "Ratio": value} for (job, beside), value in jobs.items()]


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    if sys.argv[1:] == ["million"]:
        publish("growth with groups", list(growth()))
    elif sys.argv[1:]:
        print(markdown(list(rows([CASES[int(k)] for k in sys.argv[1:]]))))
    else:
        publish("cliffs", list(rows(CASES)))
        publish("afterwards", afterwards())
