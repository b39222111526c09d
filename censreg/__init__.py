"""Linear and quantile regression for a censored response, with R-style formulas.

The public interface is the names in ``__all__``. Modules that start with an underscore are private.
"""

from . import _collector

with _collector.paused(keeping=True):
    from . import datasets, simulate
    from ._api import compare, curves, fit, fit_quantiles, methods, pool
    from ._censoring.models import Beran, KaplanMeier, KnownLimits, RiskScore, Strata
    from ._errors import CensregError, CensregWarning
    from ._formula.survey import Survey
    from ._frames.bounds import parse_bounds
    from ._results.quantiles import QuantileResults
    from ._results.result import Result

__version__ = "0.2.0"

__all__ = [
    "Beran",
    "CensregError",
    "CensregWarning",
    "KaplanMeier",
    "KnownLimits",
    "QuantileResults",
    "Result",
    "RiskScore",
    "Strata",
    "Survey",
    "compare",
    "curves",
    "datasets",
    "fit",
    "fit_quantiles",
    "methods",
    "parse_bounds",
    "pool",
    "simulate",
]


def __getattr__(name: str) -> object:
    if name == "sklearn":  # it needs an extra, so it is imported on first use
        from importlib import import_module

        return import_module(".sklearn", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
