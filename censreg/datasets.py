"""Example data. Survival sets carry their original columns, and `y` and `d` ready to fit."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ._errors import DownloadError, InputError, MissingExtraError

__all__ = [
    "fetch_smallcell",
    "load_bcdeter",
    "load_channing",
    "load_colon",
    "load_larynx",
    "load_lung",
    "load_mroz",
    "load_stanford_heart",
    "load_veteran",
]

_SMALLCELL_URL = (
    "https://raw.githubusercontent.com/cran/emplik/"
    "ee3075d532645129181fe4e06eaf4c7091738d35/data/smallcell.rda"
)
_SMALLCELL_SHA256 = "293b76c4694b493a07cc7664665aee85605f217e8ae9d0725505a1d1694911ef"
_SMALLCELL_COLUMNS = ["arm", "entry", "survival", "indicator"]


def _read(name: str) -> pd.DataFrame:
    here = Path(__file__).parent
    # A wheel carries the repository's data folder inside the package.
    folder = here / "_data" if (here / "_data").is_dir() else here.parent / "data"
    return pd.read_csv(folder / f"{name}.csv")


def _ready(frame: pd.DataFrame, y: pd.Series, event: pd.Series) -> pd.DataFrame:
    return frame.assign(y=y, d=event.astype(np.int64))


def load_stanford_heart(complete: bool = True) -> pd.DataFrame:
    """Survival after a heart transplant at Stanford, to February 1980.

    From Miller and Halpern (1982), through `stanford2` of the R package survival (LGPL >= 2).

    Parameters
    ----------
    complete : bool
        Keep the 157 patients with a mismatch score, as the papers do, and not all 184.

    Returns
    -------
    DataFrame
        `id`; `time` (days); `status` (1 dead, 0 censored); `age` (years); `t5` (tissue mismatch
        score); ``y = log10(max(time, 1))``; ``d = status``.

    Examples
    --------
    >>> load_stanford_heart().shape
    (157, 7)
    """
    frame = _read("stanford_heart")
    if complete:
        frame = frame.dropna(subset="t5").reset_index(drop=True)
    return _ready(frame, np.log10(frame["time"].clip(lower=1)), frame["status"])


def load_lung() -> pd.DataFrame:
    """Survival of 228 patients with advanced lung cancer, with missing values.

    From the North Central Cancer Treatment Group (Loprinzi et al. 1994), through `lung` of the R
    package survival (LGPL >= 2).

    Returns
    -------
    DataFrame
        `inst` (institution); `time` (days); `status` (1 censored, 2 dead); `age` (years); `sex`
        (1 male, 2 female); `ph.ecog` (0 well to 3 mostly in bed); `ph.karno` and `pat.karno`
        (Karnofsky scores by physician and patient, 100 best); `meal.cal` (calories at meals);
        `wt.loss` (pounds in six months); ``y = log10(time)``; ``d = (status == 2)``.

    Examples
    --------
    >>> int(load_lung()["d"].sum())
    165
    """
    frame = _read("lung")
    return _ready(frame, np.log10(frame["time"]), frame["status"] == 2)


def load_veteran() -> pd.DataFrame:
    """The Veterans' Administration trial of two treatments for lung cancer, 137 patients.

    From Kalbfleisch and Prentice (1980), through `veteran` of the R package survival (LGPL >= 2).

    Returns
    -------
    DataFrame
        `trt` (1 standard, 2 test); `celltype` (a factor, squamous first); `time` (days); `status`
        (1 dead, 0 censored); `karno` (Karnofsky score, 100 best); `diagtime` (months from
        diagnosis); `age` (years); `prior` (therapy: 0 no, 10 yes); ``y = log10(time)``;
        ``d = status``.

    Examples
    --------
    >>> len(load_veteran())
    137
    """
    frame = _read("veteran")
    frame["celltype"] = pd.Categorical(
        frame["celltype"], ["squamous", "smallcell", "adeno", "large"]
    )
    return _ready(frame, np.log10(frame["time"]), frame["status"])


def load_colon() -> pd.DataFrame:
    """Time to death in a trial of chemotherapy after surgery for colon cancer, 929 patients.

    From Moertel et al. (1990), through `colon` of the R package survival (LGPL >= 2).

    Returns
    -------
    DataFrame
        `id`; `rx` (a factor: "Obs" for observation first, then "Lev" and "Lev+5FU"); `sex` (1
        male); `age` (years); `obstruct`, `perfor` and `adhere` (1 if the tumour obstructed,
        perforated or adhered); `nodes` (positive lymph nodes) and `node4` (more than four);
        `differ` (1 well to 3 poorly differentiated); `extent` (of local spread, 1 to 4); `surg`
        (1 for a long wait after surgery); `time` (days); `status` (1 dead, 0 censored);
        ``y = log(time)``; ``d = status``.

    Examples
    --------
    >>> int(load_colon()["d"].sum())
    452
    """
    frame = _read("colon")
    frame["rx"] = pd.Categorical(frame["rx"], ["Obs", "Lev", "Lev+5FU"])
    return _ready(frame, np.log(frame["time"]), frame["status"])


def load_larynx() -> pd.DataFrame:
    """Survival of 90 men with cancer of the larynx.

    From Kardaun (1983), through `larynx` of the R package KMsurv (GPL >= 3).

    Returns
    -------
    DataFrame
        `stage` (1 to 4); `time` (years, as Heuchenne and Van Keilegom (2007) have it); `age` (years
        at diagnosis); `diagyr` (year of diagnosis, less 1900); `delta` (1 dead, 0 censored);
        ``y = log(time)``, the natural logarithm as in that paper; ``d = delta``.

    Examples
    --------
    >>> int(load_larynx()["d"].sum())
    50
    """
    frame = _read("larynx")
    return _ready(frame, np.log(frame["time"]), frame["delta"])


def load_bcdeter() -> pd.DataFrame:
    """Time to cosmetic deterioration of the breast in 95 patients, known only between visits.

    From Finkelstein and Wolfe (1985), through `bcdeter` of the R package KMsurv (GPL >= 3).

    Returns
    -------
    DataFrame
        `lower` (months; 0 if deteriorated at the first visit); `upper` (missing if not by the
        last); `treat` (1 radiotherapy, 2 radiotherapy and chemotherapy).

    Examples
    --------
    >>> int(load_bcdeter()["upper"].isna().sum())
    37
    """
    return _read("bcdeter")


def load_channing() -> pd.DataFrame:
    """Age at death of 462 residents of a retirement home, who are seen only from moving in.

    From Hyde (1980), through `channing` of the R package KMsurv (GPL >= 3). Four rows leave at
    the age at which they enter; drop them before a fit with delayed entry.

    Returns
    -------
    DataFrame
        `obs`; `death` (1 dead, 0 censored); `ageentry` and `age` (months, at entry and at exit);
        `time` (months between them); `gender` (1 male, 2 female).

    Examples
    --------
    >>> len(load_channing().query("age > ageentry"))
    458
    """
    return _read("channing")


def load_mroz() -> pd.DataFrame:
    """Hours worked in 1975 by 753 married women; 325 worked none.

    From Mroz (1987), through `PSID1976` of the R package AER (GPL-2 or GPL-3).

    Returns
    -------
    DataFrame
        The 21 columns of `PSID1976`, among them `hours`; `education`, `experience` and `age`
        (years); `youngkids` (under 6) and `oldkids` (6 to 18); `wage` and `fincome` (1975
        dollars). Added is `nwincome`, family income less the wife's earnings, in thousands.

    Examples
    --------
    >>> int((load_mroz()["hours"] == 0).sum())
    325
    """
    frame = _read("mroz")
    return frame.assign(nwincome=(frame["fincome"] - frame["hours"] * frame["wage"]) / 1000)


def fetch_smallcell(
    path: str | os.PathLike[str] | None = None, *, data_home: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """A trial of two drug sequences in 121 patients with small-cell lung cancer.

    From Maksymiuk et al. (1994), as analysed by Ying, Jung and Wei (1995) and Zhou (2006). The
    data is not bundled: it is downloaded from the R package emplik (GPL >= 2), checked against
    its hash, and cached. That, and reading an .rda file, needs the ``fetch`` extra.

    Parameters
    ----------
    path : path, optional
        A local .rda or .csv copy to read instead.
    data_home : path, optional
        The cache folder; by default ``$CENSREG_DATA``, or else the user's cache.

    Returns
    -------
    DataFrame
        `arm` (0 A, 1 B); `entry` (age in years); `survival` (days); `indicator` (1 dead,
        0 censored); ``y = log10(survival)``; ``d = indicator``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     copy = pathlib.Path(folder, "trial.csv")
    ...     _ = copy.write_text("arm,entry,survival,indicator\\n0,50,100,1\\n")
    ...     fetch_smallcell(path=copy)["y"].tolist()
    [2.0]
    """
    file = _download_smallcell(data_home) if path is None else Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {str(file)!r}. Give the path of smallcell.rda or .csv.")
    try:
        frame = _read_rda(file) if file.suffix.lower() in (".rda", ".rdata") else _read_csv(file)
        frame = frame.rename(columns=lambda name: str(name).strip().lower())[_SMALLCELL_COLUMNS]
        frame = frame.dropna(how="all").astype(float).reset_index(drop=True)
        whole = (frame % 1 == 0).all(axis=None) and (frame["survival"] > 0).all()
        if frame.empty or not whole or not frame[["arm", "indicator"]].isin([0, 1]).all(axis=None):
            raise ValueError("its values are not whole numbers in the trial's coding")
    except MissingExtraError:
        raise
    except Exception as error:
        raise InputError(
            f"Cannot read {str(file)!r} as the small-cell trial: {error}. It must be emplik's .rda "
            f"file, or a UTF-8 .csv file with the columns {', '.join(_SMALLCELL_COLUMNS)}."
        ) from error
    return _ready(frame.astype(np.int64), np.log10(frame["survival"]), frame["indicator"])


def _read_csv(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, sep=None, engine="python", encoding="utf-8-sig")


def _read_rda(file: Path) -> pd.DataFrame:
    try:
        import rdata
    except ImportError as error:
        raise MissingExtraError.naming("Reading an .rda file", "fetch") from error
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Unknown encoding")
        return rdata.read_rda(file)["smallcell"]


def _download_smallcell(data_home: str | os.PathLike[str] | None) -> Path:
    try:
        import pooch
    except ImportError as error:
        raise MissingExtraError.naming("Downloading data", "fetch") from error
    folder = data_home or os.environ.get("CENSREG_DATA") or pooch.os_cache("censreg")
    try:
        return Path(pooch.retrieve(_SMALLCELL_URL, _SMALLCELL_SHA256, "smallcell.rda", folder))
    except (OSError, ValueError) as error:
        cause = "its hash is wrong" if "SHA256" in str(error) else type(error).__name__
        raise DownloadError(
            f"Could not fetch the small-cell data into {str(folder)!r} ({cause}). If you are "
            f"offline, get {_SMALLCELL_URL} elsewhere and call fetch_smallcell(path=...)."
        ) from error
