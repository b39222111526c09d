"""Real studies, as their users would fit them. README.md gives their sources and licences."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import censreg

_BREAST = "age + meno + size + factor(grade) + nodes + log1p(pgr) + log1p(er) + hormon"


@dataclass(frozen=True)
class Study:
    file: str
    response: str
    terms: str
    cluster: str | None = None

    @property
    def formula(self):
        return f"{self.response} ~ {self.terms}"

    def frame(self):
        if bundled := getattr(censreg.datasets, f"load_{self.file}", None):
            return bundled()
        return pd.read_csv(Path(__file__).with_name(f"{self.file}.csv"))

    def fit(self, method="rclad", **options):
        return censreg.fit(self.formula, self.frame(), method, cluster=self.cluster, **options)


def _survival(file, time, event, terms, cluster=None):
    return Study(file, f"Surv(log({time}), {event})", terms, cluster)


STUDIES = {
    "colon, arms": _survival("colon", "time", "status", "rx"),
    "colon": _survival(
        "colon",
        "time",
        "status",
        "rx + sex + age + obstruct + perfor + adhere + nodes + factor(differ) + factor(extent)"
        " + surg",
    ),
    "pbc, stages": _survival("pbc", "time", "status == 2", "factor(stage)"),
    "pbc": _survival(
        "pbc",
        "time",
        "status == 2",
        "age + sex + factor(edema) + log(bili) + log(albumin) + log(protime) + factor(stage)",
    ),
    "myeloid": _survival("myeloid", "futime", "death", "trt + sex"),
    "gbsg": _survival("gbsg", "rfstime", "status", _BREAST),
    "rotterdam": _survival("rotterdam", "dtime", "death", f"{_BREAST} + chemo"),
    "nwtco": _survival(
        "nwtco", "edrel", "rel", "factor(histol) + factor(stage) + age + factor(study)"
    ),
    "rats": _survival("rats", "time", "status", "rx + sex", "litter"),
    "kidney": _survival("kidney", "time", "status", "age + factor(sex) + disease", "id"),
    "lung": _survival("lung", "time", "status == 2", "age + sex + factor(ph.ecog)"),
    "melanoma": _survival("melanoma", "time", "status == 1", "sex + age + log(thickness) + ulcer"),
    "bmt": _survival("bmt", "t2", "d3", "factor(group) + z1 + z2 + z3 + z8 + factor(z9)"),
    "burn": _survival("burn", "T3", "D3", "Z1 + Z2 + Z3 + Z4 + factor(Z11)"),
    "std": _survival(
        "std",
        "time",
        "rinfct",
        "race + marital + age + yschool + factor(iinfct) + npartner + factor(condom) + abdpain",
    ),
    "affairs": Study(
        "affairs",
        "Censored(affairs, left=0)",
        "gender + age + yearsmarried + children + religiousness + education + occupation + rating",
    ),
    "gsoep": Study(
        "gsoep",
        "Censored(pmin(log(income), log(80000)), right=log(80000))",
        "meducation + memployment + marital + state + size",
    ),
}
