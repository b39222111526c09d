"""Each remedy that a refusal proposes is followed, and gives the fit that was meant.

A row has the call that is refused, the words of the remedy, the change that follows them, and the
right answer by a literal reading. Remedies for a formula's terms are in formula/test_remedies.py.
"""

import io
import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from operator import attrgetter, methodcaller
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import censreg
from censreg import Beran, RiskScore, Strata
from tests import literal
from tests.helpers import sample

# Where a remedy changes the method, `t` is the response: uncensored, every method is a plain fit.
DATA = sample(60, seed=1).assign(
    id=lambda f: f.index // 3,
    site=lambda f: f.index // 6,
    level=lambda f: f.id % 2,
    one=1.0,
    floored=lambda f: f.t.clip(lower=-0.3),
    boxed=lambda f: f.t.clip(-0.3, 2.2),
    time=lambda f: np.exp(f.y),
    late=lambda f: f.d * (f.index >= 20),
    wave=lambda f: f.index // 20,
)
CSV = DATA[["y", "d", "x"]].to_csv
NEW = {"x": [0.5]}


def design(*names, rows=DATA):
    return np.column_stack([np.ones(len(rows)), *(rows.eval(name) for name in names)])


def mean(*names, y=DATA.t):
    return literal.lstsq(design(*names), y, np.ones(len(y)))


def median(*names, tau=0.5):
    return literal.quantile_regression(design(*names), DATA.t, DATA.one, tau)[0]


def likelihood(*names, rows=DATA, event="d", w=1.0, law=stats.norm):
    return literal.Tobit(design(*names, rows=rows), rows.y, 1 - rows[event], w, law)


def tobit(*names, **options):
    return likelihood(*names, **options).params


def powell(response, high=np.inf):
    """The best of the lines through two rows."""
    X, y = design("x"), DATA[response].to_numpy()
    pairs = np.array(list(combinations(range(len(y)), 2)))
    lines = np.linalg.solve(X[pairs], y[pairs, None])[..., 0]
    return lines[np.abs(y - np.clip(lines @ X.T, -0.3, high)).sum(axis=1).argmin()]


def symmetrically_trimmed():
    X, params = design("x"), mean("x")
    for _ in range(200):
        u = X @ params
        params = literal.lstsq(X, np.minimum(DATA.floored, 2 * u + 0.3), 1.0 * (u > -0.3))
    return params


def inverse_weights(kernel=None):
    y, d = DATA.y.to_numpy(), DATA.d.to_numpy() == 1
    return literal.inverse_weights(y, d, literal.censoring_laws(y, d, np.ones(len(y)), kernel))


def stute(kernel=None):
    return literal.lstsq(design("x"), DATA.y, inverse_weights(kernel))


def same_g(i):
    return (DATA.g == DATA.g[i]).to_numpy()


def near_in_x(i):
    return literal.epanechnikov(DATA.x.to_numpy(), i, 1.0)


def gehan(unit="one"):
    """The slope, from the pairs within each unit."""
    y, d, unit = DATA.y.to_numpy(), DATA.d.to_numpy(), DATA[unit].to_numpy()
    pairs = [(i, j) for i, j in combinations(range(len(y)), 2) if unit[i] == unit[j]]
    return literal.gehan_program(y, d, design("x")[:, 1:], np.ones(len(y)), pairs)[0]


def natural_spline_fit():
    """A restricted cubic spline's fitted values, with knots at the least, middle and greatest x."""
    knots = DATA.x.quantile([0, 0.5, 1]).to_numpy()
    cubes = np.maximum(DATA.x.to_numpy()[:, None] - knots, 0) ** 3
    bent = ((cubes[:, :2] - cubes[:, 2:]) / (knots[2] - knots[:2])) @ [1, -1]
    X = np.column_stack([design("x"), bent])
    return X @ literal.lstsq(X, DATA.t, np.ones(len(X)))


def error_of_a_mean(cluster=DATA.index):
    return np.linalg.norm((DATA.t - DATA.t.mean()).groupby(cluster).sum()) / len(DATA)


def fitted_law():
    """Tobit's distribution of log(time) for the new row."""
    *params, log_scale = likelihood("x").theta
    return stats.norm(np.dot(params, [1, 0.5]), np.exp(log_scale))


def slope(res):
    return res.params["x"]


