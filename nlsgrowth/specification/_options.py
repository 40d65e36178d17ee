"""A model's options, checked and brought to one spelling."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, choose, refuse_unknown, suggestion
from nlsgrowth._messages import bare, listing, option, say, sentences
from nlsgrowth._typing import Array, Constants
from nlsgrowth.blocks.sampled._sampling import (
    SAMPLING_OPTIONS,
    Sampling,
    default_variance,
    read_sampling,
)
from nlsgrowth.blocks.tags._season import YEARS
from nlsgrowth.data._plus_group import PlusGroup
from nlsgrowth.data._rows import MayLack
from nlsgrowth.data._special_terms import lived_in, special_terms
from nlsgrowth.data._terms import Scope
from nlsgrowth.data._years import Yearly
from nlsgrowth.distributions._choice import (
    DISTRIBUTIONS,
    VARIANCE_MODELS,
    likelihood_for,
    read_variance,
)
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.distributions._normal import Normal
from nlsgrowth.effects._effect import SIZE
from nlsgrowth.specification._family import Family, Form
from nlsgrowth.specification._histories import (
    Captured,
    read_captures,
    refuse_with_histories,
    with_usual_effects,
)
from nlsgrowth.specification._link import log_linked, read_link
from nlsgrowth.specification._ogive_options import implied_by_the_ogive
from nlsgrowth.specification._random import (
    RANDOM_OPTIONS,
    RandomEffects,
    parameter_of,
    read_random,
    with_smooths,
)
from nlsgrowth.specification._tag_options import (
    IGNORED,
    TAG_OPTIONS,
    Tagging,
    read_tagging,
    refuse_groups_of_the_spread,
)

COMMON = (
    "by",
    "link",
    "yearly",
    "error",
    "distribution",
    "variance",
    "weights",
    "freq_weights",
    "fixed",
    "bounds",
    "form",
    "subset",
    "missing",
    "suspects",
    "plus_group",
    *RANDOM_OPTIONS,
    *SAMPLING_OPTIONS,
    *TAG_OPTIONS,
    "captures",
)
RESERVED = (*COMMON, "time")  # names that no constant of a curve may have
_POSITIVE = ("period",)
_OF_GROWTH = ("tags", "yearly", "ageing_error")


@dataclass(frozen=True)
class Options:
    """Everything but the data; `constants` are those that the user gave."""

    form: Form
    likelihood: Likelihood
    by: dict[str, str]
    error: str
    distribution: str
    weights: str | None
    freq_weights: str | None
    fixed: dict[str, float]
    bounds: dict[str, tuple[float, float]]
    constants: dict[str, Any]
    drop_missing: bool
    variance: str | None = None
    link: dict[str, str] = field(default_factory=dict)
    yearly: Yearly | None = None
    time: list[str] | None = None
    time_unit: str | None = None  # as it was given; the season of tags may have tried another
    random: RandomEffects = field(default_factory=RandomEffects)
    sampling: Sampling | None = None
    tagging: Tagging | None = None
    captured: Captured | None = None
    keep_suspects: bool = False
    plus_group: PlusGroup | None = None  # None where the formula has no ages
    stages: Mapping[str, list[Any]] | None = None  # those of an ogive, unless they were 1 and 0
    least_squares_for: str | None = None  # the option that kept tags from their usual likelihood

    @property
    def log_linked(self) -> frozenset[str]:
        """The parameters whose coefficients are on the log scale."""
        return log_linked(self.link, self.by)

    @property
    def may_lack(self) -> MayLack:
        """What a row need not have."""
        if self.sampling is None:
            repeats, binomial = self.captured is not None, self.likelihood.binomial
            return MayLack(plus_group=self.plus_group, repeats=repeats, sizes=binomial)
        readers = self.sampling.readers
        return replace(self.sampling.may_lack, readers=readers, plus_group=self.plus_group)

    @property
    def spread_parameters(self) -> tuple[str, ...]:
        """The parameters of the likelihood, the sampling and any tags."""
        return _spread_parameters(self.likelihood, self.sampling, self.tagging or self.captured)

    @property
    def lived(self) -> list[str]:
        """The parameters that differ between the years of a fish's life."""
        by_effects = (n for each in self.random.factors if each.is_lived for n in each.parameters)
        by_terms = (n for n, code in self.by.items() if lived_in(special_terms(code).values()))
        lived = {*map(parameter_of, by_effects), *(by_terms if self.yearly else ())}
        return [name for name in (*self.form.parameters, SIZE) if name in lived]

    @property
    def year_columns(self) -> list[str]:
        """The columns of years that ``lived()`` reads."""
        names = [each.name for each in self.random.factors if each.is_lived]
        return list(dict.fromkeys([*names, *([] if self.yearly is None else [self.yearly.year])]))

    def saved(self) -> dict[str, Any]:
        """Return the keywords that give these, less the curve's constants and the sampling."""
        plus_group = self.plus_group and self.plus_group.option
        return {
            "form": self.form.name,
            "by": dict(self.by),
            **({"link": dict(self.link)} if self.link else {}),
            **({} if self.yearly is None else {"yearly": self.yearly.saved()}),
            "error": self.error,
            "variance": self.variance,
            **({} if self.distribution == "normal" else {"distribution": self.distribution}),
            "weights": self.weights,
            **({} if self.freq_weights is None else {"freq_weights": self.freq_weights}),
            "fixed": dict(self.fixed),
            "bounds": dict(self.bounds),
            **({} if self.time is None else {"time": list(self.time)}),
            **({} if self.time_unit is None else {"time_unit": self.time_unit}),
            **deepcopy(self.random.options),
            **({} if self.time is None else {"release_ages": IGNORED}),
            **({} if self.tagging is None else self.tagging.options),
            **({} if self.captured is None else self.captured.options),
            **({"suspects": "keep"} if self.keep_suspects else {}),
            **({} if plus_group is None else {"plus_group": plus_group}),
            **({"stages": deepcopy(self.stages)} if self.likelihood.binomial else {}),
        }


