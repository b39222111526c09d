"""Reading intervals, entry times, truncation and laboratory text."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import censreg
from censreg.simulate import design
from tests.helpers import refused, sample, text

NAN = np.nan


def tobit(response, frame, **options):
    return censreg.fit(f"{response} ~ x", frame, "tobit", **options)


def test_both_codings_and_every_open_end_agree():
    frame = design("visits").sample(200)
    frame.loc[:9, "lower"] = frame.loc[:9, "upper"] = frame.time[:10]
    first = tobit("Surv(log(lower), log(upper), type='interval2')", frame)
    code = np.select(
        [frame.upper == np.inf, frame.lower == frame.upper, frame.lower == 0], [0, 1, 2], 3
    )
    frame = frame.assign(
        code=code, a=frame.lower.mask(code == 2, frame.upper), b=frame.upper.where(code == 3)
    )
    gaps = frame.replace({"lower": {0: NAN}, "upper": {np.inf: NAN}}).convert_dtypes()
    for other in (
        tobit("Surv(log(a), log(b), code, type='interval')", frame),
        tobit("Surv(time2=log(upper), time=log(lower), type='interval2')", gaps),
    ):
        assert other.nobs == 200
        assert_allclose(other.params, first.params)
    ends = np.exp(first.resid_frame()[["lower", "upper"]].add(first.fittedvalues, axis=0))
    assert_allclose(ends, frame[["lower", "upper"]])


def test_a_row_that_is_open_at_both_ends_is_dropped_and_counted():
    frame = design("visits").sample(100)
    frame.loc[:1, ["lower", "upper"]] = [[NAN, NAN], [0, np.inf]]
    with pytest.warns(censreg.CensregWarning, match="2 of 100 rows"):
        res = tobit("Surv(log(lower), log(upper), type='interval2')", frame)
    assert "98 used, 2 dropped" in text(res.summary())


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ("Surv(y, ifelse(d, y, Inf), type='interval2')", "Surv(y, d)"),
        ("Surv(y, y, d, type='interval')", "Surv(y, d)"),
        ("Surv(y, y, 2 - d, type='interval')", "Surv(y, d, type='left')"),
        ("Surv(log(0 * w), y, d)", "Surv(y, d)"),
        ("Truncated(y, left=-Inf)", "Surv(y)"),
        ("Censored(pmax(t, 0), left=0, right=99)", "Censored(pmax(t, 0), left=0)"),
        ("Censored(pmin(t, 2), left=-99, right=2)", "Censored(pmin(t, 2), right=2)"),
    ],
)
def test_censoring_on_one_side_works_however_it_is_written(written, plain):
    fits = [censreg.fit(f"{one} ~ x", sample(), "stute") for one in (written, plain)]
    assert_array_equal(fits[0].params, fits[1].params)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        ("Surv(y, y + 1 - 2 * odd, type='interval2')", "above the upper end.* rows 3, 7\\."),
        ("Surv(y - 1 + odd, y, d)", "at or after the exit.* rows 3, 7\\."),
        ("Surv(log(0 * w), log(1 - odd), type='interval2')", "No finite value.* rows 3, 7\\."),
        ("Surv(log(w - 9 * odd), log(w), type='interval2')", "undefined in rows 3, 7\\."),
        ("Surv(y, y + 1, 3 + odd, type='interval')", "holds 4.0 in rows 3, 7\\."),
        ("Surv(log(1 - odd), y, 2, type='interval')", "first argument.* rows 3, 7\\."),
        ("Truncated(y, right=y + 1 - odd)", "right bound in rows 3, 7,"),
        ("Surv(y, c, type='interval')", "wrong arguments"),
        ("Surv(y, c, d, type='left')", "wrong arguments"),
        ("Truncated(y)", "lacks an argument"),
    ],
)
def test_bad_responses_name_their_rows(response, message):
    with refused(message):
        tobit(response, sample().assign(odd=1.0 * np.isin(np.arange(80), [3, 7])))


def test_times_on_different_scales_draw_a_warning():
    frame = design("visits").sample(100)
    with pytest.warns(censreg.CensregWarning, match="different scales"):
        tobit("Surv(log(lower), upper, type='interval2')", frame)


def test_split_follow_up_is_refused_but_true_clusters_are_not():
    frame = design("entry").sample(200).rename_axis("id").reset_index()
    middle = (frame.start + frame.stop) / 2
    split = pd.concat([frame.assign(stop=middle, event=0), frame.assign(start=middle)])
    response = "Surv(log(start), log(stop), event)"
    with refused("time-varying"):
        tobit(response, split, cluster="id")
    assert tobit(response, frame, cluster=frame.id // 3).converged


def test_laboratory_text():
    expected = {
        " 1.5 ": (1.5, 1.5),
        2: (2, 2),
        "< 0.5": (NAN, 0.5),
        "\u22641E-3": (NAN, 0.001),
        ">=4e+2": (400, NAN),
        "1e-3-2e-3": (0.001, 0.002),
        "-2 TO -1": (-2, -1),
        "1\u20132": (1, 2),
        "ND (<0.2)": (NAN, 0.2),
        None: (NAN, NAN),
        **dict.fromkeys(["nd", "N.D.", "BDL", "<LOQ", "Not  Detected"], (NAN, 0.1)),
    }
    assert_array_equal(censreg.parse_bounds(list(expected), limit=0.1), list(expected.values()))


@pytest.mark.parametrize(
    "value", ["1,5", "<1,000", "5 mg", "2-1", "", "NA", "10\u00b3", "TNTC", "<"]
)
def test_ambiguous_text_is_shown(value):
    with refused(f"meant by {value!r}"):
        censreg.parse_bounds(["1", value], limit=1)


def test_limits_by_row():
    frame = pd.DataFrame({"v": ["ND", "3", "nd"], "dl": [0.5, NAN, 2]}, index=[7, 5, 6])
    assert censreg.parse_bounds(frame.v, frame.dl).upper.to_dict() == {7: 0.5, 5: 3, 6: 2}
    with refused("'ND', 'nd' means beyond a limit"):
        censreg.parse_bounds(frame.v)
    with refused("non-detects in row 6"):
        censreg.parse_bounds(frame.v, [1, 1, NAN])
