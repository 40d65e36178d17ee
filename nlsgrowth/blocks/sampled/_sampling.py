"""The options that say how the fish were sampled, and what is not known of them."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import pandas as pd

from nlsgrowth._errors import DataError, choose, suggestion
from nlsgrowth._messages import bare, listing, option, say
from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._ageing_error import AgeingError, read_ageing_error
from nlsgrowth.blocks.sampled._retention import Retention, read_selectivity
from nlsgrowth.blocks.sampled._size_limits import SizeLimits, read_size_limits
from nlsgrowth.data._columns import chosen_rows
from nlsgrowth.data._labels import spelling_among
from nlsgrowth.data._packing import pack_label
from nlsgrowth.data._rows import MayLack
from nlsgrowth.data._terms import Scope, Term
from nlsgrowth.data._unassigned import Labels, has_label

SAMPLING_OPTIONS = (
    "sampling",
    "class_width",
    "size_limits",
    "selectivity",
    "ageing_error",
    "known_age",
    "unassigned",
    "covariate_shares",
)
_FEWEST_FOR_A_POWER = 20  # with ten fish it often runs off, and shrinks the spread onto one of them
_IN_EVERY_SAVED_MODEL = {"form", "by", "error", "variance", "weights", "fixed", "bounds"}


@dataclass(frozen=True)
class Sampling:
    """With none of these, the fish are a random sample of each age, and all is known of them."""

    stratified: bool = False
    class_width: float | None = None
    size_limits: SizeLimits | None = None
    selectivity: Retention | Callable[[Array], Any] | None = None
    ageing_error: AgeingError | None = None
    unassigned: Labels = field(default_factory=dict)
    covariate_shares: bool | str | None = None  # None for as the covariates need
    known_age: str | None = None  # the column that marks the ages without error

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that give this; built-in types, once any function has been tabulated."""
        gear: Any = self.selectivity
        if isinstance(gear, Retention):
            gear = dict(zip(gear.sizes.tolist(), gear.values.tolist(), strict=True))
        options = {
            "sampling": "length_stratified" if self.stratified else None,
            "class_width": self.class_width,
            "size_limits": self.size_limits,
            "selectivity": gear,
            "ageing_error": self.ageing_error and self.ageing_error.option,
            "known_age": self.known_age,
            "unassigned": {name: list(each) for name, each in self.unassigned.items()} or None,
            "covariate_shares": self.covariate_shares,
        }
        return {name: value for name, value in options.items() if value is not None}

    @property
    def corrections(self) -> list[str]:
        """The options that each correct for something, without those that only say how."""
        details = ("class_width", "covariate_shares", "known_age")
        return [name for name in self.options if name not in details]

    @property
    def named(self) -> str:
        """The options, for a message."""
        return listing(map(option, self.corrections))

    def allows_for(self, noun: Callable[[str], str] = str) -> list[str]:
        """Name each thing that the likelihood corrects for; `noun` words a column."""
        is_corrected = {
            "the choice of the aged fish by length": self.stratified,
            "the size limits": self.size_limits is not None,
            "the gear's selectivity": self.selectivity is not None,
            "ageing error": self.ageing_error is not None,
            f"fish of unknown {listing(map(noun, self.unassigned), last='or')}": self.unassigned,
        }
        return [text for text, applies in is_corrected.items() if applies]

    @property
    def selective(self) -> bool:
        """Whether the fish that were caught differ from the population's."""
        return self.size_limits is not None or self.selectivity is not None

    @property
    def hidden_ages(self) -> bool:
        """Whether some true ages are unknown, so that the likelihood is of the ages too."""
        return self.stratified or self.ageing_error is not None

    @property
    def has_several_peaks(self) -> bool:
        """Whether ages and groups are both unknown, so either group may have the young fish."""
        return self.hidden_ages and bool(self.unassigned)

    @property
    def readers(self) -> tuple[str, ...]:
        """The columns of further readings."""
        return () if self.ageing_error is None else self.ageing_error.readers

    @property
    def starts(self) -> dict[str, float]:
        """The parameters that it adds, with where they start."""
        return {} if self.ageing_error is None else self.ageing_error.starts

    @property
    def may_lack(self) -> MayLack:
        """What a row need not have."""
        limits = [each for each in self.size_limits or () if isinstance(each, str)]
        marks = [] if self.known_age is None else [self.known_age]
        return MayLack(self.stratified, self.unassigned, [*self.readers, *limits, *marks])

    @property
    def bootstraps(self) -> tuple[str, ...]:
        """The valid kinds. New errors at the old ages would undo any choice by size."""
        only_selected = not (self.hidden_ages or self.unassigned)
        return ("case", "cluster", *["parametric"] * only_selected)

    def for_groups(self, by: Iterable[str], scope: Scope) -> "Sampling | None":
        """Keep the unassigned of columns that ``by`` reads; None if nothing is then left to do."""
        terms = [Term(code, scope, single=False) for code in by] if self.unassigned else []
        read = {scope.header(name): name for term in terms for name in term.columns}
        labels = {read[name]: each for name, each in self.unassigned.items() if name in read}
        needed = self.hidden_ages or self.selective or labels
        return replace(self, unassigned=labels) if needed else None