def call(formula="Surv(y, d) ~ x", method="tobit", data=DATA, ask=attrgetter("params"), **options):
    fit = censreg.fit_quantiles if "taus" in options else censreg.fit
    options = {name: value for name, value in options.items() if value is not None}
    return ask(fit(formula, data, method=method, n_jobs=1, **options))


class Remedy(NamedTuple):
    refused: dict
    said: str
    right: Callable
    change: dict | None = None
    """By default the remedy's own words, read as arguments."""
    within: float = 1e-4
    """Wider for a method that only nearly is the plain fit, and for resampled errors."""


def on(formula, method="tobit", **options):
    return {"formula": formula, "method": method, **options}


def rewritten(formula, **options):
    return {"formula": formula, **options}


def read(content, **options):
    return {"data": pd.read_csv(io.BytesIO(content), **options)}


TOBIT, MEAN, MEDIAN = partial(tobit, "x"), partial(mean, "x"), partial(median, "x")
CENSORED, PLAIN, LOGGED = "Surv(y, d) ~ x", "Surv(t) ~ x", "Surv(log(time), d) ~ x"
FLOORED, FLAGGED = "Censored(floored, left=-0.3) ~ x", "Surv(floored, t > -0.3, type='left') ~ x"
BOXED, LEVEL = "Censored(boxed, left=-0.3, right=2.2) ~ x", "Surv(t) ~ 1"
BSE = attrgetter("bse")
STUTE = on(CENSORED, "stute", tail="none")
HEADLESS, UTF_16 = CSV(index=False, header=False).encode(), CSV(index=False).encode("utf-16")
SPOILED = DATA.assign(time=DATA.time.mask(DATA.index < 2, -1), w=DATA.w.mask(DATA.index < 2, -1))

FORMULAS_AND_FILES = [
    Remedy({**STUTE, "formula": f"{CENSORED} + strata(g)"}, "censoring=censreg.Strata('g')",
           partial(stute, same_g), rewritten(CENSORED, censoring=Strata("g"))),
    Remedy(on(f"{CENSORED} + strata(g)"), "C(g)", partial(tobit, "x", "g"),
           rewritten(f"{CENSORED} + C(g)")),
    Remedy(on(f"{LEVEL} + cluster(id)", ask=BSE), "cluster='id'", partial(error_of_a_mean, DATA.id),
           rewritten(LEVEL, cluster="id")),
    Remedy(on(f"{CENSORED} + weights(w)"), "weights='w'", partial(TOBIT, w=DATA.w),
           rewritten(CENSORED, weights="w")),
    Remedy(on("Surv(t) ~ rcs(x, 3)", ask=attrgetter("fittedvalues")), "ns(x, df=...)",
           natural_spline_fit, rewritten("Surv(t) ~ ns(x, df=2)")),
    Remedy(read(HEADLESS), "header=None, names=[...]", TOBIT,
           read(HEADLESS, header=None, names=["y", "d", "x"])),
    Remedy(read(UTF_16, encoding="latin-1"), "encoding='utf-16'", TOBIT,
           read(UTF_16, encoding="utf-16")),
    *(
        Remedy({**refused, "data": SPOILED}, "Mend or drop those rows",
               partial(TOBIT, rows=rows, w=rows[w]), {"data": rows})
        for refused, w in ((on(LOGGED), "one"), (on(CENSORED, weights="w"), "w"))
        for rows in (DATA, DATA[2:])  # mended, and dropped
    ),
]  # fmt: skip

