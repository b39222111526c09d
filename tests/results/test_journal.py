"""Tables and figures as they go into a paper, and the method that a response picks."""

import shutil
import subprocess

import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import censreg
from tests.helpers import MROZ, refused, sample, text

HOURS = f"Censored(hours, left=0) ~ {MROZ}"


@pytest.fixture(scope="module")
def tobit():
    return censreg.fit(HOURS, censreg.datasets.load_mroz(), "tobit")


def line_of(table, name):
    return next(line for line in str(table).splitlines() if line.startswith(name))


def test_a_marked_row_keeps_its_stars_and_gets_a_footnote(tobit):
    table = censreg.compare([tobit], stars=(0.1, 0.05, 0.01), notes=False)
    assert line_of(table, "education").split()[1:] == ["80.65***", "[a]"]
    assert line_of(table, "nwincome").split()[1] == "-8.814**"
    assert "[a] In doubt: distribution." in str(table)
    assert "Note:" not in str(table)


def test_keep_orders_the_rows_and_the_rest_are_listed(tobit):
    table = censreg.compare([tobit], keep=["youngkids", "education"])
    assert str(table).index("youngkids") < str(table).index("education")
    assert line_of(table, "age").split() == ["age", "Yes"]
    assert "Not shown: age." in text(tobit.summary(drop="age"))
    with refused("educaton"):
        tobit.summary(keep="educaton")


def test_one_table_holds_statsmodels_a_fit_its_margins_and_a_pool(tobit):
    ols = smf.ols("hours ~ education", censreg.datasets.load_mroz()).fit()
    columns = [ols, tobit, tobit.margins("observed", "education"), censreg.pool([ols, ols])]
    row = line_of(censreg.compare(columns, digits=2), "education").replace("[a]", "").split()[1:]
    expected = [ols.params.education, 80.65, 47.47, ols.params.education]
    assert_allclose(list(map(float, row)), expected, atol=0.005)


def test_absorbed_factors_get_a_line():
    res = censreg.fit("Surv(y, d) ~ x", sample(200), "tobit", absorb="g")
    assert line_of(censreg.compare([res]), "g effects").endswith("Yes")


def test_a_doubt_beside_a_ratio_says_that_its_size_is_a_coefficients():
    frame = sample(2000).assign(time=lambda f: 2.0 ** (f.x + f.z * 2.0**f.x))
    res = censreg.fit("Surv(log(pmin(time, 2)), time < 2) ~ x", frame, "tobit")
    assert "its coefficient is" in res.summary_frame(scale="original").doubt["x"]
    assert "this is" in res.summary_frame().doubt["x"]


def labelled(tobit):
    labels = {"age": "Age ≥ 30 & β_1 < 5%", "education": "Years <b>"}
    return censreg.compare({"Modèle µ": tobit}, labels=labels, stars=True)


def test_labels_are_escaped(tobit):
    assert "Years &lt;b&gt;" in labelled(tobit).as_html()
    assert r"\&" in labelled(tobit).as_latex()
    assert not {"≥", "β"} & set(labelled(tobit).as_latex())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_compiles_without_packages(tobit, tmp_path):
    body = labelled(tobit).as_latex(caption="Hours") + tobit.summary().as_latex()
    source = rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "t.tex").write_text(source, "utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-500:]


def test_a_logged_response_gets_a_logarithmic_axis_in_the_users_words():
    frame = sample().assign(rna_lo=lambda f: 10 ** f.t.round(), rna_hi=lambda f: 10 * f.rna_lo)
    res = censreg.fit("Surv(log10(rna_lo), log10(rna_hi), type='interval2') ~ x", frame, "tobit")
    ax = res.plot(scale="original")
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "rna")


def test_a_forest_plot_shows_its_contrasts_names_and_numbers(tobit):
    ax = tobit.t_test({"Two children": "2 * youngkids", "A decade": "10 * age"}).plot()
    shown = " ".join(one.get_text() for one in ax.figure.findobj(lambda a: hasattr(a, "get_text")))
    assert "Two children" in shown
    assert "1788" in shown.replace(",", "")


@pytest.mark.parametrize(
    ("response", "method"),
    [
        ("Surv(y, d)", "rclad"),
        ("Censored(pmin(pmax(t, 0), 2), left=0, right=2)", "clad"),
        ("Surv(floor(t), floor(t) + 1, type='interval2')", "frumento"),
        ("Surv(y - 2, y, d)", "frumento"),
        ("Truncated(t, left=-9, right=9)", "tobit"),
    ],
)
def test_the_response_picks_the_method_and_the_summary_says_so(response, method):
    res = censreg.fit(f"{response} ~ x", sample(), n_boot=5)
    assert f"Method: {method}, the default for" in text(res.summary())
