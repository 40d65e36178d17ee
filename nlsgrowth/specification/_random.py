"""The option ``random``: which parameters vary between the units of which factors."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError, choose, suggestion
from nlsgrowth._messages import listing, option, say
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import missing_column
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._special_terms import special_terms
from nlsgrowth.data._terms import Scope
from nlsgrowth.data._units import AGE_CLASS
from nlsgrowth.effects._choice import effect_of
from nlsgrowth.effects._effect import SIZE, Effect
from nlsgrowth.effects._moves import Move
from nlsgrowth.effects._smooth import Smooth
from nlsgrowth.specification._family import Family, Form

RANDOM_OPTIONS = ("random", "correlated", "random_scale")
# Saved fits rest on these two rules: a name that a release has classed must keep its class.
_POSITIVE = re.compile(r"[LW]inf|K[12]?|omega|L[0-3r]|L50|L95|dLmax|a2|g_alpha|g_beta|P")
_NAMES_AN_AGE = re.compile(r"t(\d.*|_.*|[isw]|mid|half)?|xmid|age.*|.*_age|phase", re.IGNORECASE)


@dataclass(frozen=True)
class RandomEffects:
    """All of a model's factors, of which there may be none; it is then false."""

    factors: tuple[Effect, ...] = ()
    varying: tuple[str, ...] = ()  # the parameters that any factor moves, in the curve's order
    options: Mapping[str, Any] = field(default_factory=dict)  # the three keywords that give this
    carries: Mapping[str, str] = field(default_factory=dict)  # a parameter that another moves too

    def __bool__(self) -> bool:
        return bool(self.factors)

    @property
    def multiplied(self) -> frozenset[str]:
        """The parameters whose effects are logarithms of a ratio."""
        return frozenset(name for factor in self.of_units for name in factor.multiplied)

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The coefficients of all factors, in order, with the values that they can take."""
        return {name: each for factor in self.factors for name, each in factor.ranges.items()}

    @property
    def sd_names(self) -> list[str]:
        """The names of all standard deviations."""
        return [name for factor in self.factors for name in factor.sd_names]

    @property
    def unit_columns(self) -> dict[str, tuple[str, ...]]:
        """The columns that make each factor's units."""
        return {factor.name: factor.columns for factor in self.factors}

    @property
    def couples_units(self) -> bool:
        """Whether no unit has a likelihood of its own, so that the integral is Laplace's."""
        return len(self.factors) > 1 or not all(factor.independent for factor in self.factors)

    def on(self, sample: Sample) -> "RandomEffects":
        """Return the same factors with the units of a sample."""
        return replace(self, factors=tuple(factor.on(sample) for factor in self.factors))

    @property
    def smooths(self) -> list[Smooth]:
        """The factors that are smooths of ``by``."""
        return [each for each in self.factors if isinstance(each, Smooth)]

    @property
    def of_units(self) -> list[Effect]:
        """The others, which ``random`` names."""
        return [each for each in self.factors if not isinstance(each, Smooth)]

    @property
    def slopes(self) -> dict[str, str]:
        """The covariate of each random slope, by a name such as "K:temp"."""
        names = (name for factor in self.factors for name in factor.parameters)
        return {name: name.partition(":")[2] for name in names if ":" in name}

    def moves(self, names: Sequence[str]) -> list[Move]:
        """Say what each of a row's effects does to the parameters with these names."""
        moves = []
        for factor in self.factors:
            for slot, name in product(range(factor.slots), factor.parameters):
                positions = positions_in_all_years(names, parameter_of(name))
                positions = positions[1 + slot : 2 + slot] if factor.is_lived else positions
                if carried := self.carries.get(parameter_of(name)):
                    positions += positions_in_all_years(names, carried)
                covariate = names.index(name) if name in self.slopes else None
                moves.append(Move(positions, name in factor.multiplied, covariate))
        return moves

    def loadings(self, roots: Sequence[Array]) -> Array:
        """Return the matrices that take a row's standard effects to the shifts of its `moves`.

        `roots` has, for each factor, some roots of the covariance between its parameters.
        """
        pairs = zip(self.factors, roots, strict=True)
        blocks = [root for factor, root in pairs for _ in range(factor.slots)]
        ends = np.cumsum([0, *(each.shape[1] for each in blocks)])
        loadings = np.zeros((len(roots[0]), ends[-1], ends[-1]), np.result_type(*roots))
        for block, (start, stop) in zip(blocks, pairwise(ends), strict=True):
            loadings[:, start:stop, start:stop] = block
        return loadings


def is_positive(family: Family, parameter: str) -> bool:
    """Tell whether a parameter is a size or a rate, and not an age or a shape."""
    if family.chart is None and not family.of_stages:
        return not _NAMES_AN_AGE.fullmatch(parameter)
    return bool(_POSITIVE.fullmatch(parameter)) or parameter in family.factors


def parameter_of(name: str) -> str:
    """Return the parameter that an effect moves, which for the slope "K:temp" is K."""
    return name.partition(":")[0]


def positions_in_all_years(names: Sequence[str], parameter: str) -> tuple[int, ...]:
    """Return where a parameter stands among some names, and then its value in each year lived."""
    return tuple(at for at, name in enumerate(names) if name.partition("@")[0] == parameter)


