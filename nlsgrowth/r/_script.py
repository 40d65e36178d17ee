"""A short script in base R that repeats a fit, for a reader to run."""

import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.r._equation import REquation, box_of
from nlsgrowth.r._formulas import r_value
from nlsgrowth.r._ogive import glm_lines, is_a_glm
from nlsgrowth.r._table import Names, RTable, labels_of
from nlsgrowth.text._code import MOST_ROWS, Code, wrapped


def r_vector(values: Any, indent: str = "    ") -> str:
    """Write numbers, to their last digit, or texts as an R vector."""
    return f"c({wrapped(map(r_value, np.ravel(values).tolist()), indent)})"


def _folded(code: str) -> str:
    """Break a long line of R, only after an operator or a comma, so that R reads on."""
    if '"' in code:
        return code
    glued = re.sub(r"(?<=\S) (?=[-+*/~<%=])", "\0", code)
    lines = textwrap.wrap(
        glued, 88, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(lines).replace("\0", " ")


def _column(values: pd.Series) -> str:
    if values.dtype.kind in "biuf":
        return r_vector(values.to_numpy(bool if values.dtype.kind == "b" else float))
    codes, labels, is_in_order = labels_of(values)
    met = [labels[code] for code in np.unique(codes)]
    levels = r_vector(np.array(met if is_in_order else sorted(met), object))
    return f"factor({r_vector(np.array(labels, object)[codes])},\n    levels = {levels})"


def _classing(column: str, stages: Mapping[str, list[Any]] | None) -> str:
    """Return the lines that take a file's stages to 1 and 0, and stop at anything else."""
    lines = ""
    if stages:
        labels = r_vector(np.array([*stages["mature"], *stages["immature"]], object))
        lines = f"{column} <- 1 * (match({column}, {labels}) <= {len(stages['mature'])})\n"
    return f"{lines}stopifnot({column} %in% 0:1)  # each row's fish are all mature (1), or none\n"


def _data(table: RTable, after_reading: str) -> tuple[str, str]:
    """Return the lines that hold the rows used, and those that would read them."""
    used = table.sample.used
    reading = f'fish <- read.csv("fish.csv")  # the rows used, as {", ".join(table.columns)}\n'
    reading += after_reading
    if used.sum() > MOST_ROWS:
        return reading, reading
    parts = (f"  {name} = {_column(values[used])}" for name, values in table.columns.items())
    return "fish <- data.frame(\n{}\n)\n".format(",\n".join(parts)), reading


def _rounded_estimates(fit: Fit, lower: Array, upper: Array) -> Array:
    """Round the estimates, as finely as their correlations need for R to find its way back."""
    tangent = fit.linearisation
    reach = np.sqrt(tangent.ssr / fit.nobs) / np.linalg.norm(tangent.jacobian, axis=1)
    places = np.clip(-np.floor(np.log10(np.maximum(reach, 1e-12))), -10, 12).astype(int)
    values = [round(float(v), p) for v, p in zip(fit.params, places, strict=True)]
    return np.clip(values, lower, upper)


class _RScript:
    """The steps after the data. A parameter with groups is a vector of coefficients."""

    def __init__(self, fit: Fit) -> None:
        self.fit, self.spec, self.equation = fit, fit.spec, REquation.of(fit.spec)
        self.function = "growth" if fit.spec.family.is_growth else "curve"
        self.names = Names(self.equation.parameters.values())
        self.table = table = RTable(fit.spec.sample, self.names)
        inputs = {"t": table.age}
        if table.time:
            inputs = {"L": table.age, "dt": table.time, "t1": table.released}
        self.inputs = {
            n: text for n, text in inputs.items() if n != "t1" or n in self.equation.curve
        }
        self.lower, self.upper = box_of(fit)

    def _designs(self) -> dict[str, str]:
        """Name the design of each distinct formula."""
        formulas = list(dict.fromkeys(self.table.formulas.values()))
        return {text: f"design.{at}" for at, text in enumerate(formulas, 1)}

    def _value(self, parameter: str) -> str:
        """Write a parameter's value in each row."""
        layout, name = self.spec.layout, self.equation.parameters[parameter]
        if parameter not in self.table.formulas:
            return r_value(layout.fixed[parameter]) if parameter in layout.fixed else name
        held = np.array([layout.fixed.get(each, np.nan) for each in layout.coefficients[parameter]])
        if not np.isnan(held).any():
            name = r_vector(held)
        elif not np.isnan(held).all():
            name = (
                f"replace({r_vector(held)}, {r_vector(np.flatnonzero(np.isnan(held)) + 1)}, {name})"
            )
        value = f"drop({self._designs()[self.table.formulas[parameter]]} %*% {name})"
        return f"exp({value})" if parameter in self.spec.options.log_linked else value

    def _curve(self) -> str:
        values = map(self._value, self.spec.form.parameters)
        return f"{self.function}({', '.join([*self.inputs.values(), *values])})"

    def _starts(self) -> str:
        layout, values = self.spec.layout, _rounded_estimates(self.fit, self.lower, self.upper)
        parts = []
        for name, each in zip(self.equation.parameters.values(), layout.predictors, strict=True):
            own = values[each.span]
            parts += [f"{name} = {r_vector(own) if len(own) > 1 else r_value(v)}" for v in own[:1]]
        return "start <- list(\n  {}\n)".format(",\n  ".join(parts))

    def _bounds(self) -> str:
        is_bounded = np.isfinite([self.lower, self.upper]).any()
        return f"lower = {r_vector(self.lower)}, upper = {r_vector(self.upper)}" * bool(is_bounded)

    def _by_least_squares(self) -> list[str]:
        size, curve = self.table.size, self._curve()
        formula = f"log({size}) ~ log({curve})" if self.spec.logarithmic else f"{size} ~ {curve}"
        more = f", weights = {self.table.weights}" * (self.table.weights is not None)
        exact = ", scaleOffset = 1" * (self.fit.relative_scatter < 1e-6)
        control = (
            f"nls.control(maxiter = 500, tol = 1e-6, minFactor = 1e-8, nDcentral = TRUE{exact})"
        )
        if bounds := self._bounds():
            more += f', algorithm = "port",\n  {bounds}'
            control = "list(maxiter = 500, rel.tol = 1e-12, sing.tol = 1e-20)"
        return [
            f"control <- {control}",
            "fit <- nls(",
            f"  {_folded(formula)},",
            f"  fish, start, control = control{more}",
            ")",
            "estimates <- coef(fit)",
            "print(summary(fit))",
        ]

    def _by_likelihood(self) -> list[str]:
        fit, spec, table = self.fit, self.spec, self.table
        scale = np.linalg.norm(fit.linearisation.jacobian, axis=1)
        scale = np.maximum(scale / np.sqrt(fit.loss / fit.nobs), 1 / (np.abs(fit.params) + 1))
        known = {"y": table.size, "t": table.age, **self.inputs}
        known |= {
            self.equation.parameters[n]: self._value(n) for n in spec.layout.spread_parameters
        }
        weighted = f" / sqrt({table.weights})" * (table.weights is not None)
        bounds, spread = self._bounds(), f"sd <- ({self.equation.spread}){weighted}"
        if spec.family.of_stages:
            values = ", ".join([table.age, *map(self._value, spec.form.parameters)])
            spread, known = f"rest <- immature.share({values})", {"y": table.size}
        return [
            "minus_loglik <- function(values) with(c(fish, relist(values, start)), {",
            _folded(f"  size <- {self._curve()}"),
            *(_folded(f"  {name} <- {text}") for name, text in known.items() if name != text),
            _folded(f"  {spread}"),
            f"  -sum(log({spec.likelihood.r_density}))",
            "})",
            f"scale <- {r_vector([float(f'{each:.2g}') for each in scale])}",
            "fit <- nlminb(unlist(start), minus_loglik, scale = "
            f"scale{f', {bounds}' * bool(bounds)})",
            "estimates <- fit$par",
            "print(estimates)",
        ]

    def _by_its_equation(self) -> list[str]:
        in_r = self.equation.parameters
        arguments = [*self.inputs, *(in_r[name] for name in self.spec.form.parameters)]
        lines = [f"{n} <- model.matrix({text}, fish)" for text, n in self._designs().items()]
        functions = {self.function: self.equation.curve, "immature.share": self.equation.immature}
        lines += [
            _folded(f"{name} <- function({', '.join(arguments)}) {text}")
            for name, text in functions.items()
            if text
        ]
        lines += ["# The starts are the estimates, rounded.", self._starts()]
        return lines + (
            self._by_least_squares() if self.spec.least_squares else self._by_likelihood()
        )

    def lines(self) -> list[str]:
        counts = self.table.counts
        lines = [f"fish <- fish[rep(seq_len(nrow(fish)), fish${counts}), ]"] * (counts is not None)
        if is_a_glm(self.fit):
            lines += glm_lines(self.fit, self.table)
            lines += ["estimates <- ogive(coef(fit))", "print(summary(fit))", "print(estimates)"]
        else:
            lines += self._by_its_equation()
        if (kind := allowance_of(self.fit).options.kind) != "nonrobust":
            lines.append(f"# R's standard errors are the ordinary ones; the report uses {kind}.")
        return lines


def r_script(fit: Fit) -> Code:
    """Return base R that repeats a growth fit, or raise a DataError that says why there is none."""
    fit = fit.original
    if not fit.converged:
        raise DataError("The fit has no optimum for R to find.")
    if fit.spec.has_latent_values or fit.spec.options.lived:
        raise DataError("No function of base R has this likelihood.")
    script = _RScript(fit)
    steps = "\n".join(script.lines()) + "\n"
    # ascii() keeps a user's text from ending the line of a comment.
    renamed = ((own, name.lstrip("\0")) for name, own in script.names.given.items() if own != name)
    opening = "".join(f"# {own} is {name!a}\n" for own, name in renamed)
    classing = _classing(f"fish${script.table.size}", fit.spec.options.stages)
    data, reading = _data(script.table, classing * fit.spec.family.of_stages)
    return Code(opening, data, steps, reading)
