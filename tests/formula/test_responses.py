"""Responses as laboratories and trials record them. Every remedy is followed as it is printed."""

import numpy as np
import pandas as pd
import pytest

from censreg._formula.prepare import prepare
from tests.formula.helpers import LAB, after, assert_same, fit, laboratory, quoted, refusal, warned


@pytest.fixture
def lab():
    return laboratory()


@pytest.mark.parametrize(
    "value",
    [
        "ifelse(nd, dl, val)",
        "ifelse(is.na(val), dl, val)",
        "pmax(val, dl, na.rm=TRUE)",
        "exp(ifelse(nd, log(dl), np.log(val)))",
    ],
)
def test_non_detects_without_a_value_are_kept(lab, value):
    blank = lab.assign(val=lab.val.mask(lab.nd))
    expected = fit(LAB, lab)
    assert_same(fit(LAB.replace("val", value), blank), expected)
    assert_same(fit(f"Surv(log({value}), !is.na(val), type='left') ~ x", blank), expected)


@pytest.mark.parametrize("formula", [LAB, "Censored(log(val), left=log(dl)) ~ x"])
def test_dropping_blank_values_warns_and_both_remedies_work(lab, formula):
    blank = lab.assign(val=lab.val.mask(lab.nd & (lab.age > 40)))
    count = blank.val.isna().sum()
    res, message = warned(f"^{count} of 200 rows are dropped because 'val'", formula, blank)
    kept = quoted(r"write (ifelse.*) for val", message).replace("limit", "dl")
    assert_same(fit(formula.replace("val", kept), blank), fit(LAB, lab))
    assert_same(fit(formula, after(quoted(r"first: (.*)\.$", message), blank)), res)


def test_blank_remarks_warn_and_the_remedy_keeps_the_detections(lab):
    frame = lab.assign(remark=np.where(lab.nd, "<", np.where(lab.age % 5, None, "E")))
    count = frame.remark.isna().sum()
    formula = LAB.replace("!nd", 'remark != "<"')
    _, message = warned(f"^{count} of 200 rows are dropped because 'remark'", formula, frame)
    for flag in (quoted(r"the flag as (.*), or with", message), "!(remark %in% '<')"):
        assert_same(fit(LAB.replace("!nd", flag), frame), fit(LAB, lab))
    res, _ = warned("compared as the text ''", formula, frame.fillna({"remark": ""}))
    assert_same(res, fit(LAB, lab))


def test_a_blank_status_is_not_taken_for_censored_in_silence(lab):
    frame = lab.assign(status=np.where(lab.age < 35, "", np.where(lab.nd, "alive", "dead")))
    formula = "Surv(-val, status == 'dead') ~ x"
    _, message = warned(f"blank in {(lab.age < 35).sum()} of", formula, frame)
    mended = after(quoted(r"drop them: (.*)\.$", message), frame)
    assert_same(fit(formula, mended), fit("Surv(-val, !nd) ~ x", lab[lab.age >= 35]))


def test_a_blank_limit_warns_and_the_remedy_means_no_limit(lab):
    frame = lab.assign(dl=lab.dl.where(lab.nd | (lab.age > 60)))
    _, message = warned("because 'dl'", "Censored(log(val), left=log(dl)) ~ x", frame)
    limit = quoted(r"write (left=.*\))\. If", message)
    assert_same(fit(f"Censored(log(val), {limit}) ~ x", frame), fit(LAB, lab))


@pytest.mark.parametrize(
    ("name", "values", "unsaid"),
    [
        ("CNSR", lambda f: f.nd * (1 + f.age % 2), "== 2"),
        ("status", lambda f: np.where(f.nd, "LIVING", "DECEASED"), "== 'LIVING'"),
        ("status", lambda f: np.where(f.nd, "0:LIVING", "1:DECEASED"), "== '0"),
        ("status", lambda f: 2 - f.nd, "== 1"),
    ],
)
def test_a_known_coding_is_hinted_with_its_counts(lab, name, values, unsaid):
    frame = lab.assign(**{name: values(lab)})
    message = refusal(LAB.replace("!nd", name), frame)
    assert f"({(~lab.nd).sum()} rows)" in message
    assert unsaid not in message
    flag = quoted(rf"that is ({name} == [^ ,]+)[.,]", message)
    assert_same(fit(LAB.replace("!nd", flag), frame), fit(LAB, lab))