def read_random(
    given: Mapping[str, Any], family: Family, form: Form, scope: Scope
) -> RandomEffects:
    """Check the options of random effects."""
    correlated, scale = given.get("correlated"), given.get("random_scale")
    correlated = True if correlated is None else correlated
    if not isinstance(correlated, bool | np.bool_):
        raise DataError(f"correlated must be True or False, not {correlated!r}.")
    scale = choose("random_scale", "log" if scale is None else scale, ["log", "linear"])
    asked = _parameters_by_key(given.get("random"), form, scope)
    if not any(asked.values()):
        if not correlated or scale != "log":
            named = option("random_scale", scale) if correlated else option("correlated", False)
            raise DataError(
                say("{named} describes random effects, so it needs {random=}.", named=named)
            )
        return RandomEffects()
    multiplied = {name for name in form.parameters if scale == "log" and is_positive(family, name)}
    multiplied |= {SIZE} - {*form.parameters}
    options = {"random": asked, "correlated": bool(correlated), "random_scale": scale}
    factors = _factors(asked, multiplied, bool(correlated), scope, family.inputs is not None)
    return _of_factors(factors, form, options)


def _of_factors(factors: Sequence[Effect], form: Form, options: Mapping[str, Any]) -> RandomEffects:
    moved = {parameter_of(name) for each in factors for name in each.parameters}
    moved |= {form.carries[name] for name in moved & {*form.carries}}
    varying = tuple(name for name in dict.fromkeys([*form.parameters, SIZE]) if name in moved)
    return RandomEffects(tuple(factors), varying, options, form.carries)


def with_smooths(
    random: RandomEffects, by: Mapping[str, str], log_linked: frozenset[str], form: Form
) -> RandomEffects:
    """Add a factor for each smooth in ``by``. It acts on a parameter as the other terms do."""
    smooths: dict[str, Smooth] = {}
    for name, code in by.items():
        for term in special_terms(code).values():
            if name not in form.parameters:
                raise DataError(
                    f"{term.name} can act only on the curve's parameters, not on {name}."
                )
            if term.bends:
                own = smooths.get(term.name, Smooth(term.columns, (), log_linked, False, knots=0))
                knots = max(own.knots, term.knots)
                smooths[term.name] = replace(own, parameters=(*own.parameters, name), knots=knots)
    return _of_factors([*random.factors, *smooths.values()], form, random.options)


def _parameters_by_key(random: object, form: Form, scope: Scope) -> dict[str, list[str]]:
    if random is None:
        return {}
    if not isinstance(random, Mapping) or not all(isinstance(key, str) for key in random):
        column = random if isinstance(random, str) and random.isidentifier() else "fish"
        raise DataError(
            "random must be a dict of columns and the parameters that vary between their units, "
            f"such as { ({column: list(form.parameters[:2])})!r}; got {random!r:.60}."
        )
    asked, known = {}, [*form.parameters, SIZE]
    for key, given in random.items():
        several = isinstance(given, Iterable) and not isinstance(given, str)
        names = [re.sub(r"\s*:\s*", ":", str(each)) for each in (given if several else [given])]
        for name in (
            each for each in names if each != SIZE and parameter_of(each) not in known[:-1]
        ):
            raise DataError(
                say(
                    "{random=} names {name!r}, which is no parameter of the curve. {hint}",
                    name=name,
                    hint=suggestion(name, form.parameters),
                )
            )
        _require_columns(
            [each.partition(":")[2] for each in names if ":" in each], "covariate", scope
        )
        asked[key] = sorted(set(names), key=lambda each: (known.index(parameter_of(each)), each))
    return asked


def _factors(
    asked: Mapping[str, list[str]],
    multiplied: set[str],
    correlated: bool,
    scope: Scope,
    tagged: bool,
) -> list[Effect]:
    """Expand "site/fish" to sites and the fish within them; a key "site" overrides the first."""
    effects = {effect_of(key, scope.has_column): names for key, names in asked.items()}
    levels: dict[Effect, list[str]] = {}
    for effect, names in effects.items():
        # Tags have their years from the dates, and a saved fit lacks those of a key ruled out.
        if not (tagged and effect.is_lived) and (names or type(effect) is Effect):
            _require_columns([n for n in effect.columns if n != AGE_CLASS], "factor", scope)
        depths = range(1, len(effect.columns)) if type(effect) is Effect else ()
        for level in (*(replace(effect, columns=effect.columns[:n]) for n in depths), effect):
            levels.setdefault(level, effects.get(level, names))
    # Only plain units have effects that are correlated between parameters.
    factors = [
        replace(
            effect,
            parameters=tuple(names),
            multiplied=frozenset(name for name in names if parameter_of(name) in multiplied),
            correlated=correlated and type(effect) is Effect,
        )
        for effect, names in levels.items()
        if names
    ]
    for one, other in combinations(factors, 2):
        if one.name == other.name:
            keys = listing(repr(each.key) for each in (one, other))
            raise DataError(
                say(
                    "{random=} has {name} twice, as {keys}. Keep one of them.",
                    name=one.name,
                    keys=keys,
                )
            )
    return factors


def _require_columns(names: Iterable[str], role: str, scope: Scope) -> None:
    for name in (each for each in names if not scope.has_column(each)):
        cause = missing_column(name, scope.frame)
        raise DataError(
            say("{random=} names the {role} {name!r}. {cause}", role=role, name=name, cause=cause),
            name,
        )
