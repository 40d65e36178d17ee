"""Our time beside R's, scipy's and lmfit's, in one run on the same data.

The two sides take turns, so that a busy moment slows both. Each figure is a median after a first
run that warms up, and the answers are checked to be the same.
"""

import os
import platform
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

import nlsgrowth as ng
from validation.frequencies import public_cases
from validation.mixed_benchmark import check_mixed_speed
from validation.peer_tropfishr import for_r
from validation.public_data import data_folder
from validation.r_session import RUnavailableError, Session, session
from validation.report import Report
from validation.sampling_benchmark import check_sampling_speed
from validation.tag_answers import check_tag_speed

_MOST_MEGABYTES = 500
_TENFOLD = 13  # "about tenfold"


class Race(NamedTuple):
    """A task of R's on some fish, the least ratio of times, and the rounds to run."""

    name: str
    task: str
    fish: pd.DataFrame
    least: float
    rounds: int


def simulated(count: int, groups: int = 1, whole_years: bool = True) -> pd.DataFrame:
    """Simulate equally many fish in each group, with a Linf and a K of its own."""
    generator = np.random.default_rng(1)
    age = generator.integers(1, 13, count) if whole_years else generator.uniform(0.5, 12.5, count)
    group = np.arange(count) * groups // count
    Linf, K = generator.uniform([400, 0.15], [700, 0.5], (groups, 2))[group].T
    tl = Linf * (1 - np.exp(-K * (age + 0.5))) * generator.lognormal(0, 0.08, count)
    return pd.DataFrame({"age": age, "tl": tl, "group": group})


def _fit(fish: pd.DataFrame, **options: Any) -> tuple[Any, Any]:
    fit = ng.VonBertalanffy.from_formula("tl ~ age", fish, **options).fit()
    return fit.params, fit.bse


def _many(fish: pd.DataFrame) -> tuple[Any, Any]:
    table = ng.fit_many(ng.VonBertalanffy, "tl ~ age", fish, "group").table
    return table[["Linf", "K", "t0"]], table[["se_Linf", "se_K", "se_t0"]]


def _ours(task: str, fish: pd.DataFrame) -> tuple[Callable[[], tuple[Any, Any]], float]:
    """Return our side of a task, which gives values and errors, and how far off R may be."""
    if task in ("fit", "many", "groups"):
        work: Any = {"fit": _fit, "many": _many, "groups": partial(_fit, by="0 + C(group)")}[task]
        return partial(work, fish), 0.01
    fit = ng.VonBertalanffy.from_formula("tl ~ age", fish).fit()
    errors = np.repeat(fit.bse.to_numpy(), 2)
    if task == "profile":
        return lambda: (fit.conf_int(method="profile"), errors), 0.01
    # The limits of two bootstraps differ by chance, most in the long tail of Linf.
    return lambda: (fit.bootstrap(999, seed=1).conf_int(), errors), 1.0


def _seconds(work: Callable[[], Any], times: int = 1) -> list[float]:
    spans = []
    for _ in range(times):
        started = time.perf_counter()
        work()
        spans.append(time.perf_counter() - started)
    return spans


def _race(r: Session, race: Race, report: Report) -> dict[str, Any]:
    columns = {name: race.fish[name] for name in ("age", "tl", "group") if name in race.fish}
    r.call("bench_load", fish=columns, fitted=race.task in ("profile", "bootstrap"))
    work, allowed = _ours(race.task, race.fish)
    values, errors = work()
    answer = r.call("bench_time", task=race.task)
    gap = np.nanmax(np.abs(np.ravel(values) - answer["values"]) / np.ravel(errors))
    ours, theirs = [], []
    for _ in range(race.rounds):
        ours += _seconds(work, 3)
        theirs += r.call("bench_time", task=race.task)["seconds"]
    report.check(f"{race.name}: the answers", [] if gap <= allowed else [f"{gap:.2g} errors apart"])
    return _row(report, race.name, float(np.median(ours)), float(np.median(theirs)), race.least)


