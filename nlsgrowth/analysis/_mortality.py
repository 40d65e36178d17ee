"""Natural mortality M from growth, by published empirical formulas; `_longevity.py` has others.

With lengths in cm, K per year, and the temperature T in degrees Celsius:

    Then and others (2015)       M = 4.118 K^0.73 Linf^-0.33
    Pauly (1980)                 M = 10^-0.0066 K^0.6543 Linf^-0.279 T^0.4634
    Jensen (1996)                M = 1.5 K
    Gislason and others (2010)   M = exp(0.55) K Linf^1.44 L^-1.61, at length L

Each is linear in log Linf and log K. The variance of log M is the sum of the part from those
estimates and the formula's own mean squared error.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, give_warnings, warn
from nlsgrowth._finding import Finding, input_warning, note, warning
from nlsgrowth._messages import bare, joined, listing, option, say
from nlsgrowth._typing import Array, Numeric
from nlsgrowth.analysis._linf_and_k import LinfAndK
from nlsgrowth.analysis._longevity import LONGEVITY, longevity_findings, read_max_ages
from nlsgrowth.analysis._prediction import critical_value
from nlsgrowth.data._header_units import LENGTH, TIME
from nlsgrowth.specification._options import number
from nlsgrowth.text._tabulated import Tabulated


class Formula(NamedTuple):
    """M a year is `factor` times powers of Linf and the length in cm, K a year, and degrees C.

    `scatter` is the root mean square of its errors in log M, on the 218 stocks of Then and others
    (2015) that have Linf and K; Gislason's is at two thirds of Linf.
    """

    source: str
    scatter: float
    factor: float
    Linf: float
    K: float
    temperature: float = 0.0
    length: float = 0.0


FORMULAS = {
    "then": Formula("Then and others (2015)", 0.86, 4.118, -0.33, 0.73),
    "pauly": Formula("Pauly (1980)", 0.89, 10**-0.0066, -0.279, 0.6543, temperature=0.4634),
    "jensen": Formula("Jensen (1996)", 0.89, 1.5, 0.0, 1.0),
    "gislason": Formula("Gislason and others (2010)", 0.91, np.exp(0.55), 1.44, 1.0, length=-1.61),
}
SOURCES = {name: table[name].source for table in (LONGEVITY, FORMULAS) for name in table}
_OLDEST, _LEAST_K = 100, 0.03  # beyond these, ages that state no unit are not taken for years
_MOST_K = 30  # a year; such a fish is full-grown in five weeks
_ADULT = 2 / 3  # of Linf
# Those 218 stocks' ranges, rounded outward.
_KNOWN = {"Linf": (4, 320, "cm"), "K": (0.01, 2.6, "a year"), "The temperature": (4, 30, "°C")}


def _unit(of: str, given: object, stated: str | None, units: Mapping[str, float]) -> str | None:
    """Return the user's unit, and else the header's."""
    if given is None:
        return stated
    if (unit := choose(f"{of}_unit", given, units)) != (stated or unit):
        warn(
            input_warning(
                "unit_mismatch",
                "The header gives {stated!r} as the unit of {of}, but {unit!r} was used, as asked.",
                stated=stated,
                of=of,
                unit=unit,
            )
        )
    return unit


def _no_unit(missing: list[str]) -> DataError:
    choices = {"length": LENGTH.sizes, "time": TIME.sizes}
    examples = {"length": "'length_mm'", "time": "'age_years' or 'days_at_liberty'"}
    options = [option(f"{of}_unit") + f" ({listing(choices[of], last='or')})" for of in missing]
    return DataError(
        f"Mortality depends on the unit of {' and of '.join(missing)}, which the headers do not "
        "state. Give " + joined(options, " and ") + ", or use headers such as "
        f"{' and '.join(examples[of] for of in missing)}."
    )


@dataclass(frozen=True)
class MortalitySettings:
    """The units of a fit, and the water's temperature. `length_unit` is None if none is needed."""

    length_unit: str | None
    time_unit: str
    temperature: float | None

    @classmethod
    def read(
        cls,
        growth: LinfAndK,
        length_unit: object,
        time_unit: object,
        temperature: object,
        needs_length: bool = True,
    ) -> Self:
        """Check the options, and take the units that they leave out from the data's headers."""
        singular = time_unit.removesuffix("s") if isinstance(time_unit, str) else time_unit
        if growth.dated and singular not in (None, "year"):
            raise DataError(say("A fit to dates is in years, so leave {time_unit=} out."))
        time = _unit("time", singular, growth.time_unit, TIME.sizes)
        unit = _unit("length", length_unit, growth.length_unit, LENGTH.sizes)
        degrees = None if temperature is None else number("temperature", temperature)
        if degrees is not None and not 0 < degrees <= 40:
            raise DataError(
                bare("temperature")
                + " is the year's mean in degrees Celsius, and Pauly's formula needs it "
                f"above 0 and up to 40; got {degrees:g}."
            )
        if time is None or (unit is None and needs_length):
            raise _no_unit(["length"] * (unit is None and needs_length) + ["time"] * (time is None))
        # A column that was converted may have kept its name.
        if (
            time_unit is None
            and (K := np.exp(growth.logs[:, 1].max()) / TIME.sizes[time]) > _MOST_K
        ):
            raise DataError(
                f"The data give the {time} as the unit of time, which makes K {K:.3g} a year. Say "
                + say("which unit it is, with {time_unit=}.")
            )
        return cls(unit, time, degrees)

    @property
    def centimetres(self) -> float:
        """The unit of length, or NaN."""
        return LENGTH.sizes.get(self.length_unit or "", np.nan)

    @property
    def years(self) -> float:
        """The unit of time."""
        return TIME.sizes[self.time_unit]

    def standard(self, growth: LinfAndK) -> Array:
        """Return the logarithms of Linf in cm and of K a year."""
        return growth.logs + np.log([self.centimetres, 1 / self.years])

    def cautions(self, growth: LinfAndK) -> list[Finding]:
        """Return the warnings on units that seem wrong."""
        texts = []
        Linf, K = np.exp(self.standard(growth)).T
        temperature = [] if self.temperature is None else [self.temperature]
        for (name, (least, most, unit)), values in zip(
            _KNOWN.items(), (Linf, K, temperature), strict=True
        ):
            if outside := [value for value in values if value < least or value > most]:
                texts.append(
                    warning(
                        "extrapolated_mortality",
                        "{name} comes to {value:.4g} {unit}, outside the {least:g} to {most:g} of "
                        "the stocks on which the formulas were tested.",
                        "Check the units; if they are right, M is an extrapolation.",
                        name=name,
                        value=float(outside[0]),
                        unit=unit,
                        least=least,
                        most=most,
                    )
                )
        return texts