def _spread_parameters(
    likelihood: Likelihood, sampling: Sampling | None, tagging: Tagging | Captured | None
) -> tuple[str, ...]:
    of_sampling = sampling.starts if sampling else ()
    return (*likelihood.parameters, *of_sampling, *(tagging.parameters if tagging else ()))


def read_options(family: Family, scope: Scope, given: Mapping[str, Any]) -> Options:
    """Check the keywords of a model. Arrays among them become columns of the scope."""
    for name in (each for each in _OF_GROWTH if given.get(each) is not None):
        family.require_growth(option(name))
    extra = {name: value for name, value in given.items() if name not in COMMON}
    time = None if family.inputs is None else extra.pop("time", None)
    stages = extra.pop("stages", None) if family.of_stages else None
    extra |= implied_by_the_ogive(given) if family.of_stages else {}
    fixed = as_mapping("fixed", given.get("fixed"), "{'t0': 0}")
    form = choose_form(family, given.get("form"), extra, fixed)
    constants = {name: value for name, value in extra.items() if value is not None}
    held = [name for name in fixed if name in form.constants and name not in form.parameters]
    constants |= {name: fixed.pop(name) for name in held}
    for name, value in form.fixes.items():
        if fixed.setdefault(name, value) != value:
            raise DataError(
                option("form", form.name) + f" fixes {name} at {value}, not at {fixed[name]}."
            )
    weights, counts = (scope.name_of(given.get(n), n) for n in ("weights", "freq_weights"))
    if counts is not None and counts == weights:
        raise DataError(
            say(
                "{weights=} and {freq_weights=} are both {counts!r}. If a row is that many fish "
                "of one size, use {freq_weights=} alone; if it is their mean size, use {weights=} "
                "alone.",
                counts=counts,
            )
        )
    bounds = as_mapping("bounds", given.get("bounds"), "{'Linf': (0, 900)}")
    asked = given.get("distribution")
    distribution = choose("distribution", "normal" if asked is None else asked, DISTRIBUTIONS)
    if (error := given.get("error")) is None:
        error = family.error if family.error in DISTRIBUTIONS[distribution].errors else "additive"
    error = choose("error", error, ["additive", "multiplicative"])
    relative = DISTRIBUTIONS[distribution].usual_variance(error == "multiplicative").name == "cv"
    variance, spread_by = read_variance(given.get("variance"), relative, scope)
    if variance is not None and form.variance is not None:
        raise DataError(say("This model estimates its own spread, so it takes no {variance=}."))
    if variance is None and form.variance is None:
        variance = default_variance(given, scope)
    if variance in ("linear_sd", "linear_cv"):  # from the youngest fish to the oldest
        family.require_growth(option("variance", variance))
    variance_model = form.variance if variance is None else VARIANCE_MODELS[variance]
    captured = read_captures(given, family, form)
    effects = given if captured is None else with_usual_effects(given, captured, form)
    random = read_random(effects, family, form, scope)
    likelihood = form.likelihood or likelihood_for(
        distribution, error, variance_model, form.outliers
    )
    tagging, least_squares_for = (
        (None, None) if captured else read_tagging(given, family, form, likelihood)
    )
    sampling, of_a_random_sample = read_sampling(given, scope), likelihood
    by = given.get("by")
    is_smooth = any(
        term.bends
        for code in (by.values() if isinstance(by, Mapping) else [by])
        for term in (special_terms(code).values() if isinstance(code, str) else ())
    )
    if (random or is_smooth or sampling or tagging) and likelihood.least_squares:
        likelihood = Normal.with_sigma(likelihood.logarithmic)
    spread = _spread_parameters(likelihood, sampling, tagging or captured)
    for keyword, names in [
        ("fixed", fixed),
        ("bounds", bounds),
        ("by", by if isinstance(by, Mapping) else ()),
    ]:
        for name in (each for each in names if each not in (*form.parameters, *spread)):
            point_to_its_form(keyword, name, family, form)
    by = {**spread_by, **_formulas(by, form, spread, fixed, scope)}
    link = read_link(given.get("link"), family, form, by, scope.is_new)
    random = with_smooths(random, by, log_linked(link, by), form)
    sampling = sampling and sampling.for_groups(by.values(), scope)
    if tagging is not None:
        refuse_groups_of_the_spread(by)
    if sampling is not None:
        _refuse_pairs(sampling, family, form)
    elif not random and tagging is None:
        likelihood = of_a_random_sample
    if taken := set(spread) & set(form.parameters):
        named: str = (
            option("variance", variance) if variance else option("distribution", distribution)
        )
        if not variance and distribution == "normal":
            named = sampling.named if sampling else tagging.named if tagging else option("random")
        raise DataError(
            say("{named} and the curve both name {name}.", named=named, name=taken.pop())
        )
    time = None if family.inputs is None else family.inputs.columns(time, scope, constants)
    if captured is not None:
        refuse_with_histories(given, captured, random, likelihood, time or [])
    return Options(
        form=form,
        likelihood=likelihood,
        variance=variance,
        random=random,
        time=time,
        time_unit=(unit := given.get("time_unit")) and choose("time_unit", unit, YEARS),
        captured=captured,
        sampling=sampling,
        tagging=tagging,
        by=by,
        link=link,
        yearly=_yearly(given.get("yearly"), by, scope),
        error=error,
        distribution=distribution,
        weights=weights,
        freq_weights=counts,
        fixed={name: number(f"fixed[{name!r}]", value) for name, value in fixed.items()},
        bounds={name: read_range(name, limits) for name, limits in bounds.items()},
        constants=constants,
        drop_missing=choose("missing", given.get("missing", "drop"), ["drop", "raise", "none"])
        == "drop",
        keep_suspects=keeps_suspects(given.get("suspects")),
        plus_group=_plus_group(given.get("plus_group"), family),
        stages=stages,
        least_squares_for=least_squares_for,
    )


