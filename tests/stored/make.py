"""Store results in the current format: python -m tests.stored.make

Run this once for each new format. The files of released formats never change.
"""

import pickle
from pathlib import Path

import numpy as np

import censreg
from censreg._results.storage import FORMAT

NEW = {"age": [50, 70], "sex": [1, 2], "ph.ecog": [0, 2], "wt.loss": [0, 10]}


def results():
    lung = censreg.datasets.load_lung()[:90].set_index("inst")
    formula = "Surv(log(time), d) ~ poly(age, 2) + factor(sex) + I(wt.loss / unit)"
    options = {"n_boot": 20, "context": {"unit": 10}}
    yield censreg.fit(formula, lung, censoring=censreg.Beran("age", bandwidth=15), **options)
    yield censreg.fit(formula, lung, "buckley_james", weights="age", **options)
    yield censreg.fit(formula, lung, "tobit", dist="extreme", **options)
    yield censreg.fit_quantiles(
        formula, lung, [0.3, 0.5], "zhou", censoring=censreg.Strata("sex"), **options
    )
    lung = lung.assign(lower=lung.time // 90 * 90, start=lung.time // 3 * (lung.age % 2))
    terms = formula.split("~")[1]
    visits = f"Surv(log(lower), log(ifelse(d, lower + 90, Inf)), type='interval2') ~{terms}"
    yield censreg.fit(visits, lung, "tobit", scale="log(age)", **options)
    yield censreg.fit(visits, lung, "buckley_james", **options)
    yield censreg.fit(f"Surv(log(start), log(time), d) ~{terms}", lung, "frumento", **options)
    lung = lung.reset_index().dropna(subset="inst").assign(excess=lambda f: (f.time - 200).clip(0))
    yield censreg.fit(formula, lung, "tobit", dist="gengamma", **options)
    yield censreg.fit(f"Censored(excess, left=0) ~{terms}", lung, "tobit", hurdle="age", **options)
    yield censreg.fit(formula, lung, "tobit", instruments={"wt.loss": "ph.karno"}, **options)
    yield censreg.fit(f"{formula} + (1 | inst)", lung, **options)
    yield censreg.fit(formula, lung, absorb="ph.ecog", **options)
    yield censreg.fit(formula, lung, "tobit", survey=censreg.Survey(psu="inst"), **options)


def figures(stored):
    res = stored if isinstance(stored, censreg.Result) else stored[0.3]
    is_absorbed = "Intercept" not in res.params  # such a prediction has no interval
    band = np.ravel(res.predict(NEW) if is_absorbed else res.get_prediction(NEW).summary_frame())
    return [*res.params, *res.bse, *band, *res.resid.dropna(), res.objective_at(res.params * 1.01)]


if __name__ == "__main__":
    with open(Path(__file__).with_name(f"format_{FORMAT}.pickle"), "xb") as file:
        pickle.dump([(one, list(map(float, figures(one)))) for one in results()], file, protocol=4)