def log_mortality(
    formula: Formula, growth: LinfAndK, conditions: MortalitySettings, length: float | None = None
) -> tuple[Array, Array]:
    """Return each group's log M a year, and its slopes in log Linf and log K.

    Without a `length`, a formula that needs one gets two thirds of Linf.
    """
    slopes, constant = np.array([formula.Linf, formula.K]), np.log(formula.factor)
    if length is None:
        slopes[0] += formula.length
        constant += formula.length * np.log(_ADULT)
    else:
        constant += formula.length * np.log(length * conditions.centimetres)
    if formula.temperature:
        if conditions.temperature is None:
            raise DataError(
                say("Pauly's formula needs {temperature=}, the year's mean in degrees C.")
            )
        constant += formula.temperature * np.log(conditions.temperature)
    used = slopes != 0  # Jensen's formula needs no unit of length
    return constant + conditions.standard(growth)[:, used] @ slopes[used], slopes


class FromGrowth(Tabulated):
    """A result that follows from some Linf and K."""

    _growth: LinfAndK


def growth_behind(result: FromGrowth) -> LinfAndK:
    """Return the Linf and K from which a result follows."""
    return result._growth  # noqa: SLF001


class NaturalMortality(FromGrowth):
    """The result of a fit's ``natural_mortality``.

    Attributes
    ----------
    table : DataFrame
        A row for each group and formula, and for Gislason's each ``length``. It has ``M`` a year
        with its ``lower`` and ``upper`` limit, and the two parts of the SD of log M: ``sd_fit``
        from Linf and K, and the formula's own ``sd_formula``. With a maximum age, the formulas
        from that come first, and ``max_age`` has it in years.
    """

    def __init__(
        self,
        growth: LinfAndK,
        conditions: MortalitySettings,
        lengths: list[float],
        alpha: float,
        max_age: Any = None,
    ) -> None:
        self._growth, unit = growth, conditions.time_unit
        parts, notes = [], [*conditions.cautions(growth)]
        if max_age is not None:
            ages = read_max_ages(max_age, growth, unit)
            parts += [_from_longevity(name, ages * conditions.years, alpha) for name in LONGEVITY]
            notes += longevity_findings(ages, growth, unit)
        parts += [
            _from_growth(name, growth, conditions, length, alpha)
            for name, formula in FORMULAS.items()
            if conditions.temperature or not formula.temperature
            for length in (lengths if formula.length and lengths else [None])
        ]
        table = pd.concat(parts).dropna(subset="M").sort_index(kind="stable")
        if max_age is not None:
            table.insert(2, "length", table.pop("length"))
        sources = "; ".join(dict.fromkeys(SOURCES[name] for name in table["formula"]))
        groups = [growth.groups[table.index]] if any(growth.groups.names) else []
        table = table.set_index([*groups, "formula"])
        notes.append(
            note("formula_sources", "The formulas are those of {sources}.", sources=sources)
        )
        texts = [*notes, *_explanations(growth, conditions, bool(lengths), max_age is not None)]
        give_warnings(texts)
        units = f"lengths in {conditions.length_unit} and " * bool(conditions.length_unit)
        units += f"time in {unit}s"
        water = f", at {conditions.temperature:g} °C" if conditions.temperature else ""
        lead = f"M a year, with {100 * (1 - alpha):g}% intervals; for a fit with {units}{water}"
        asked = {**vars(conditions), "length": lengths or None, "alpha": alpha}
        asked["max_age"] = dict(max_age) if isinstance(max_age, pd.Series) else max_age
        super().__init__("Natural mortality", table, texts, [lead], digits=3, asked=asked)

    def _shown(self) -> list[pd.DataFrame]:
        return [self.table.dropna(axis=1, how="all")]


