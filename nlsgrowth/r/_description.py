"""A fitted model as the functions in ``scripts/`` take it."""

from typing import Any

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._alternatives import stratum_columns
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.blocks.tags._flexible_ages import FlexibleAges
from nlsgrowth.blocks.tags._release_ages import EstimatedAges, blur_in_steps
from nlsgrowth.blocks.tags._tagged import Tagged
from nlsgrowth.data._unassigned import has_label
from nlsgrowth.data._units import AGE_CLASS
from nlsgrowth.effects._effect import SIZE
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.r._equation import REquation, box_of
from nlsgrowth.r._ogive import glm_lines, is_a_glm
from nlsgrowth.r._refusals import refuse_unless_in_r
from nlsgrowth.r._table import Names, RTable
from nlsgrowth.specification._random import parameter_of
from nlsgrowth.specification._tagging import has_asymptote

Description = dict[str, Any]

_ON_SIZE = "on.size"  # one more parameter, held at 1, which effects on the size multiply


def describe(fit: Fit) -> tuple[Description, list[str]]:
    """Return the model, and the terms that R cannot read and so gets as numbers."""
    refuse_unless_in_r(fit)
    spec, equation = fit.spec, REquation.of(fit.spec)
    names, layout = Names(), spec.layout
    table = RTable(spec.sample, names)
    parameters = {
        equation.parameters[name]: {
            "formula": table.formulas.get(name),
            "fixed": [layout.fixed.get(each, np.nan) for each in coefficients],
            "log": name in spec.options.log_linked,
        }
        for name, coefficients in layout.coefficients.items()
    }
    likelihood = spec.likelihood
    model: Description = {
        "curve": equation.curve,
        "spread": equation.spread,
        "clock": equation.clock or None,
        "parameters": parameters,
        "immature": equation.immature or None,
        "distribution": spec.options.distribution,
        "outliers": spec.form.outliers,
        "shape": {name: equation.parameters[name] for name in likelihood.shape} or None,
        "logarithmic": spec.logarithmic,
        "estimates": fit.params,
        "steps": _steps(fit),
    }
    if spec.least_squares and fit.on_a_bound:
        model["lower"], model["upper"] = box_of(fit)
    if fit.random:
        model["random"] = _random(fit, table, equation)
        model["carries"] = dict(spec.form.carries) or None
    if is_a_glm(fit):
        model["glm"] = glm_lines(fit, table)
    if SIZE in fit.random.varying and SIZE not in layout.parameters:
        parameters[_ON_SIZE] = {"formula": None, "fixed": [1.0], "log": False}
        model["curve"] = f"{_ON_SIZE} * ({equation.curve})"
    if spec.options.lived:
        model["lived"] = _lived(fit, table, equation)
    if spec.sampled is not None:
        model["sampling"] = _sampling(spec.sampled, table)
    if spec.tagged is not None:
        model["tags"] = _tags(fit, spec.tagged, table, names)
    may_lack = spec.options.may_lack
    optional = [*may_lack.columns, *(n for n, labels in may_lack.groups.items() if None in labels)]
    optional += spec.sample.age_term.columns if may_lack.age else []
    return {**model, "table": table.described(optional)}, table.computed


def _steps(fit: Fit) -> Array:
    """Return independent moves (rows) of one standard error each, that leave no bound reached.

    R starts that far from the estimates, so that it must find the optimum itself.
    """
    covariance = fit.bread * fit.loss / (fit.df_resid or 1)
    errors = np.sqrt(np.abs(np.diag(covariance)))
    errors = np.where(errors > 0, errors, 1.0)
    correlation = np.nan_to_num(covariance / np.outer(errors, errors))
    if held := [bound.row * errors for bound in fit.spec.bounds_reached(fit.params)]:
        pull = correlation @ np.transpose(held)
        correlation = correlation - pull @ np.linalg.pinv(held @ pull) @ pull.T
    variances, directions = np.linalg.eigh(correlation)
    free = variances > 1e-13
    return np.asarray((directions[:, free] * np.sqrt(variances[free])).T * errors)


