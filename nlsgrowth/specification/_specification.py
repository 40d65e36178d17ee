"""A curve, its options and its data, put together as the solver's problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError
from nlsgrowth._messages import say
from nlsgrowth._typing import Array
from nlsgrowth.blocks._aged import aged_source
from nlsgrowth.blocks._block import Source
from nlsgrowth.blocks._sum import joined
from nlsgrowth.blocks.sampled._at_capture import AtCapture
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.blocks.sampled._sampled_block import sampled_source
from nlsgrowth.blocks.sampled._sampling import Sampling
from nlsgrowth.blocks.tags._pairs import PairDensity
from nlsgrowth.blocks.tags._season import WAVES, Season
from nlsgrowth.blocks.tags._tag_block import tag_source
from nlsgrowth.blocks.tags._tagged import Tagged
from nlsgrowth.data._codes import read_past_codes, without_sure_codes
from nlsgrowth.data._maturity_table import with_stages_read
from nlsgrowth.data._r_habits import logged
from nlsgrowth.data._rows import LeftOut
from nlsgrowth.data._sample import Sample
from nlsgrowth.data._terms import Scope
from nlsgrowth.data._units import check_units
from nlsgrowth.data._years import refuse_years_of_birth
from nlsgrowth.distributions._conditions import Conditions, Parameters
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.distributions._normal import LeastSquares
from nlsgrowth.solver._cells import Cells, gather, one_cell_each
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._equation import Equation
from nlsgrowth.solver._problem import Predictor, Problem
from nlsgrowth.specification._derivatives import trusted
from nlsgrowth.specification._family import Family, Form, Nouns, Shape
from nlsgrowth.specification._further_arguments import FurtherArguments
from nlsgrowth.specification._histories import Histories, histories_or_pairs
from nlsgrowth.specification._layout import Bound, Layout
from nlsgrowth.specification._options import (
    Options,
    check_reference_ages,
    fill_constants,
    read_options,
)
from nlsgrowth.specification._share_strata import share_strata
from nlsgrowth.specification._suited_effects import (
    check_against_the_rows,
    refuse_pairs_without_meaning,
)
from nlsgrowth.specification._tagging import ages_of_all, tagged_fish, with_own_curves
from nlsgrowth.specification._yearly_increment import refuse_unless_of_growth


def specify(
    family: Family,
    formula: str,
    scope: Scope,
    given: Mapping[str, Any],
    left_out: LeftOut | None = None,
    analytic: bool = True,
) -> "Specification":
    """Check a formula, its table and the options given, and put them together."""
    if family.of_stages:
        scope, given = with_stages_read(formula, scope, given)
    options = read_options(family, scope, given)
    refuse_unless_of_growth(family, options.form, options.lived)
    refuse_pairs_without_meaning(family, options)
    refuse_years_of_birth(options.year_columns)
    scope.yearly = options.yearly
    if given.get("captures") is not None:  # whose pairs have the other columns of their release
        scope.frame = scope.frame.drop(columns=options.year_columns, errors="ignore")

    # A quick fit is screened afterwards, if it looks odd. A slow one would be wasted on codes.
    is_slow = bool(options.random or options.sampling or options.tagging)
    # And codes must not decide whether an ogive has a plateau.
    is_screened_first = (is_slow and scope.is_new) or (family.of_stages and left_out is None)
    is_screened_first &= not options.keep_suspects

    def read(scope: Scope) -> Sample:
        sample = Sample(
            formula,
            scope,
            options.by | options.random.slopes,
            options.weights,
            given.get("subset"),
            options.drop_missing,
            options.time or (),
            family.inputs,
            left_out,
            options.freq_weights,
            options.random.unit_columns,
            options.may_lack,
            options.year_columns,
        )
        return without_sure_codes(sample) if is_screened_first else sample

    use = partial(_assembled, family, options, analytic)
    if options.keep_suspects:
        spec = use(read(scope))
    else:
        spec = read_past_codes(read, use, scope, options.time or (), options.drop_missing)
    if changes := histories_or_pairs(given, family, spec.sample):
        return specify(family, formula, scope, {**given, **changes}, left_out, analytic)
    return spec


def _assembled(family: Family, options: Options, analytic: bool, sample: Sample) -> "Specification":
    if sample.left_out.plus_group and options.sampling and options.sampling.hidden_ages:
        _refuse_plus_group(sample.left_out, options.sampling.stratified)
    if family.positive_x:
        _refuse_logarithms(family, sample)
        sample.require_positive_x(f"The {family.title} curve exists only above zero.")
    response, likelihood = sample.size, options.likelihood.for_sample(sample)
    if options.error == "multiplicative":
        sample.require_positive_sizes(
            say("Multiplicative error takes logarithms: correct it, or use {error='additive'}.")
        )
        response = np.log(sample.size)
    form, tagging = options.form, options.tagging
    tagged = None
    if tagging is not None:
        tags = tagging.table.sample(sample, options.keep_suspects) if tagging.table else sample
        sample = sample.with_units_of(tags)
        tagged = tagged_fish(tagging, sample, tags, likelihood, form)
    check_against_the_rows(options, sample)
    cells, cell_of_row = _cells_of(sample, response)
    independent = [each.name for each in options.random.factors if each.independent]
    check_units({name: sample.units[name] for name in independent}, options.may_lack.repeats)
    options = replace(options, random=options.random.on(sample))
    constants = fill_constants(form, options.constants, ages_of_all(sample, tagged))
    if tagging is not None and tagged is not None:
        tagged, likelihood = with_own_curves(tagging, tagged, family, form, constants)
        tagged = FurtherArguments(family, options, sample, constants).for_tags(tagged)
    histories, season = None, tagged.density.season if tagged and tagged.aged is None else None
    if options.captured is not None:
        histories = Histories.of(sample, options.captured, likelihood, family, form, constants)
        likelihood, season = PairDensity(likelihood).given_the_release(), histories.season
    sampled, at_capture = None, None
    if (sampling := options.sampling) and not (
        at_capture := AtCapture.of(sampling, likelihood, sample)
    ):
        divisions = share_strata(options.random.of_units, sample, sampling)
        sampled = Sampled(sampling, likelihood, sample, divisions)
    layout = Layout(options, sample, constants, tagged)
    layout.check_designs()
    check_reference_ages(constants)
    equation = options.form.bound(constants, analytic)
    return Specification(
        family,
        options,
        sample,
        likelihood,
        constants,
        equation,
        layout,
        response,
        cells,
        cell_of_row,
        sampled,
        tagged,
        season,
        histories,
        at_capture,
    )


def _refuse_logarithms(family: Family, sample: Sample) -> None:
    """Refuse R's habit of log(weight) ~ log(length), which would take logarithms twice."""
    sides = sample.size_term, sample.age_term
    plain = [(not side.is_column and logged(side.code)) or side.code for side in sides]
    if plain != [side.code for side in sides]:
        formula = " ~ ".join(plain)
        raise DataError(f"The {family.title} curve takes the logarithms itself. Write {formula!r}.")


