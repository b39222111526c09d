"""Limits that the data misses by rounding. Each fit is checked against flags that are known."""

import numpy as np
import pandas as pd
import pytest

from tests.formula.helpers import assert_same, fit, quoted, refusal, warned

CAP = 150000 / 52


@pytest.fixture
def wages():
    rng = np.random.default_rng(2)
    x, caps = rng.normal(size=400), rng.choice([1923.07, CAP, 2500.3], 400)
    return pd.DataFrame(
        {"x": x, "true": np.exp(7.5 + x / 3 + rng.normal(size=400) / 3), "cap": caps}
    )


def flagged(wages, cap, scale="I"):
    frame = wages.assign(w=np.minimum(wages.true, cap), seen=wages.true < cap)
    return fit(f"Surv({scale}(w), seen) ~ x", frame)


@pytest.mark.parametrize("zero", [16.0**-65, 5.397605e-79, 0.1 + 0.2 - 0.3, -1e-17])
def test_a_zero_that_is_not_quite_zero_is_censored(wages, zero):
    excess = wages.true - 1500
    frame = wages.assign(y=excess.where(excess > 0, zero), exact=excess.clip(0), seen=excess > 0)
    expected = fit("Surv(exact, seen, type='left') ~ x", frame)
    assert_same(fit("Censored(y, left=0) ~ x", frame), expected)


@pytest.mark.parametrize("code", [2884.61, 2884.62, 2884.6, float(np.float32(CAP))])
@pytest.mark.parametrize("scale", ["I", "log"])
def test_a_rounded_top_code_is_censored(wages, code, scale):
    frame = wages.assign(w=wages.true.where(wages.true < CAP, code))
    count = (wages.true >= CAP).sum()
    formula = f"Censored({scale}(w), right={scale}(150000 / 52)) ~ x"
    res, _ = warned(f"^{count} rows are taken as censored at the right", formula, frame)
    assert_same(res, flagged(wages, CAP, scale))


def test_a_limit_for_each_row_may_be_rounded_too(wages):
    caps = np.linspace(1500, 3000, len(wages)) + 1 / 300
    frame = wages.assign(w=wages.true.where(wages.true < caps, caps.round(2)), cap=caps)
    res, _ = warned("only by rounding", "Censored(w, right=cap) ~ x", frame)
    assert_same(res, flagged(wages, caps))


@pytest.mark.parametrize("value", ["lw", "pmin(lw, log(cap))"])
@pytest.mark.parametrize("single", [["lw"], ["cap"], ["lw", "cap"]])
def test_single_precision_on_another_scale_keeps_every_censored_row(wages, value, single):
    frame = wages.assign(lw=np.log(np.minimum(wages.true, wages.cap)))
    frame = frame.astype(dict.fromkeys(single, "float32"))
    res = fit(f"Censored({value}, right=log(cap)) ~ x", frame)
    assert (~res.resid_frame()["event"]).sum() == (wages.true >= wages.cap).sum()
    assert_same(res, flagged(wages, wages.cap, "log"))


def test_a_flag_that_turns_on_rounding_draws_a_warning(wages):
    frame = wages.assign(lw=np.log(np.minimum(wages.true, wages.cap)).astype("float32"))
    warned(r"miss equality only by rounding.*Censored\(", "Surv(lw, lw < log(cap)) ~ x", frame)


@pytest.mark.parametrize(("offset", "step"), [(0, 1), (1.7e9, 1), (0, 1e-12)])
def test_values_that_are_merely_close_to_a_limit_stay_observed(offset, step):
    rng = np.random.default_rng(0)
    whole = np.minimum(rng.normal(100_000, 20_000, 30_000).round(), 100_000)
    frame = pd.DataFrame({"y": offset + step * whole})
    res = fit("Censored(y, right=cap) ~ 1", frame, context={"cap": offset + step * 100_000})
    assert (~res.resid_frame()["event"]).sum() == (whole == 100_000).sum()


@pytest.mark.parametrize("response", ["Censored(w, right=3000)", "Censored(w, left=0)"])
def test_a_pile_that_no_limit_reaches_is_shown_with_its_limit(wages, response):
    frame = wages.assign(w=np.minimum(wages.true, CAP))
    count = (wages.true >= CAP).sum()
    _, message = warned(f"^{count} rows share the highest value", f"{response} ~ x", frame)
    limit = quoted(r"the limit (right=[\d.]+)\.$", message)
    assert_same(fit(f"Censored(w, {limit}) ~ x", frame), flagged(wages, CAP))


def test_a_pile_is_noticed_under_one_of_several_limits(wages):
    frame = wages.assign(w=np.minimum(wages.true, wages.cap.replace(2500.3, 2490)))
    warned(r"highest value of 'w', 2490\.0", "Censored(w, right=cap) ~ x", frame)


def test_counts_are_no_pile(wages):
    frame = wages.assign(y=(wages.true // 400).clip(2, 7))
    res = fit("Censored(y, left=2) ~ x", frame)
    assert_same(res, fit("Surv(y, y > 2, type='left') ~ x", frame))


def test_the_advice_for_values_beyond_a_limit_censors_them(wages):
    frame = wages.rename(columns={"true": "weekly pay"})
    message = refusal("Censored(log(`weekly pay`), right=log(cap)) ~ x", frame)
    value = quoted(r"write (pmin.*)\.$", message)
    res = fit(f"Censored({value}, right=log(cap)) ~ x", frame)
    assert_same(res, flagged(wages, wages.cap, "log"))
