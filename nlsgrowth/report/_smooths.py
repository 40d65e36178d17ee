"""What a report says of a smooth: its tests, its degrees of freedom and its shape."""

from contextlib import suppress
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.analysis._groups import Groups
from nlsgrowth.analysis._smooths import smooth_table
from nlsgrowth.analysis._unit_plotting import plot_unit_effects
from nlsgrowth.effects._smooth import Smooth
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.report._contrasts import AGE, LogSizes, averaging, rows_of_groups, usual_age
from nlsgrowth.report._document import Block, Figure, Section
from nlsgrowth.report._draft import Draft, Request
from nlsgrowth.report._effect_tests import in_brackets
from nlsgrowth.report._numbers import rounded, significant
from nlsgrowth.report._symbols import symbol
from nlsgrowth.report._wording import Wording
from nlsgrowth.text._rendering import p_equals

_CENTRAL = 0.025, 0.975  # the quantiles of the covariate between which the shape is described
_POINTS = 101
_LEAST_SWING = 0.2  # of the whole span of sizes


def turning_points(values: Array) -> list[int]:
    """Return the positions of both ends, and of the peaks and troughs that are not slight."""
    least, last = _LEAST_SWING * np.ptp(values), len(values) - 1
    points = [0, *np.flatnonzero(np.diff(np.diff(values) > 0)) + 1, last]
    while len(points) > 2 and (swings := np.abs(np.diff(values[points]))).min() < least:
        pair = points[swings.argmin() :][:2]
        points = [each for each in points if each not in pair or each in (0, last)]
    return [int(each) for each in points]


def _shape_sentence(fit: Fit, smooth: Smooth, words: Wording) -> str:
    sample, name, age = fit.spec.sample, smooth.columns[0], usual_age(fit.spec)
    values = smooth.units.to_numpy(float)[sample.units[smooth.name].of_row][sample.fish]
    least, most = np.quantile(values, _CENTRAL)
    x = np.linspace(least, most, _POINTS)
    rows = rows_of_groups(fit.spec, pd.DataFrame({name: x, AGE: age}))
    logs = averaging(rows[name])[1] @ LogSizes(fit, rows).logs
    if len(logs) < _POINTS or not np.ptp(logs) > 0:
        return ""
    places, unit = 1 - int(np.floor(np.log10(np.ptp(x) / 2))), words.unit(words.name(name))

    def at(point: int) -> str:
        return f"{rounded(x[point], places)} {unit}".strip()

    moves = (
        f"{'rises' if logs[b] > logs[a] else 'falls'} by "
        f"{significant(abs(100 * np.expm1(logs[b] - logs[a])), 2)}% "
        f"from {at(a)} to {at(b)}"
        for a, b in pairwise(turning_points(logs))
    )
    size = f"the fitted {words.noun(words.size)} at {words.at(age)}"
    return f"With {words.noun(name)}, {size} {', then '.join(moves)}."


def _verdict(row: pd.Series, smooth: Smooth, name: str, alpha: float, words: Wording) -> str:
    edf, noun = f"{row['edf']:.1f} effective degrees of freedom", words.noun(smooth.columns[0])
    if np.isnan(row["pvalue"]):
        return f"The smooth of {symbol(name)} on {noun} has {edf}, and was not tested."
    test = in_brackets(row["pvalue"])
    if row["pvalue"] >= alpha:
        return f"The data show no clear change in {symbol(name)} with {noun} {test}."
    if smooth.of_age:
        as_if = f"as if {symbol(name)} changed with {words.x}"
        return f"Sizes depart from the curve's shape, {as_if} {test[:-1]}; {edf})."
    if np.isnan(bends := row["pvalue_nonlinear"]):
        return f"{symbol(name)} changes with {noun} {test[:-1]}; {edf})."
    shape = "and not along" if bends < alpha else "with no clear departure from"
    line = "a straight line" + " in its logarithm" * (name in smooth.multiplied)
    return f"{symbol(name)} changes with {noun} {test}, {shape} {line} ({p_equals(bends)}; {edf})."


def add_smooths(draft: Draft, fit: Fit, request: Request) -> None:
    """Add each smooth's findings and its figure."""
    fit, words, alpha, figures = fit.original, draft.words, request.alpha, list[Block]()
    for smooth in fit.random.smooths:
        rows = smooth_table(fit).loc[smooth.name]
        draft.findings += [
            _verdict(row, smooth, str(n), alpha, words) for n, row in rows.iterrows()
        ]
        has_shape = not (smooth.of_age or fit.spec.sample.inputs)
        if has_shape and not (rows["pvalue"] >= alpha).all():
            with suppress(DataError):
                draft.findings.append(_shape_sentence(fit, smooth, words))
        whose = ", for the largest group" * (len(Groups.of(fit.spec).index) > 1)
        caption = (
            f"{listing(map(symbol, smooth.parameters))} against {words.noun(smooth.columns[0])}"
            f"{whose}, with the {request.level} interval."
        )
        caption += (
            " Each dot is what a class of fish would give by itself." * fit.spec.is_aged_at_random
        )
        figures.append(Figure(caption, partial(plot_unit_effects, fit, None, smooth.name, alpha)))
    if figures:
        draft.results.append(Section("Smooths", figures))
        draft.methods.append(
            "A smooth was tested by likelihood ratios against no effect and, unless it is of "
            f"{words.x}, "
            "against a straight line. One effective degree of freedom is a straight line."
        )
        draft.add_python("print(res.smooths)")
