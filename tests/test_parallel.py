"""Work in several processes gives the numbers of one."""

import io
import os
import signal
import sys
import time
from pathlib import Path

import pytest
from joblib import parallel_config

import nlsgrowth as ng
from nlsgrowth import _parallel
from tests.mixed import added_linf
from validation.benchmark import simulated


def everything(n_jobs):
    fit = ng.VonBertalanffy.from_formula("tl ~ age", simulated(3000, 1, False)).fit()
    sardine = ng.Stock.oil_sardine()
    return [
        fit.bootstrap(150, seed=1, n_jobs=n_jobs).params,
        ng.fit_many(
            ng.VonBertalanffy, "tl ~ age", simulated(40_000, 600), "group", n_jobs=n_jobs
        ).table,
        ng.width_study(sardine, [10], 3, size=100, seed=1, n_jobs=n_jobs).estimates,
    ]


@pytest.mark.grid(0)
def test_two_processes():
    assert all(two.equals(one) for one, two in zip(everything(1), everything(2), strict=True))


@pytest.mark.grid(0)
def test_random_effects_in_two_processes():
    one, two = (added_linf().bootstrap(12, seed=1, n_jobs=n_jobs).params for n_jobs in (1, 2))
    assert two.equals(one)


def test_the_multiprocessing_backend():
    fit = ng.VonBertalanffy.from_formula("tl ~ age", simulated(3000, 1, False)).fit()
    with parallel_config(backend="multiprocessing"):
        params = fit.bootstrap(150, seed=1, n_jobs=2).params
    assert params.equals(fit.bootstrap(150, seed=1, n_jobs=1).params)


def dies_once(age, marker):
    """Kill the first worker that gets here after some groups are done."""
    folder = Path(marker)
    if os.getpid() != int((folder / "parent").read_text()):
        with open(folder / "calls", "a") as calls:
            calls.write(".")
        if (folder / "calls").stat().st_size > 40:
            try:
                (folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return age
            os.kill(os.getpid(), signal.SIGKILL)
    return age


@pytest.mark.grid(0)
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed", reason='needs pip install ".[dask]"')
    (tmp_path / "parent").write_text(str(os.getpid()))
    marker, survey = str(tmp_path), simulated(6400, 64)

    def many(n_jobs):
        formula = f"tl ~ dies_once(age, {marker!r})"
        return ng.fit_many(ng.VonBertalanffy, formula, survey, "group", n_jobs=n_jobs).table

    expected = [*everything(1), many(1)]
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(**options, local_directory=marker) as cluster,
        distributed.Client(cluster),
        parallel_config(backend="dask"),
    ):
        found = [*everything(-1), many(-1)]
    assert (tmp_path / "killed").exists()
    assert all(two.equals(one) for one, two in zip(expected, found, strict=True))


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    _parallel.run(time.sleep, [0.01] * 3, 1, "stocks")
    assert ("stocks" in stream.getvalue()) == terminal