def mortality_from_longevity(
    max_age: float | pd.Series, time_unit: str = "year", alpha: float = 0.05
) -> NaturalMortality:
    """Return M where there is no growth curve; a Series has the maximum age of each group."""
    groups = max_age.index if isinstance(max_age, pd.Series) else pd.Index(["all"])
    growth = LinfAndK.unknown(
        groups if any(groups.names) or len(groups) == 1 else groups.rename("group")
    )
    conditions = MortalitySettings.read(growth, None, time_unit, None, needs_length=False)
    return NaturalMortality(growth, conditions, [], alpha, max_age)


def _explanations(
    growth: LinfAndK, conditions: MortalitySettings, has_lengths: bool, has_max_age: bool
) -> Iterator[str]:
    if not growth.is_known:
        yield "The intervals carry how far each formula misses on stocks of known M (sd_formula)."
        yield growth.remark
        return
    if has_max_age:
        yield (
            "Prefer the formulas from the maximum age, which miss by half as much as those from "
            "growth."
        )
    if conditions.length_unit is None:
        yield note(
            "needs_length_unit",
            "The other formulas from growth need the unit of length.",
            "Give it with {length_unit=}.",
        )
    elif not conditions.temperature:
        yield note(
            "needs_temperature",
            "Pauly's needs the water's temperature.",
            "Give it with {temperature=}.",
        )
    if conditions.length_unit and not has_lengths:
        yield "Gislason's falls with length, and is for two thirds of Linf."
    yield (
        "The intervals carry the error in Linf and K (sd_fit) and how far the formula misses on "
        "stocks of known M (sd_formula), both on the log scale. All formulas from growth rest on "
        "K, so their agreement is no confirmation."
    )
    yield growth.remark


def _with_limits(logs: Array, sd_fit: Numeric, scatter: float, alpha: float) -> dict[str, Numeric]:
    reach = critical_value(alpha, None) * np.hypot(sd_fit, scatter)
    ends = {"M": np.exp(logs), "lower": np.exp(logs - reach), "upper": np.exp(logs + reach)}
    return {**ends, "sd_fit": sd_fit, "sd_formula": scatter}


def _from_longevity(name: str, years: Array, alpha: float) -> pd.DataFrame:
    formula = LONGEVITY[name]
    logs = np.log(formula.factor) + formula.power * np.log(years)
    figures = _with_limits(logs, 0.0, formula.scatter, alpha)
    return pd.DataFrame({"formula": name, "max_age": years, **figures})


