"""A likelihood wrapped in the way that the fish were sampled."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from operator import itemgetter

import numpy as np
import pandas as pd

from nlsgrowth._messages import listing
from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._age_classes import age_classes
from nlsgrowth.blocks.sampled._alternatives import alternatives, possible_groups, strata
from nlsgrowth.blocks.sampled._kernels import kernels, numeric_covariates
from nlsgrowth.blocks.sampled._mixture import Mixture, Nodes
from nlsgrowth.blocks.sampled._mixture_problem import MixtureProblem, PatternCells
from nlsgrowth.blocks.sampled._retention import retention_for
from nlsgrowth.blocks.sampled._sampling import Sampling
from nlsgrowth.blocks.sampled._selection import Selection
from nlsgrowth.blocks.sampled._size_classes import in_classes, over_classes, pooled
from nlsgrowth.blocks.sampled._size_limits import limits_of_rows, limits_text
from nlsgrowth.blocks.sampled._stratified import (
    class_edges,
    nearest_aged,
    require_units_of_the_unaged,
    require_years_of_the_unaged,
)
from nlsgrowth.data._sample import Sample
from nlsgrowth.distributions._conditions import Parameters
from nlsgrowth.distributions._density import Density
from nlsgrowth.distributions._likelihood import Likelihood
from nlsgrowth.solver._cells import numbered
from nlsgrowth.solver._constraints import Constraints


class Sampled:
    """The `likelihood` stays the population's. Arrays here have a value for each measured row.

    Each part of the `divisions` has its own shares of the unknown ages and groups.
    """

    def __init__(
        self,
        sampling: Sampling,
        likelihood: Likelihood,
        sample: Sample,
        divisions: Mapping[str, Array],
    ) -> None:
        self.likelihood, self.sample, measured = likelihood, sample, sample.measured
        sizes = pd.Series(measured.size, measured.rows.index, name=sample.size_term.code)
        self.limits = limits_of_rows(sampling.size_limits, measured.rows.columns, sizes)
        gear = sampling.selectivity
        self.retention = None if gear is None else retention_for(gear, sizes)
        self.ages = age_classes(sample, sampling)
        mixed = sampling.hidden_ages or bool(sampling.unassigned)
        stratum = strata(sample, self.limits, mixed)
        if self.ages.exact is not None:  # fish of known age are seldom a sample of the others
            stratum = numbered([stratum, self.ages.exact.astype(int)])[0]
        self.nearest = nearest_aged(sample, stratum)
        may_change = sampling.covariate_shares is not False
        by_year = may_change and sampling.covariate_shares != "numeric"
        self.divisions = list(divisions) if by_year or sampling.stratified else []
        if self.divisions:
            stratum = numbered([stratum, *divisions.values()])[0]
        if sampling.stratified:
            require_units_of_the_unaged(sample)
            require_years_of_the_unaged(sample, self.nearest)
        numeric = numeric_covariates(sample) if mixed else []
        self.share_covariates = numeric if may_change else []
        is_a_choice = numeric or (divisions and not sampling.stratified)
        self.kernels = kernels(sample, self.share_covariates, stratum)
        self.sampling = replace(
            sampling,
            selectivity=self.retention,
            ageing_error=self.ages.error,
            covariate_shares=(sampling.covariate_shares or may_change) if is_a_choice else None,
        )
        self.members = possible_groups(sample, stratum)
        self.in_class = in_classes(sizes, measured.aged, sampling.class_width)
        self.response = np.log(measured.size) if likelihood.logarithmic else measured.size
        self.mixture, self.pattern = self._mixture()

    def described(self, noun: Callable[[str], str] = str) -> list[str]:
        """Describe each way in which the sample is not random, as a sentence without its stop."""
        sampling, sample, lines = self.sampling, self.sample, []
        measured = sample.measured
        if sampling.stratified:
            width = sampling.class_width
            who = "all were" if self.in_class.all() else "the others"
            classes = "" if width is None else f", and {who} counted in classes of {width:g}"
            lines.append(
                f"Of {measured.nobs:,} fish measured, {sample.nobs:,} were chosen by length to be "
                f"aged{classes}"
            )
        if sampling.size_limits is not None:
            lines.append(f"Only fish {limits_text(sampling.size_limits)} could enter the sample")
        if self.retention is not None:
            least, most = (
                np.sort(self.retention(measured.size))[[0, -1]] / self.retention.values.max()
            )
            lines.append(
                f"The gear's retention was taken as known ({100 * least:.2g}% to {100 * most:.3g}"
                "% of its highest, at the sizes caught)"
            )
        if sampling.ageing_error is not None:
            lines.append(f"Ages were read in error, {sampling.ageing_error.described(noun)}")
        if sampling.known_age is not None:
            known = measured.counts[np.isfinite(self.ages.known)].sum()
            lines.append(f"The ages of {known:,.0f} fish were known")
        if (choices := sample.memberships) is not None:
            count = measured.counts[choices.unassigned(measured.rows.columns)].sum()
            unknown = listing(map(noun, choices.labels), last="or")
            lines.append(
                f"Fish of unknown {unknown} ({count:,.0f}) count once, as a mixture of the groups"
            )
        unknown = listing(["ages"] * sampling.hidden_ages + ["groups"] * bool(sampling.unassigned))
        if self.divisions:
            parts = listing(map(noun, self.divisions))
            lines.append(f"Each {parts} had its own shares of the {unknown}")
        if self.share_covariates:
            covariates = listing(map(noun, self.share_covariates))
            lines.append(f"The shares of the {unknown} could change with {covariates}")
        return lines

    def _mixture(self) -> tuple[Mixture, Array]:
        sampling, measured = self.sampling, self.sample.measured
        middles = np.where(self.in_class, measured.size, np.nan)
        table, pattern = alternatives(self.sample, self.ages, self.members, self.limits, middles)
        nodes = Nodes(np.full(len(table.site), np.nan), np.zeros(len(table.site)))
        if sampling.class_width is not None:
            table, sizes, weights = over_classes(
                table, middles, sampling.class_width, self.retention
            )
            with np.errstate(all="ignore"):
                if self.likelihood.logarithmic:
                    sizes, weights = np.log(sizes), np.maximum(weights / sizes, 0)
                nodes = Nodes(sizes, np.where(np.isnan(weights), 0, np.log(weights)))
        density, selection = Density(self.likelihood), None
        if sampling.selective:
            selection = Selection.of(density, self.retention, table.sites.limits, measured.size)
        of_patterns = self.kernels[table.row[table.first[:-1]]]
        return Mixture(density, table, self.ages, selection, nodes, of_patterns), pattern

    @cached_property
    def class_edges(self) -> Array:
        """The classes of size within which the aged fish are taken as random, by the checks."""
        return class_edges(self.sample, self.members.stratum, self.sampling.class_width)

    def cells_of(self, rows: Array, response: Array, count: Array) -> PatternCells:
        """Return some measured rows as cells, with an aged fish's age where theirs is unknown."""
        at = self.sample.places.take(self.nearest[rows])
        weight = count * self.sample.measured.weights[rows]
        figures = count, weight, response, np.zeros(len(rows))
        return PatternCells(at.age, at.group, at.extra, *figures, self.pattern[rows])

    @cached_property
    def rows(self) -> PatternCells:
        """The rows, each as a cell."""
        counts = self.sample.measured.counts
        return self.cells_of(np.arange(len(counts)), self.response, counts)

    @cached_property
    def units(self) -> tuple[PatternCells, Array]:
        """The cells that the likelihood adds up, and each row's."""
        counts = self.sample.measured.counts
        response = pooled(self.pattern, self.response, counts)
        unit = numbered([self.pattern, response])[0]
        rows = np.unique(unit, return_index=True)[1]
        return self.cells_of(rows, response[rows], np.bincount(unit, counts)), unit

    def problem(self, parameters: Parameters, bounds: Constraints | None) -> MixtureProblem:
        """Return what the solver minimises; the parameters are those of `members.designs`."""
        values = self.mixture.density.inputs + [itemgetter(name) for name in self.sampling.starts]
        return MixtureProblem(
            parameters.curve,
            cells=self.units[0],
            logarithmic=self.likelihood.logarithmic,
            constraints=bounds,
            spread=parameters.function(self.likelihood.spread),
            mixture=self.mixture,
            values=[parameters.function(value) for value in values],
        )

    @cached_property
    def _known_classes(self) -> tuple[Array, Array]:
        """The rows of known group, and for each the number of its group within its stratum."""
        possible = self.members.group >= 0
        rows = np.flatnonzero(possible.sum(axis=1) == 1)
        return rows, numbered([self.members.stratum[rows], possible[rows].argmax(axis=1)])[0]

    @cached_property
    def share_count(self) -> int:
        """The number of free shares of ages, by the ages that were read, whatever the curve.

        Along covariates, an age has a share for each kernel under which it was read.
        """
        rows, group = self._known_classes
        aged = self.sample.measured.aged[rows]
        fish, kernel = np.nonzero(self.kernels[rows[aged]])
        classes = [group[aged][fish], kernel]
        return numbered([*classes, self.ages.read_as[rows[aged]][fish]])[1] - numbered(classes)[1]

    @cached_property
    def log_density_shift(self) -> Array:
        """What weights, logarithms and retention add to a fish's log density."""
        measured, stratum = self.sample.measured, self.members.stratum
        of_size = -self.response * self.likelihood.logarithmic
        if self.retention is not None:
            of_size = of_size + np.log(self.retention(measured.size))
        shift = np.log(measured.weights) / 2 + np.where(self.in_class, 0, of_size)
        # The known groups are taken as given, so that the fit compares with one without groups.
        rows, group = self._known_classes
        counts = measured.counts[rows]
        in_stratum = np.bincount(stratum[rows], counts)[stratum[rows]]
        shift[rows] -= np.log(np.bincount(group, counts)[group] / in_stratum)
        return shift