def _row(report: Report, name: str, ours: float, theirs: float, least: float) -> dict[str, Any]:
    ratio = theirs / ours
    report.check(name, [] if ratio >= least else [f"only {ratio:.1f} times faster"])
    return {
        "work": name,
        "ours, ms": 1e3 * ours,
        "R, ms": 1e3 * theirs,
        "ratio": ratio,
        "target": least,
    }


def _races(public: dict[str, pd.DataFrame]) -> Iterator[Race]:
    targets = {"Croaker2": (3, 20, 100), "Haddock": (10, 20, 50)}
    for name, fish in public.items():
        small = len(fish) < 1_000
        yield Race(f"one fit, {name}", "fit", fish, targets[name][0], 101 if small else 21)
        yield Race(f"profile limits, {name}", "profile", fish, targets[name][1], 31 if small else 5)
        yield Race(
            f"999 bootstraps, {name}", "bootstrap", fish, targets[name][2], 5 if small else 1
        )
    yield Race("one fit, a million simulated fish", "fit", simulated(1_000_000), 5, 3)
    yield Race("1,000 simulated stocks of 200 fish", "many", simulated(200_000, 1_000), 30, 3)
    for count in (300, 30_000):
        yield Race(
            f"fractional ages, {count:,} simulated fish", "fit", simulated(count, 1, False), 1, 11
        )
    yield Race("30 groups, 6,000 simulated fish", "groups", simulated(6_000, 30), 1, 5)


def _elefan(r: Session, folder: Path, report: Report) -> Iterator[dict[str, Any]]:
    for name, elefan, known in public_cases(folder):
        bounds = {key: known[key] for key in ("Linf", "K")}
        years = dict.fromkeys(["t_anchor", *["C", "ts"] * elefan.seasonal], (0, 1))
        lower, upper = (
            {key: ends[side] for key, ends in {**bounds, **years}.items()} for side in (0, 1)
        )

        def work(model: ng.Elefan = elefan, bounds: Any = bounds) -> Any:
            return ng.Elefan(model.lfq, model.moving_average, model.seasonal).fit(bounds)

        rn, ours = work().rn, _seconds(work, 3)
        answer = r.call(
            "elefan_ga_answer",
            lower=lower,
            upper=upper,
            seasonal=elefan.seasonal,
            seed=1,
            **for_r(elefan),
        )
        ours += _seconds(work, 3)
        report.check(
            f"ELEFAN, {name}: the score", [] if rn >= answer["rn"][0] - 1e-9 else ["lower"]
        )
        label = f"ELEFAN, {name} (Rn {rn:.3f} and {answer['rn'][0]:.3f})"
        yield _row(report, label, float(np.median(ours)), answer["seconds"][0], 100)


def _python_peers(data: dict[str, pd.DataFrame], report: Report) -> None:
    """Time single fits by scipy and lmfit, which are given starts and check no optimum."""

    def curve(t: Any, Linf: float, K: float, t0: float) -> Any:
        return Linf * (1 - np.exp(-K * (t - t0)))

    def by_scipy(fish: pd.DataFrame) -> Any:
        return curve_fit(curve, fish["age"], fish["tl"], [fish["tl"].max(), 0.3, 0.0])[0]

    def by_lmfit(fish: pd.DataFrame) -> Any:
        import lmfit

        age, tl = fish["age"].to_numpy(float), fish["tl"].to_numpy(float)
        return list(
            lmfit.Model(curve).fit(tl, t=age, Linf=tl.max(), K=0.3, t0=0.0).best_values.values()
        )

    peers = {"curve_fit": by_scipy, **({"lmfit": by_lmfit} if find_spec("lmfit") else {})}
    if "lmfit" not in peers:
        report.skip("lmfit", 'It is not installed; pip install ".[benchmark]".')
    rows = {}
    for name, fish in data.items():
        params, errors = _fit(fish)
        for peer, work in peers.items():
            same = (np.abs(work(fish) - params) < 0.01 * errors).all()
            report.check(f"{peer} on {name}", [] if same else ["another answer"])
        every: dict[str, Any] = {"nlsgrowth": _fit, **peers}
        times = 5 if len(fish) > 100_000 else 31
        rows[name] = {
            n: 1e3 * np.median(_seconds(partial(work, fish), times)) for n, work in every.items()
        }
    report.section("Single fits in Python, ms", pd.DataFrame(rows).T.round(1).to_string())