def _yearly(given: object, by: Mapping[str, str], scope: Scope) -> Yearly | None:
    terms = [term for code in by.values() for term in lived_in(special_terms(code).values())]
    if given is not None and not terms and scope.is_new:
        raise DataError(
            say(
                "{yearly=} is for a term of {by=} such as lived(temp, year), but there is none. "
                "For a covariate of the year of capture, join it to the table of fish."
            )
        )
    return Yearly(given, terms) if terms else None


def keeps_suspects(given: object) -> bool:
    """Check the option ``suspects``."""
    return given is not None and choose("suspects", given, ["screen", "keep"]) == "keep"


def _plus_group(given: object, family: Family) -> PlusGroup | None:
    if family.inputs is None and (family.is_growth or family.of_stages):
        return PlusGroup.read(given)
    if given is not None:
        family.require_growth(option("plus_group"))
        raise DataError(
            say("{plus_group=} cannot go with a model of tagged fish, which has no ages.")
        )
    return None


def _refuse_pairs(sampling: Sampling, family: Family, form: Form) -> None:
    """Refuse what cannot go with a way of sampling."""
    if sampling.stratified:
        family.require_growth(option("sampling", "length_stratified"))
    if sampling.hidden_ages and family.inputs is not None:
        named = option("sampling" if sampling.stratified else "ageing_error")
        raise DataError(
            say("{named} cannot go with a model of tagged fish, which has no ages.", named=named)
        )
    if form.outliers:
        raise DataError(
            say(
                "{named} cannot go with {outliers=True}; use {distribution='student'}.",
                named=sampling.named,
            )
        )


def point_to_its_form(keyword: str, name: object, family: Family, form: Form) -> None:
    """Refuse a parameter that the curve has only in another form."""
    others = [
        each.name for each in family.forms if name in each.parameters and each.name != form.name
    ]
    if others:
        raise DataError(
            say(
                "{named} names {name!r}, which is no parameter of the form {own!r} "
                "({parameters}). For the curve with {name}, pass {form=other}.",
                named=bare(keyword),
                name=name,
                own=form.name,
                parameters=listing(form.parameters),
                other=others[0],
            )
        )