@pytest.mark.parametrize(
    ("name", "codes"),
    [("status", ["N", "Y"]), ("status", [1, 3]), ("censor", [1, 2]), ("s", ["no event", "yes"])],
)
def test_an_unknown_coding_gets_no_pick(lab, name, codes):
    message = refusal(LAB.replace("!nd", name), lab.assign(**{name: np.where(lab.nd, *codes)}))
    assert f"{codes[0]!r} ({lab.nd.sum()} rows)" in message
    assert message.count("==") == message.count("== value") == 1


@pytest.mark.parametrize(
    "name",
    ["CNSR", "censored", "TCECen", "nondetect", "is_censored", "non.detect", "AsCens", "BDL"],
)
def test_a_flag_named_for_censoring_draws_a_warning(lab, name):
    frame = lab.assign(**{name: 1 * lab.nd})
    _, message = warned("1 or True is read as observed", LAB.replace("!nd", name), frame)
    flag = quoted(r"means censored, write (.*);", message)
    assert_same(fit(LAB.replace("!nd", flag), frame), fit(LAB, lab))


@pytest.mark.parametrize("name", ["uncensored", "not_censored", "recent", "census", "end", "found"])
def test_other_names_draw_none(lab, name):
    assert_same(fit(LAB.replace("!nd", name), lab.assign(**{name: ~lab.nd})), fit(LAB, lab))


@pytest.mark.parametrize(
    ("below", "above"),
    [
        ("ND", None),
        ("ND<{}", None),
        ("< {}", None),
        ("<LOD", None),
        ("n.d.", None),
        (None, ">4"),
        ("<{}", ">4"),
        ("BDL", "\u22654"),
    ],
)
def test_the_advice_for_text_among_numbers_keeps_it_censored_on_its_side(lab, below, above):
    lab = lab if below else lab[~lab.nd]
    low, high = lab.nd & bool(below), (lab.val > 4) & bool(above)
    text = np.where(low, [(below or "").format(limit) for limit in lab.dl], lab.val.astype(str))
    frame = lab.assign(result=np.where(high, above, text))
    message = refusal("Surv(result) ~ x", frame)
    assert "na_values" not in message
    mended = after(quoted("`(.*)`", message), frame, limit=lab.dl)
    known = lab.assign(
        y=lab.val.mask(high, 4), low=lab.dl.where(low, -np.inf), high=np.where(high, 4, np.inf)
    )
    assert_same(
        fit(quoted(r"is then (.*?\))\. ", message) + " ~ x", mended),
        fit("Censored(y, left=low, right=high) ~ x", known),
    )


@pytest.mark.parametrize("value", ["span", "log(span)", "sqrt(span + 1)", "as.numeric(span)"])
def test_a_time_span_shows_its_conversion(lab, value):
    frame = lab.assign(span=pd.to_timedelta(lab.age, unit="D"))
    message = refusal(f"Surv({value}, !nd) ~ x", frame)
    assert "ufunc" not in message
    mended = after("data['span'] = " + quoted(r"as in (.*)\.$", message), frame)
    expected = fit(f"Surv({value}, !nd) ~ x", lab.assign(span=lab.age))
    assert_same(fit(f"Surv({value}, !nd) ~ x", mended), expected)


@pytest.mark.parametrize("name", ["follow up", "follow-up", "time (days)", "5yr", "lambda x"])
@pytest.mark.parametrize("formula", ["Surv({}, !nd) ~ x", "Surv(val) ~ {}", "Surv(val) ~ log({})"])
def test_an_unusual_name_shows_its_backticks(lab, name, formula):
    frame = lab.rename(columns={"age": name})
    message = refusal(formula.format(name), frame)
    assert "comma" not in message
    written = quoted("backticks: (`.*`)", message)
    assert_same(fit(formula.format(written), frame), fit(formula.format("age"), lab))


@pytest.mark.parametrize(
    ("flag", "codes"),
    [
        ("status == 1", "(0, 2)"),
        ("status %in% c(2)", "(0, 1)"),
        ("cause == 'relapse'", "('alive', 'died')"),
        ("status > 0", ""),
        ("CNSR == 0", ""),
        ("y < 1", ""),
    ],
)
def test_the_record_names_the_codes_of_competing_events(flag, codes):
    rng = np.random.default_rng(0)
    status = rng.integers(3, size=60)
    data = {"y": rng.normal(size=60), "status": status, "CNSR": status}
    data["cause"] = np.array(["alive", "relapse", "died"])[status]
    competing = prepare(f"Surv(y, {flag}) ~ 1", data)[1].competing
    assert competing.endswith(codes)
    assert bool(competing) == bool(codes)