def _refuse_plus_group(left_out: LeftOut, stratified: bool) -> None:
    """Refuse to drop the oldest fish where the likelihood has the shares of the ages in it."""
    cause = (
        say("{sampling='length_stratified'}, since fish of that age would stay among the unaged")
        if stratified
        else say("{ageing_error=}, since some of its fish are younger and some of the others older")
    )
    smaller = say(", or fit only smaller fish than those, with {size_limits=}")
    raise DataError(
        say(
            "The plus group ({fish}) cannot go with {cause}. To leave it out would "
            "bias the curve, as taking its age for exact would. Give those fish the ages that "
            "were read{smaller}.",
            fish=left_out.of_the_plus_group,
            cause=cause,
            smaller=smaller if stratified else "",
        )
    )


def _cells_of(sample: Sample, response: Array) -> tuple[Cells, Array]:
    counts = None if sample.counts_column is None else sample.counts
    return gather(sample.places, response, sample.weights, counts)


@dataclass(frozen=True, eq=False)
class Specification:
    """Everything that defines a fit. `response` is the size, or its logarithm.

    The `likelihood` is the population's, which `sampled` wraps unless the sample is random. With
    `tagged` fish of unknown age, the `problem` is of all fish, and arrays are of the sample's rows.
    Rows are `settled` if a larger model has screened them, and this one must have the same.
    """

    family: Family
    options: Options
    sample: Sample
    likelihood: Likelihood
    constants: dict[str, Any]
    equation: Equation
    layout: Layout
    response: Array
    cells: Cells
    cell_of_row: Array
    sampled: Sampled | None = None
    tagged: Tagged | None = None
    season: Season | None = None  # of tags alone; where the fish were aged, theirs is not known
    histories: Histories | None = None
    at_capture: AtCapture | None = None
    settled: bool = False
    kept: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # for reuse

    @property
    def form(self) -> Form:
        """The curve in the parameters chosen."""
        return self.options.form

    @property
    def nouns(self) -> Nouns:
        """Age and size for a curve of growth, and otherwise the columns' own names."""
        if self.family.is_growth:
            return Nouns()
        x, y = self.sample.labels
        if self.family.of_stages:
            return Nouns(x, f"values of {x}", "share mature", "stages")
        return Nouns(x, f"values of {x}", y, f"values of {y}")

    @property
    def logarithmic(self) -> bool:
        """Whether the error is multiplicative."""
        return self.options.error == "multiplicative"

    @property
    def least_squares(self) -> bool:
        """Whether the fit minimises a sum of squares."""
        return self.likelihood.least_squares

    @property
    def normal(self) -> bool:
        """Whether the sizes in the sample, and not only the population's, are normal."""
        return self.likelihood.normal and self.sampled is None

    @property
    def nobs(self) -> int:
        """The number of fish, aged, unaged or tagged."""
        own = self.sample.nobs if self.sampled is None else self.sample.measured.nobs
        return own + (0 if self.tags is None else self.tags.nobs)

    @property
    def tags(self) -> Sample | None:
        """The tagged fish that go with the sample's aged ones."""
        return None if self.tagged is None or self.tagged.aged is None else self.tagged.sample

    @cached_property
    def units(self) -> tuple[Cells, Array]:
        """The cells that the likelihood adds up, and each measured row's."""
        if self.sampled is not None:
            return self.sampled.units
        if self.likelihood.normal:
            return self.cells, self.cell_of_row
        return self.likelihood.units(self.sample, self.response)

    @property
    def ages(self) -> Array:
        """The distinct ages, in order."""
        if self.tags is not None:
            return np.unique(ages_of_all(self.sample, self.tagged))
        one_curve_of_age = self.sample.group_count == 1 and not len(self.cells.extra)
        return self.cells.age if one_curve_of_age else np.unique(self.cells.age)

    @property
    def df_of_scale(self) -> int:
        """What a sum of squares is divided by, to scale a covariance; a binomial's loses none."""
        return self.nobs - (0 if self.likelihood.binomial else self.layout.curve_count)

    @cached_property
    def lack_of_ages(self) -> DataError | None:
        """The error for a fit, if there are too few ages; tags or priors can make up for them."""
        return None if self.tags is not None else self.layout.lack_of_ages(self.cells)

    @cached_property
    def largest(self) -> float:
        """The largest size."""
        return float(self.sample.size.max()) if self.tagged is None else self.tagged.largest

    @cached_property
    def problem(self) -> Problem:
        """What the solver minimises, as a function of the coefficients."""
        return self._problem(list, self.layout.constraints)

    def _problem(
        self, moved: Callable[[list[Predictor]], list[Predictor]], bounds: Constraints | None
    ) -> Problem:
        """Return the problem in the coordinates to which the predictors are `moved`."""
        layout, sampled, tagged = self.layout, self.sampled, self.tagged

        def parameters(designs: Mapping[str, Array]) -> Parameters:
            return self.parameters(moved(layout.predictors_for(designs)))

        if sampled is not None:  # whose unaged or unassigned fish may be in further groups
            own: Problem = sampled.problem(parameters(sampled.members.designs), bounds)
        else:
            of_rows = self.parameters(moved(layout.predictors))
            own = self.likelihood.problem(of_rows, self.units[0], bounds)
        return own if tagged is None else tagged.problem(parameters(tagged.designs), own, bounds)

    @cached_property
    def source(self) -> Source:
        """All the data as one block, which the integrals over any random effects read."""
        parameters, tagged, sources = self.parameters(), self.tagged, []
        if self.sampled is not None:
            sources.append(sampled_source(self.sampled, parameters))
        elif tagged is None or tagged.aged is not None:
            sources.append(aged_source(parameters, self.likelihood, self.sample, self.response))
        return joined(sources if tagged is None else [*sources, tag_source(tagged, parameters)])

    def problem_given(self, shifted: Callable[[Parameters, Array], Parameters]) -> Problem:
        """Return the problem of a model with random effects, as if those were known.

        `shifted` moves the parameters of some groups, given their units in each factor (rows).
        """
        sampled, tagged = self.sampled, self.tagged

        def parameters(designs: Mapping[str, Array], units: Array) -> Parameters:
            return shifted(self.parameters(self.layout.predictors_for(designs)), units)

        if sampled is not None:
            of_groups = parameters(sampled.members.designs, sampled.members.units)
            own: Problem = sampled.problem(of_groups, None)
        else:
            rows = self.sample.own_rows()
            of_rows = parameters(rows.designs, self.sample.measured_units)
            own = self.likelihood.problem(
                of_rows, replace(self.rows, group=rows.places.group), None
            )
        if tagged is None:
            return own
        return tagged.problem(parameters(tagged.designs, tagged.unit_of_group), own, None)

    @cached_property
    def as_if_random(self) -> "Specification":
        """The same coefficients, with the aged fish taken as a random sample and no tags."""
        return replace(self, sampled=None, tagged=None) if self.sampled or self.tagged else self

    @cached_property
    def without_tags(self) -> "Specification":
        """The same coefficients in the likelihood of the sample's own rows alone."""
        return self if self.tagged is None else replace(self, tagged=None)

    @property
    def is_aged_at_random(self) -> bool:
        """Whether each row's size is a random one at a known place on the curve."""
        return not (self.sampled or self.at_capture or self.tagged or self.histories)

    @property
    def has_latent_values(self) -> bool:
        """Whether the likelihood sums over effects, unknown ages or fish that were not caught."""
        return bool(self.options.random) or not self.is_aged_at_random

    @property
    def fineness(self) -> int:
        """The steps of any integral over the ages at release, as a multiple of the first rule's."""
        return 1 if self.tagged is None else self.tagged.fineness

    def refined(self, fineness: int) -> "Specification":
        """Return the same with that many times the steps in the integral over ages at release."""
        if self.tagged is None or self.tagged.fineness == fineness:
            return self
        return replace(self, tagged=replace(self.tagged, fineness=fineness))

    @cached_property
    def rows(self) -> Cells:
        """The measured rows, each as a cell."""
        if self.sampled is not None:
            return self.sampled.rows
        sample = self.sample
        return one_cell_each(sample.places, self.response, sample.weights, sample.counts)

    @property
    def sampling(self) -> Sampling:
        """How the fish were sampled, with any gear as a table."""
        way = self.sampled or self.at_capture
        return Sampling() if way is None else way.sampling

    def saved_options(self) -> dict[str, Any]:
        """Return the options as built-in types, with the constants under one key."""
        return {**self.options.saved(), **self.sampling.options, "constants": dict(self.constants)}

    def with_options(self, family: Family | None = None, **changes: object) -> "Specification":
        """Return a model of the same rows with other options, or of another curve."""
        sample, used = self.sample, self.sample.measured.rows.used
        subset = None if used.all() else used
        options = {**self.saved_options(), "subset": subset, **changes}
        options |= {} if self.options.drop_missing else {"missing": "raise"}
        options |= options.pop("constants")
        scope, analytic = sample.scope.again(), self.equation.analytic
        family = family or self.family
        spec = specify(family, sample.formula, scope, options, sample.left_out, analytic)
        return spec.refined(self.fineness)

    def of_sample(self, sample: Sample) -> "Specification":
        """Return the same model of a sample that was read as this one was."""
        return _assembled(self.family, self.options, self.equation.analytic, sample)

    def with_terms(self, terms: Sequence[str], time_unit: str | None) -> "Specification":
        """Return the same model with other terms in the likelihood of its tags."""
        assert self.options.tagging is not None
        tagging = replace(self.options.tagging, terms=tuple(terms), time_unit=time_unit)
        options = replace(self.options, tagging=tagging)
        if options.spread_parameters == self.options.spread_parameters:
            return replace(self, options=options)
        spec = _assembled(self.family, options, self.equation.analytic, self.sample)
        return replace(spec, settled=self.settled)

    def holding(self, name: str, value: float) -> "Specification":
        """Return the specification with one more coefficient fixed."""
        options = replace(self.options, fixed={**self.options.fixed, name: value})
        layout = Layout(options, self.sample, self.constants, self.tagged)
        return replace(self, options=options, layout=layout)

    def of_sizes(self, response: Array) -> "Specification":
        """Return the specification for other responses in the same rows, with one variance."""
        cells, cell_of_row = _cells_of(self.sample, response)
        return replace(
            self,
            response=response,
            likelihood=LeastSquares.on(self.logarithmic),
            cells=cells,
            cell_of_row=cell_of_row,
            sampled=None,
            tagged=None,
        )

    @property
    def nonnegative(self) -> set[str]:
        """The parameters for which a value below zero means nothing new."""
        spreads = [*self.layout.spread_parameters, *self.options.random.sd_names]
        return {*self.form.nonnegative, *spreads} - {"power", "mean_log_age", *WAVES}

    def needs_hessian(self, on_bound: bool) -> bool:
        """Tell whether the covariance is the observed Hessian's, and not the solver's own."""
        return self.has_latent_values or self.likelihood.needs_hessian(on_bound)

    def parameters(self, predictors: Sequence[Predictor] | None = None) -> Parameters:
        """Return all parameters as functions of the coefficients, by default the layout's."""
        layout = self.layout
        count = len(layout.curve_parameters)
        clock = self.season and self.season.possible
        predictors, further = predictors or layout.predictors, self.further_arguments
        if not further.names:
            return Parameters(self.equation, layout.parameters, count, predictors, clock)
        names = (*layout.curve_parameters, *further.names, *layout.parameters[count:])
        of_curve = [*predictors[:count], *further.predictors(predictors[:count])]
        equation = further.equation(self.equation)
        if clock and (years := further.at_liberty()):
            clock = partial(years.growing_times, clock)
        return Parameters(equation, names, len(of_curve), [*of_curve, *predictors[count:]], clock)

    @cached_property
    def further_arguments(self) -> FurtherArguments:
        """What the equation takes beside the curve's parameters, which is mostly nothing."""
        return FurtherArguments(self.family, self.options, self.sample, self.constants)

    def conditions(self, params: Array, dispersion: float = 1.0) -> Conditions:
        """Return the rows as the likelihood sees them, with their variances times `dispersion`."""
        return self.parameters().at(params, self.sample.places, self.sample.weights / dispersion)

    def differentiable_at(self, params: Array) -> "Specification":
        """Return the specification with a way to differentiate a user's curve that holds here."""
        if self.family.chart is not None or self.family.of_stages:
            return self
        with np.errstate(all="ignore"):
            values = self.problem.curve.parameters(params[None], self.cells)
            values = [*values[: len(self.form.parameters)], *self.cells.extra]
            equation = trusted(self.equation, self.cells.age, values)
        return self if equation is self.equation else replace(self, equation=equation)

    @cached_property
    def working(self) -> Problem:
        """The same problem in the layout's working coordinates."""
        return self._problem(self.layout.working_predictors, self.layout.working_constraints())

    @property
    def _of_the_curve(self) -> list[Predictor]:
        return self.layout.predictors[: len(self.form.parameters)]

    def shape(self, params: Array) -> Shape:
        """Return the curves that coefficients describe, each parameter as a column by group."""
        values = [each.values(params[None]).T for each in self._of_the_curve]
        return self.family.shape(self.form, values, self.constants)

    def shapes(self, points: Array) -> Shape:
        """Return the curves for many sets of coefficients (rows), with a column for each group."""
        values = [each.values(points) for each in self._of_the_curve]
        return self.family.shape(self.form, values, self.constants)

    def bounds_reached(self, params: Array) -> list[Bound]:
        """Return the bounds on which the coefficients lie."""
        constraints = self.layout.constraints
        if constraints is None:
            return []
        return [self.layout.bounds[each] for each in np.flatnonzero(constraints.active(params))]

    def fitted(self, params: Array) -> Array:
        """Return the curve's size for each row."""
        return self.problem.curve.sizes(params[None], self.cells)[0, self.cell_of_row]

    def cell_sd(self, params: Array) -> Array:
        """Return the likelihood's spread in each cell, at a weight of 1."""
        return self.likelihood.spread(self.parameters().at(params, self.cells))

    def row_sd(self, params: Array) -> Array:
        """Return the same for each row."""
        return self.cell_sd(params)[self.cell_of_row]

    def weighted_residuals(self, fitted: Array) -> Array:
        """Return each row's residual on the scale of the fit, times the root of its weight."""
        fitted = np.log(fitted) if self.logarithmic else fitted
        return np.sqrt(self.sample.weights) * (self.response - fitted)

    @property
    def row_counts(self) -> Array:
        """The fish of each measured row, and then of each row of any tags."""
        own = self.sample.measured.counts
        return own if self.tags is None else np.append(own, self.tags.counts)

    def log_density_shift(self) -> Array:
        """Return what weights and logarithms add to a fish's normal log density."""
        if self.sampled is not None:
            return self.sampled.log_density_shift
        shift = np.log(self.sample.weights) / 2
        return shift - self.response if self.logarithmic else shift

    def loglike_at(self, params: Array) -> float:
        """Return `loglike` for some coefficients."""
        return self.loglike(self.problem.ssr(params[None])[0])

    def loglike(self, ssr: float) -> float:
        """Return the sizes' log-likelihood, with sigma at its best value for this SSR."""
        count = self.nobs
        with np.errstate(divide="ignore"):
            normal = -count / 2 * (np.log(2 * np.pi * ssr / count) + 1)
        tagged, shift = self.tagged, self.log_density_shift() @ self.sample.measured.counts
        if tagged is not None:
            shift = (
                shift * (tagged.aged is not None) + tagged.log_density_shift @ tagged.sample.counts
            )
        return float(normal + shift)
