import json
import os
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import nlsgrowth as ng
from nlsgrowth._finding import FindingMaker
from nlsgrowth._messages import Message, options_in, own_options
from nlsgrowth.cli._app import main
from tests.support import recorded_stock

os.environ["MPLBACKEND"] = "Agg"


def pytest_addoption(parser):
    parser.addoption("--exhaustive", action="store_true", help="run every case of the large grids")


def pytest_collection_modifyitems(config, items):
    """Keep every n-th case of a test marked ``grid(n)``, unless the run is exhaustive."""
    if config.getoption("exhaustive"):
        return
    seen, kept, left = Counter(), [], []
    for item in items:
        mark = item.get_closest_marker("grid")
        wanted = mark is None or (mark.args[0] and seen[item.function] % mark.args[0] == 0)
        (kept if wanted else left).append(item)
        seen[item.function] += 1
    config.hook.pytest_deselected(items=left)
    items[:] = kept


@pytest.fixture(autouse=True)
def _messages_keep_their_options(monkeypatch):
    """Fail wherever the library turns an option into plain text, or states a finding with one."""

    def formatted(message, spec):
        caller = sys._getframe(1).f_globals["__name__"]
        assert not (caller.startswith("nlsgrowth") and any(options_in(message))), message
        return format(str(message), spec)

    def made(maker, *arguments, make=FindingMaker.__call__, **fields):
        finding = make(maker, *arguments, **fields)
        assert not any(own_options(finding.statement)) or {"error", "text"} & {*fields}, finding
        return finding

    monkeypatch.setattr(Message, "__format__", formatted)
    monkeypatch.setattr(FindingMaker, "__call__", made)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def fish():
    """Simulated: 160 fish of two sexes at whole ages."""
    return recorded_stock("concave")


@pytest.fixture
def fit(fish):
    return ng.VonBertalanffy.from_formula("length ~ age", fish).fit()


@pytest.fixture
def sexes(fish):
    return ng.VonBertalanffy.from_formula("length ~ age", fish, by="sex").fit()


@pytest.fixture
def upward():
    """Simulated: growth that speeds up."""
    age = np.repeat(np.arange(1.0, 9), 4)
    noise = np.random.default_rng(3).normal(0, 2, len(age))
    return pd.DataFrame({"age": age, "length": 20 + 4 * age + 1.5 * age**2 + noise})


@pytest.fixture
def run(fish, upward, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    fish.assign(day="01/02/2020", month=fish["haul"]).to_csv("fish.csv", index=False)
    upward.to_csv("upward.csv", index=False)
    for name in ("tags", "sardine"):
        recorded_stock(name).to_csv(f"{name}.csv", index=False)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as end:
            main(list(arguments))
        out, err = capsys.readouterr()
        assert end.value.code == status, err
        if "--json" in arguments and not status:
            return json.loads(out, parse_constant=lambda text: pytest.fail(f"{text} is not JSON"))
        return out, err

    return run


@pytest.fixture
def staged():
    """Simulated fish that mature at 38 cm, and 2 cm sooner if they are male."""
    random = np.random.default_rng(3)
    tl, sex = random.uniform(20, 60, 240).round(), np.resize(["F", "M"], 240)
    chance = 1 / (1 + np.exp(-(tl - 38 + 2 * (sex == "M")) / 3))
    mature = 1 * (random.uniform(size=240) < chance)
    return pd.DataFrame({"tl": tl, "mature": mature, "sex": sex, "lake": np.arange(240) // 30})
