"""A model without its rows, to be fitted to one group after another."""

from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.comparison._settings import settings_of
from nlsgrowth.model import _columns
from nlsgrowth.model._advice import examined_fit
from nlsgrowth.model._growth_model import GrowthModel
from nlsgrowth.model._likelihood import family_of
from nlsgrowth.model._options import read_options
from nlsgrowth.model._specification import Specification, specify
from nlsgrowth.model._terms import Scope, Term, split_formula


def numbers_or_inf(values: pd.Series) -> Array:
    """Return a column as numbers, with infinity for anything that a fit would refuse."""
    if _columns.is_number(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    if values.dtype.kind != "O":
        return np.full(len(values), np.inf)
    text = _columns.text_among_numbers(values)
    clean = pd.to_numeric(values.astype(object).where(values.notna() & ~text, np.nan))
    return np.where(text, np.inf, clean.to_numpy(dtype=float))


class Recipe:
    """A model less its rows: all that another process needs to fit a group."""

    def __init__(
        self, curve: type[GrowthModel], formula: str, scope: Scope, given: dict[str, Any]
    ) -> None:
        self.curve, self.formula = curve, formula
        options = read_options(family_of(curve), scope, given)
        terms = [Term(side, scope, single=True) for side in split_formula(formula, scope)]
        self.plain = [term.code for term in terms if term.plain]
        terms += [Term(code, scope, single=False) for code in options.by.values()]
        names = [
            *(n for term in terms for n in term.columns),
            options.weights,
            *(options.time or ()),
        ]
        self.columns = [name for name in dict.fromkeys(names) if name is not None]
        self.variables = scope.borrowed
        self._learning = list(dict.fromkeys(n for t in terms if t.learns for n in t.columns))
        self._reference: dict[str, pd.Series] = {}
        # Arrays among the options have become columns.
        self.options = {
            **given,
            "by": options.by,
            "weights": options.weights,
            "variance": options.variance,
        }
        if options.time is not None:
            self.options["time"] = options.time
        self.checked = options
        constants = options.form.constants.items()
        self.chosen = [n for n, rule in constants if callable(rule) and n not in options.constants]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "checked"}

    def learn_on(self, frame: pd.DataFrame) -> None:
        """Keep the usable rows of all groups, if a term such as ``center`` learns from them."""
        if not self._learning:
            return
        usable, columns = frame[self.columns].notna().all(axis=1).to_numpy(), {}
        if (weights := self.checked.weights) is not None:
            usable = usable & (numbers_or_inf(frame[weights]) > 0)
        for name in self._learning:
            numbers = pd.Series(numbers_or_inf(frame[name]), name=name)
            numeric = np.isfinite(numbers).any()
            usable = usable & (np.isfinite(numbers.to_numpy()) | (not numeric))
            columns[name] = numbers if numeric else frame[name].reset_index(drop=True)
        if usable.any():
            self._reference = {n: _columns.without_gaps(v[usable]) for n, v in columns.items()}

    def specification(self, rows: pd.DataFrame) -> Specification:
        """Return one group's model."""
        scope = Scope(rows, self.variables, self._reference)
        return specify(family_of(self.curve), self.formula, scope, self.options)

    def rows(self, groups: list[pd.DataFrame]) -> list[dict[str, Any]]:
        """Fit groups one by one, each to a row of the table."""
        return [self._row(rows) for rows in groups]

    def _row(self, rows: pd.DataFrame) -> dict[str, Any]:
        try:
            fit = examined_fit(self.specification(rows))
        except (DataError, np.linalg.LinAlgError) as error:
            return {"n": len(rows), "converged": False, "reason": str(error), "refused": True}
        row = {"n": fit.nobs, "converged": fit.converged, "reason": " ".join(fit.warnings)}
        row["suspect"] = next(iter(fit.input_warnings), None)
        if fit.converged:
            errors = {f"se_{n}": error for n, error in zip(fit.names, fit.errors, strict=True)}
            row |= {**fit.estimates, **errors, "ssr": fit.ssr, "aic": fit.aic}
            row["settings"] = settings_of(fit.spec, self.chosen)
        return row
