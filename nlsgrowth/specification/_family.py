"""What the model needs to know of a curve: its forms, stable coordinates and ways to fail."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

from nlsgrowth._errors import DataError, suggestion
from nlsgrowth._finding import Finding, FindingMaker
from nlsgrowth._messages import Option, option, remedy, say
from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.data._liberty import Liberty
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.distributions._variance import VarianceModel
from nlsgrowth.solver._basins import Basin
from nlsgrowth.solver._cells import Cells
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation

MULTIPLICATIVE = option("error", "multiplicative")
A_PRIOR = remedy("A prior on it, with {posterior()}, keeps its uncertainty.")
CLASSICAL_CURVES = ("VonBertalanffy", "Gompertz", "Logistic")
GROWTH, MATURITY = "growth", "maturity"


class Shape(SimpleNamespace):
    """Curves of a family, whatever their form: the usual parameters by name, and `size(age)`."""


def asymptote_of(shape: Shape) -> Numeric:
    """Return Linf or Winf, or None for a curve that has no such parameter."""
    return getattr(shape, "Winf", getattr(shape, "Linf", None))


class Nouns(NamedTuple):
    """What sentences call the two sides of a formula: one value of each, and several."""

    x: str = "age"
    xs: str = "ages"
    y: str = "size"
    ys: str = "sizes"


class OwnSeason(NamedTuple):
    """Seasonal increments in two parts: the `steady` ones, and the growing `time` that they take.

    Both take what the form's equation does, but `time` takes no length.
    """

    steady: Callable[..., Numeric]
    time: Callable[..., Numeric]
    text: str  # of `time`


@dataclass(frozen=True)
class Form:
    """One choice of parameters for a curve.

    `constants` maps each to its default: a number, or a function of the ages. `to_usual` takes
    this form's parameters and `from_usual` a `Shape`; both get the constants as keywords, and
    are left out when the parameters are the usual ones. A form with `fixes` is a special case.
    Forms may share a name when `applies` tells them apart by the constants given.

    `canonical` picks one among sets of parameters that give the same curve; it takes and returns
    arrays with a column for each group. `bounds` takes the constants and gives the range in which
    the equation holds. The parameters in `nonnegative` are so by convention only. `phase` names
    that of a wave with the amplitude C and a known period.
    """

    name: str
    parameters: tuple[str, ...]
    equation: Callable[..., Numeric]
    text: str
    to_usual: Callable[..., Sequence[Numeric]] | None = None
    from_usual: Callable[..., Sequence[Numeric]] | None = None
    constants: Constants = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    fixes: Mapping[str, float] = field(default_factory=dict)
    derivatives: Callable[..., Sequence[Numeric]] | None = None
    applies: Callable[[Mapping[str, Any]], bool] = lambda given: True
    canonical: Callable[..., Sequence[Numeric]] | None = None
    phase: str | None = None
    bounds: Callable[..., Mapping[str, tuple[float, float]]] = lambda **constants: {}
    nonnegative: tuple[str, ...] = ()
    variance: VarianceModel | None = None  # for a model that has a spread of its own
    likelihood: Likelihood | None = None  # for one whose response is no size
    carries: Mapping[str, str] = field(default_factory=dict)  # what moves with a random effect
    outliers: bool = False
    season: OwnSeason | None = None
    where: Mapping[str, str] = field(default_factory=dict)  # steps that `text` uses, in order

    @property
    def whole_text(self) -> str:
        """The equation as one expression, with the steps of `where` written in."""
        text = self.text
        for name, step in reversed(list(self.where.items())):
            text = re.sub(rf"\b{name}\b", f"({step})", text)
        return text

    def bound(self, constants: Constants, analytic: bool = True) -> Equation:
        """Return the equation with its constants filled in."""
        derivatives = self.derivatives and partial(self.derivatives, **constants)
        return Equation(partial(self.equation, **constants), derivatives, analytic)

    def values_of(self, shape: Shape, constants: Constants) -> Sequence[Numeric]:
        """Return this form's parameters for the curves."""
        if self.from_usual is None:
            return [getattr(shape, name) for name in self.parameters]
        return self.from_usual(shape, **constants)


class Chart(Protocol):
    """Coordinates for one group's curve that stay finite where its parameters do not."""

    equation: Equation
    names: tuple[str, ...]  # the parameter that each coordinate stands closest to
    holds: frozenset[str]  # the fixed parameters that the chart keeps fixed

    limits: Constraints | None  # the range that is searched
    plausible: Constraints | None  # beyond these, the curve is all but a broken line

    def starts(self) -> Array:
        """Return a point in every basin that may hold the best curve."""

    def trials(self) -> Array:
        """Return a wide spread of curves that the usual parameters can express."""

    def shape(self, points: Array) -> Shape:
        """Return the curves at the points, each parameter as a column."""


class Scanned(ABC):
    """A chart that can tell when its data have a single optimum."""

    @abstractmethod
    def only_basin(self) -> Basin | None:
        """Return the optimum of one data set, or of each in a batch, if no search is needed."""

    def either_side(self) -> Array:
        """Return a slower and a faster curve for each data set, if there are three coordinates."""
        raise NotImplementedError


