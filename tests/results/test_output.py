"""Summaries, comparisons and plots."""

import re
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import censreg
from tests.helpers import HEART, refused, sample, text


def test_the_summary_says_what_was_done(heart):
    res = censreg.fit(
        HEART, heart, censoring=censreg.Beran("age", bandwidth=15), n_boot=200, seed=7
    )
    summary = res.summary()
    for phrase in (
        "rclad: conditional median of y",
        "157 used, 0 dropped",
        "55 right-censored (35.0%)",
        "Beran on age (bandwidth 15)",
        "converged",
        "bootstrap, 200 replicates, seed 7",
    ):
        assert phrase in text(summary)
    row = next(line for line in summary.as_text().splitlines() if line.startswith("age "))
    expected = [
        res.params.age,
        res.bse.age,
        res.tvalues.age,
        res.pvalues.age,
        *res.conf_int().loc["age"],
    ]
    assert_allclose(list(map(float, row.split()[1:])), expected, rtol=0.02)
    assert summary._repr_html_() == summary.as_html()
    assert len(summary.as_text().splitlines()) < 30


@pytest.fixture
def awkward():
    frame = sample(150).assign(a=lambda f: f.z, b=0.0, x_1=lambda f: f.x * 4e6)
    frame["kind"] = np.array(["!", "<b>", "50%", "$a&b#{^~\\"])[frame.index % 4]
    return censreg.fit("Surv(y, d) ~ I(a<b) + x_1 + kind", frame, "tobit")


def test_names_stay_text_in_html(awkward):
    class Cells(HTMLParser):
        def handle_starttag(self, tag, attrs):
            assert tag != "b"

        def handle_data(self, data):
            seen.add(data)

    for table in (awkward.summary(), censreg.compare({"<b>": awkward})):
        seen = set()
        Cells().feed(table.as_html())
        assert set(awkward.params.index) <= seen


def test_names_stay_text_in_latex(awkward):
    latex = awkward.summary().as_latex()
    for escaped in (
        r"I(a \textless{} b)",
        r"x\_1",
        r"T.50\%",
        r"\$a\&b\#\{\textasciicircum{}\textasciitilde{}\textbackslash{}",
    ):
        assert escaped in latex
    assert not re.search(r"(?<!\\)[%_#]|[<>~^|]", latex)


def test_small_and_shifted_numbers_keep_their_digits(awkward):
    assert f"{awkward.params['x_1']:.3e}" in text(awkward.summary())
    res = censreg.fit("Surv(y + 1e6, d) ~ 1", sample(), "tobit")
    assert f"{res.params.item():.2f}" in text(res.summary())


@pytest.fixture
def fits(lung):
    return [
        censreg.fit("Surv(y, d) ~ age + sex", lung, n_boot=100),
        censreg.fit("Surv(y, d) ~ sex", lung, n_boot=100),
        censreg.fit("Surv(y, d) ~ sex + wt.loss", lung, "tobit"),
    ]


def test_compare(fits):
    table = censreg.compare(fits)
    frame = table.as_frame()
    assert list(frame) == ["rclad (1)", "rclad (2)", "tobit"]
    assert frame.loc[("sex", "std err"), "tobit"] == fits[2].bse["sex"]
    assert frame.loc["age"].isna().sum().tolist() == [0, 2, 2]
    for shown in (table.as_text(), table.as_html(), table.as_latex()):
        assert f"({fits[2].bse['sex']:#.4g})" in shown
    with refused("list of censreg.fit's results"):
        censreg.compare(fits[0].params)


def test_statsmodels_summary_col(fits):
    from statsmodels.iolib.summary2 import summary_col

    table = summary_col(fits, stars=True, info_dict={"N": lambda res: res.nobs})
    assert f"({fits[0].bse['sex']:.4f})" in table.as_text()


def test_methods_lists_them_all_with_their_assumptions():
    table = censreg.methods()
    assert {"rclad", "tobit", "rmst"} < set(table.index)
    assert (table != "").all(axis=None)
    assert list(table.index[table.limits == "known for every row"]) == ["clad", "scls"]


