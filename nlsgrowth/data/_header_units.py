"""The units of length and of time that headers state, as in ``length_mm`` and ``Age (months)``."""

import ast
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from nlsgrowth.data._liberty import is_in_years
from nlsgrowth.data._sample import Sample

_ARITHMETIC = re.compile(
    r"[*/^]|\s[-+]\s|[-+]\s*\d+\)|^(\w+\.)?(I|Q|log\w*|sqrt|exp|center|scale)\("
)
_BRACKET = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_WORD = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]{2,}(?=[cm]m\b)|[^\W\d_][^\W\dA-Z_]*")
_ROUNDING = 0.02  # a month of 30 days is still a month


@dataclass(frozen=True)
class Dimension:
    """Each unit's size, and a pattern of its spellings.

    A `short` spelling is also a common word or initial, so it counts only at the end of a header.
    """

    sizes: Mapping[str, float]
    spellings: Mapping[str, str]
    short: Mapping[str, str]

    def unit_in(self, code: str, header: Callable[[str], str] = str) -> str | None:
        """Return the unit of a column, or of a formula's term such as ``I(days / 365.25)``.

        `header` gives a column's name as its table spells it.
        """
        if code.endswith("_"):  # a Series that kept a column's name, but not its values
            return None
        if not _ARITHMETIC.search(code):
            return self._stated(header(code))
        try:
            size = self._size(ast.parse(code.strip(), mode="eval").body, header)
        except (SyntaxError, ValueError, ZeroDivisionError):
            return None
        sizes = self.sizes.items()
        return next((n for n, own in sizes if math.isclose(size, own, rel_tol=_ROUNDING)), None)

    def _stated(self, header: str) -> str | None:
        """Return the unit in brackets at the end, or else the one among the words."""
        bracket = _BRACKET.search(header)
        for text in [bracket[1], header] if bracket else [header]:
            words = [word.casefold() for word in _WORD.findall(text)]
            found = {
                unit
                for unit, pattern in self.spellings.items()
                if any(re.fullmatch(pattern, word) for word in words)
            }
            if not found and words and (len(words) > 1 or text != header):
                found = {self.short[words[-1]]} if words[-1] in self.short else found
            if found:
                # Tenths of a mm, as in "length (0.1 mm)", are none of the units.
                is_scaled = re.search(r"\d[.,]\d|\b10+ ?[cm]?m\b|\btenths?\b", text)
                return found.pop() if len(found) == 1 and not is_scaled else None
        return None

    def _size(self, node: ast.expr, header: Callable[[str], str]) -> float:
        """Return the size of an expression's unit, or NaN if it has none that is sure."""
        match node:
            case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
                unit = None if _ARITHMETIC.search(header(name)) else self._stated(header(name))
                return self.sizes.get(unit or "", math.nan)
            case ast.Attribute(attr="days"):  # of a difference of dates
                return self.sizes.get("day", math.nan)
            case ast.Call(ast.Name("I"), [inner]):
                return self._size(inner, header)
            case ast.BinOp(inner, ast.Div(), ast.Constant(int(by) | float(by))):
                return self._size(inner, header) * by
            case ast.BinOp(inner, ast.Mult(), ast.Constant(int(by) | float(by))) | ast.BinOp(
                ast.Constant(int(by) | float(by)), ast.Mult(), inner
            ):
                return self._size(inner, header) / by
            case ast.BinOp(left, ast.Add() | ast.Sub(), right):
                parts = (each for each in (left, right) if not isinstance(each, ast.Constant))
                sizes = [self._size(each, header) for each in parts] or [math.nan]
                return (
                    sizes[0] if math.isclose(sizes[0], sizes[-1], rel_tol=_ROUNDING) else math.nan
                )
        return math.nan


LENGTH = Dimension(
    {"mm": 0.1, "cm": 1.0, "m": 100.0, "in": 2.54},
    {
        "mm": r"([tfs]?l|len|length)?mm|millimet(re|er)s?",
        "cm": r"([tfs]?l|len|length)?cm|centimet(re|er)s?",
        "m": r"met(re|er)s?",
        "in": r"inch(es)?",
    },
    {"m": "m", "in": "in"},
)
TIME = Dimension(
    {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25},
    {
        "year": r"(age)?(years?|yrs?)|a\u00f1os|anos|ans|jahre",
        "month": r"(age)?months?|mths?|meses|mois|monate",
        "week": r"(age)?weeks?|wks?|semanas|semaines|wochen",
        "day": r"(age)?days?|d[i\u00ed]as|jours|tage",
    },
    {"y": "year", "mo": "month", "mos": "month", "d": "day"},
)


def is_dated(sample: Sample) -> bool:
    """Tell whether times at liberty are from dates or durations, and so in years."""
    return sample.inputs is not None and is_in_years(sample)


def units_of(*samples: Sample) -> tuple[str | None, str | None]:
    """Return the units of length and of time that a model's tables state and agree on."""
    lengths, times = (set(each) - {None} for each in zip(*map(_units, samples), strict=True))
    return lengths.pop() if len(lengths) == 1 else None, times.pop() if len(times) == 1 else None


def _units(sample: Sample) -> tuple[str | None, str | None]:
    lengths, times = [sample.size_term.code], [sample.age_term.code]
    if sample.inputs is not None:  # the formula is of two lengths
        lengths, times = lengths + times, sample.also

    def agreed(dimension: Dimension, codes: list[str]) -> str | None:
        units = {dimension.unit_in(code, sample.scope.header) for code in codes}
        return units.pop() if len(units) == 1 else None

    return agreed(LENGTH, lengths), "year" if is_dated(sample) else agreed(TIME, times)
