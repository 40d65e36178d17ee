"""The names that a report uses for columns, groups and coefficients.

`Wording.sentence` puts those names into the library's messages. It replaces names only, and never
recognises a message by its text.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import pandas as pd

from nlsgrowth._errors import DataError, suggestion
from nlsgrowth._messages import for_a_client, listing
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.data._captures import DATES
from nlsgrowth.data._columns import UNIT, matching_name
from nlsgrowth.data._header_units import units_of
from nlsgrowth.data._repeats import names_a_fish
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._special_terms import STRAIGHT, special_terms
from nlsgrowth.data._terms import Term
from nlsgrowth.effects._effect import Effect
from nlsgrowth.effects._field import Field
from nlsgrowth.effects._shared import YearAndAge
from nlsgrowth.effects._smooth import Smooth
from nlsgrowth.plots._style import Labels
from nlsgrowth.report._symbols import SYMBOLISED, symbol, unit_of
from nlsgrowth.specification._family import GROWTH, MATURITY
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._rendering import group_text, level_text

_BRACKET = re.compile(r"\s*[(\[]([^()\[\]]{1,12})[)\]]\s*$")
_OTHER_UNITS = re.compile(r"weeks?|wk|mo|hours?|h|[µμu][mg]|oz|ft|km|nmi|°[CF]", re.IGNORECASE)
_LENGTH_UNITS = ("mm", "cm", "m", "in")
# Columns with these names stand unquoted in a message only as the ordinary words.
_WORDS = re.compile(
    r".|(age|class|count|date|day|error|fish|group|growth|in|length|mean|model|month|number|rate"
    r"|reader|reading|release|row|sample|season|share|size|tag|time|unit|value|weight|year)s?",
    re.IGNORECASE,
)


def _unwrapped(code: str) -> str:
    """Take patsy's C(), I() and Q() from around what they hold."""
    code = re.sub(r"""\bQ\((['"])(.*?)\1\)""", r"\2", code)
    found = re.fullmatch(r"I\((.*)\)|C\(([^,]*)(,.*)?\)", code, re.DOTALL)
    code = (found[1] or found[2]) if found else code
    return re.sub(r"\bnp\.", "", code).replace(" ** ", "^").replace(" * ", " \u00d7 ")


def _unused_groups(labels: Iterable[Any], frame: pd.DataFrame, names: Collection[str]) -> list[str]:
    """Return the labelled values of text columns, so that one dict serves fits with no groups."""
    texts = frame.select_dtypes(exclude=["number", "datetime"])
    unknown = (key for key in labels if isinstance(key, str) and matching_name(key, names) is None)
    return [key for key in unknown if texts.isin([key]).any(axis=None)]


def _of_paired_captures(
    labels: Mapping[Any, str], sample: Sample, known: Collection[object]
) -> Mapping[Any, str]:
    """Give the label of a capture history's lengths to the two columns that were made of them.

    The pairs do not keep the headers of the lengths and the dates. A unit tells which is which.
    """
    unknown = [key for key in labels if level_text(key) not in map(level_text, known)]
    sizes = [key for key in unknown if Wording.unit(str(labels[key])) in _LENGTH_UNITS]
    if len(sizes) != 1 or len(unknown) > 2:
        return labels
    label = labels[sizes[0]]
    noun, unit = _BRACKET.sub("", label), Wording.unit(label)
    made = (f"{noun} at {end} ({unit})" for end in ("release", "recapture"))
    others = {key: each for key, each in labels.items() if key not in unknown}
    return dict(zip(sample.labels, made, strict=True)) | others


