"""Where Khan and Tamer's inequalities only bound a coefficient."""

import numpy as np
import pandas as pd
import pytest

import censreg
from tests.helpers import text

pytestmark = pytest.mark.filterwarnings("ignore::censreg.CensregWarning")


def draw(longest, n=1000):
    """The median is 1 + x, and censoring runs parallel to it, from 2 below."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.5, 1.5, n)
    t, limit = 1 + x + rng.standard_normal(n), x + rng.uniform(-1, longest, n)
    return pd.DataFrame({"x": x, "y": np.minimum(t, limit), "d": t <= limit})


@pytest.mark.parametrize("sign", [1, -1])
def test_even_censoring_below_the_fit_marks_the_intercept_alone(sign):
    formula = "Surv(y, d) ~ x" if sign > 0 else "Surv(-y, d, type='left') ~ x"
    res = censreg.fit(formula, draw(4), "khan_tamer", n_boot=30)
    assert res.doubts.Intercept.startswith("biased method")
    assert res.doubts.x == ""
    assert "Use method='portnoy'" in text(res.summary())

    followed = censreg.fit(formula, draw(4), "portnoy", n_boot=100)
    assert (followed.doubts == "").all()
    assert (abs(followed.params - sign) < 2.5 * followed.bse).all()


def test_light_censoring_marks_nothing():
    res = censreg.fit("Surv(y, d) ~ x", draw(60), "khan_tamer", n_boot=30)
    assert (res.doubts == "").all()


def test_the_bounds_of_a_group_are_its_share_of_undecided_rows():
    """4 errors of a median's level are 4 sqrt(1/4 / 400) = 0.1, or 40 of a group's 400 rows."""
    t = np.tile(np.linspace(0, 1, 400), 2)
    for early, marked in ((36, False), (44, True)):
        lost = np.isin(np.arange(800), np.arange(early) * 9)
        frame = pd.DataFrame({"g": np.repeat([0, 1], 400), "y": np.where(lost, -1, t), "d": ~lost})
        res = censreg.fit("Surv(y, d) ~ g", frame, "khan_tamer", n_boot=20)
        touches = res._fit.estimator.loosely_bounded(res._fit.beta)
        assert touches(res._fit.sample.unwhitener)[0] == marked


def test_the_advice_keeps_the_quantile():
    frame = draw(4).assign(g=lambda f: f.x > 0)
    advised = censreg.fit("Surv(y, d) ~ g", frame, "khan_tamer", tau=0.3, n_boot=30).diagnose()
    assert (advised.refit().method, advised.refit().tau) == ("portnoy", 0.3)
