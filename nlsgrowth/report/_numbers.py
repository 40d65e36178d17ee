"""Estimates rounded to match their intervals, as in 442 (406 to 607).

The distance from the estimate to the nearer end of its interval keeps two significant digits. The
estimate and both ends are rounded to that decimal place.
"""

import math
import statistics
from collections.abc import Sequence

_MOST_DIGITS = 6
_RAISED = str.maketrans(
    "-0123456789", "\u207b\u2070\xb9\xb2\xb3\u2074\u2075\u2076\u2077\u2078\u2079"
)


def _magnitude(value: float) -> int:
    return math.floor(math.log10(abs(value))) if 0 < abs(value) < math.inf else 0


def _places(estimate: float, lower: float, upper: float) -> int:
    """Return the decimals that give two significant digits to the distance to the nearer end."""
    magnitude = _magnitude(estimate)
    reaches = [abs(end - estimate) for end in (lower, upper)]
    if not (reaches := [each for each in reaches if 0 < each < math.inf]):
        return 2 - magnitude
    places = 1 - math.floor(math.log10(float(f"{min(reaches):.2g}")))
    return min(places, _MOST_DIGITS - 1 - magnitude) if estimate else places


def rounded(value: float, places: int) -> str:
    """Write a number with a true minus sign; below zero, `places` rounds to tens and more."""
    if math.isnan(value):
        return ""
    if math.isinf(value):
        return "\u221e" if value > 0 else "\u2212\u221e"
    text = f"{round(value, places):z,.{max(places, 0)}f}"
    return text.replace("-", "\u2212")


def significant(value: float, digits: int = 3) -> str:
    """Write a number that has no interval, without zeros at the end of its decimals."""
    if not 0 < abs(value) < math.inf:
        return rounded(value, 0)
    text = rounded(value, max(digits - 1 - _magnitude(value), 0))
    return text.rstrip("0").rstrip(".") if "." in text else text


def power_of_ten(value: float) -> tuple[float, str]:
    """Return the scale in which to write a number below 0.01, and that scale as text."""
    if (power := _magnitude(value)) >= -2:
        return 1.0, ""
    return 10.0**power, f"\u00d7 10{str(power).translate(_RAISED)}"


def estimate_and_interval(
    estimate: float, lower: float, upper: float, usual: int | None = None
) -> tuple[str, str]:
    """Return texts such as "442" and "406 to 607"; the second is empty without an interval.

    The `usual` decimals of a column are taken where they are within one of the row's own.
    """
    if math.isnan(lower) or math.isnan(upper) or lower == upper:
        return significant(estimate, 4 if lower == upper else 3), ""
    places = _places(estimate, lower, upper)
    places = usual if usual is not None and abs(usual - places) <= 1 else places
    # Rounding to hundreds must not turn an end of 369 into 400.
    own = (rounded(v, max(places, min(1 - _magnitude(v), 0))) for v in (estimate, lower, upper))
    value, least, most = own
    if math.isinf(lower) and math.isinf(upper):
        return value, "any value"
    if math.isinf(lower) or math.isinf(upper):
        return value, f"{most} or less" if math.isinf(lower) else f"{least} or more"
    return value, f"{least} to {most}"


def column_texts(rows: Sequence[Sequence[float]]) -> list[tuple[str, str]]:
    """Round rows of an estimate and its two ends alike, as far as their intervals allow."""
    places = [_places(*row) for row in rows if row[1] < row[2]]
    usual = statistics.median_low(places) if places else None
    return [estimate_and_interval(value, lower, upper, usual) for value, lower, upper in rows]
