"""Von Bertalanffy's parameters from straight lines through the mean lengths at age."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, give_warnings
from nlsgrowth._messages import sentences
from nlsgrowth.classical._by_group import ByGroup
from nlsgrowth.classical._lines import (
    LinearEstimate,
    MeanLengths,
    ford_walford_line,
    gulland_holt_line,
    von_bertalanffy_line,
)
from nlsgrowth.classical._screening import warn_of_suspects
from nlsgrowth.curves._allometric import AllometricVonBertalanffy
from nlsgrowth.curves._von_bertalanffy import VonBertalanffy
from nlsgrowth.data._codes import without_sure_codes
from nlsgrowth.data._plus_group import PlusGroup
from nlsgrowth.data._rows import MayLack
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope, caller_scope, group_columns
from nlsgrowth.model._curve_likelihood import family_of
from nlsgrowth.model._growth_model import fit_quietly
from nlsgrowth.model._results import fit_of
from nlsgrowth.plots._style import Panels, panels
from nlsgrowth.specification._options import keeps_suspects
from nlsgrowth.specification._specification import specify
from nlsgrowth.text._tabulated import Tabulated, reasons

T = TypeVar("T")


def _sample(
    formula: str,
    scope: Scope,
    weights: object,
    freq_weights: object,
    subset: object,
    by: object,
    plus_group: object,
) -> Sample:
    weights, counts = scope.name_of(weights, "weights"), scope.name_of(freq_weights, "freq_weights")
    groups, ages = group_columns(by, scope), MayLack(plus_group=PlusGroup.read(plus_group))
    return Sample(formula, scope, {}, weights, subset, True, groups, counts=counts, may_lack=ages)


def _for_each_group(
    title: str, method: Callable[[Sample], T], sample: Sample, keep: bool
) -> T | ByGroup:
    """Apply a method to the rows without their codes, or to those of each group."""
    if sample.also:
        return ByGroup(title, sample, method, keep)
    return method(sample if keep else without_sure_codes(sample))


def _applied(
    title: str,
    method: Callable[[MeanLengths], LinearEstimate],
    sample: Sample,
    d: float,
    age_class: float | None,
    suspects: str | None,
) -> LinearEstimate | ByGroup:
    """Apply a method, after any warning on the rows, which may be why it has no answer."""
    keep = keeps_suspects(suspects)

    def screened(group: Sample) -> LinearEstimate:
        notes = warn_of_suspects(
            group, lambda rows: method(MeanLengths.of(rows, d, age_class)).params, keep
        )
        found = method(MeanLengths.of(group, d, age_class))
        found.notes[:0] = notes
        return found

    return _for_each_group(title, screened, sample, keep)


def ford_walford(
    formula: str,
    data: Any,
    *,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
    by: Any = None,
    freq_weights: Any = None,
    suspects: str | None = None,
    plus_group: float | bool | None = None,
) -> LinearEstimate | ByGroup:
    """Estimate Linf and K from each mean length against the one a step younger.

    With a shape factor `d`, this is Alagaraja and Jhingran's equation 7. The arguments are those
    of `classical_estimates`.

    Returns
    -------
    LinearEstimate
        With ``params`` and ``plot()``; with `by`, a `ByGroup` of them.

    Raises
    ------
    DataError
        With the cause, if the method has no answer.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, freq_weights, subset, by, plus_group)
    return _applied("Ford-Walford", ford_walford_line, sample, d, age_class, suspects)


def gulland_holt(
    formula: str,
    data: Any,
    *,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
    by: Any = None,
    freq_weights: Any = None,
    suspects: str | None = None,
    plus_group: float | bool | None = None,
) -> LinearEstimate | ByGroup:
    """Estimate Linf and K from the growth rate between ages against the length.

    It takes uneven steps of age, and underestimates K where they are long. The arguments, result
    and errors are those of `ford_walford`.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, freq_weights, subset, by, plus_group)
    return _applied("Gulland-Holt", gulland_holt_line, sample, d, age_class, suspects)


def von_bertalanffy_plot(
    formula: str,
    data: Any,
    *,
    Linf: float | None = None,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
    by: Any = None,
    freq_weights: Any = None,
    suspects: str | None = None,
    plus_group: float | bool | None = None,
) -> LinearEstimate | ByGroup:
    """Estimate K and t0 from ``-ln(1 - L / Linf)`` against age.

    With a shape factor `d`, this is Alagaraja and Jhingran's equation 8. The arguments are those
    of `classical_estimates`, and the result and errors those of `ford_walford`.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, freq_weights, subset, by, plus_group)
    return _applied(
        "Von Bertalanffy plot",
        lambda means: von_bertalanffy_line(means, Linf),
        sample,
        d,
        age_class,
        suspects,
    )


