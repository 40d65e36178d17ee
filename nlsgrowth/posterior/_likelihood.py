"""The log-likelihood of many sets of coefficients, with any random effects integrated out."""

from dataclasses import replace

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._parallel import run
from nlsgrowth._typing import Array
from nlsgrowth.fitting._tag_search import exact_at
from nlsgrowth.integration._design import Design
from nlsgrowth.integration._integral import Integral, Population
from nlsgrowth.integration._marginal import integrator_for
from nlsgrowth.likelihoods._normal import Normal
from nlsgrowth.solver._problem import Problem
from nlsgrowth.specification._layout import Layout
from nlsgrowth.specification._specification import Specification

_VALUES_AT_ONCE = 30_000  # which stay in the processor's cache
_MANY_CELLS, _ROUGH_CELLS = 5_000, 200
_WORTH_WATCHING = 256  # integrals, which get a progress bar


def with_sigma(spec: Specification) -> Specification:
    """Return the model with sigma as a parameter, which under least squares it is not."""
    if not spec.least_squares:
        return spec
    if "sigma" in spec.form.parameters:
        raise DataError("posterior() and the curve both name sigma; rename the curve's parameter.")
    likelihood = Normal.with_sigma(spec.logarithmic)
    options = replace(spec.options, likelihood=likelihood)
    layout = Layout(options, spec.sample, spec.constants)
    return replace(spec, options=options, likelihood=likelihood, layout=layout)


def loadings_of(spec: Specification, params: Array) -> Array:
    """Return, for each set of coefficients, the matrix that takes standard effects to real ones.

    It is NaN where the correlations cannot all hold.
    """
    layout, random = spec.layout, spec.options.random
    assert random is not None
    values = {**layout.fixed, **dict(zip(layout.names, params.T, strict=True))}
    parts = []
    for factor in random.factors:
        correlations = np.tile(np.eye(len(factor.parameters)), (len(params), 1, 1))
        for name, (row, column) in factor.correlations.items():
            correlations[:, row, column] = correlations[:, column, row] = values[name]
        variances, axes = np.linalg.eigh(correlations)
        # The symmetric root changes smoothly, so the last effects are a good start for the next.
        root = axes * np.sqrt(variances + 1e-14)[:, None] @ axes.swapaxes(1, 2)
        part = np.zeros((len(params), len(random.varying), len(factor.parameters)))
        for at, (name, sd) in enumerate(zip(factor.parameters, factor.sd_names, strict=True)):
            part[:, random.varying.index(name)] = np.reshape(values[sd], (-1, 1)) * root[:, at]
        parts.append(part)
    return np.concatenate(parts, axis=2)


def _sums_of_squares(problem: Problem, params: Array) -> Array:
    size = max(1, _VALUES_AT_ONCE // len(problem.cells))
    parts = [problem.ssr(params[at : at + size]) for at in range(0, len(params), size)]
    return np.concatenate([np.empty(0), *parts])


def _equivalent_sums(spec: Specification, params: Array) -> Array:
    """Return the problem's sums of squares. With one sigma they follow from the plain ones."""
    layout, problem = spec.layout, spec.problem
    is_plain = spec.normal and spec.tagged is None and not spec.form.outliers
    has_one_sigma = layout.names[layout.curve_count :] == ["sigma"]
    if not (is_plain and has_one_sigma and spec.likelihood.variance.name == "constant"):
        return _sums_of_squares(problem, params)
    if spec.logarithmic:  # where that sigma is not the SD of the response
        return _sums_of_squares(problem, params)
    plain = _sums_of_squares(Problem(problem.curve, problem.cells, False), params)
    sigma, count = np.where(params[:, -1] > 0, params[:, -1], np.nan), problem.cells.count.sum()
    return np.asarray(count * sigma**2 * np.exp(plain / (count * sigma**2) - 1))


class LogLikelihood:
    """That of a model without random effects."""

    def __init__(self, spec: Specification) -> None:
        self.spec = self._roughest = spec

    @property
    def is_dear(self) -> bool:
        """Whether each value takes about a millisecond or more."""
        spec = self.spec
        inverted = spec.family.of_ages is not None and not spec.form.text
        many = len(spec.problem.cells) > _MANY_CELLS
        return bool(spec.sampled or spec.tagged or inverted or many)

    def settle_at(self, params: Array) -> None:
        """Choose the rules of any integrals for coefficients near these."""
        if self.spec.tagged is not None:
            self.spec = exact_at(self._roughest, params)

    def __call__(self, params: Array) -> Array:
        """Return it for each row of coefficients; minus infinity where there is none."""
        ssr = _equivalent_sums(self.spec, params)
        logs = self.spec.loglike(1.0) - self.spec.nobs / 2 * np.log(ssr)
        return np.where(np.isfinite(logs), logs, -np.inf)


class RoughLikelihood(LogLikelihood):
    """Least squares on some of the cells, which has about the modes of any dear likelihood."""

    def __init__(self, spec: Specification) -> None:
        super().__init__(spec)
        cells = spec.cells
        cells = cells.take(cells.thinned(_ROUGH_CELLS)) if len(cells) > _ROUGH_CELLS else cells
        self._problem = Problem(spec.parameters().curve, cells, spec.logarithmic)

    @property
    def is_dear(self) -> bool:
        return False

    def settle_at(self, params: Array) -> None:
        """Do nothing, since nothing is integrated."""

    def __call__(self, params: Array) -> Array:
        logs = (
            -self._problem.cells.count.sum() / 2 * np.log(_sums_of_squares(self._problem, params))
        )
        return np.where(np.isfinite(logs), logs, -np.inf)


class MarginalLikelihood(LogLikelihood):
    """That of a model with random effects."""

    def __init__(self, spec: Specification) -> None:
        super().__init__(spec)
        self.design = Design(spec)
        self.integrator = integrator_for(self.design)
        self.integral = Integral(-np.inf, np.inf, (1, 1))

    @property
    def is_dear(self) -> bool:
        return True

    def populations(self, params: Array) -> list[Population]:
        """Return what the integrals need of each row of coefficients."""
        values = [each.values(params) for each in self.spec.layout.predictors]
        loadings = loadings_of(self.spec, params)
        return [Population([v[at] for v in values], loadings[at]) for at in range(len(params))]

    def settle_at(self, params: Array) -> None:
        if np.isfinite((population := self.populations(params[None])[0]).loadings).all():
            self.integral = self.integrator.refine(population)

    def effects(self, params: Array) -> list[Array]:
        """Return each factor's likeliest effects on its parameters, a row for each unit."""
        population = self.populations(params[None])[0]
        return self.design.on_parameters(self.integrator.modes(population), population.loadings)

    def __call__(self, params: Array) -> Array:
        def value(population: Population) -> float:
            possible = np.isfinite(population.loadings).all()
            return self.integrator.value(population) if possible else -np.inf

        populations = self.populations(params)
        long = len(params) >= _WORTH_WATCHING
        logs = run(value, populations, 1, "posterior") if long else [*map(value, populations)]
        return np.where(np.isfinite(logs), logs, -np.inf)


def likelihood_of(spec: Specification) -> LogLikelihood:
    """Return a model's log-likelihood."""
    return LogLikelihood(spec) if spec.options.random is None else MarginalLikelihood(spec)