METHODS_AND_OPTIONS = [
    Remedy(on(PLAIN, "bj"), "method='buckley_james'", MEAN),
    Remedy(on(PLAIN, "crq"), "method='portnoy'", MEDIAN),
    Remedy(on(FLOORED, "Powell"), "method='clad'", partial(powell, "floored")),
    Remedy(on(CENSORED, "survreg"), "method='tobit'", TOBIT),
    *(
        Remedy(on("Surv(time, d) ~ x", dist=theirs), f"Surv(log(time), d) and pass dist={ours!r}",
               partial(TOBIT, law=law), rewritten(LOGGED, dist=ours))
        for theirs, ours, law in (
            ("weibull", "extreme", stats.gumbel_l),
            ("lognormal", "normal", stats.norm),
            ("loglogistic", "logistic", stats.logistic),
        )
    ),
    Remedy(on(PLAIN, tau=0.31), "applies to 'rclad'", partial(MEDIAN, tau=0.31),
           {"method": "rclad"}),
    Remedy(on(CENSORED, panel="id"), "applies to 'gehan'", partial(gehan, "id"),
           {"method": "gehan"}),
    Remedy(on(CENSORED, weight="w"), "Did you mean 'weights'", partial(TOBIT, w=DATA.w),
           {"weight": None, "weights": "w"}),
    Remedy(on(PLAIN, "rclad", tau=[0.31, 0.5]), "fit_quantiles",
           lambda: np.transpose([MEDIAN(tau=0.31), MEDIAN()]), {"tau": None, "taus": [0.31, 0.5]}),
    Remedy(on(PLAIN, "rclad", taus=[0.5], tau=0.31), "taus=[...]",
           lambda: MEDIAN(tau=0.31)[:, None], {"tau": None, "taus": [0.31]}),
    Remedy(on(LEVEL, "stute", se="robust", ask=BSE), "is for 'tobit'", error_of_a_mean,
           {"method": "tobit"}),
    Remedy(on(LEVEL, se="asymptotic", ask=BSE), "offers se='analytic'", error_of_a_mean,
           {"se": "analytic"}),
    Remedy(on(PLAIN, "hvk", se="conditional", cluster="id", n_boot=200, n_bandwidths=1, ask=BSE),
           "se='bootstrap'",
           lambda: np.sqrt(np.diag(literal.Tobit(design("x"), DATA.t, 0).sandwich(DATA.id)))[:2],
           within=0.03),
    Remedy(on(f"{CENSORED} - 1", "gehan", ask=slope), "Remove the 0 or -1", gehan,
           rewritten(CENSORED)),
    Remedy(on(f"{PLAIN} + 0", "yang"), "Remove the 0 or -1", MEDIAN, rewritten(PLAIN), 0.15),
    Remedy(on("Surv(y, d) ~ 1", "gehan", ask=slope), "Add a term", gehan, rewritten(CENSORED)),
    Remedy(on("Surv(t) ~ 1", "gehan", data=DATA[1:]), "method='rclad'", DATA.t[1:].median),
    *(
        Remedy(on(f"{PLAIN} + z", "hvk"), said, partial(right, "z"), {"method": method})
        for said, method, right in (
            ("method='buckley_james'", "buckley_james", MEAN),
            ("'rclad'", "rclad", MEDIAN),
            ("'bj_c'", "bj_c", MEAN),
        )
    ),
    Remedy(on(CENSORED, "koul", trim=-9), "on the response's scale",
           lambda: mean("x", y=inverse_weights() * DATA.y * (DATA.y <= 2)), {"trim": 2}),
    Remedy(on(PLAIN, "gc", bandwidth="cv"), "must be a number", MEAN, {"bandwidth": 1e-9}),
    Remedy(on("Surv(log(exp(t))) ~ x", "rmst", horizon=-9), "give its logarithm",
           partial(MEAN, y=DATA.t.clip(upper=np.log(5))), {"horizon": np.log(5)}),
]  # fmt: skip

LIMITS = [
    Remedy(on(FLAGGED, "clad"), "method='rclad'", partial(powell, "floored")),
    Remedy(on(FLAGGED, "clad"), "Censored(y, left=0)", partial(powell, "floored"),
           rewritten(FLOORED)),
    Remedy(on(FLAGGED, "scls"), "method='rstls'", symmetrically_trimmed),
    Remedy(on(BOXED, "rclad"), "use 'clad'", partial(powell, "boxed", 2.2), {"method": "clad"}),
    Remedy(on(BOXED, "stute"), "'tobit'",
           lambda: literal.Tobit(design("x"), DATA.boxed, np.sign(DATA.t - DATA.boxed)).params,
           {"method": "tobit"}),
    Remedy(on(FLAGGED, "rclad", censoring=censreg.KnownLimits()), "Censored(y, left=",
           partial(powell, "floored"), rewritten(FLOORED)),
    Remedy(on(FLAGGED, "rstls", censoring=censreg.KnownLimits()), "an estimated censoring model",
           symmetrically_trimmed, {"censoring": censreg.KaplanMeier()}),
    *(
        Remedy(on("Censored(t, right=99) ~ x", "bj_c", censoring=censreg.KnownLimits()), said, MEAN,
               change)
        for said, change in (
            ("Use Beran", {"censoring": Beran()}),
            ("or Strata", {"censoring": Strata("g")}),
            ("method='bj_a'", None),
        )
    ),
]  # fmt: skip