class ClassicalEstimates(Tabulated):
    """The linear methods beside the direct fit.

    Attributes
    ----------
    table : DataFrame
        Linf, K, t0, the SSR over the fish, and the ``reason`` where a method has no answer.
    estimates : dict
        The result of each method that has one, the direct fit included.
    """

    estimates: dict[str, Any]

    def plot(self, axes: Panels | None = None) -> Panels:
        """Draw each linear method that has an answer, and return the axes."""
        lines = [each for each in self.estimates.values() if isinstance(each, LinearEstimate)]
        if not lines:
            raise DataError(sentences("No linear method has an answer to draw.", self.notes[0]))
        axes = panels(axes, len(lines), 3)
        for each, ax in zip(lines, axes, strict=False):
            each.plot(ax)
        return axes


def classical_estimates(
    formula: str,
    data: Any,
    *,
    Linf: float | None = None,
    d: float = 1.0,
    weights: Any = None,
    age_class: float | None = None,
    subset: Any = None,
    by: Any = None,
    freq_weights: Any = None,
    suspects: str | None = None,
    plus_group: float | bool | None = None,
) -> ClassicalEstimates | ByGroup:
    """Set Ford-Walford, Gulland-Holt and the von Bertalanffy plot beside the direct fit.

    Parameters
    ----------
    formula : str
        ``"length ~ age"``.
    data : DataFrame or dict
        Single fish, or mean lengths at age.
    Linf : float, optional
        For the von Bertalanffy plot; Ford-Walford's by default.
    d : float, optional
        The shape factor of allometric growth.
    weights : str or array_like, optional
        Weights, for the means and the direct fit. Every age counts alike in the lines.
    age_class : float, optional
        The width of the classes in which to pool fractional ages.
    subset : array_like, optional
        A mask, or index labels, of the rows to use, such as one sex.
    by : str, list of str or array_like, optional
        Columns of groups, each of which is treated by itself. The result is then a `ByGroup`.
    freq_weights : str or array_like, optional
        The number of fish that each row stands for.
    suspects, plus_group : optional
        As in `GrowthModel.from_formula`.

    Returns
    -------
    ClassicalEstimates
        With ``table`` and ``plot()``. A method without an answer keeps its row, with the reason.
    """
    sample = _sample(formula, caller_scope(data, 0), weights, freq_weights, subset, by, plus_group)
    keep = keeps_suspects(suspects)
    method = partial(_side_by_side, Linf=Linf, d=d, age_class=age_class, keep=keep)
    return _for_each_group("Classical estimates", method, sample, keep)


def _side_by_side(
    sample: Sample, Linf: float | None, d: float, age_class: float | None, keep: bool
) -> ClassicalEstimates:
    means = MeanLengths.of(sample, d, age_class)
    curve = VonBertalanffy if d == 1 else AllometricVonBertalanffy
    options = {
        "weights": sample.weights_column,
        "freq_weights": sample.counts_column,
        "subset": sample.used,
        "fixed": {} if d == 1 else {"d": d},
        "suspects": "keep" if keep else None,
        "plus_group": sample.may_lack.plus_group and sample.may_lack.plus_group.option,
    }
    spec = specify(family_of(curve), sample.formula, sample.scope.again(), options, sample.left_out)
    results = fit_quietly(curve, spec)
    fit = fit_of(results)

    def direct() -> Any:
        if not fit.converged:
            raise DataError(sentences(*fit.own_warnings))
        return results

    methods: dict[str, Callable[[], Any]] = {
        "Ford-Walford": lambda: ford_walford_line(means),
        "Gulland-Holt": lambda: gulland_holt_line(means),
        "von Bertalanffy plot": lambda: von_bertalanffy_line(means, Linf),
        "direct fit": direct,
    }
    table = pd.DataFrame(np.nan, list(methods), ["Linf", "K", "t0", "SSR"])
    table["reason"] = pd.Series("", table.index, dtype=object)
    estimates, cautions = {}, {}
    for name, method in methods.items():
        try:
            estimates[name] = found = method()
        except DataError as error:
            table.loc[name, "reason"] = error.message
            continue
        table.loc[name, found.params.index] = found.params
        own = [note for note in getattr(found, "notes", ()) if note != str(means.sample.left_out)]
        cautions[name] = sentences(*own)
        if "t0" in found.params:
            table.loc[name, "SSR"] = fit.spec.problem.ssr(found.params.to_numpy()[None])[0]
    give_warnings(fit.input_warnings)
    notes = [*fit.input_warnings, *reasons(table["reason"]), *reasons(cautions)]
    notes.append(str(means.sample.left_out))
    notes.append("The lines give no valid standard errors; report the direct fit.")
    result = ClassicalEstimates("Classical estimates and the direct fit", table, notes)
    result.estimates = estimates
    return result
