"""The papers' simulation studies: their command, their stored tables and the rule of verdicts."""

import numpy as np
import pandas as pd
import pytest

from vignettes.reproductions import comparison, studies


@pytest.mark.parametrize("name", studies.STUDIES)
def test_a_quick_form_of_each_study_has_the_stored_rows(name):
    quick = studies.run_study(name, reps=1, n_boot=None, n_jobs=1)
    keys = ["design", "n", "method", "coefficient"]
    assert (
        quick[keys].values.tolist()
        == pd.read_csv(studies.RESULTS / f"{name}.csv")[keys].values.tolist()
    )


def test_a_rerun_of_one_method_restores_its_rows_and_leaves_the_others(tmp_path, monkeypatch):
    cell = {"design": "hkp_1", "methods": ["ipcw", "stute"], "reps": 6}
    cells = [{**cell, "n": 30, "methods": ["ipcw"]}, {**cell, "n": 40}, {**cell, "n": 50}]
    monkeypatch.setattr(studies, "STUDIES", {"tiny": lambda: cells})
    monkeypatch.setattr(studies, "RESULTS", tmp_path)
    studies.main(["--n-jobs", "1"])
    whole = pd.read_csv(tmp_path / "tiny.csv")
    whole.assign(bias=9.5).to_csv(tmp_path / "tiny.csv", index=False)
    studies.main(["tiny", "--methods", "stute", "--n-jobs", "1"])
    expected = whole.assign(bias=whole.bias.where(whole.method == "stute", 9.5))
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "tiny.csv"), expected)
    with pytest.raises(SystemExit):
        studies.main(["--methods", "stut"])


def verdicts(*figures):
    """For one row of a table, whose figures are (measure, printed, ours, Monte Carlo error)."""
    cells = pd.DataFrame(figures, columns=["measure", "printed", "ours", "mcse"])
    return list(comparison.verdicts(cells.assign(**dict.fromkeys(comparison.KEYS, "")), 0.005))


@pytest.mark.parametrize(
    ("printed", "ours", "mcse", "verdict"),
    [
        (0.44, 0.486, 0.01, "agrees"),  # 3 sqrt(2) errors and the rounding come to 0.0474
        (0.44, 0.488, 0.01, "differs"),
        (0.44, 0.392, 0.01, "differs"),
        (0.44, 30.1, 14.2, "undecided"),
        (0.44, 30.1, 3.0, "differs"),
        (0.44, 0.5, 0.10, "agrees"),
        (0.44, 0.5, 0.11, "undecided"),
        (50.0, 30.0, 10.0, "undecided"),
        (0.44, 0.44, np.nan, "undecided"),
    ],
)
def test_a_figure_agrees_only_if_the_study_could_have_told_otherwise(printed, ours, mcse, verdict):
    assert verdicts(("rmse", printed, ours, mcse)) == [verdict]


@pytest.mark.parametrize("spread", [("rmse", 0.4, 0.4), ("sd", 0.4, 0.4), ("variance", 0.16, 0.16)])
@pytest.mark.parametrize(("mcse", "verdict"), [(0.09, "agrees"), (0.1, "undecided")])
def test_a_bias_is_judged_against_the_spread_in_its_row(spread, mcse, verdict):
    assert verdicts(("bias", 0.0, -0.01, mcse), (*spread, 0.01)) == [verdict, "agrees"]


def test_undecided_figures_are_counted_apart_and_marked():
    found = ["agrees", "differs", "undecided"]
    cells = pd.DataFrame({"measure": ["bias", "sd", "rmse"], "verdict": found})
    cells = cells.assign(**dict.fromkeys(comparison.KEYS, "a"), printed=1, ours=2, mcse=3)
    assert comparison.agreement(cells).iat[0, 0] == "1 of 3, 1 undecided"
    assert [entry[-1] for entry in comparison.table(cells, "a").iloc[0]] == [")", "†", "?"]