def choose_form(
    family: Family, name: str | None, constants: Constants, fixed: Mapping[str, Any]
) -> Form:
    """Find the form, and refuse keywords that are none of its constants."""
    given = {key: value for key, value in {**fixed, **constants}.items() if value is not None}
    form = family.form(name, given)
    where = f"The {family.title} curve" + (f" in form {form.name!r}" if name else "")
    own = ["time"] if family.inputs else ["mature", "immature"] if family.of_stages else []
    refuse_unknown(constants, [*COMMON, *form.constants, *own], where)
    return form


def fill_constants(form: Form, given: Mapping[str, Any], ages: Array) -> dict[str, Any]:
    """Give every constant of the form its value; some follow from the fish's ages."""
    constants = {}
    for name, default in form.constants.items():
        value = given.get(name, default(ages) if callable(default) else default)
        # A word or a switch has already chosen the form, and has no other value in it.
        chosen = isinstance(default, str | bool)
        if isinstance(default, bool) and not isinstance(value, bool | np.bool_):
            raise DataError(f"{name} must be True or False, not {value!r}.")
        constants[name] = default if chosen else number(name, value)
        if name in _POSITIVE and not chosen and constants[name] <= 0:
            raise DataError(f"{name} must be above zero, not {value!r}.")
    return constants


def check_reference_ages(constants: Constants) -> None:
    """Refuse reference ages out of order; they are called t1, t2 and t3 in every form."""
    reference = [name for name in ("t1", "t2", "t3") if name in constants]
    if len(reference) > 1 and not constants[reference[0]] < constants[reference[-1]]:
        values = " and ".join(f"{name}={constants[name]:g}" for name in reference)
        raise DataError(f"The reference ages must increase, but they are {values}.")


def number(name: str, value: object) -> float:
    """Return an option's value as a finite number."""
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise DataError(f"{name} must be a finite number, not {value!r}.")
    return float(value)


def unknown_parameter(keyword: str, name: Any, known: Any) -> DataError:
    """Describe an option that names no parameter of the model."""
    cause = f" names {name!r}, which is no parameter. {suggestion(name, known)}"
    return DataError(bare(keyword) + cause)


def chosen_parameters(cols: Any, names: pd.Index) -> list[str]:
    """Return the names that statsmodels' option `cols` picks, by position or by name."""
    chosen = []
    for each in names if cols is None else cols if np.ndim(cols) else [cols]:
        position = isinstance(each, int | np.integer) and -len(names) <= each < len(names)
        if not position and each not in names:
            raise unknown_parameter("cols", each, names)
        chosen.append(names[each] if position else each)
    return chosen


def as_mapping(keyword: str, value: object, example: str) -> dict[str, Any]:
    """Return an option that must be a dict."""
    if value is not None and not isinstance(value, Mapping | pd.Series):
        raise DataError(f"{keyword} must be a dict, such as {example}; got {value!r}.")
    return {} if value is None else dict(value.items())


def read_range(name: str, limits: Any) -> tuple[float, float]:
    """Return a parameter's bounds, infinite where a side is open."""
    try:
        lower, upper = limits
        lower = -math.inf if lower is None else float(lower)
        upper = math.inf if upper is None else float(upper)
    except (TypeError, ValueError):
        message = (
            f"bounds[{name!r}] must be (lower, upper), with None for no limit; got {limits!r}."
        )
        raise DataError(message) from None
    if not lower < upper:
        hold = say("To hold it there, use {fixed=held}.", held={name: lower})
        cause = f"The bounds of {name} are {limits!r}: lower must be below upper."
        raise DataError(sentences(cause, hold if lower == upper else ""))
    return lower, upper


def _formulas(
    by: object, form: Form, spread: tuple[str, ...], fixed: Mapping[str, Any], scope: Scope
) -> dict[str, str]:
    if by is None:
        return {}
    if not isinstance(by, Mapping):
        code = _formula(by, scope)
        return {name: code for name in form.parameters if name not in fixed}
    known = (*form.parameters, *spread)
    for name in by:
        if name not in known and str(name).startswith(("sd_", "corr_")) and "[" in name:
            raise DataError(
                option("by") + f" cannot name {name}: all groups share the spread of the units."
            )
        if name not in known:
            raise unknown_parameter("by", name, known)
        if name in fixed:
            raise DataError(f"{name} is both fixed and in by; it can only be one of them.")
    codes = {name: _formula(by[name], scope) for name in known if by.get(name) is not None}
    return {name: code for name, code in codes.items() if code != "1"}


def _formula(by: object, scope: Scope) -> str:
    if isinstance(by, str):
        return by if scope.has_column(by) else by.strip().removeprefix("~").strip()
    if isinstance(by, list | tuple) and 0 < len(by) != len(scope.frame) and isinstance(by[0], str):
        example = " * ".join(map(str, by[:2]))
        raise DataError(
            f"by has {len(by)} values for {len(scope.frame)} rows. For several columns write a "
            f"formula, such as {example!r}."
        )
    return scope.add_vector(by, "group")
