"""How other packages write a model, and the call of ours that fits it."""

from __future__ import annotations

from .._errors import InputError

_DROPPED_FIRST = (
    "rows with missing values are dropped before a Python function sees them. "
    "Write is.na(x), or ifelse(is.na(x), 0, x)"
)
_OWN_SCALE = "drop it, and pass method='tobit', scale='{}'"
_RANDOM_EFFECT = "write (1 | {}) for a normal random effect, with method='tobit'"
_CALLS = {
    "offset": "subtract it from the response, as in Surv(y - z, d) ~ x",
    "strata": (
        "for a scale in each stratum, as survreg fits, drop it, and pass method='tobit', "
        "scale='C({0})'. For a censoring curve in each, pass method='rclad', "
        "censoring=censreg.Strata('{0}'). For a coefficient, write C({0})"
    ),
    **dict.fromkeys(("shape", "sigma", "sdlog"), _OWN_SCALE),
    **dict.fromkeys(("frailty", "frailty.gaussian", "frailty.gamma"), _RANDOM_EFFECT),
    "cluster": "pass cluster='id' to fit, with {} as the id",
    "weights": "pass weights='{}' to fit",
    "rcs": "write ns({}, df=...) for a natural cubic spline",
    "pspline": "write ns({0}, df=...) or bs({0}, df=...)",
    "lag": "add the lagged column to the data",
    "Surv": "it must be the whole left side; transform inside it, as in Surv(log(time), d)",
    "Censored": "it must be the whole left side; transform the response and its limits inside it",
    **dict.fromkeys(("isna", "isnull", "isnan", "notna", "notnull", "fillna"), _DROPPED_FIRST),
}
BAR = (
    "A formula cannot hold | there. If the terms after it model the scale, as in crch, pass "
    "method='tobit', scale='z'. If they are instruments, as in ivreg, pass "
    "instruments={'w': 'z'}. If they model a hurdle, pass method='tobit', hurdle='z'. If they are "
    "fixed effects, as in fixest, pass absorb='id'. A random effect needs brackets, as in + (1 "
    "| id)."
)
_LIMITS = "Limits go in the formula, as in Censored(y, left=0, right=100) ~ x."
ARGUMENTS = {
    **dict.fromkeys(
        ("entry", "entry_col", "enter", "truncation"),
        "Delayed entry goes in the formula, as in Surv(entry, time, event) ~ x, with "
        "method='tobit' or 'frumento'.",
    ),
    **dict.fromkeys(("left", "right", "ll", "ul", "lower", "upper"), _LIMITS),
    **dict.fromkeys(
        ("duration_col", "event_col", "status"),
        "The response goes in the formula, as in Surv(time, event) ~ x.",
    ),
    **dict.fromkeys(("anc", "ancillary", "het"), "Pass method='tobit', scale='x + g'."),
    **dict.fromkeys(("cluster_col", "groups", "id", "vce"), "For clustered errors pass cluster=."),
    "robust": "For a sandwich pass method='tobit', se='robust'.",
    "weights_col": "Pass weights=, or freq_weights= if they count rows.",
    "q": "The quantile is tau=.",
}
"""Their arguments that `fit` does not have."""


def refuse_unsupported(name: str, argument: str = "x") -> None:
    """Explain a call that R or pandas users may try, but that cannot do here what they expect."""
    if name in _CALLS:
        raise InputError(
            f"{name}() cannot stand here in a formula: {_CALLS[name].format(argument)}."
        )
