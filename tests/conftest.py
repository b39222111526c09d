import json
import os
from pathlib import Path

import pytest

import censreg

from .helpers import ROOT
from .reference.samples import frames


@pytest.fixture
def heart():
    return censreg.datasets.load_stanford_heart()


@pytest.fixture
def lung():
    return censreg.datasets.load_lung()


@pytest.fixture(scope="session")
def r():
    """R's answers, as reference/make.R stored them."""
    return json.loads((ROOT / "tests/reference/results.json").read_text())


@pytest.fixture(scope="session")
def r_frames():
    return frames()


@pytest.fixture(scope="session")
def external():
    """The folder of data sets that the project may not redistribute."""
    if "CENSREG_EXTERNAL_DATA" not in os.environ:
        pytest.skip("the small-cell and stellar data are not bundled; set CENSREG_EXTERNAL_DATA")
    return Path(os.environ["CENSREG_EXTERNAL_DATA"])


@pytest.fixture
def smallcell(external):
    return censreg.datasets.fetch_smallcell(external / "smallcell.csv")