CROWDED = {**STUTE, "censoring": Beran("x", "z", bandwidth=1.0, max_pairs=450)}
SIZES_AND_CENSORING_MODELS = [
    *(
        Remedy(on(PLAIN, method, max_rows=59, ask=slope), "max_rows=60", lambda: MEAN()[1])
        for method in ("bj_a", "hvk", "pairwise")
    ),
    Remedy(on(PLAIN, "bj_a", data=DATA.loc[DATA.index.repeat(334)]), "max_rows=20040", MEAN),
    Remedy(on(PLAIN, "bj_a", max_rows=59), "method='buckley_james'", MEAN,
           {"method": "buckley_james", "max_rows": None}),
    Remedy(on(CENSORED, "pairwise", max_rows=59, ask=slope), "method='gehan'", gehan,
           {"method": "gehan", "max_rows": None}),
    Remedy(on(f"{PLAIN} + g", "khan_tamer", max_rows=59), "max_rows=60", partial(MEDIAN, "g"),
           within=0.3),
    Remedy(on(f"{PLAIN} + g", "khan_tamer", max_rows=59), "method='peng_huang'",
           partial(MEDIAN, "g"), {"method": "peng_huang", "max_rows": None}, 0.15),
    Remedy(CROWDED, "raise Beran(max_pairs=...)",
           partial(stute, lambda i: near_in_x(i) * literal.epanechnikov(DATA.z.to_numpy(), i, 1)),
           {"censoring": Beran("x", "z", bandwidth=1.0, max_pairs=3600)}),
    Remedy(CROWDED, "Name fewer variables", partial(stute, near_in_x),
           {"censoring": Beran("x", bandwidth=1.0, max_pairs=450)}, 0.02),
    Remedy(CROWDED, "or Strata", partial(stute, same_g), {"censoring": Strata("g")}),
    Remedy({**CROWDED, "formula": PLAIN}, "RiskScore()", MEAN, {"censoring": RiskScore()}),
    Remedy({**STUTE, "censoring": "km"}, "censreg.KaplanMeier()", stute,
           {"censoring": censreg.KaplanMeier()}),
    *(
        Remedy({**STUTE, "censoring": Beran(bandwidth=[1, 2])}, said, partial(stute, near_in_x),
               {"censoring": Beran(bandwidth=given)})
        for said, given in (("one number", 1), ("one for each", [1]), ("a dict", {"x": 1}))
    ),
]  # fmt: skip

