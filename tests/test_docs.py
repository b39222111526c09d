"""The examples of the README, the docs and the vignettes run, and what is generated is current."""

import re

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import censreg
from docs import make_api
from vignettes import render

from .helpers import ROOT, sample

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"-?\d+\.?\d*"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", file.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_shows_the_real_output(capsys):
    exec(blocks(PAGES[0], "python")[0], {})
    real, shown = capsys.readouterr().out, blocks(PAGES[0], "text")[0]
    assert re.sub(NUMBER, "", real).split() == re.sub(NUMBER, "", shown).split()
    assert_allclose(
        *([float(x) for x in re.findall(NUMBER, text)] for text in (real, shown)),
        rtol=0.1,
        atol=0.005,
    )


def test_the_api_reference_is_current():
    assert (ROOT / "docs/api.md").read_text("utf-8") == make_api.reference()


@pytest.mark.parametrize("page", ["choosing.md", "methods.md", "coverage.md", "performance.md"])
def test_every_method_is_in_the_manual(page):
    written = (ROOT / "docs" / page).read_text("utf-8")
    assert [name for name in censreg.methods().index if f"`{name}`" not in written] == []


@pytest.mark.parametrize("name", render.SCRIPTS)
def test_vignettes_run_and_their_pages_show_their_source(name, tmp_path, monkeypatch):
    frame = sample(121)  # stands in for the small-cell trial, which is not bundled
    trial = {"arm": frame.g, "entry": 60 + 10 * frame.x, "survival": 300 * 1.5**frame.y}
    pd.DataFrame(trial).assign(indicator=frame.d).astype(int).to_csv(tmp_path / "trial.csv")
    monkeypatch.setenv("SMALLCELL", str(tmp_path / "trial.csv"))
    folder = render.SCRIPTS[name].parent
    if folder == render.REPRODUCTIONS:  # a tutorial must run without helpers
        monkeypatch.syspath_prepend(folder)
    render.render(name, tmp_path)
    page = (folder / f"{name}.md").read_text("utf-8")
    assert all(cell.source in page for cell in render.cells(name))
    assert all((folder / "pictures" / file.name).exists() for file in tmp_path.glob("pictures/*"))
