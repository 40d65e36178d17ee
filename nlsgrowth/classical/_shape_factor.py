"""The shape factor d of Alagaraja and Jhingran (1976), by their equation 11.

    log(weight / area) = C + d * log(length)     isometric if d = 1

The area is that of the fish's outline. The line is fitted by ordinary least squares.
"""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from nlsgrowth._errors import DataError, check_alpha
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.classical._length_weight import COLUMNS, isometry_text
from nlsgrowth.data._columns import as_numbers, refuse_rows
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import caller_scope
from nlsgrowth.plots._regression import plot_line
from nlsgrowth.plots._style import Axes
from nlsgrowth.specification._options import number
from nlsgrowth.text._tabulated import Tabulated


def _logarithm(values: Array, index: pd.Index, name: str) -> Array:
    remedy = "The method takes logarithms: correct it, or make it a missing value."
    column = pd.Series(values, index, name=name)
    refuse_rows(column, values <= 0, "a value of zero or less", remedy, codes=True)
    return np.log(values)


class ShapeFactor(Tabulated):
    """The shape factor of allometric growth, with a test of isometry.

    Attributes
    ----------
    d : float
        The slope of ln(weight / area) on ln length.
    params, bse : Series
        The intercept ``C`` and ``d``, and their standard errors.
    statistic, pvalue : float
        The t test of d = 1.
    regression : statsmodels RegressionResults
        The fit itself.
    """

    def __init__(self, sample: Sample, y: pd.Series) -> None:
        length = sample.age_term.code
        x = _logarithm(sample.age, sample.index, length)
        if len(x) < 3 or not np.ptp(x):
            raise DataError(f"At least three fish, of different {length}, are needed.", length)
        self._points = pd.DataFrame({f"ln {length}": x, y.name: y})
        self.regression = fit = OLS(y, pd.DataFrame({"C": 1.0, "d": x})).fit()
        self.params, self.bse, self.nobs, self.d = fit.params, fit.bse, len(x), fit.params["d"]
        with np.errstate(all="ignore"):
            test = fit.t_test(([0, 1], 1))
            self.statistic, self.pvalue = test.tvalue.item(), test.pvalue.item()
        table = pd.concat([fit.params, fit.bse, self.conf_int()], axis=1)
        super().__init__(
            "Shape factor",
            table.set_axis(COLUMNS, axis=1),
            [
                isometry_text("d = 1", self.statistic, fit.df_resid, self.pvalue),
                str(sample.left_out),
            ],
            [f"{y.name} = C + d * ln {length}, from {len(x):,} fish"],
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence intervals, the lower in column 0 and the upper in column 1."""
        check_alpha(alpha)
        return self.regression.conf_int(alpha)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the logarithms and their line on `ax`, or on new axes, and return the axes."""
        intercept, slope = self.params
        return plot_line(ax, self._points, intercept, slope, self._title)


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
    return ShapeFactor(sample, pd.Series(y, name=f"ln({weight} / area)"))
