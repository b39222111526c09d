"""The bundled data, and fetch_smallcell against a server on loopback."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
import rdata

import censreg
from censreg import datasets

from .helpers import refused


@pytest.mark.parametrize(
    ("load", "rows", "events"),
    [
        (datasets.load_stanford_heart, 157, 102),
        (partial(datasets.load_stanford_heart, complete=False), 184, 113),
        (datasets.load_lung, 228, 165),
        (datasets.load_veteran, 137, 128),
        (datasets.load_larynx, 90, 50),
    ],
)
def test_survival_sets(load, rows, events):
    frame = load()
    assert (len(frame), frame.d.sum()) == (rows, events)
    assert np.isfinite(frame.y).all()


def test_original_columns_are_kept(lung):
    assert set(lung.status) == {1, 2}
    assert lung["meal.cal"].isna().sum() == 47
    assert datasets.load_mroz().nwincome.mean() == pytest.approx(20.129, abs=1e-3)


MADE_UP = pd.DataFrame(
    {"arm": [0, 1], "entry": [50, 60], "survival": [10, 100], "indicator": [1, 0]}
)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves a made-up file in place of the real one."""
    rdata.write_rda(tmp_path / "served.rda", {"smallcell": MADE_UP.astype(float)})
    served = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    digest = hashlib.sha256((tmp_path / "served.rda").read_bytes()).hexdigest()
    monkeypatch.setattr(
        datasets, "_SMALLCELL_URL", f"http://127.0.0.1:{served.server_port}/served.rda"
    )
    monkeypatch.setattr(datasets, "_SMALLCELL_SHA256", digest)
    monkeypatch.setenv("CENSREG_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield served
    served.shutdown()
    served.server_close()


def test_a_download_is_cached(server, tmp_path):
    assert datasets.fetch_smallcell().y.tolist() == [1, 2]
    (tmp_path / "served.rda").unlink()
    assert datasets.fetch_smallcell().d.tolist() == [1, 0]


def test_a_wrong_hash_is_refused_and_not_cached(server, tmp_path):
    (tmp_path / "served.rda").write_bytes(b"something else")
    with pytest.raises(censreg.CensregError, match="hash is wrong"):
        datasets.fetch_smallcell()
    assert not list((tmp_path / "cache").iterdir())


def test_offline_the_remedy_is_named(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(censreg.CensregError, match=r"offline.*path="):
        datasets.fetch_smallcell()


def test_local_copies(tmp_path):
    file = tmp_path / "copy.csv"
    MADE_UP.to_csv(file, sep=";", encoding="utf-8-sig")
    assert datasets.fetch_smallcell(file).entry.tolist() == [50, 60]
    for wrong in (MADE_UP.drop(columns="arm"), MADE_UP.assign(indicator=[1, 2])):
        wrong.to_csv(file)
        with refused("arm, entry, survival, indicator"):
            datasets.fetch_smallcell(file)
    with refused("no file"):
        datasets.fetch_smallcell(tmp_path / "absent.rda")


def test_the_real_file_has_the_stated_hash(external, smallcell):
    assert (
        hashlib.sha256((external / "smallcell.rda").read_bytes()).hexdigest()
        == datasets._SMALLCELL_SHA256
    )
    pd.testing.assert_frame_equal(datasets.fetch_smallcell(external / "smallcell.rda"), smallcell)
    assert len(smallcell) == 121
