"""Newton's method must end where the loss is too coarse to guide it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from censreg._solvers.base.solution import CONVERGED
from censreg._solvers.iteration.newton import Derivatives, newton


@pytest.mark.parametrize("level", [-1.0, 0.0, 1000.0])
def test_a_loss_that_rounds_badly_is_still_minimised(level):
    rng = np.random.default_rng(0)

    def evaluate(beta, active):
        loss = np.cosh(beta - 1).sum(axis=1) - 1 + level + 1e-11 * rng.normal(size=len(beta))
        return Derivatives(loss, np.sinh(beta - 1), np.cosh(beta - 1)[:, :, None])

    found = newton(evaluate, np.linspace(-2, 4, 500)[:, None])
    assert (found.status == CONVERGED).all()
    assert found.steps.max() <= 7
    assert_allclose(found.beta, 1, atol=1e-12)


def test_a_step_over_a_hill_is_refused_though_both_slopes_point_on():
    def evaluate(beta, active):
        hill = 5 * (beta[:, 0] > 0.75)
        return Derivatives((beta[:, 0] - 1) ** 2 / 2 + hill, beta - 1, np.ones((1, 1, 1)))

    assert newton(evaluate, np.zeros((1, 1)), max_iter=20).beta[0, 0] <= 0.75


def test_tobit_converges_on_a_large_design_of_few_distinct_rows():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        g = rng.integers(2, size=4000)
        y = np.maximum(0.5 * g + 1.5 * rng.exponential(size=4000) - 1.5, 0)
        assert censreg.fit("Censored(y, left=0) ~ g", {"g": g, "y": y}, "tobit").converged
