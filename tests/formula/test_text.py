"""Text files and labels. Every remedy is followed as it is printed."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.formula.helpers import LAB, after, assert_same, fit, laboratory, quoted, refusal, warned


@pytest.fixture
def lab():
    return laboratory()


def read(content, arguments=""):
    return eval(f"pd.read_csv(file, {arguments})", {"pd": pd, "file": io.StringIO(content)})


@pytest.mark.parametrize(
    ("title", "separator"),
    [
        *(("", separator) for separator in ";\t| "),
        ("Results of 2020\n", ","),
        ("Results,,,,,\n,,,,,\n", ","),
        ("Results\n\nin mg/l\n", ","),
        ("Results\n", ";"),
        ("sep=;\n", ";"),
    ],
)
def test_a_misread_file_shows_the_argument_that_reads_it(lab, title, separator):
    content = title + lab.to_csv(index=False, sep=separator)
    frame = read(content, "on_bad_lines='skip'" if "mg" not in title else "names=range(6)")
    if "mg" in title:  # as read_excel gives it
        frame = frame[1:].set_axis(["Results", *(f"Unnamed: {k}" for k in range(5))], axis=1)
    arguments = quoted(r"read the file with (.*)\.$", refusal(LAB, frame))
    assert_same(fit(LAB, read(content, arguments)), fit(LAB, lab))


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        (lambda f: f.rename(columns=" {} ".format), "Set (.*);"),
        (lambda f: f.rename(columns={"x": "# x"}), r"Set (.*)\.$"),
        (lambda f: f.set_index("x"), r"pass (.*)\.$"),
    ],
)
def test_a_name_that_is_nearly_there_shows_how_to_mend_it(lab, change, remedy):
    code = quoted(remedy, refusal(LAB, change(lab)))
    mended = after(code if " = " in code else f"data = {code}", change(lab))
    assert_same(fit(LAB, mended), fit(LAB, lab))


def test_a_byte_order_mark_and_a_missing_header_are_recognised(lab):
    content = ("\ufeff" + lab.to_csv(index=False)).encode()
    message = refusal(LAB, pd.read_csv(io.BytesIO(content), encoding="latin-1"))
    encoding = quoted("encoding='(.*)'", message)
    assert_same(fit(LAB, pd.read_csv(io.BytesIO(content), encoding=encoding)), fit(LAB, lab))
    assert "header=None" in refusal(LAB, read(lab.to_csv(index=False, header=False)))


@pytest.mark.parametrize(
    ("spell", "remedy"),
    [
        (lambda x: f"{x}".replace(".", ","), "with (decimal=',')"),
        (lambda x: f"{x:,}", "with (thousands=',')"),
        (lambda x: f"${x:,}", r"set (data.*True\))"),
        (lambda x: f"{x} %", r"set (data.*True\))"),
        (lambda x: f"{x:,}".replace(",", "\xa0"), r"set (data.*True\))"),
    ],
)
def test_the_advice_for_dressed_numbers_gives_the_numbers(lab, spell, remedy):
    lab["x"] = (5000 + 1000 * lab.x).round(1)
    content = lab.assign(x=lab.x.map(spell)).to_csv(index=False)
    code = quoted(remedy, refusal(LAB, read(content)))
    mended = after(code, read(content)) if code.startswith("data") else read(content, code)
    if "decimal" in code:  # the other columns of this file have points, and are now text
        mended = mended.astype({"val": float})
    assert_same(fit(LAB, mended), fit(LAB, lab))


@pytest.mark.parametrize("code", [".", "--", "missing", "#DIV/0!", "?", "n.a."])
def test_the_advice_for_missing_codes_drops_those_rows(lab, code):
    content = lab.assign(x=[code, *lab.x[1:]]).to_csv(index=False)
    arguments = quoted(r"with (na_values=.*\])", refusal(LAB, read(content)))
    assert_same(fit(LAB, read(content, arguments)), fit(LAB, lab[1:]))


def test_the_advice_for_a_repeated_header_drops_it(lab):
    frame = read(lab[:90].to_csv(index=False) + lab[90:].to_csv(index=False))
    mended = after(quoted(r"header: set (.*\])\.", refusal(LAB, frame)), frame)
    assert_same(fit(LAB, mended), fit(LAB, lab))


@pytest.mark.parametrize(
    "kind",
    [
        "days",
        "days.astype(str)",
        "days.dt.date",
        "days.dt.tz_localize('UTC')",
        "days.dt.to_period('D')",
    ],
)
def test_the_advice_for_dates_gives_days(lab, kind):
    frame = lab.assign(day=eval(kind, {"days": pd.to_datetime(lab.age, unit="D")}))
    code = quoted(r"as in (.*\.dt\.days)", refusal(f"{LAB} + day", frame))
    assert_same(
        fit(f"{LAB} + day", after(f"data['day'] = {code}", frame)), fit(f"{LAB} + age", lab)
    )


@pytest.mark.parametrize(
    "labels",
    [
        ["<=20", "20-50", ">50"],
        ["<65", "<65", ">=65"],
        ["0", "1-5", ">5"],
        ["<$10,000", "$10,000 to $20,000", ">$20,000"],
        ["\u226410%", "10\u201320%", ">20%"],
    ],
)
def test_classes_of_a_number_are_a_factor(lab, labels):
    frame = lab.assign(size=np.array(labels)[lab.age % 3])
    dummies = pd.get_dummies(frame["size"], drop_first=True, dtype=float)
    names = [f"v{k}" for k in range(dummies.shape[1])]
    expected = fit(" + ".join([LAB, *names]), lab.join(dummies.set_axis(names, axis=1)))
    assert_same(fit(f"{LAB} + size", frame), expected)


@pytest.mark.parametrize(
    ("first", "second"),
    [("Male", "male"), ("caf\xe9", "cafe\u0301"), ("Inc", "Inc."), ("a b", "a\xa0b")],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_levels_that_differ_only_in_spelling_are_named_and_can_be_merged(lab, first, second, dtype):
    frame = lab.assign(arm=lab.arm.map({"a": first, "b": second, "c": "z"}).astype(dtype))
    res, message = warned("differ only in spelling", f"{LAB} + arm", frame)
    assert len(res.params) == 4
    assert all(repr(level) in message or ascii(level) in message for level in (first, second))
    mended = after(quoted(r"set (.*)\.$", message), frame)
    assert_same(fit(f"{LAB} + arm", mended), fit(f"{LAB} + I(arm == 'c')", lab))


@pytest.mark.parametrize("role", ["cluster", "psu"])
def test_a_misspelt_group_is_named_and_merged_into_the_common_spelling(lab, role):
    lab = lab.assign(site=[f"Site {k % 25}" for k in range(len(lab))])
    frame = lab.assign(site=["SITE 0", *lab.site[1:]])
    options = {"cluster": "site"} if role == "cluster" else {"survey": censreg.Survey(psu="site")}
    _, message = warned("differ only in spelling", LAB, frame, **options)
    assert after(quoted(r"set (.*)\.$", message), frame).site.tolist() == lab.site.tolist()


def test_blank_labels_are_missing_unless_they_are_given_a_name(lab):
    frame = lab.assign(arm=lab.arm.replace("c", " "))
    res, message = warned("count as missing", f"{LAB} + arm", frame)
    assert_same(res, fit(f"{LAB} + arm", lab[lab.arm != "c"]))
    mended = after(quoted(r"set (.*)\.$", message), frame)
    assert_same(fit(f"{LAB} + arm", mended), fit(f"{LAB} + arm", lab))


def test_objects_that_are_levels_by_their_text_predict(lab):
    frame = lab.assign(band=pd.cut(lab.age, 3).astype(object), nd=lab.nd.astype("category"))
    res, expected = fit(f"{LAB} + band", frame), fit(f"{LAB} + cut(age, 3)", lab)
    assert_same(res, expected)
    assert_allclose(res.predict(frame), expected.fittedvalues)


def test_padded_cluster_labels_are_one_cluster_and_blank_ones_are_missing(lab):
    labels = pd.Series([f"s{age}" + " " * (k % 2) for k, age in enumerate(lab.age)])
    assert_same(fit(LAB, lab, cluster=labels), fit(LAB, lab, cluster="age"))
    assert "missing values in row 3" in refusal(LAB, lab, cluster=labels.mask(lab.index == 3, ""))
