"""Work in several processes gives the numbers of one."""

import io
import os
import signal
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, parallel_config

import nlsgrowth as ng
from nlsgrowth import _parallel
from nlsgrowth.analysis import _mixed_replicates, _replicates, _tag_replicates
from nlsgrowth.comparison import _many
from tests.mixed import added_linf
from tests.support import quietly, said_by
from validation.benchmark import simulated
from validation.likelihood_stocks import STOCKS, otoliths_and_tags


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
        assert _parallel.run(lambda x: 2 * x, [1, 3], 2, "pieces") == [2, 6]
    assert params.equals(fit.bootstrap(150, seed=1, n_jobs=1).params)


@pytest.mark.grid(0)
@pytest.mark.parametrize("name", STOCKS)
def test_each_likelihood_on_the_multiprocessing_backend(name, monkeypatch):
    monkeypatch.setattr(_replicates, "_MOST_CELL_VALUES", 1)
    monkeypatch.setattr(_mixed_replicates, "_IN_A_PIECE", 2)
    monkeypatch.setattr(_tag_replicates, "_IN_A_PIECE", 2)
    fish, options = STOCKS[name](np.random.default_rng(1), 300)
    fit = quietly(ng.VonBertalanffy, fish, **options)
    with parallel_config(backend="multiprocessing"):
        one, two = (said_by(lambda n=n: fit.bootstrap(10, seed=1, n_jobs=n).params) for n in (1, 2))
    pd.testing.assert_frame_equal(two[0], one[0], check_exact=True)


def dies_once(age, marker):
    """Kill the first worker that gets here after some groups are done."""
    folder = Path(marker)
    if os.getpid() != int((folder / "parent").read_text(encoding="utf-8")):
        with open(folder / "calls", "a", encoding="utf-8") as calls:
            calls.write(".")
        if (folder / "calls").stat().st_size > 40:
            try:
                (folder / "killed").touch(exist_ok=False)
            except FileExistsError:
                return age
            os.kill(os.getpid(), signal.SIGKILL)
    return age


@contextmanager
def dask_client(folder, workers, threads):
    distributed = pytest.importorskip("distributed", reason='needs pip install ".[dask]"')
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=threads, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client


@pytest.mark.grid(0)
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    (tmp_path / "parent").write_text(str(os.getpid()), encoding="utf-8")
    marker, survey = str(tmp_path), simulated(6400, 64)

    def many(n_jobs):
        formula = f"tl ~ dies_once(age, {marker!r})"
        return ng.fit_many(ng.VonBertalanffy, formula, survey, "group", n_jobs=n_jobs).table

    expected = [*everything(1), many(1)]
    with dask_client(marker, workers=2, threads=1), parallel_config(backend="dask"):
        found = [*everything(-1), many(-1)]
    assert (tmp_path / "killed").exists()
    assert all(two.equals(one) for one, two in zip(expected, found, strict=True))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with dask_client(tmp_path_factory.mktemp("dask"), workers=2, threads=2) as client:
        yield client


@pytest.fixture
def here_and_on_dask(client, monkeypatch):
    """Call some work both ways, in pieces so small that the workers get several."""
    monkeypatch.setattr(_replicates, "_MOST_CELL_VALUES", 1)
    monkeypatch.setattr(_mixed_replicates, "_IN_A_PIECE", 2)
    monkeypatch.setattr(_tag_replicates, "_IN_A_PIECE", 2)
    monkeypatch.setattr(_many, "_GROUPS_IN_A_PIECE", 1)

    def tasks_done():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def both(work):
        here, before = work(1), tasks_done()
        with parallel_config(backend="dask"):
            there = work(-1)
        assert tasks_done() > before
        return here, there

    return both


@pytest.mark.grid(0)
@pytest.mark.parametrize("name", STOCKS)
def test_each_likelihood_s_bootstrap_on_dask(name, here_and_on_dask):
    fish, options = STOCKS[name](np.random.default_rng(1), 300)
    fit = quietly(ng.VonBertalanffy, fish, **options)
    here, there = here_and_on_dask(
        lambda n_jobs: said_by(lambda: fit.bootstrap(10, seed=1, n_jobs=n_jobs).params)
    )
    assert here[0].iloc[:, 0].nunique() == 10
    pd.testing.assert_frame_equal(there[0], here[0], check_exact=True)
    assert there[1] == here[1]


def in_stocks(tables):
    return pd.concat([each.assign(stock=at) for at, each in enumerate(tables)], ignore_index=True)


@pytest.mark.grid(0)
@pytest.mark.parametrize("name", STOCKS)
def test_each_likelihood_s_many_fits_on_dask(name, here_and_on_dask):
    generator = np.random.default_rng(1)
    stocks = [STOCKS[name](generator, 300) for _ in range(4)]
    fish, options = in_stocks(stock.fish for stock in stocks), stocks[0].options
    if "tags" in options:
        sources = zip(*(otoliths_and_tags(generator, 300) for _ in stocks), strict=True)
        fish, recaptures = map(in_stocks, sources)
        options = {"tags": ng.Tags("L2 ~ L1", recaptures, "dt")}
    many = partial(ng.fit_many, ng.VonBertalanffy, "length ~ age", fish, "stock", **options)
    here, there = here_and_on_dask(lambda n_jobs: said_by(lambda: many(n_jobs=n_jobs).table))
    assert here[0]["converged"].all()
    pd.testing.assert_frame_equal(there[0], here[0], check_exact=True)
    assert there[1] == here[1]


def test_joblib_gets_work_that_can_be_hashed(monkeypatch):
    @dataclass
    class Scaled:
        factors: list

        def __call__(self, at):
            return self.factors[at]

    def as_on_dask(self, tasks):
        tasks = list(tasks)
        assert len({work for work, _, _ in tasks}) == 1
        return [work(*arguments) for work, arguments, _ in tasks]

    monkeypatch.setattr(Parallel, "__call__", as_on_dask)
    assert _parallel.run(Scaled([5, 7]), [1, 0], 2, "pieces") == [7, 5]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", 0)
    _parallel.run(time.sleep, [0.01] * 3, 1, "stocks")
    assert ("stocks" in stream.getvalue()) == terminal