def test_the_fit_plot_shows_the_data_and_the_curve(lung):
    res = censreg.fit("Surv(y, d) ~ factor(sex) + age", lung, n_boot=50)
    ax = plt.subplots()[1]
    assert res.plot(ax=ax) is ax
    assert [len(points.get_offsets()) for points in ax.collections[:2]] == [165, 63]
    ages, curve = ax.lines[0].get_data()
    assert_allclose(curve, res.predict({"age": ages, "sex": np.ones(len(ages))}))
    assert "sex = 1" in ax.get_xlabel()
    assert [tick.get_text() for tick in res.plot(x="sex").get_xticklabels()] == ["1", "2"]


def test_a_long_list_of_held_values_stays_inside_the_figure():
    formula = "Censored(hours, left=0) ~ experience + nwincome + education + age + youngkids"
    res = censreg.fit(f"{formula} + oldkids", censreg.datasets.load_mroz(), "tobit")
    ax = res.plot(x="experience")
    ax.figure.draw_without_rendering()
    box = ax.xaxis.label.get_window_extent()
    assert "oldkids" in ax.get_xlabel()
    assert 0 <= box.x0 < box.x1 <= ax.figure.bbox.width


def test_the_curves_are_kaplan_meier_estimates():
    frame = {"y": [4, 2, 1, 5, 2, 3, 5], "d": [0, 1, 1, 1, 0, 1, 0]}
    res = censreg.fit("Surv(y, d) ~ 1", frame)
    assert_allclose(np.unique(res.plot("censoring").lines[0].get_ydata()), [0, 8 / 15, 0.8, 1])
    places, heights = res.plot("residuals").lines[0].get_data()
    assert_allclose(places[1:] + res.params.item(), [1, 2, 3, 4, 5])
    assert heights[-1] == pytest.approx(5 / 7 * 3 / 4 / 2)


def test_the_other_plots(lung, fits):
    assert len(fits[0].plot("residuals", x="age").get_legend().get_texts()) == 3
    assert sum(bar.get_height() for bar in fits[0].plot("draws", term="sex").patches) > 95
    assert [t.get_text() for t in censreg.compare(fits).plot().get_yticklabels()] == [
        "age",
        "sex",
        "wt.loss",
    ]
    quantiles = censreg.fit_quantiles("Surv(y, d) ~ sex", lung, [0.6, 0.2, 0.4], n_boot=50)
    assert_allclose(quantiles.plot().lines[0].get_ydata(), quantiles.params.loc["sex"].sort_index())
    with refused("Did you mean 'sex'"):
        quantiles.plot("sexx")


def test_without_matplotlib_the_extra_is_named(fits, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        fits[0].plot()


def test_compare_tells_tobits_apart_and_takes_a_caption(lung):
    fits = [censreg.fit("Surv(y, d) ~ age", lung, "tobit", dist=d) for d in ("normal", "extreme")]
    table = censreg.compare(fits)
    assert "Distribution normal extreme" in text(table)
    assert f"AIC {fits[0].aic:.1f} {fits[1].aic:.1f}" in text(table)
    assert "\\caption{$T$}\n\\label{tab:t}" in table.as_latex(caption="$T$", label="tab:t")


@pytest.mark.parametrize(
    "kind", ["fit", "coefficients", "survival", "residuals", "censoring", "draws"]
)
@pytest.mark.parametrize("name", ["_arm", r"$a_$ \b$"])
def test_names_are_drawn_as_text(lung, kind, name):
    data = lung.assign(**{name: np.where(lung.sex == 1, "_one", "$1^ to $2"), "$t^$": lung.y})
    res = censreg.fit(f"Surv(`$t^$`, d) ~ `{name}` + age", data, "buckley_james", n_boot=20)
    ax = res.plot(kind, x=name)
    ax.figure.canvas.draw()  # which would fail on these, were they read as mathematics
    if kind in ("survival", "residuals", "censoring"):
        assert sum(" = " in one.get_text() for one in ax.get_legend().get_texts()) == 2


@pytest.mark.parametrize(
    "kind", ["fit", "coefficients", "survival", "residuals", "censoring", "draws"]
)
@pytest.mark.parametrize("x", ["x", "g"])
def test_an_exact_fit_is_drawn(kind, x):
    data = {"x": np.arange(40.0), "g": np.arange(40) % 2, "y": 1e3 + np.arange(40) / 3}
    res = censreg.fit("Surv(y) ~ x + g", data, "buckley_james", n_boot=20)
    assert res.plot(kind, x=x).has_data()
