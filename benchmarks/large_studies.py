"""Default errors beside exact ones on large real data: python -m benchmarks.large_studies

Needs R with survival and AER, which hold the data. The earnings are censored here, not there.
"""

import warnings
from typing import NamedTuple

import numpy as np

import censreg

from .measure import INTERVALS, seconds, timed
from .r import data_set
from .report import publish

EXACT_REPLICATES = 500
BRACKETS = np.log([100, 200, 300, 400, 500, 650, 800, 1000, 1500, 2500])
WAGES = "education + experience + I(experience^2) + ethnicity + smsa + region + parttime"


class Study(NamedTuple):
    label: str
    name: str
    formula: str
    methods: list
    options: dict = {}  # noqa: RUF012


STUDIES = [
    Study(
        "flchain",
        "flchain",
        "Surv(futime / 365.25, death) ~ age + sex + log(kappa)",
        ["rmst", "buckley_james", "gehan"],
    ),
    Study(
        "CPS1988, top-coded",
        "CPS1988",
        f"Censored(pmin(log(wage), 7), right=7) ~ {WAGES}",
        ["clad", "peng_huang", "frumento", "zhou", "scls", "buckley_james", "gehan"],
    ),
    Study(
        "CPS1988, a level for each year of school",
        "CPS1988",
        f"Censored(pmin(log(wage), 7), right=7) ~ {WAGES.replace('education', 'C(education)')}",
        ["peng_huang", "buckley_james", "gehan"],
    ),
    Study(
        "CPS1988, in brackets",
        "CPS1988",
        f"{INTERVALS} ~ {WAGES}",
        ["frumento", "buckley_james"],
    ),
    Study(
        "CPSSW8, top-coded",
        "CPSSW8",
        "Censored(pmin(log(earnings), 3.5), right=3.5) ~ gender + age + education",
        ["clad", "peng_huang", "frumento", "zhou", "scls"],
    ),
    Study(
        "PSID7682, top-coded panel",
        "PSID7682",
        "Censored(pmin(log(wage), 7.2), right=7.2) ~ experience + I(experience^2) + weeks + union",
        ["gehan", "pairwise"],
        {"panel": "id"},
    ),
]


def frame_of(study):
    frame = data_set(study.name)
    if "lower" in study.formula:
        at = np.searchsorted(BRACKETS, np.log(frame.wage))
        ends = np.r_[-np.inf, BRACKETS, np.inf]
        return frame.assign(lower=ends[at], upper=ends[at + 1])
    return frame


def rows(study):
    frame = frame_of(study)

    def summarised(method, **errors):
        res = censreg.fit(study.formula, frame, method, progress=False, **study.options, **errors)
        res.summary()
        return res

    for method in study.methods:
        default, time = timed(lambda method=method: summarised(method))
        kind, text = default._assessment.inference.kind, ""
        if "linearised" in kind:
            exact = summarised(method, se="bootstrap", n_boot=EXACT_REPLICATES)
            ratios = (default.bse / exact.bse).dropna()
            text = f"{ratios.median():.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        yield {
            "Study": study.label,
            "Rows": f"{len(frame):,}",
            "Method": f"`{method}`",
            "Default errors": kind,
            "Time": seconds(time),
            "Over the exact ones": text,
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", censreg.CensregWarning)
    publish("large studies", [row for study in STUDIES for row in rows(study)])
