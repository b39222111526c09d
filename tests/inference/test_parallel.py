"""The same answers on threads, processes and a Dask cluster; progress and interruption."""

import os
import signal
import subprocess
import sys
import time

import joblib
import pytest
from numpy.testing import assert_array_equal

import censreg
from censreg._inference import parallel, replicates
from censreg._inference.parallel import run_batches
from tests.helpers import HEART, ROOT


def draws(heart, method="rclad", **options):
    return censreg.fit(HEART, heart, method, **{"n_boot": 1500, **options}).draws


@pytest.mark.parametrize("method", ["rclad", "buckley_james", "ying"])
def test_threads_change_nothing(heart, method):
    assert_array_equal(*(draws(heart, method, n_boot=300, n_jobs=n) for n in (1, 3)))


def test_a_progress_bar_shows_on_request_and_not_for_quick_work(heart, capsys):
    draws(heart, progress=True)
    assert "1500/1500" in capsys.readouterr().err
    draws(heart, n_boot=10, progress=False)
    assert capsys.readouterr().err == ""


def test_slow_work_shows_progress_by_itself(heart, capsys, monkeypatch):
    monkeypatch.setattr(censreg._progress, "_QUIET_SECONDS", 0.0)
    monkeypatch.setattr(censreg._solvers.iteration.fixed_point, "_WORK", 100)
    draws(heart, "buckley_james")
    shown = capsys.readouterr().err
    assert "fitting buckley_james" in shown
    assert "bootstrap replicates" in shown


def test_ctrl_c_stops_hours_of_resampling():
    code = (
        "import censreg, sys\n"
        "res = censreg.fit('Surv(y, d) ~ x', censreg.simulate.design('kt_1').sample(3000),"
        " 'khan_tamer', n_boot=10**6)\n"
        "try:\n    print('started', flush=True); res.bse\n"
        "except KeyboardInterrupt:\n    print('stopped')\n"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, cwd=ROOT,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as child:  # fmt: skip
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "stopped\n"
        finally:
            child.kill()


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        yield client


def test_a_dask_cluster_gives_the_same_draws_and_gets_the_data_once(client, heart, monkeypatch):
    expected, sent = draws(heart, n_jobs=1), []
    monkeypatch.setattr(
        parallel._Job, "__getstate__", lambda job: sent.append(1) or vars(job), raising=False
    )
    with joblib.parallel_config(backend="dask"):
        assert_array_equal(draws(heart), expected)
    assert len(sent) == 1  # for twelve batches


def test_a_dask_cluster_runs_simulations(client):
    expected = censreg.simulate.run("hkp_1", "ipcw", 50, 30, n_boot=20, n_jobs=1)
    with joblib.parallel_config(backend="dask"):
        assert censreg.simulate.run("hkp_1", "ipcw", 50, 30, n_boot=20).equals(expected)


class Deadly(replicates._Batches):
    """Each worker of the cluster dies once, part of the way through."""

    def __call__(self, batch):
        from distributed import get_worker

        marker = self.folder / str(get_worker().name)
        if batch >= 4 and not marker.exists():
            marker.touch()
            os._exit(1)
        return super().__call__(batch)


def test_lost_workers_change_nothing(client, heart, monkeypatch, tmp_path):
    def batches(*args):
        made = Deadly(*args)
        made.folder = tmp_path
        return made

    expected = draws(heart, n_jobs=1)
    monkeypatch.setattr(replicates, "_Batches", batches)
    with joblib.parallel_config(backend="dask"):
        assert_array_equal(draws(heart), expected)
    assert list(tmp_path.iterdir())


@pytest.mark.parametrize("n_jobs", [2, 5])
def test_threads_run_each_batch_once_and_pass_on_its_error(n_jobs):
    seen, options = [], {"n_jobs": n_jobs, "prefer": "threads", "label": "", "progress": False}

    def work(batch):
        time.sleep(0.001 * (batch % 3))
        seen.append(batch)
        return 1 / (batch - 40)

    assert run_batches(work, [1] * 40, **options) == [1 / (k - 40) for k in range(40)]
    assert sorted(seen) == list(range(40))
    with pytest.raises(ZeroDivisionError):
        run_batches(work, [1] * 50, **options)
