"""Make the pickles of this folder. They stand for files that users hold, and never change.

`python make.py function` stores a function under the Python that runs it; it needs only
cloudpickle. `python make.py fits` was run with the first release of censreg, under Python 3.11.
"""

import pickle
import sys
from pathlib import Path

import cloudpickle

HERE = Path(__file__).parent
UNCHANGED = ["bend(age)", "I(age %% 7) + age:I(sex == 2) + age", "age + sex - sex"]
CHANGED = [
    "I(10 * age %/% 10)",
    "age:I(sex == 2)",
    "(age + sex - 1)^2",
    "age %in% sex",
    "relevel(factor(ph.ecog), ref=1)",
    "I(age > quantile(age)[2])",
    "bs(age, knots=c(70, 55))",
    "cut(age, 3, labels=FALSE)",
]


def bend(age):
    return abs(age.clip(50) / 10) ** 2


def fits():
    import censreg

    lung = censreg.datasets.load_lung().query("`ph.ecog` < 3")[:25]
    for terms in UNCHANGED + CHANGED:
        res = censreg.fit(f"Surv(y, d) ~ {terms}", lung, "tobit")
        yield terms, pickle.dumps(res, protocol=4)


if __name__ == "__main__":
    __file__ = "make.py"  # a pickled function names its file
    bend.__code__ = bend.__code__.replace(co_filename=__file__)
    if sys.argv[1] == "fits":
        (HERE / "fits.pickle").write_bytes(pickle.dumps(dict(fits()), protocol=4))
    else:
        name = "function_{}_{}.pickle".format(*sys.version_info)
        (HERE / name).write_bytes(cloudpickle.dumps(bend, protocol=4))
