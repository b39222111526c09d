"""The same answers on threads, processes and a Dask cluster; progress and interruption."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

import joblib
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

import censreg
from censreg._inference import parallel, replicates
from censreg._inference.parallel import run_batches
from tests.helpers import HEART, ROOT, python, sample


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


QUIET = {"prefer": "threads", "label": "", "progress": False}


@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_processes_give_the_same_draws_on_a_design_that_joblib_maps(backend):
    frame = sample(40_000)  # 1.3 MB
    fit = censreg.fit("Surv(y, d) ~ x + g + z", frame, se="bootstrap", n_boot=6, n_jobs=1)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        shared = censreg.fit("Surv(y, d) ~ x + g + z", frame, se="bootstrap", n_boot=6).draws
        doubled = run_batches(lambda batch: 2 * batch, [1] * 3, n_jobs=None, **QUIET)
    assert_array_equal(shared, fit.draws)
    assert doubled == [0, 2, 4]


@pytest.mark.parametrize("method", ["rclad", "ipcw", "portnoy", "buckley_james", "gehan", "tobit"])
def test_a_result_that_arrives_as_read_only_maps_gives_the_same_draws(heart, method, tmp_path):
    res = censreg.fit(HEART, heart, method, se="bootstrap", n_boot=5)
    joblib.dump(res, tmp_path / "fit")
    assert_array_equal(joblib.load(tmp_path / "fit", mmap_mode="r").draws, res.draws)


def threads_used(n_jobs=None):
    def work(batch):
        time.sleep(0.02)
        return threading.get_ident()

    return len(set(run_batches(work, [1] * 6, n_jobs=n_jobs, **QUIET)))


@pytest.mark.parametrize("backend", ["loky", "threading", "multiprocessing"])
def test_inside_a_users_parallel_there_is_one_thread_unless_more_are_asked_for(backend):
    calls = (joblib.delayed(threads_used)(n_jobs) for n_jobs in (None, 2))
    assert joblib.Parallel(2, backend=backend)(calls) == [1, 2]


def test_inside_any_pool_of_processes_there_is_one_thread():
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(threads_used).result() == 1
    assert (threads_used() > 1) == (joblib.cpu_count() > 1)


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_a_fit_keeps_blas_to_one_thread_and_then_restores_it(heart):
    before, seen = blas_threads(), []

    def noted(values):
        seen.append(min(blas_threads()))
        return values

    censreg.fit("Surv(y, d) ~ noted(age)", heart, context={"noted": noted})
    assert seen[0] == 1
    assert blas_threads() == before


def test_overlapping_runs_keep_blas_to_one_thread_and_then_restore_it():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def run(entered, awaited):
        def work(batch):
            seen = blas_threads()
            entered.set()
            assert awaited.wait(20)
            return min(seen)

        return run_batches(work, [1, 1], n_jobs=1, **QUIET)

    before = blas_threads()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(run, first_in, second_in)
        assert first_in.wait(20)
        second = pool.submit(run, second_in, first_out)
        assert first.result() == [1, 1]
        first_out.set()
        assert second.result() == [1, 1]
    assert blas_threads() == before


@pytest.mark.parametrize("silence", ["sys.stderr = None", "sys.stderr.close()"])
def test_without_standard_error_a_fit_compiles_and_resamples_in_silence(silence, tmp_path):
    code = (
        f"import censreg, sys, warnings; warnings.simplefilter('ignore'); {silence}\n"
        "frame = censreg.datasets.load_stanford_heart()\n"
        "print(len(censreg.fit('Surv(y, d) ~ age', frame, 'koul', n_boot=9, progress=True).draws))"
    )
    assert python(code, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}).stdout == "9\n"


def test_a_hidden_progress_bar_leaves_no_thread_and_no_start_method():
    code = (
        "import censreg, multiprocessing, threading\n"
        "frame = censreg.datasets.load_stanford_heart()\n"
        "censreg.fit('Surv(y, d) ~ age', frame, 'koul', n_boot=9, n_jobs=1).draws\n"
        "print(threading.active_count())\n"
        "censreg.fit('Surv(y, d) ~ age', frame, 'koul', n_boot=900).draws\n"
        "multiprocessing.set_start_method('spawn')"
    )
    assert python(code).stdout == "1\n"


def test_a_limit_that_belongs_to_the_thread_is_set_in_each_worker(monkeypatch):
    own = threading.local()

    class Library:
        """As MKL or an OpenMP build behaves."""

        lib_controllers = property(lambda self: [self])
        num_threads = property(lambda self: getattr(own, "threads", 8))

        @contextmanager
        def limit(self, limits):
            own.threads = limits
            yield
            del own.threads

    library, together = Library(), threading.Barrier(2)
    monkeypatch.setattr("censreg._solvers.base.blas._libraries", lambda: [library])
    found = run_batches(
        lambda _: [together.wait(20), library.num_threads], [1, 1], n_jobs=2, **QUIET
    )
    assert [threads for _, threads in found] == [1, 1]
    assert library.num_threads == 8