WAVES = on("Surv(y, late) ~ x + C(wave)")
DESIGNS = [
    Remedy(WAVES, "Merge", partial(tobit, "x", "wave == 2", event="late"),
           rewritten("Surv(y, late) ~ x + I(wave == 2)")),
    Remedy(WAVES, "drop that level", partial(tobit, "x", "wave == 2", rows=DATA[20:]),
           {"data": DATA[20:]}),
    Remedy(on("Surv(y, d > 1) ~ x"), "1 or True marks an observed value", TOBIT,
           rewritten("Surv(y, d == 1) ~ x")),
    Remedy(on(f"{CENSORED} + poly(z, 8) * C(site)"), "Use fewer terms", TOBIT, rewritten(CENSORED)),
    Remedy(on(f"{CENSORED} + one"), "Drop it", TOBIT, rewritten(CENSORED)),
    Remedy(on(f"{CENSORED} + g + I(x - g)"), "Drop one of them", partial(TOBIT, "g"),
           rewritten(f"{CENSORED} + g")),
    Remedy(on("Surv(y, d) ~ I(x + 1e8) + I((x + 1e8)**2)", ask=lambda res: res.params.iloc[2]),
           "centre the variable", lambda: tobit("x", "x**2")[2],
           rewritten("Surv(y, d) ~ center(x + 1e8) + I(center(x + 1e8)**2)")),
    Remedy(on("Surv(y, d) ~ 1", "gehan", panel="id"), "Add a term", partial(gehan, "id"),
           rewritten(CENSORED)),
    Remedy(on(f"{CENSORED} + level", "gehan", panel="id"), "Drop it", partial(gehan, "id"),
           rewritten(CENSORED)),
    Remedy(on(f"{PLAIN} + level", "pairwise", panel="id", ask=slope), "leave out panel=",
           lambda: MEAN("level")[1], {"panel": None}),
    Remedy(on(CENSORED, "gehan", panel="site", cluster="id"), "coarser clusters",
           partial(gehan, "site"), {"cluster": DATA.site // 2}),
]  # fmt: skip


def asking(name, *arguments, **options):
    return {"ask": methodcaller(name, *arguments, **options)}


def equal_slopes(fits):
    """The statistic, less its value from the replicates."""
    statistic, (low, high) = fits.test_equal_slopes().statistic, fits.values()
    square = (slope(high) - slope(low)) ** 2 / (high.draws.x - low.draws.x).var()
    return statistic - square


QUANTILE = asking("predict_quantile", NEW, 0.31)
IN_DAYS = asking("predict", NEW, scale="original")
RESULTS = [
    Remedy(on(CENSORED, "rclad", ask=attrgetter("scale")), "method='tobit'", fitted_law().std),
    Remedy(on(CENSORED, **asking("get_margeff")), "on='latent'", lambda: TOBIT()[1],
           {"ask": lambda res: res.get_margeff(on="latent").effect}),
    Remedy(on(PLAIN, ask=attrgetter("completed_response")), "method='buckley_james'", DATA.t.copy),
    Remedy(on(LEVEL, ask=lambda res: res.draws.std()), "se='bootstrap'", error_of_a_mean,
           within=0.015),
    Remedy(on(LEVEL, ask=lambda res: res.conf_int(0.2, kind="percentile").iloc[0]),
           "se='bootstrap'", lambda: stats.norm.interval(0.8, DATA.t.mean(), error_of_a_mean()),
           within=0.03),
    Remedy(on(PLAIN, "rclad", taus=[0.4, 0.6], se="asymptotic", n_boot=50, ask=equal_slopes),
           "se='bootstrap'", lambda: 0),
    Remedy(on("Surv(t) ~ x", "rclad", **IN_DAYS), "Surv(log(time), d)",
           lambda: np.exp(MEDIAN() @ [1, 0.5]),
           rewritten("Surv(log(time)) ~ x", data=DATA.assign(time=np.exp(DATA.t)))),
    Remedy(on(PLAIN, "rclad", **QUANTILE), "Use fit_quantiles", lambda: MEDIAN(tau=0.31) @ [1, 0.5],
           {"taus": [0.31], **asking("predict", NEW)}),
    Remedy(on(CENSORED, "gehan", panel="id", **QUANTILE), "'tobit'", lambda: fitted_law().ppf(0.31),
           {"method": "tobit", "panel": None}),
    Remedy(on(LOGGED, **asking("predict_survival", NEW, 20)), "scale='original'",
           lambda: fitted_law().sf(np.log(20)),
           asking("predict_survival", NEW, 20, scale="original")),
    Remedy(on("Surv(y, d) ~ sqrt(x - min(x))", ask=lambda res: res.get_margeff("latent").effect),
           "make it a column", lambda: tobit("sqrt(x - x.min())")[1],
           rewritten("Surv(y, d) ~ root", data=DATA.assign(root=np.sqrt(DATA.x - DATA.x.min())))),
    Remedy(on(LEVEL, **asking("plot")), "plot('residuals')",
           lambda: np.sort(DATA.t - DATA.t.mean()),
           {"ask": lambda res: res.plot("residuals").lines[0].get_xdata()[1:]}),
]  # fmt: skip

REMEDIES = [
    *FORMULAS_AND_FILES,
    *METHODS_AND_OPTIONS,
    *LIMITS,
    *SIZES_AND_CENSORING_MODELS,
    *DESIGNS,
    *RESULTS,
]


def complaints(arguments):
    """What the call raises or warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", censreg.CensregWarning)
        try:
            call(**arguments)
        except censreg.CensregError as error:
            return str(error)
    return " ".join(str(one.message) for one in caught)


@pytest.mark.parametrize("remedy", REMEDIES, ids=attrgetter("said"))
def test_the_remedy_gives_the_right_answer(remedy):
    assert remedy.said in complaints(remedy.refused)
    change = remedy.change or eval(f"dict({remedy.said})")
    found = call(**{**remedy.refused, **change})
    assert_allclose(np.squeeze(found), np.squeeze(remedy.right()), rtol=0, atol=remedy.within)
