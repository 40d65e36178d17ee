"""R's answers, as `python -m validation record` wrote them."""

import pytest

from tests.support import recorded, recorded_stock
from validation.differences import beyond
from validation.live import PEERS
from validation.peer_dependent import DEPENDENT
from validation.peer_jags import JAGS
from validation.peer_maturity import GLMER
from validation.peer_mixed import MIXED
from validation.peer_sampling import SAMPLING

# Fits with random effects are slow, so the default run keeps only these, which are not.
QUICK_MIXED = [{"fish": ["Linf"]}, {"site": ["Linf", "K"]}, {"rw(year)": "Linf"}]


def case_of(peer, case):
    quick = case.options.get("random") in QUICK_MIXED
    if peer in SAMPLING:  # each is another likelihood, and only those with a gear are slow
        quick = "selectivity" not in case.options
    slow = [*MIXED, *DEPENDENT, *SAMPLING, JAGS, GLMER]
    marks = pytest.mark.grid(int(quick) if peer in slow else 23)
    return pytest.param(peer, case, id=f"{peer.name}: {case}", marks=marks)


@pytest.mark.parametrize(
    ("peer", "case"), [case_of(peer, case) for peer in PEERS for case in peer.cases()]
)
def test_agrees_with_r(peer, case):
    answer = recorded()[f"{peer.name}: {case}"]
    assert beyond(peer.compare(case, recorded_stock(case.stock), answer)) == []


def test_a_wrong_number_would_be_noticed():
    peer = PEERS[0]
    case = next(iter(peer.cases()))
    answer = dict(recorded()[f"{peer.name}: {case}"])
    answer["params"] = [value * 1.0001 for value in answer["params"]]
    assert "estimates" in beyond(peer.compare(case, recorded_stock(case.stock), answer))[0]


def test_every_case_is_recorded():
    cases = {f"{peer.name}: {case}" for peer in PEERS for case in peer.cases()}
    assert cases - set(recorded()) == set()


def test_the_record_names_its_versions():
    packages = {package for peer in PEERS for package in peer.packages}
    assert set(recorded()["versions"]) == {"R", *packages}
