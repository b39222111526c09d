"""What laboratories write, read as intervals; and each warning's remedy, followed."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import censreg
from tests.formula.helpers import after, fit, quoted, refusal, warned
from tests.helpers import refused

NAN = np.nan
INTERVALS = "Surv(log(lower), log(upper), type='interval2') ~ x"


def quietly(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return censreg.parse_bounds(*arguments, **options)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"0.5 U": (NAN, 0.5), "0.7 J": (0.7, 0.7), "2UJ": (NAN, 2), "3": (3, 3)}),
        ({}, {"ND (0.5)": (NAN, 0.5), "ND (<2)": (NAN, 2), "<0.1 U": (NAN, 0.1), "1": (1, 1)}),
        ({}, {"<20 copies/mL": (NAN, 20), "35 Copies per mL": (35, 35)}),
        ({}, {"<20 copies/mL": (NAN, 20), "80": (80, 80)}),
        ({}, {"< 2 \u00b5g/m\u00b3": (NAN, 2), "3 ug/m3": (3, 3), "4-5 mcg/m3": (4, 5)}),
        ({"limit": 20}, {"Target Not Detected": (NAN, 20), "TND": (NAN, 20), "90": (90, 90)}),
        ({"limit": 1e7}, {">ULOQ": (1e7, NAN), "<20": (NAN, 20), "90": (90, 90)}),
        ({"limit": 40, "side": "right"}, {"Undetermined": (40, NAN), "ND (45)": (45, NAN)}),
        ({"limit": 40, "side": "right", "quantification": 35}, {"<LOQ": (35, 40), "30": (30, 30)}),
        ({"limit": 1, "quantification": 3}, {"<LOD": (NAN, 1), "BLQ": (1, 3), "DNQ": (1, 3)}),
        ({"quantification": 3}, {"<LOQ": (NAN, 3)}),
        ({"decimal": ","}, {"<0,002": (NAN, 0.002), "1,5-2,5": (1.5, 2.5), 0.25: (0.25, 0.25)}),
        ({"decimal": ",", "thousands": "."}, {">10.000": (1e4, NAN), "1.234,5": (1234.5,) * 2}),
        ({"thousands": ","}, {"1,200": (1200, 1200), ">10,000,000": (1e7, NAN)}),
        ({"dilution": "mic"}, {"<=1": (NAN, 1), "2": (1, 2), ">=8": (4, NAN), ">8": (8, NAN)}),
        ({"dilution": "titre"}, {"<1:10": (NAN, 10), "1:40": (40, 80), ">=1:640": (640, NAN)}),
        ({"dilution": "titre"}, {"<=10": (NAN, 20), 20: (20, 40)}),
    ],
)
def test_each_way_of_writing_a_result(options, expected):
    assert_array_equal(quietly(list(expected), **options), list(expected.values()))


@pytest.mark.parametrize(
    ("values", "options", "match"),
    [
        (["<0,002", "1"], {}, r"'<0,002'.*pass decimal=','\.$"),
        (["1,200"], {}, "decimal=',' or thousands=','"),
        (["1.234,5"], {}, "decimal=',', thousands='.'"),
        (["1.5"], {"decimal": ","}, "'1.5'"),
        (["1,20"], {"thousands": ","}, "'1,20'"),
        (["1 mg/L", "<5 ug/L"], {}, "different units, as in '1 mg/L', '<5 ug/L'"),
        (["5%", "0.05"], {}, "has no unit"),
        (["3 U", "4 U"], {}, "may be a unit"),
        (["3 R", "(2)", ">3 U", "5 k"], {}, r"'3 R', '\(2\)', '>3 U', '5 k'"),
        (["1:40"], {}, "dilution='titre'"),
        (["0", "2"], {"dilution": "mic"}, "above 0"),
        (["ND", ">ULOQ"], {"limit": 1}, "different limits"),
        (["<LOQ"], {"limit": 2, "quantification": 1}, "quantification must lie above"),
        (["ND"], {}, "side='right'"),
    ],
)
def test_what_is_ambiguous_is_refused(values, options, match):
    with refused(match):
        censreg.parse_bounds(values, **options)


def slope(bounds, x, formula=INTERVALS):
    return fit(formula, pd.DataFrame(bounds).assign(x=x)).params["x"]


def test_cycle_thresholds_lie_above_their_limit():
    rng = np.random.default_rng(2)
    x = rng.uniform(0, 20, 200)
    cycles = (26 + 0.8 * x + rng.normal(0, 3, 200)).round(1)
    text = np.where(cycles >= 40, "Undetermined", cycles.astype(str))
    assert "side='right'" in refusal("Surv(ct) ~ x", {"ct": text, "x": x})
    with pytest.warns(censreg.CensregWarning, match="pass side='right'"):
        censreg.parse_bounds(text, limit=40)
    right = fit("Censored(log(y), right=log(40)) ~ x", {"y": cycles.clip(max=40), "x": x})
    assert slope(quietly(text, limit=40, side="right"), x) == pytest.approx(right.params["x"])


def test_a_value_below_quantification_keeps_its_lower_end():
    rng = np.random.default_rng(3)
    x = rng.normal(size=400)
    value = np.exp(-0.5 + 0.8 * x + rng.normal(size=400)).round(3)
    text = np.select([value < 0.3, value < 1], ["<LOD", "<LOQ"], value.astype(str))
    with pytest.warns(censreg.CensregWarning, match="quantification="):
        censreg.parse_bounds(text, limit=np.where(value < 0.3, 0.3, 1))
    cases = [value < 0.3, value < 1]
    ends = {"lower": np.select(cases, [0, 0.3], value), "upper": np.select(cases, [0.3, 1], value)}
    assert slope(quietly(text, 0.3, quantification=1), x) == pytest.approx(slope(ends, x))


def test_doubling_dilutions_recover_the_slope():
    rng = np.random.default_rng(1)
    x = rng.integers(0, 10, 4000)
    step = np.ceil(-1 + 0.15 * x + rng.normal(0, 1.2, x.size))
    text = np.select([step <= -1, step > 1], ["<=0.5", ">=4"], (2.0**step).astype(str))
    with pytest.warns(censreg.CensregWarning, match="dilution='mic'"):
        naive = censreg.parse_bounds(text)
    assert slope(naive, x) / np.log(2) > 0.19
    assert slope(quietly(text, dilution="mic"), x) / np.log(2) == pytest.approx(0.15, abs=0.015)


def test_a_detection_limit_given_for_values_over_the_range_is_noticed():
    with pytest.warns(censreg.CensregWarning, match="upper limit of quantification"):
        censreg.parse_bounds(["ND", ">ULOQ", "50", "70"], limit=[20] * 4)


def test_the_advice_for_qualified_text_reads_it():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=80), "y": rng.lognormal(size=80).round(2)})
    data["result"] = np.select(
        [data.y < 0.5, data.y < 1], ["0.5 U", data.y.map("{} J".format)], data.y.astype(str)
    )
    data = after(quoted("Run `(.*?)`", refusal("Surv(result) ~ x", data)), data)
    right = fit("Censored(log(pmax(y, 0.5)), left=log(0.5)) ~ x", data[data.y != 0.5])
    assert_allclose(fit(INTERVALS, data[data.y != 0.5]).params, right.params, atol=1e-7)


@pytest.mark.parametrize("limits", [[1.0], [0.5, 1.0, 1.5]])
def test_non_detects_without_their_side_are_noticed(limits):
    rng = np.random.default_rng(0)
    x, limit = rng.normal(size=200), rng.choice(limits, 200)
    value = np.exp(x + rng.normal(size=200))
    data = {"x": x, "y": np.maximum(value, limit), "seen": value > limit}
    warned("add type='left'", "Surv(log(y), seen) ~ x", data)
    assert fit("Surv(log(y), seen, type='left') ~ x", data).params["x"] > 0.7
    warned("drop type=", "Surv(-y, seen, type='left') ~ x", data)


@pytest.mark.parametrize("levels", [["0", "<1 year"], ["0", "below average"], ["1", "lodger"]])
def test_a_level_is_a_limit_only_if_it_reads_as_one(lung, levels):
    data = lung.assign(g=np.where(lung.age > 55, levels[1], levels[0]))
    assert list(fit("Surv(y, d) ~ g", data).params.index) == ["Intercept", f"g[T.{levels[1]}]"]
    for limit in ("<1", "<1 mg/L", "ND"):
        assert "parse_bounds" in refusal("Surv(y, d) ~ g", data.replace({levels[1]: limit}))
