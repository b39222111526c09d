"""Numbers on the other scale than a logged response."""

import numpy as np
import pytest

from censreg._errors import recording
from censreg._formula.other_scale import warn_of_other_scale

DAYS = np.geomspace(5, 1000, 200)
YEARS = np.geomspace(0.05, 10, 200)


def said(numbers, times, log_base="log", **options):
    with recording() as heard:
        warn_of_other_scale("times", numbers, log_base, getattr(np, log_base)(times), **options)
    return " ".join(heard)


@pytest.mark.parametrize("log_base", ["log", "log2", "log10", "log1p"])
@pytest.mark.parametrize(
    ("numbers", "times"),
    [([180, 365], DAYS), (365.25, DAYS), (5000, DAYS), ([0, 1, 2], YEARS), (0.5, YEARS)],
)
def test_each_scale_is_told_from_the_other(numbers, times, log_base):
    assert f"{log_base}(times)" in said(numbers, times, log_base)
    assert not said(numbers, times, log_base, original=True)
    assert not said(getattr(np, log_base)(np.add(numbers, 0.1)), times, log_base)


def test_round_logarithms_pass_where_they_make_no_sense_as_times():
    assert not said([2, 2.5], DAYS, "log10")
    assert not said([-1, 1], YEARS)


def test_logarithms_given_as_times_are_noticed():
    assert "looks like a logarithm" in said(np.log([180, 365]), DAYS, original=True)