def _scaling(report: Report) -> None:
    """Measure how time and the peak of memory grow with ten times the work."""
    fit = ng.VonBertalanffy.from_formula("tl ~ age", simulated(300)).fit()
    tasks: dict[str, Callable[[int], Callable[[], Any]]] = {
        "rows": lambda k: partial(_fit, simulated(100_000 * k)),
        "rows of fractional age": lambda k: partial(_fit, simulated(50_000 * k, 1, False)),
        "stocks": lambda k: partial(_many, simulated(100_000 * k, 500 * k)),
        "replicates": lambda k: partial(fit.bootstrap, 10_000 * k, seed=1),
    }
    rows = {}
    for name, task in tasks.items():
        figures = []
        for work in (task(1), task(10)):
            tracemalloc.start()
            work()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            figures.append([np.median(_seconds(work, 5)), peak])
        rows[name] = ratios = np.divide(figures[1], figures[0])
        report.check(f"ten times the {name}", [f"{r:.1f} times" for r in ratios if r > _TENFOLD])
    table = pd.DataFrame(rows, ["time", "memory"]).T
    report.section("Growth with ten times the work", table.round(1).to_string())


def _in_new_processes(report: Report) -> None:
    def python(code: str) -> str:
        return subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout

    imports = [
        "import statsmodels.base.model",
        "import nlsgrowth",
        "from nlsgrowth import VonBertalanffy",
    ]
    spans = np.median(
        [[_seconds(partial(python, code))[0] for code in imports] for _ in range(7)], axis=0
    )
    lines = [f"{code}: {span:.2f} s" for code, span in zip(imports, spans, strict=True)]
    if Path("/proc/self/status").exists():
        status = python(
            "from validation.benchmark import _fit, simulated; _fit(simulated(1_000_000));"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        megabytes = int(status) / 1024
        lines.append(
            f"a process that simulates and fits a million fish: {megabytes:.0f} MB at most"
        )
        report.check("a million fish", [] if megabytes < _MOST_MEGABYTES else [lines[-1]])
    report.section("In new processes", "\n".join(lines))


def check_speed(report: Report, only: str = "") -> None:
    """Run the benchmark, or the races whose names contain `only`."""
    folder, public = data_folder(), {}
    if folder is None:
        report.skip("the races on public data", "NLSGROWTH_DATA is not set.")
    else:
        public = {
            n: pd.read_csv(folder / f"length_at_age/{n}.csv") for n in ("Croaker2", "Haddock")
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.GrowthWarning)
        try:
            _against_r(session(), public, folder, only, report)
        except RUnavailableError as error:
            report.skip("the races with R", str(error))
        if not only:
            _python_peers({**public, "a million simulated fish": simulated(1_000_000)}, report)
            _scaling(report)
            _in_new_processes(report)
        if only in "random effects":
            check_mixed_speed(report, _TENFOLD)
        if only in "sampling":
            check_sampling_speed(report)
        if only in "tags":
            check_tag_speed(report)


def _against_r(
    r: Session, public: dict[str, pd.DataFrame], folder: Path | None, only: str, report: Report
) -> None:
    absent = [package for package in ("nlstools", "TropFishR") if r.version(package) is None]
    for package in absent:
        report.skip(f"the races with {package}", "Install it from CRAN.")
    races = [
        each for each in _races(public) if each.task != "bootstrap" or "nlstools" not in absent
    ]
    rows = [_race(r, race, report) for race in races if only in race.name]
    if folder is not None and "TropFishR" not in absent and only in "ELEFAN":
        rows += _elefan(r, folder, report)
    if not rows:
        return
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    table = pd.DataFrame(rows).to_string(index=False, float_format="{:,.1f}".format)
    report.section(f"Times beside R {r.version('R')} ({machine})", table)
