"""The summary notices a failed assumption by itself, and only where that moves something."""

import numpy as np
import pytest

import censreg
from censreg.simulate import design
from tests.helpers import sample, text
from tests.studies.replays import replay


def staggered(seed=0):
    chosen = replay("staggered entry")
    return f"Surv(y, d) ~ {chosen.terms}", chosen.draw(1000, np.random.default_rng(seed))


@pytest.mark.parametrize("method", ["rclad", "zhou", "rmst"])
def test_staggered_entry_marks_the_year_and_names_a_call_that_clears_it(method):
    options = {"n_boot": 60, **({"horizon": 1.5} if method == "rmst" else {})}
    res = censreg.fit(*staggered(), method, **options)
    with pytest.warns(censreg.CensregWarning, match=r"censoring=censreg.RiskScore\(\)"):
        assert res.doubts["year"].startswith("censoring")
    assert "RiskScore()" in res.doubts["year"]
    modelled = censreg.fit(*staggered(), method, censoring=censreg.RiskScore(), **options)
    assert not modelled.doubts.str.startswith("censoring").any()
    if method == "rmst":  # late entrants are not followed that far
        assert "the horizon lies beyond follow-up" in modelled.doubts["year"]
    assert (res.diagnose().refit().doubts[1:] == "").all()


def test_where_a_censoring_model_is_not_enough_frumento_is_tried(monkeypatch):
    monkeypatch.setattr(censreg._checks.support, "EVENTS_A_PARAMETER", 1000)
    advised = censreg.fit(*staggered(), n_boot=40).diagnose().refit()
    assert (advised.method, advised.tau) == ("frumento", 0.5)
    assert advised.params["year"] == pytest.approx(0.05, abs=0.05)


def test_dependent_censoring_that_moves_nothing_is_not_mentioned():
    frame = sample(1500).assign(c=lambda f: 3.6 + f.x - f.g + f.z / 2)
    frame = frame.assign(y=np.minimum(frame.t, frame.c), d=frame.t <= frame.c)
    res = censreg.fit("Surv(y, d) ~ x + g", frame, n_boot=100)
    assert res.notes == []
    diagnosis = res.diagnose()
    assert diagnosis.checks.loc["censoring", "pvalue"] < 1e-4
    assert "no slope moves" in text(diagnosis)
    assert diagnosis.refit() is res


@pytest.mark.parametrize("method", ["tobit", "buckley_james", "gehan"])
def test_unequal_spread_marks_the_methods_that_rule_it_out(method):
    frame = design("hkp_6").sample(400)
    res = censreg.fit("Surv(y, d) ~ x", frame, method, n_boot=50)
    assert "unequal spread" in res.doubts["x"]
    advised = res.diagnose().refit()
    assert (advised.method, list(advised.scale_params.index)) == ("tobit", ["Intercept", "x"])


def replayed(variant, method="tobit", count=40):
    chosen = replay("bmt", variant)
    for seed in range(count):
        frame = chosen.draw(len(chosen.frame), np.random.default_rng([5, seed]))
        yield censreg.fit(f"Surv(y, d) ~ {chosen.terms}", frame, method, n_boot=40)


def test_a_spread_that_follows_one_column_is_seen_among_many_and_in_few_clusters():
    frame = sample(3000).assign(k=lambda f: f.index % 60, site=lambda f: f.index % 47)
    time = frame.x + np.exp(frame.g / 2) * frame.z
    frame = frame.assign(y=np.minimum(time, 0), d=time < 0)
    res = censreg.fit("Surv(y, d) ~ x + g + C(k)", frame, "tobit", cluster="site")
    assert "unequal spread" in res.doubts["g"]


@pytest.mark.parametrize("variant", [None, "skewed"])
def test_an_equal_spread_is_seldom_doubted_whatever_the_errors_law(variant):
    fits = replayed(variant, "buckley_james")
    assert sum(res.doubts.str.contains("unequal spread").any() for res in fits) <= 5  # 2 expected


def test_skewed_errors_are_found_in_a_small_study():
    def marked(variant):
        return sum(res.diagnose().checks.pvalue["distribution"] < 0.01 for res in replayed(variant))

    assert marked("skewed") >= 14  # the smooth test alone marks about six
    assert marked(None) <= 3


def test_unequal_spread_does_not_harm_a_mean_without_censoring():
    frame = sample(600).assign(t=lambda f: f.x + np.exp(f.x) * f.z)
    assert censreg.fit("Surv(t) ~ x", frame, "buckley_james", n_boot=100).notes == []


def test_a_wrong_distribution_is_found_and_the_right_one_advised():
    def frames():
        for seed in range(30):
            frame, rng = sample(600, seed), np.random.default_rng(seed + 100)
            time = 1 + frame.x + np.log(rng.standard_exponential(600))
            yield frame.assign(y=np.minimum(time, frame.c), d=time <= frame.c)

    def diagnoses(dist):
        return [censreg.fit("Surv(y, d) ~ x", f, "tobit", dist=dist).diagnose() for f in frames()]

    wrong, right = diagnoses("normal"), diagnoses("extreme")
    assert np.mean([one.checks.loc["distribution", "found"] for one in wrong]) > 0.9
    assert np.mean([one.checks.loc["distribution", "found"] for one in right]) <= 0.1
    assert wrong[0].refit().details["dist"] == "extreme"


@pytest.mark.parametrize(
    ("response", "said"),
    [
        ("Surv(pmin(t, 0.4), t < 0.4)", "beyond follow-up"),
        ("Surv(-pmin(t, 0.4), t < 0.4, type='left')", "below the detection limits"),
        ("Censored(-pmin(t, 0.4), left=-0.4)", "at or beyond the limit"),
    ],
)
def test_causes_are_in_the_words_of_the_response(response, said):
    frame = sample(400).assign(t=lambda f: f.z + 1.5 * f.g)
    res = censreg.fit(f"{response} ~ g", frame, n_boot=50)
    assert res.doubts.tolist() == ["", f"not reached: the median lies {said}"]
    printed = text(res.summary()) + text(res.diagnose())
    assert ("follow-up" in printed) == ("follow-up" in said)
    assert (res.diagnose().refit().doubts == "").all()
