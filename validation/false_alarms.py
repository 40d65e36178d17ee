"""The screen must take no real value for a code and refuse no real fish."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import nlsgrowth as ng
from validation.report import Report

# A public file, its formula, and a column whose groups are also fitted one by one.
_AGED = [
    ("length_at_age/BlackDrum2001.csv", "tl ~ otoage", "sex"),
    ("length_at_age/BlackDrum2001.csv", "weight ~ otoage", "sex"),
    ("length_at_age/Bonito.csv", "fl ~ age", "sex"),
    ("length_at_age/Croaker2.csv", "tl ~ age", "sex"),
    ("length_at_age/Haddock.csv", "tl ~ age", None),
    ("length_at_age/Kimura.csv", "length ~ age", "sex"),
    ("length_at_age/Mosquitofish.csv", "sl ~ age", "site"),
    ("length_at_age/Mosquitofish.csv", "sl ~ age2", "site"),
    ("length_at_age/cases.csv.gz", "length ~ age", "case"),
    *((f"sampling/{name}.csv", "length ~ age", None) for name in ("creekchub", "ep_data")),
    *((f"sampling/{name}.csv", "length ~ age", None) for name in ("rockbasslo2", "spotva2")),
    ("sampling/blacktip_two_readers.csv", "length ~ bands_agreed", "sex"),
    ("random_effects/anchoveta.csv", "size ~ age", "cohort"),
    ("random_effects/chickweight.csv", "size ~ age", "chick"),
    ("random_effects/loblolly.csv", "size ~ age", "seed"),
    ("random_effects/orange.csv", "size ~ age", "tree"),
    ("random_effects/smbass.csv", "size ~ age", "cohort"),
    ("random_effects/walleye_rl.csv", "size ~ age", "cohort"),
    *(("life_history/hake_maturity.csv", f"{y} ~ age", "year") for y in ("length", "weight")),
    ("life_history/silky_shark.csv", "length ~ age", None),
    ("life_history/yelloweye.csv", "length ~ age", None),
    *(("through_time/hake.csv.gz", f"{y} ~ age", "year") for y in ("length", "weight")),
    *(("through_time/sablefish_places.csv", f"{y} ~ age", "year") for y in ("length", "weight")),
    ("faults/mullet.csv", "LENGTH ~ AGE", "SEX"),
    ("priors/bayesgrowth_example.csv", "length ~ age", None),
    ("hard/four_points_vb.csv", "y ~ x", None),
    ("hard/hobbs_logistic.csv", "y ~ t", None),
    ("hard/tree_height_richards.csv", "height ~ age", None),
]
_WEIGHED = [
    ("length_at_age/BlackDrum2001.csv", "weight ~ tl", "sex"),
    ("life_history/hake_maturity.csv", "weight ~ length", "year"),
    ("through_time/hake.csv.gz", "weight ~ length", "year"),
    ("through_time/sablefish_places.csv", "weight ~ length", "year"),
]
_TAGGED = [
    ("bonito", "L2 ~ L1", ("T1", "T2")),
    ("lepdata", "l2 ~ l1", "dt"),
    ("skipjack_tags", "lenRec ~ lenRel", "liberty"),
    ("toad_recaptures", "svl2 ~ svl1", ("t1", "t2")),
    ("trout", "L2 ~ L1", "dt"),
]


def _stock(
    random: np.random.Generator,
    age: np.ndarray,
    Linf: float = 600,
    K: float = 0.25,
    cv: float = 0.1,
) -> pd.DataFrame:
    size = Linf * -np.expm1(-K * (age + 0.3)) * random.lognormal(0, cv, len(age))
    return pd.DataFrame({"age": age, "length": size.round()})


def hard_stocks(seed: int) -> dict[str, pd.DataFrame]:
    """Simulate stocks whose every value is right, though some look like codes or another unit."""
    random = np.random.default_rng(seed)
    count = int(random.choice([30, 100, 400, 1500]))
    few = max(count // int(random.choice([3, 10, 30])), 1)

    def ages(first: int, last: int, fish: int = count) -> np.ndarray:
        return random.integers(first, last + 1, fish)

    def beside(others: pd.DataFrame, first: int = 1) -> pd.DataFrame:
        return pd.concat([_stock(random, ages(first, 10)), others], ignore_index=True)

    larvae = pd.DataFrame({"age": 0, "length": random.lognormal(1.6, 0.2, few).round(1)})
    weighed = _stock(random, ages(0, 12), cv=0.13)
    grams = 1e-5 * weighed["length"] ** 3
    days = np.resize([0, 7, 14, 21, 28, 99], count)
    return {
        "larvae": beside(larvae),
        "larvae and juveniles of age 0": beside(larvae, first=0),
        "small yearlings": beside(larvae.assign(age=1, length=larvae["length"] * 5), first=2),
        "embryos of age -1": beside(larvae.assign(age=-1), first=0),
        "dwarf males of about 99 mm": beside(_stock(random, ages(2, 10, few), 99, 1.5, 0.05)),
        "males 2.54 times smaller": beside(_stock(random, ages(1, 10, few), 600 / 2.54)),
        "a species ten times smaller": beside(_stock(random, ages(1, 10, few), 60)).assign(
            species=["large"] * count + ["small"] * few
        ),
        "a small species that lives long": beside(
            _stock(random, ages(12, 100, few + 2), 300, 0.05)
        ),
        "weights in g": weighed.assign(length=grams.round(1)),
        "weights in kg, rounded to 0": weighed.assign(length=(grams / 1000).round(2)),
        "ages up to 120": _stock(random, ages(5, 120), K=0.05),
        "one fish of 99 years": _stock(random, np.append(ages(1, 45), 99), K=0.1),
        "a last sample on day 99": _stock(random, days, K=0.2),
        "lengths about 99": _stock(random, ages(1, 10), 99),
        "lengths about 999": _stock(random, ages(1, 10), 999, cv=0.15),
        "the largest fish is 999": _stock(random, ages(1, 10)).pipe(
            lambda fish: fish.assign(length=(fish["length"] * 999 / fish["length"].max()).round())
        ),
    }


def acted_on(fit: Callable[[], object]) -> str:
    """Return the message if a call takes a value as missing or refuses a unit, and else nothing."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit()
        except ng.DataError as error:
            return str(error) * ("another unit" in str(error))
    return " ".join(str(w.message) for w in caught if "taken as missing" in str(w.message))


