"""Straight lines between logarithms: weight on length, and the shape factor.

Both are fitted by ordinary least squares, with a t test of the slope against isometry:

    log(weight) = log(a) + b * log(length)       isometric if b = 3
    log(weight / area) = C + d * log(length)     isometric if d = 1

The second is equation 11 of Alagaraja and Jhingran (1976), with the area of the fish's outline.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.regression.linear_model import OLS

from nlsgrowth._errors import DataError, check_alpha
from nlsgrowth._finding import is_warning
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.classical._by_group import ByGroup
from nlsgrowth.classical._screening import warn_of_suspects
from nlsgrowth.data._codes import without_sure_codes
from nlsgrowth.data._columns import as_numbers, refuse_rows
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import caller_scope, group_columns
from nlsgrowth.plots._curves import Explanation, Series, plot_curves
from nlsgrowth.plots._regression import plot_line
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import keeps_suspects, number
from nlsgrowth.text._rendering import p_equals
from nlsgrowth.text._tabulated import Tabulated


def _logarithm(values: Array, index: pd.Index, name: str) -> Array:
    remedy = "The method takes logarithms: correct it, or make it a missing value."
    column = pd.Series(values, index, name=name)
    refuse_rows(column, values <= 0, "a value of zero or less", remedy, codes=True)
    return np.log(values)


class LogLine(Tabulated):
    """A regression of natural logarithms, with a test of its slope against isometry.

    Attributes
    ----------
    params, bse : Series
        The intercept and the slope, and their standard errors.
    statistic, pvalue : float
        The t test of the slope against its isometric value.
    regression : statsmodels RegressionResults
        The fit itself.
    """

    def __init__(
        self, title: str, sample: Sample, y: pd.Series, names: Sequence[str], isometric: float
    ) -> None:
        self._sample, length = sample, sample.age_term.code
        x = _logarithm(sample.age, sample.index, length)
        if len(x) < 3 or not np.ptp(x):
            raise DataError(f"At least three fish, of different {length}, are needed.", length)
        self._points = pd.DataFrame({f"ln {length}": x, y.name: y})
        self.regression = fit = OLS(y, pd.DataFrame({names[0]: 1.0, names[1]: x})).fit()
        self.params, self.bse, self.nobs = fit.params, fit.bse, len(x)
        with np.errstate(all="ignore"):
            test = fit.t_test(([0, 1], isometric))
            self.statistic, self.pvalue = test.tvalue.item(), test.pvalue.item()
        table = pd.concat([fit.params, fit.bse, self.conf_int()], axis=1)
        verdict = "is compatible with" if self.pvalue >= 0.05 else "departs from"
        super().__init__(
            title,
            table.set_axis(["estimate", "std err", "[0.025", "0.975]"], axis=1),
            [
                f"Growth {verdict} isometry ({names[1]} = {isometric:g}): "
                f"t = {self.statistic:.2f}, df = {fit.df_resid:.0f}, {p_equals(self.pvalue)}.",
                str(sample.left_out),
            ],
            [f"{y.name} = {names[0]} + {names[1]} * ln {length}, from {len(x):,} fish"],
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals, the lower in column 0 and the upper in column 1."""
        check_alpha(alpha)
        return self.regression.conf_int(alpha)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the logarithms and their line on `ax`, or on new axes, and return the axes."""
        intercept, slope = self.params
        return plot_line(ax, self._points, intercept, slope, self._title)


class LengthWeight(LogLine):
    """The relation ``weight = a * length ** b``; see `LogLine` for the rest.

    Attributes
    ----------
    a, b : float
        The factor, for the median weight, and the exponent.
    correction : float
        ``exp(s ** 2 / 2)``, which turns the median weight into the mean.
    """

    def __init__(self, sample: Sample) -> None:
        name = sample.size_term.code
        y = pd.Series(_logarithm(sample.size, sample.index, name), name=f"ln {name}")
        super().__init__("Length-weight relation", sample, y, ["ln_a", "b"], 3)
        self.a, self.b = float(np.exp(self.params["ln_a"])), float(self.params["b"])
        self.correction = float(np.exp(self.regression.scale / 2))
        self.notes.append(
            f"a = {self.a:.5g} gives the median weight; the mean is {self.correction:.5g} times it."
        )

    def predict(self, length: Any, bias_correction: bool = True) -> pd.Series:
        """Return the mean weight at each length, or without `bias_correction` the median."""
        return self.get_prediction(length)["mean" if bias_correction else "median"]

    def get_prediction(self, length: Any, alpha: float = 0.05) -> pd.DataFrame:
        """Return the median and mean weight at each length, with their intervals."""
        check_alpha(alpha)
        new = self._sample.new_rows(length)
        x = _logarithm(new.places.age, new.index[new.complete], self._sample.age_term.code)
        design = np.column_stack([np.ones(len(x)), x])
        logs = self.regression.get_prediction(design).summary_frame(alpha)
        table = np.exp(logs.drop(columns="mean_se"))
        table.insert(0, "median", table["mean"])
        table[["mean", "mean_ci_lower", "mean_ci_upper"]] *= self.correction
        table = table.set_axis(np.flatnonzero(new.complete)).reindex(range(len(new.index)))
        return table.set_axis(new.index)


def _screened(sample: Sample, keep: bool) -> LengthWeight:
    relation = LengthWeight(sample)
    relation.notes[:0] = warn_of_suspects(sample, lambda rows: LengthWeight(rows).params, keep)
    return relation


class LengthWeightByGroup(ByGroup):
    """Each group's length-weight relation; see `ByGroup` for the rest.

    Attributes
    ----------
    table : DataFrame
        Each group's ``a``, and its ``b`` with the standard error, the 95% interval and the
        ``pvalue`` of isometry.
    tests : DataFrame
        F tests, under one residual variance, that the groups share b, share a given one b, and
        share both.
    """

    _PARAMETERS = ("a", "b")

    def __init__(self, sample: Sample, keep: bool) -> None:
        self._sample = sample
        super().__init__("Length-weight relation", sample, partial(_screened, keep=keep), keep)
        self.tests = self._tests()
        self.notes.append("a gives the median weight, and pvalue is that of isometry (b = 3).")

    def _figures(self, fit: LengthWeight) -> dict[str, float]:
        lower, upper = fit.conf_int().loc["b"]
        slope = {"b": fit.b, "se_b": fit.bse["b"], "lower": lower, "upper": upper}
        return {"a": fit.a, **slope, "pvalue": fit.pvalue}

    def _remarks(self, notes: list[str]) -> str:
        return super()._remarks(list(filter(is_warning, notes)))  # the table has the rest

    def _tests(self) -> pd.DataFrame:
        """Analyse the covariance of the groups that have a line."""
        models = [fit.regression.model for fit in self.fits.values()]
        parts = [pd.DataFrame({"x": each.exog[:, 1], "y": each.endog}) for each in models]
        rows = pd.concat(parts, ignore_index=True)
        within = pd.concat([part - part.mean() for part in parts], ignore_index=True)
        parallel, single = (
            OLS(each["y"], each["x"]).fit().ssr for each in (within, rows - rows.mean())
        )
        separate, extra = sum(fit.regression.ssr for fit in self.fits.values()), len(self) - 1
        spare = len(rows) - 2 * len(self)
        steps = {
            "b": (parallel - separate, extra, separate, spare),
            "a, given one b": (single - parallel, extra, parallel, spare + extra),
            "a and b": (single - separate, 2 * extra, separate, spare),
        }
        gain, df, ssr, df_resid = np.transpose(list(steps.values()))
        with np.errstate(all="ignore"):
            ratio = np.maximum(gain, 0) / df / (ssr / df_resid)
        figures = {
            "F": ratio,
            "df": df,
            "df_resid": df_resid,
            "pvalue": special.fdtrc(df, df_resid, ratio),
        }
        return pd.DataFrame(figures, pd.Index(list(steps), name="shared"))

    def _shown(self) -> list[pd.DataFrame]:
        return [*super()._shown(), *[self.tests] * (len(self) > 1)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each group's logarithms and line on `ax`, or on new axes, and return the axes."""
        series, sample = [], self._sample
        for name, fit in self._named().items():
            x, y = fit.regression.model.exog[:, 1], fit.regression.model.endog
            ends = np.array([x.min(), x.max()])
            line = pd.DataFrame({"mean": fit.params["ln_a"] + fit.b * ends}, ends)
            series.append(Series(name, x, y, line))
        labels = f"ln {sample.labels[0]}", f"ln {sample.labels[1]}"
        return plot_curves(ax, series, labels, ", ".join(sample.also), Explanation())