def _from_growth(
    name: str, growth: LinfAndK, conditions: MortalitySettings, length: float | None, alpha: float
) -> pd.DataFrame:
    formula = FORMULAS[name]
    logs, slopes = log_mortality(formula, growth, conditions, length)
    figures = _with_limits(logs, np.sqrt(growth.variance(slopes)), formula.scatter, alpha)
    at = length or _ADULT * np.exp(growth.logs[:, 0])
    return pd.DataFrame({"formula": name, "length": at if formula.length else np.nan, **figures})


class HasLinfAndK:
    """A result that may have von Bertalanffy's Linf and K."""

    def _linf_and_k(self) -> LinfAndK:
        raise NotImplementedError

    def _without_linf_and_k(self) -> LinfAndK:
        """Return the groups and units alone; by default those of dated counts."""
        return replace(LinfAndK.unknown(pd.Index(["all"])), dated=True, time_unit="year")

    def natural_mortality(
        self,
        temperature: float | None = None,
        *,
        max_age: Any = None,
        length_unit: str | None = None,
        time_unit: str | None = None,
        length: Any = None,
        alpha: float = 0.05,
    ) -> NaturalMortality:
        """Predict natural mortality by empirical formulas, from the maximum age and from growth.

        Parameters
        ----------
        temperature : float, optional
            The year's mean where the fish live, in degrees Celsius. Pauly's formula needs it.
        max_age : float or dict, optional
            The greatest age that the stock reaches, in the fit's unit of time; or that of each
            group, as ``{"F": 31, "M": 26}``. Its two formulas are twice as precise as the others,
            and need no Linf and K. The oldest fish of a small or fished sample is below it.
        length_unit : {"mm", "cm", "m", "in"}, optional
            That of the fit, whose lengths should be total lengths. It is needed unless the header
            states it, as ``length_mm`` and ``TL (cm)`` do.
        time_unit : {"year", "month", "week", "day"}, optional
            That of the fit's ages, or times at liberty. It is needed unless they are from dates,
            the model was given it, or a header such as ``age_days`` states it. With `max_age`,
            ages that suit years are taken so, with a note. M is always for a year.
        length : float or list of float, optional
            The lengths for Gislason's formula, in the fit's unit; by default two thirds of Linf.
        alpha : float, optional
            0.05 gives 95% intervals.

        Returns
        -------
        NaturalMortality
            Print it, or read its ``table``.
        """
        growth = linf_and_k_of(self, or_none=max_age is not None)
        is_assumed = max_age is not None and not (time_unit or growth.time_unit)
        if is_assumed := is_assumed and _suits_years(growth):
            growth = replace(growth, time_unit="year")
        needs_length = growth.is_known and any(v is not None for v in (temperature, length))
        conditions = MortalitySettings.read(
            growth, length_unit, time_unit, temperature, needs_length or max_age is None
        )
        given = [] if length is None else np.ravel(length).tolist()
        lengths = [number("length", each) for each in given]
        if min(lengths, default=1) <= 0:
            raise DataError(f"length must be above zero, not {min(lengths):g}.")
        found = NaturalMortality(growth, conditions, lengths, alpha, max_age)
        found.notes[:0] = [years_assumed()] * is_assumed
        return found


def years_assumed() -> Finding:
    """Return the note on ages that state no unit."""
    statement = "The ages were taken to be in years."
    return note("years_assumed", statement, "If they are not, give {time_unit=}.")


def _suits_years(growth: LinfAndK) -> bool:
    """Tell ages that are usual in years; finer units give larger ages and a smaller K."""
    is_slow = (growth.logs[:, 1] < np.log(_LEAST_K)).any()
    return bool(0 < np.max(growth.oldest) <= _OLDEST and not is_slow)


def linf_and_k_of(result: HasLinfAndK, or_none: bool = False) -> LinfAndK:
    """Return a result's Linf and K. If it has none, raise, or with `or_none` leave them NaN."""
    try:
        return result._linf_and_k()  # noqa: SLF001
    except DataError:
        if not or_none:
            raise
    remark = "The other formulas need von Bertalanffy's Linf and K, which this fit does not give."
    return replace(result._without_linf_and_k(), remark=remark)  # noqa: SLF001