@dataclass(frozen=True)
class Evidence:
    """What a remark on a fitted curve may draw on.

    `error` gives a usual parameter's standard error, and only at a verified optimum. `rivals`
    gives the curves of other optima that fit about as well. `bounded` names the parameters that
    the user has bounded or fixed. `gain_over` gives the likelihood-ratio statistic against a
    simpler equation in the same parameters, whose best fit lies near them.
    """

    ages: Array
    largest: Numeric
    verified: bool
    error: Callable[[str], Array] | None = None
    rivals: Callable[[], Sequence[Shape]] = tuple
    bounded: frozenset[str] = frozenset()
    gain_over: Callable[[Callable[..., Numeric]], float] | None = None


class Remark:
    """A finding that holds for the curves that `concerns` marks, one for each group.

    `make` is the finding's maker, such as `fault`; `code`, `wording` and `fields` are its
    arguments. The text is made only when it is needed, since most remarks apply to no curve.
    `instead` names other curves, or MULTIPLICATIVE, to be advised if they converge.
    """

    def __init__(
        self,
        concerns: Numeric,
        make: FindingMaker,
        code: str,
        *wording: str,
        instead: tuple[str, ...] = (),
        **fields: Any,
    ) -> None:
        self.concerns, self.code, self.instead = concerns, code, instead
        self.severity = make.severity
        self._made = partial(make, code, *wording, **fields)

    @property
    def finding(self) -> Finding:
        """The remark in words."""
        return self._made().replace_with(untried=self.instead)


def curve_option(name: str) -> Option:
    """Name one of the library's curves in a remedy."""
    return option("curve", name, python=name)


@dataclass(frozen=True)
class Family:
    """A curve in all its forms, the usual one first.

    `chart` is built from one group's cells, whether they are logarithms, and the constants and
    fixed values, with the user's bounds under "bounds". `remarks` yields what may be said of a
    fit, the gravest first. `special_cases` are the classical curves within it, by the values that
    make them. With `one_valley`, a profile that Newton's method follows with ease is known to be
    the lowest, and needs no search to confirm it. With `batches`, the chart is `Scanned` and takes
    a batch of data sets. `also_known` adds to a `Shape` what follows from the usual parameters.
    `start` is a user's hint for a curve that has no chart.

    `increments` is the curve's model of tagged fish, where that has an equation of its own. Such a
    model has the curve as `of_ages`, and without a chart takes its starts from that.

    Without `increments`, `next_size` may give a fish's size after some time, from its size now. It
    spares ``lived()`` the inversion of the curve.

    `kinds` says what a parameter measures, for its default prior, where its name does not. A
    "factor" spans orders of magnitude, so effects and by default the terms of ``by`` multiply it.

    `subject` is what the curve describes, as in "Growth differs by sex". Any other than growth is
    no curve of size at age: its two sides go by their columns' names (`Specification.nouns`), and
    what needs ages or tags is refused. `error` is the default of that option, and with `positive_x`
    the curve exists only above zero.
    """

    title: str
    forms: Sequence[Form]
    chart: Callable[[Cells, bool, Mapping[str, Any]], Chart] | None = None
    remarks: Callable[[Shape, Evidence], Iterable[Remark]] = lambda shape, evidence: ()
    special_cases: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    one_valley: bool = False
    batches: bool = False
    inputs: Liberty | None = None
    also_known: Callable[[Mapping[str, Any]], Mapping[str, Numeric]] = lambda values: {}
    has_phi_prime: bool = False  # whether K is von Bertalanffy's
    start: Callable[..., Any] | None = None
    increments: "Family | None" = None
    of_ages: "Family | None" = None
    kinds: Mapping[str, str] = field(default_factory=dict)
    next_size: Callable[[Shape, Numeric, Numeric], Numeric] | None = None
    subject: str = GROWTH
    error: str = "additive"
    positive_x: bool = False

    @property
    def is_growth(self) -> bool:
        """Whether the curve is one of size at age, or its model of tagged fish."""
        return self.subject == GROWTH

    @property
    def of_stages(self) -> bool:
        """Whether the curve is an ogive, whose response is a stage of maturity."""
        return self.subject == MATURITY

    @property
    def factors(self) -> list[str]:
        """The parameters of the kind "factor"."""
        return [name for name, kind in self.kinds.items() if kind == "factor"]

    def require_growth(self, what: str) -> None:
        """Refuse something that has meaning only for growth."""
        if not self.is_growth:
            cause = "{what} is for curves of growth with age, and the {title} curve is none."
            raise DataError(say(cause, what=what, title=self.title))

    def form(self, name: str | None, given: Mapping[str, Any]) -> Form:
        """Find a form by name or alias, whatever the letter case and punctuation."""
        wanted = self.forms[0].name if name is None else name
        for form in self.forms:
            if _folded(wanted) in map(_folded, (form.name, *form.aliases)) and form.applies(given):
                return form
        names = dict.fromkeys(form.name for form in self.forms)
        hint = suggestion(name, names) if isinstance(name, str) else suggestion("", names)
        curve = f"{self.title} curve" + " from tags" * (self.of_ages is not None)
        raise DataError(f"The {curve} has no form {name!r}. {hint}")

    def shape(self, form: Form, values: Sequence[Numeric], constants: Constants) -> Shape:
        """Return the curves that a form's parameters describe."""
        usual = dict(zip(form.parameters, values, strict=True))
        if form.to_usual is not None:
            converted = form.to_usual(*values, **constants)
            usual = dict(zip(self.form(None, constants).parameters, converted, strict=True))
        return Shape(
            **{**constants, **usual, **self.also_known({**constants, **usual})},
            size=lambda age, *extra: form.equation(age, *values, *extra, **constants),
        )


def _folded(name: object) -> str:
    return re.sub(r"[\W_]", "", str(name)).casefold()