def is_stratified(given: Mapping[str, Any]) -> bool:
    """Check the option ``sampling``."""
    asked = given.get("sampling")
    asked = asked.replace("-", "_") if isinstance(asked, str) else asked
    kinds = ["random", "length_stratified"]
    return asked is not None and choose("sampling", asked, kinds) != "random"


def _takes_defaults(given: Mapping[str, Any], scope: Scope) -> bool:
    """Tell a user's call from a model that is restated, which keeps the defaults that it had."""
    return scope.is_new or not given.keys() >= _IN_EVERY_SAVED_MODEL


def default_variance(given: Mapping[str, Any], scope: Scope) -> str | None:
    """Name the variance model for when none is asked for; a wrong one biases the curve itself."""
    sampling = read_sampling(given, scope) if _takes_defaults(given, scope) else None
    if sampling is not None and sampling.unassigned:
        by = given.get("by")
        codes = (
            each.strip().removeprefix("~")
            if isinstance(each, str)
            else scope.name_of(each, "group")
            for each in (by.values() if isinstance(by, Mapping) else [by])
        )
        sampling = sampling.for_groups(filter(None, codes), scope)
    if sampling is None or not sampling.corrections:
        return None
    subset = given.get("subset")
    rows = len(scope.frame) if subset is None else chosen_rows(subset, scope.frame.index).sum()
    has_more_fish = any(given.get(name) is not None for name in ("freq_weights", "tags"))
    return "power" if rows >= _FEWEST_FOR_A_POWER or has_more_fish else "cv"


def read_sampling(given: Mapping[str, Any], scope: Scope) -> Sampling | None:
    """Check the options; None if none is given."""
    if all(given.get(name) is None for name in SAMPLING_OPTIONS):
        return None
    stratified, width = is_stratified(given), given.get("class_width")
    if width is not None and not stratified:
        raise DataError(
            say("{class_width=} is that of the unaged fish: add {sampling='length_stratified'}.")
        )
    if width is not None and not (isinstance(width, Real) and 0 < float(width) < float("inf")):
        raise DataError(
            say("{class_width=} must be a number above zero, not {width!r}.", width=width)
        )
    shares = given.get("covariate_shares", None if _takes_defaults(given, scope) else False)
    if shares not in (None, "numeric") and not isinstance(shares, bool):
        raise DataError(f"covariate_shares must be True, False or 'numeric', not {shares!r}.")
    known = scope.name_of(given.get("known_age"), "known_age")
    if known is not None and given.get("ageing_error") is None:
        raise DataError(
            say("{known_age=} marks the ages that have no error, so it needs {ageing_error=}.")
        )
    return Sampling(
        stratified,
        None if width is None else float(width),
        read_size_limits(given.get("size_limits"), scope),
        read_selectivity(given.get("selectivity"), scope.frame.index),
        read_ageing_error(given.get("ageing_error"), scope),
        _read_unassigned(given.get("unassigned"), scope),
        shares,
        known,
    )


def _read_unassigned(given: object, scope: Scope) -> dict[str, list[Hashable]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise DataError(
            "unassigned must be a dict of a column and the label of its unknown fish, such as "
            f"{{'sex': 'U'}}, or None for a missing value; got {given!r:.60}."
        )
    labels = {}
    for name, asked in given.items():
        several = asked if isinstance(asked, list | tuple | set) else [asked]
        spelt = spelling_among(scope.keep(name).unique() if scope.has_column(name) else ())
        own = [None if pd.isna(label) else pack_label(spelt(label)) for label in several]
        if scope.is_new:  # a part of the table, or a saved one, need not have such fish
            _refuse_unknown_labels(scope.keep(name), own)
        if own:
            labels[scope.header(name)] = own
    return labels


def _refuse_unknown_labels(values: pd.Series, labels: list[Hashable]) -> None:
    for label in labels:
        if label is not None and not has_label(values, [label]).any():
            hint = suggestion(label, values.dropna().unique().tolist())
            hint += " For missing values, write None." * bool(values.hasnans)
            message = f" names {label!r}, which column {values.name!r} never has. {hint}"
            raise DataError(bare("unassigned") + message, str(values.name))
