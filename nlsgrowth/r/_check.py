"""A fit's answer beside R's."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError, give_warnings
from nlsgrowth._finding import warning
from nlsgrowth._messages import listing, sentences
from nlsgrowth._typing import Array
from nlsgrowth.fitting._covariance import CovarianceOptions
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.r._description import Description, describe
from nlsgrowth.r._fsa import fsa_function
from nlsgrowth.r._ogive import is_a_glm, is_a_glmer
from nlsgrowth.r._session import RError, RUnavailableError, Session, session
from nlsgrowth.text._rendering import Summary, Table, figure
from nlsgrowth.text._tabulated import Tabulated

OURS, FISH, LOGLIK = "nlsgrowth", "fish", "log-likelihood"


class Tolerance(NamedTuple):
    """For estimates in standard errors, for standard errors as a share, and for the likelihood."""

    estimates: float
    errors: float
    loglik: float


_OF_NLS = Tolerance(1e-3, 1e-3, 1e-4)
_OF_OPTIM = Tolerance(0.01, 0.01, 0.01)
_OF_INTEGRALS = Tolerance(0.1, 0.1, 0.2)  # which each side takes by its own rule


def _function(fit: Fit) -> str:
    if is_a_glm(fit) and not fit.random:
        return "glm"
    return "nls" if fit.spec.least_squares else "optim"


def _tolerance(fit: Fit) -> Tolerance:
    sampled = fit.spec.sampled
    if fit.random or (sampled is not None and sampled.retention is not None):
        return _OF_INTEGRALS
    return _OF_OPTIM if _function(fit) == "optim" else _OF_NLS


def _our_errors(fit: Fit) -> Array:
    """Return the standard errors of the kind that R gives."""
    kind = "hessian" if _function(fit) == "optim" else "nonrobust"
    return fit.with_covariance(CovarianceOptions(kind)).errors


def _column(answer: dict[str, Any]) -> list[float]:
    return [*answer["params"], *answer["errors"], *answer["loglik"], *answer["fish"]]


class RCheck(Tabulated):
    """A fit beside R's refit of the same table, as `GrowthResults.check_with_r` returns it.

    Attributes
    ----------
    table : DataFrame
        A row for each estimate, each standard error, the log-likelihood and the number of fish.
        The columns are ``nlsgrowth``, ``R``, and ``FSA``, ``nlme`` or ``lme4`` where that
        fitted it too. The ``difference`` from R is in standard errors for an estimate, relative for
        a standard error, and else absolute; ``agrees`` says whether it is within the tolerance.
    agrees : bool
        Whether all of them are. It is False too where R found no optimum.
    notes : list of str
    """

    def __init__(self, fit: Fit) -> None:
        fit = fit.original
        if not fit.converged:
            raise DataError(sentences("There is no optimum for R to confirm.", *fit.own_warnings))
        (model, computed), r = describe(fit), session()
        if fit.random and r.version("Matrix") is None:
            raise RUnavailableError(
                "The check of random effects needs R's package Matrix, which is not installed. In "
                'R, run: install.packages("Matrix")'
            )
        self._tolerance = _tolerance(fit)
        rows = [*fit.names, *(f"std err of {name}" for name in fit.names), LOGLIK, FISH]
        errors = _our_errors(fit)
        table = pd.DataFrame({OURS: [*fit.params, *errors, fit.llf, fit.nobs]}, rows)
        failure, function = None, _function(fit)
        try:
            table["R"] = _column(r.call(f"check_by_{function}", model=model))
        except RError as error:
            table["R"] = np.nan
            failure = warning(
                "r_failed", "R stopped, so the fit is not confirmed: {cause}", cause=str(error)
            )
        notes = [] if failure else _add_a_package(table, fit, model, r)
        table["difference"] = _differences(fit, table, "R")
        table["agrees"] = self._within_tolerance(fit, table, "R")
        if "FSA" in table:
            table["agrees"] &= self._within_tolerance(fit, table, "FSA")
        self.agrees = bool(table["agrees"].all()) and not failure
        self._method = f"{function} in R {r.version('R')}"
        if self.agrees:
            verdict = ["The answers agree."]
        else:
            apart = table.index[~table["agrees"]].tolist()
            differs = warning("r_disagrees", "R gives another answer, in {names:and}.", names=apart)
            verdict = [failure or differs]
            give_warnings(verdict)
        notes = [*verdict, *self._how(fit, computed), *notes]
        lead = f"{fit.spec.sample.formula}, refitted by {self._method}"
        super().__init__("Check against R", table, notes, [lead])

    def _within_tolerance(self, fit: Fit, table: pd.DataFrame, theirs: str) -> Array:
        count, (estimates, errors, loglik) = len(fit.params), self._tolerance
        loglik += fit.integral_error
        most = np.array([*[estimates] * count, *[errors] * count, loglik, 0])
        within = np.abs(_differences(fit, table, theirs)) <= most
        if table[theirs].notna().any():
            within[count:-2] |= not _errors_compare(fit)
            within[-2] |= fit.exact  # whose likelihood is one of rounding errors
        return np.asarray(within)

    def _how(self, fit: Fit, computed: list[str]) -> list[str]:
        estimates, errors, loglik = self._tolerance
        but = " but for each fish's maturity as 1 or 0" * fit.spec.family.of_stages
        start = (
            "found its own start"
            if _function(fit) == "glm"
            else "started a standard error from the estimates"
        )
        notes = [
            f"R got the table as it was given{but}, chose the rows and built the groups itself, "
            f"and {start}. To agree is to be within "
            f"{estimates:g} standard errors in each estimate, {100 * errors:g}% in each standard "
            f"error and {loglik:g} in the log-likelihood."
        ]
        if computed:
            notes.append(f"R cannot read {listing(computed)}, so it took those values unchecked.")
        if not _errors_compare(fit):
            cause = "the curve fits exactly" if fit.exact else "an estimate lies on a bound"
            notes.append(f"The standard errors are not compared, since {cause}.")
        elif _function(fit) == "optim":
            notes.append("On both sides the standard errors are from the observed Hessian.")
        elif fit.covariance_options.kind != "nonrobust":
            of = "least squares" if fit.spec.least_squares else "glm"
            notes.append(f"On both sides the standard errors are the ordinary ones of {of}.")
        return notes

    def summary(self) -> Summary:
        """Return both answers for printing, or for ``as_html``, ``as_latex`` and ``as_csv``."""
        answers, rows = self.table.drop(columns=["difference", "agrees"]), []
        for (name, values), agrees in zip(answers.iterrows(), self.table["agrees"], strict=True):
            texts = [figure(value, 7) for value in values]
            texts = [text.partition(".")[0] for text in texts] if name == FISH else texts
            rows.append([str(name), *texts, "yes" if agrees else "no"])
        table = Table(rows, "l" + "r" * (len(answers.columns) + 1), ["", *answers, "agrees"])
        return Summary(self._title, self._lead, [table], self.notes)


def method_of(check: RCheck, fit: Fit) -> str:
    """Name the function and the R that checked a fit; refuse the check of another."""
    if not np.array_equal(check.table[OURS].iloc[: len(fit.original.params)], fit.original.params):
        raise DataError("The check must be what this fit's own check_with_r() returned.")
    return check._method  # noqa: SLF001


def _errors_compare(fit: Fit) -> bool:
    """Tell whether the errors mean the same; off least squares, R holds what is on a bound."""
    is_held = not fit.spec.least_squares and bool(fit.spec.bounds_reached(fit.params))
    return not (fit.exact or is_held)


def _differences(fit: Fit, table: pd.DataFrame, theirs: str) -> Array:
    count, ours = len(fit.params), table[OURS].to_numpy()
    # An estimate without a standard error, or with none to speak of, is judged by its own size.
    errors = np.fmax(ours[count:-2], 1e-5 * np.abs(fit.params) + 1e-9)
    with np.errstate(all="ignore"):
        return np.asarray((ours - table[theirs].to_numpy()) / [*errors, *ours[count:-2], 1, 1])


def _add_a_package(table: pd.DataFrame, fit: Fit, model: Description, r: Session) -> list[str]:
    """Add the answer of FSA, nlme or lme4 where one has the model, and say what it is."""
    if is_a_glmer(fit):
        package, arguments = "lme4", {"model": model}
        meaning = "lme4 is glmer with 25 nodes. Its answer is shown, and not judged."
    elif fit.random and not fit.spec.family.of_stages:
        package, arguments = "nlme", {"model": model}
        meaning = "nlme linearises the curve, so its answer differs a little and is not judged."
    elif fit.spec.least_squares and "lived" not in model and (function := fsa_function(fit.spec)):
        package, arguments = "FSA", {"model": model, "growth": function}
        meaning = (
            f"FSA is nls on that package's own {function['type']} function {function['param']}."
        )
    else:
        return []
    if r.version(package) is None:
        return [f"The R package {package} is not installed, so it was not asked."]
    try:
        table[package] = _column(r.call(f"check_by_{package.lower()}", **arguments))
    except RError as error:
        return [f"{package} gave no answer: {str(error).strip().rstrip('.')}."]
    return [meaning]