def length_weight(
    formula: str, data: Any, subset: Any = None, *, by: Any = None, suspects: str | None = None
) -> LengthWeight | LengthWeightByGroup:
    """Fit ``weight = a * length ** b`` on logarithms, and test for isometry (b = 3).

    Parameters
    ----------
    formula : str
        ``"weight ~ length"``.
    data : DataFrame or dict
    subset : array_like, optional
        A mask, or index labels, of the rows to use.
    by : str, list of str or array_like, optional
        Columns of groups, each of which gets its own relation.
    suspects : {"screen", "keep"}, optional
        By default codes such as -9 are missing values, and rows in another unit are refused.
        "keep" fits them as they stand.

    Returns
    -------
    LengthWeight
        With ``a``, ``b``, ``pvalue``, ``predict()``, ``get_prediction()`` and ``plot()``.
        With `by`, a `LengthWeightByGroup` of them, with tests that the groups differ.

    Raises
    ------
    DataError
        If some weights or lengths are in another unit than the rest.
    """
    scope = caller_scope(data, 0)
    sample = Sample(formula, scope, {}, None, subset, True, group_columns(by, scope))
    keep = keeps_suspects(suspects)
    if sample.also:
        return LengthWeightByGroup(sample, keep)
    return _screened(sample if keep else without_sure_codes(sample), keep)