def _random(fit: Fit, table: RTable, equation: REquation) -> Description:
    in_r, slopes = {SIZE: _ON_SIZE, **equation.parameters}, fit.random.slopes

    def units(name: str) -> str:
        return f"floor({table.age})" if name == AGE_CLASS else table.column(name)

    return {
        f"factor{number}": {
            "columns": [units(name) for name in factor.columns],
            "moved": [in_r[parameter_of(name)] for name in factor.parameters],
            "times": [table.column(slopes[n]) if n in slopes else "1" for n in factor.parameters],
            "multiplied": [name in fit.random.multiplied for name in factor.parameters],
            "sd": [in_r[name] for name in factor.sd_names],
            "correlations": [in_r[name] for name in factor.correlations] or None,
        }
        for number, factor in enumerate(fit.random.factors, 1)
    }


def _lived(fit: Fit, table: RTable, equation: REquation) -> Description:
    yearly = fit.spec.sample.scope.yearly
    assert yearly is not None
    return {
        "increment": equation.increment,
        "year": table.column(yearly.year),
        "years": yearly.table.index,
        "yearly": {name: yearly.table[column] for name, column in table.lived.items()},
    }


def _sampling(sampled: Sampled, table: RTable) -> Description:
    sampling, sample, ages = sampled.sampling, sampled.sample, sampled.ages
    limits = zip(sampling.size_limits or (None, None), (-np.inf, np.inf), strict=True)
    least, most = (
        table.column(limit) if isinstance(limit, str) else end if limit is None else limit
        for limit, end in limits
    )
    unassigned = {
        table.column(name): has_label(sample.scope.keep(name), labels)
        for name, labels in sampling.unassigned.items()
    }
    described: Description = {
        "least": least,
        "most": most,
        "selective": sampling.selective,
        "gear": sampled.retention and vars(sampled.retention),
        "class_width": sampling.class_width,
        "strata": [table.column(name) for name in stratum_columns(sample)] or None,
        "unassigned": unassigned or None,
    }
    if sampling.hidden_ages:
        # The classes of age are part of the model; the aged fish's own ages are R's to read.
        described["ages"] = ages.ages
        described["fraction"] = table.ours("fraction", ages.fraction)
        described["class"] = table.ours("class", ages.read_as + 1)
    if sampled.share_covariates:
        described["kernels"] = [
            table.ours(f"kernel {at}", each) for at, each in enumerate(sampled.kernels.T)
        ]
    if (error := ages.error) is not None:
        described["reading"] = {
            "cv": error.cv,
            "readers": [table.column(name) for name in error.readers] or None,
            "matrix": error.matrix and vars(error.matrix),
        }
    if sampling.known_age is not None and ages.exact is not None:
        described["exact"] = table.ours("exact", ages.exact.astype(float))
        described["strata"] = [*(described["strata"] or ()), described["exact"]]
    return described


def _tags(fit: Fit, tagged: Tagged, own: RTable, names: Names) -> Description:
    spec, release = fit.spec, tagged.release
    table = own if tagged.aged is None else RTable(tagged.sample, names)
    if table is not own and (terms := [*table.computed, *own.computed]):
        raise DataError(f"R cannot read {terms[0]!r}; compute it as a column before fitting.")
    top = "curve" if has_asymptote(spec.family, spec.form, spec.constants) else tagged.largest
    described: Description = {
        "strata": [table.column(name) for name in tagged.sample.factors] or None,
        "table": None if table is own else table.described(),
        "treatment": tagged.treatment,
        "top": next(iter({"Linf", "Winf"} & set(spec.form.parameters)), top),
    }
    if tagged.aged is None:  # the curve is one of increments, from this length at this age
        length = 0.0 if tagged.treatment == "lognormal" else float(tagged.sample.age.min())
        described["origin"] = {"length": length, "age": float(tagged.pilot.age(length))}
    density = tagged.density
    described |= {"birth": density.birth, "step": density.step, "year": density.year}
    if density.season is not None:
        described["season"] = vars(density.season)
    if isinstance(release, EstimatedAges):
        described["grid"] = release.grid
    if isinstance(release, FlexibleAges):
        nodes = np.linspace(*release.ends, release.steps * tagged.fineness + 1)
        described |= {"nodes": nodes, "ramp": release.ramp, "middle": release.middle}
        described["blur"] = blur_in_steps(tagged.fineness)
        described |= {"bumps": release.bumps, "span": float(np.ptp(tagged.ages))}
    return described