class Wording:
    """The caller's `labels` are for `columns`, whose own names are the default, or for `groups`."""

    def __init__(
        self, labels: Mapping[Any, str], columns: Iterable[object], groups: Iterable[object] = ()
    ) -> None:
        if not isinstance(labels, Mapping) or not all(isinstance(v, str) for v in labels.values()):
            raise DataError(
                f"labels must be a dict such as {{'tl': 'Total length (mm)'}}; got {labels!r:.60}."
            )
        self._columns = list(dict.fromkeys(map(str, columns)))
        self._levels = list(dict.fromkeys(map(level_text, groups)))
        self._labels: dict[str, str] = {}  # of columns
        self._group_labels: dict[str, str] = {}  # apart, since a site may be named K or t0
        self._grouping: set[str] = set()  # the columns whose values are groups
        self._known: dict[str, str] = {}  # formulas' terms, coefficients and models
        self._units: dict[str, str] = {}
        self._axis_units: dict[str, str] = {}  # of the axes that are no column
        self.subject, self.x, self.xs, self.y = GROWTH, "age", "ages", "size"  # as `Nouns`
        for given, label in labels.items():
            key = level_text(given)
            if key in self._levels:
                self._group_labels[key] = label
                self._labels |= {key: label} if key in self._columns else {}
            elif (name := matching_name(key, self._columns)) is not None:
                self._labels[name] = label
            else:
                hint = suggestion(key, [*self._columns, *self._levels])
                raise DataError(f"labels names {given!r}, which is no column or group. {hint}")

    @classmethod
    def of(
        cls,
        labels: Mapping[Any, str],
        *specs: Specification,
        groups: Iterable[object] = (),
        columns: Collection[str] = (),
    ) -> "Wording":
        """Return the wording for some models of one table; the first gives the units."""
        samples = [each for spec in specs for each in (spec.sample, spec.tags) if each is not None]
        names, levels = [*columns], [*groups]
        for sample in samples:
            names += [*sample.frame.columns, *map(sample.scope.header, sample.scope.vectors)]
            names += sample.labels
            names += [] if sample.scope.yearly is None else [*sample.scope.yearly.table.columns]
            levels += [v for name in sample.factors for v in sample.columns[name].unique().tolist()]
        if isinstance(labels, Mapping):
            levels += _unused_groups(labels, samples[0].frame, names)
            if tuple(specs[0].options.time or ()) == tuple(DATES):
                labels = _of_paired_captures(labels, samples[0], [*names, *levels])
        words = cls(labels, names, levels)
        words._grouping = {*columns, *(name for sample in samples for name in sample.factors)}
        for sample in samples:
            words._learn_terms(sample)
        for spec in specs[::-1]:
            words._learn_model(spec)
        return words

    def _learn_terms(self, sample: Sample) -> None:
        for name in sample.scope.vectors:
            header = sample.scope.header(name)
            self._known[name] = self._labels.get(header, header)
        for each in (each for term in sample.by_terms.values() for each in term.special):
            noun = self.noun(each.columns[0])
            self._known[each.name] = noun if each.function == "s" else f"each year's {noun}"
        for term in (sample.size_term, sample.age_term):
            if not term.is_column:
                self._known[term.code] = self._labels.get(term.code) or self._term(term.code)

    def _learn_model(self, spec: Specification) -> None:
        sample = spec.sample
        for parameter, term in sample.by_terms.items():
            texts = self._columns_of_design(term)
            scale = "log " * (parameter in spec.options.log_linked) + symbol(parameter)
            for name, text in zip(spec.layout.coefficients[parameter], texts, strict=True):
                self._known[name] = f"{scale} ({text})"
        for factor in spec.options.random.factors:
            by = self.noun(factor.name) if type(factor) is Effect else self.unit_name(factor)
            if isinstance(factor, Field | YearAndAge):  # whose names are no columns
                self._known[factor.name] = by
            for name, meaning in factor.meanings(symbol).items():
                self._known[name] = f"{meaning} by {by}"
        self.size, self.age = (self.name(each) for each in sample.labels[::-1])
        time = self.unit(self.age)
        if not spec.family.is_growth:
            self.subject, self.x, self.y = spec.family.subject, *map(self.noun, sample.labels)
            self.xs = f"values of {self.x}"
        if spec.family.of_stages:  # whose column has the stages, and not what the curve gives
            self.size = self.y = spec.nouns.y
        if sample.inputs is not None:
            times = sample.times
            is_dated = any(each.dtype.kind not in "iuf" for each in times)
            time = "years" if is_dated else self.unit(self.name(sample.also[-1])) if times else ""
            if not all(term.is_column for term in sample.time_terms):
                time = f"{unit}s" if (unit := units_of(sample)[1]) else ""
        self.time_unit = time
        self._axis_units = {"increment": self.unit(self.size), "time at liberty": time}
        self._units |= {
            "Linf": self.unit(self.size),
            "K": f"per {time.removesuffix('s')}" * bool(time),
        }
        for name in (*spec.layout.curve_parameters, *spec.layout.spread_parameters):
            self._units[name] = unit_of(spec, name, self.unit(self.size), time)

    def _term(self, code: str) -> str:
        return self.name(_unwrapped(code))

    def _columns_of_design(self, term: Term) -> Iterator[str]:
        """Say what each coefficient of a formula is: a group's value, a difference or a slope."""
        info, baselines, columns = term.design_info, {}, []
        for coding in (each for codings in info.term_codings.values() for each in codings):
            parts = []
            for factor in coding.factors:
                name, known = self._term(factor.name()), info.factor_infos[factor]
                if (contrast := coding.contrast_matrices.get(factor)) is None:
                    several = known.num_columns > 1
                    parts.append(
                        [
                            f"slope {f'{at + 1} ' * several}on {name}"
                            for at in range(known.num_columns)
                        ]
                    )
                    baselines[name] = ""
                    continue
                levels = [self.group(level_text(each)) for each in known.categories]
                # A word such as "Males" needs no column's name before it.
                is_plain = (
                    len(info.factor_infos) == 1
                    and all(len(str(each)) > 2 and str(each)[0].isalpha() for each in levels)
                    and known.categories != (False, True)
                )
                lead = "" if is_plain else f"{name} "
                own = [levels[at] for at in contrast.matrix.argmax(axis=0)]
                others = [level for level in levels if level not in own]
                if all(each.startswith("[T.") for each in contrast.column_suffixes) and others:
                    baselines[name] = lead + others[0]
                    parts.append([f"{lead}{level} less {others[0]}" for level in own])
                elif not others:
                    parts.append([lead + level for level in own])
                else:
                    baselines[name] = ""
                    parts.append([f"{name}, contrast {at + 1}" for at in range(len(own))])
            columns += ["; ".join(each[::-1]) for each in product(*parts[::-1])]
        intercept = "; ".join(baselines.values()) if all(baselines.values()) else ""
        return (text or intercept or "intercept" for text in columns)

    def learn(self, names: Mapping[str, str]) -> None:
        """Give further names, such as those of models, their wording."""
        self._known |= names

    def learn_units(self, units: Mapping[str, str]) -> None:
        """Give parameters their units."""
        self._units |= units

    def name(self, name: str) -> str:
        """Return the label of a column, a coefficient or a model; other text stays as it is."""
        if (found := self._labels.get(name) or self._known.get(name)) is not None:
            return found
        return name if name in self._columns else symbol(name)

    def group(self, label: str) -> str:
        """Return the label of a group, of one column or several; it is never a parameter."""
        parts = [label] if label in self._group_labels else label.split(", ")
        return ", ".join(self._group_labels.get(part, part) for part in parts)

    def groups(self, spec: Specification) -> list[str]:
        """Return the labels of a model's groups, without the medians of any numeric covariates."""
        groups, factors = Groups.of(spec), spec.sample.factors
        levels = groups.index.to_frame()[[n for n in spec.sample.covariates if n in factors]]
        labels = map(group_text, levels.itertuples(False, None)) if factors else groups.labels
        return list(map(self.group, labels))

    def cell(self, heading: str, text: str) -> str:
        """Return a row's label. Under a column of the user's it is a value, and else a name."""
        if heading in self._grouping:
            return self.group(text)
        return text if heading in self._columns else self.name(text)

    @property
    def of_figures(self) -> Labels:
        """The labels of axes, and of a key's entries, which are groups, readers or models."""

        def entry(text: str) -> str:
            group, rate, value = text.rpartition(": Z = ")  # the key of a catch curve
            if rate:
                return self.group(group) + rate + value
            is_group = text in self._levels or text.partition(", ")[0] in self._levels
            return self.group(text) if is_group else self.name(text)

        def axis(text: str) -> str:
            unit = self._axis_units.get(text)
            return f"{text.capitalize()} ({unit})" if unit else self.name(text)

        return Labels(axis, entry)

    @staticmethod
    def unit(label: str) -> str:
        """Return the unit in brackets at the end of a label, if it has one."""
        found = _BRACKET.search(label)
        is_unit = found and (UNIT.fullmatch(found[1]) or _OTHER_UNITS.fullmatch(found[1]))
        return found[1] if found and is_unit else ""

    def noun(self, name: str) -> str:
        """Return a column's label as it stands within a sentence, without its unit."""
        label = self.name(name)
        label = _BRACKET.sub("", label) if self.unit(label) else label
        return label[0].lower() + label[1:] if re.match(r"[A-Z][a-z]{2}", label) else label

    def at(self, x: float) -> str:
        """Name a place on the curve, as "age 5" or "total length 30 cm"."""
        unit = "" if self.subject == GROWTH else self.unit(self.age)
        return f"{self.x} {x:g} {unit}".strip()

    @property
    def size_at_age(self) -> str:
        """The heading of the curve's values, such as "Size at age" or "Weight at length"."""
        return f"{self.y[:1].upper()}{self.y[1:]} at {self.x}"

    @property
    def heading_of_subject(self) -> str:
        """What a title calls the curves: "Growth", or else such as "Weight at length"."""
        if self.subject == MATURITY:
            return f"Maturity at {self.x}"
        return "Growth" if self.subject == GROWTH else self.size_at_age

    def singular(self, factor: str) -> str:
        """Name one unit of a random factor; that of a column such as FishID is a fish."""
        return "fish" if names_a_fish(factor) and factor not in self._labels else self.noun(factor)

    def unit_name(self, factor: Effect) -> str:
        """Name what has an effect of its own, such as a site, a place or a year lived."""
        if isinstance(factor, Field):
            return "place" if factor.time is None else f"place and {self.noun(factor.time)}"
        if isinstance(factor, YearAndAge):
            return f"{factor.year(self.noun)} and age"
        if isinstance(factor, Smooth):
            return self.noun(factor.columns[0])
        return self.singular(factor.name) + " lived" * factor.is_lived

    def how_many(self, count: int, factor: str) -> str:
        """Count a factor's units, as in "10 sites"."""
        noun = self.singular(factor)
        if not re.search(r"(^| )[a-z]{3,}$", noun):
            return f"{count:,} levels of {noun}"
        if not noun.endswith(("fish", "s")):
            noun = (
                re.sub(r"(?<=[^aeiou])y$", "ie", noun)
                + "e" * noun.endswith(("ch", "sh", "x"))
                + "s"
            )
        return f"{count:,} {noun}"

    def unit_of(self, parameter: str) -> str:
        """Return a parameter's unit, or nothing if the labels do not tell."""
        return self._units.get(parameter, "")

    def heading(self, parameter: str) -> str:
        """Return a parameter's symbol with its unit."""
        unit = self.unit_of(parameter)
        return symbol(parameter) + f" ({unit})" * bool(unit)

    def covariates(self, term: Term) -> str:
        """Name what a formula of ``by`` lets a parameter vary with."""
        info = term.design_info
        smooths = {
            each.name for each in term.special if each.function == "s" and each.knots > STRAIGHT
        }
        names = dict.fromkeys(
            "a smooth of " * (each.name() in smooths) + self.noun(_unwrapped(each.name()))
            for each in info.factor_infos
        )
        if len(term.special) < len(special_terms(term.code)):  # it has no column of design
            names[f"a smooth of {self.x}"] = None
        interacts = any(len(each.factors) > 1 for each in info.terms)
        return listing([*names, *["their interaction"] * interacts]) or "nothing"

    def sentence(self, message: str) -> str:
        """Typeset a message: parameters as symbols, and columns and groups by their labels."""
        message = for_a_client(message).strip().replace(" * ", " \u00d7 ")
        names = {name: symbol(name) for name in SYMBOLISED if name not in self._columns}
        names |= {"inf": "\u221e", "-inf": "\u2212\u221e", "chi2": "χ²"}
        names |= {"sd_fit": "the fit's SD", "sd_formula": "the formula's SD"}
        names |= {n: text for n, text in self._known.items() if not n.isidentifier()}
        nouns = {name: self.noun(name) for name in self._labels if not _WORDS.fullmatch(name)}
        names |= {noun: noun for noun in nouns.values()} | nouns  # a label may hold its name
        names |= {repr(name): f"\u201c{self.name(name)}\u201d" for name in self._columns}
        names |= {repr(level): f"\u201c{self.group(level)}\u201d" for level in self._levels}

        def typeset(found: re.Match[str]) -> str:
            text, before = names[found[0]], message[: found.start()]
            is_first = found[0] in nouns and (not before or before.endswith(". "))
            return text[0].upper() + text[1:] if is_first else text

        every = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        return re.sub(rf"(?<!\w)(?:{every})(?!\w)", typeset, message)