class ShapeFactor(LogLine):
    """The shape factor `d` of allometric growth; see `LogLine` for the rest."""

    @property
    def d(self) -> float:
        """The slope of ln(weight / area) on ln length."""
        return float(self.params["d"])


def shape_factor(
    formula: str,
    data: Any,
    *,
    area: str | None = None,
    squares: str | None = None,
    square_area: float = 1.0,
    paper_weight: str | None = None,
    sheet: tuple[float, float] = (1.0, 1.0),
) -> ShapeFactor:
    """Measure d, the slope of ln(weight / outline area) on ln length, and test it against 1.

    This is Alagaraja and Jhingran's equation 11. Give the outline in one of three ways; its unit
    changes the intercept only.

    Parameters
    ----------
    formula : str
        ``"weight ~ length"``.
    data : DataFrame or dict
    area : str, optional
        The column of the outlines' areas.
    squares : str, optional
        The column of squares counted inside each outline on graph paper.
    square_area : float, optional
        The area of one square.
    paper_weight : str, optional
        The column of the weights of the outlines, cut from paper.
    sheet : (float, float), optional
        The area and the weight of a sheet of that paper.

    Returns
    -------
    ShapeFactor
        With ``d``, ``pvalue``, ``conf_int()`` and ``plot()``.
    """
    units = [number("square_area", square_area), *(number("sheet", each) for each in sheet)]
    if len(units) != 3 or min(units) <= 0:
        raise DataError("square_area, and the area and weight in sheet, must be above zero.")
    ways = [(area, 1.0), (squares, units[0]), (paper_weight, units[1] / units[2])]
    given = [(name, unit) for name, unit in ways if name is not None]
    if len(given) != 1:
        raise DataError(
            say("Give the outline in one way: as {area=}, {squares=} or {paper_weight=}.")
        )
    name, unit = given[0]
    scope = caller_scope(data, 0)
    name = name if isinstance(name, str) else scope.add_vector(name, "area")
    sample = Sample(formula, scope, {}, None, None, True, also=[name])
    weight = sample.size_term.code
    outline = _logarithm(unit * as_numbers(sample.columns[name]).to_numpy(), sample.index, name)
    y = _logarithm(sample.size, sample.index, weight) - outline
    return ShapeFactor(
        "Shape factor", sample, pd.Series(y, name=f"ln({weight} / area)"), ["C", "d"], 1
    )