def _growth(formula: str, fish: pd.DataFrame, group: str | None = None) -> ng.GrowthResults:
    by = group and {"Linf": f"C({group})"}
    return ng.VonBertalanffy.from_formula(formula, fish, by=by).fit()


def _public_fits(folder: Path) -> Iterator[tuple[str, str]]:
    """Yield the name of each fit to public data, and what the screen did in it."""
    for cases, method in ((_AGED, _growth), (_WEIGHED, ng.length_weight)):
        for name, formula, group in cases:
            table = pd.read_csv(folder / name)
            parts = [] if group == "case" else [("all", table)]
            for label, fish in [*parts, *(table.groupby(group) if group else ())]:
                yield f"{name}, {formula}, {label}", acted_on(partial(method, formula, fish))
            if method is _growth and group not in (None, "case"):
                yield f"{name}, {formula}, by", acted_on(partial(_growth, formula, table, group))
    for name, formula, time in _TAGGED:
        tags = pd.read_csv(folder / "tagging" / f"{name}.csv")
        yield name, acted_on(ng.Fabens.from_formula(formula, tags, time=time).fit)


def check_false_alarms(report: Report, folder: Path | None, stocks: int = 100) -> None:
    """Count the fits to right data in which a value is dropped or a unit refused."""
    alarms = pd.DataFrame(
        {
            name: acted_on(partial(_growth, "length ~ age", fish))
            for name, fish in hard_stocks(seed).items()
        }
        for seed in range(stocks)
    )
    lines = [f"{(said != '').sum():4} of {stocks}  {name}" for name, said in alarms.items()]
    for name, said in alarms.items():
        report.check(f"no false alarm with {name}", said[said != ""].tolist())
    if folder is not None:
        fits = dict(_public_fits(folder))
        report.check("no false alarm in public data", [f"{n}: {t}" for n, t in fits.items() if t])
        lines.append(f"{sum(map(bool, fits.values())):4} of {len(fits)}  public data")
    report.section("Values dropped or units refused, in right data", "\n".join(lines))
