"""How the sizes in a sample scatter, which is not as the population's do: residuals and draws."""

import numpy as np

from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._mixture import MixtureTerms
from nlsgrowth.blocks.sampled._retention import Retention
from nlsgrowth.blocks.sampled._sampled import Sampled
from nlsgrowth.blocks.sampled._selection import Selection
from nlsgrowth.distributions._likelihood import normal_scores


def _chance_of_ageing(sampled: Sampled, stratum: int) -> Retention | None:
    """Return the gear's retention, times the share of each class of size that was aged."""
    measured = sampled.sample.measured
    if measured.aged.all():
        return sampled.retention
    rows, edges = sampled.members.stratum == stratum, sampled.class_edges
    fish, aged = (
        np.histogram(measured.size[rows], edges, weights=(measured.counts * each)[rows])[0]
        for each in (1, measured.aged)
    )
    # In an empty class a fish would have been aged, as they are in sparse ones.
    chosen = Retention.of_classes(edges, (aged + 0.5) / (fish + 0.5))
    return chosen if sampled.retention is None else chosen.times(sampled.retention)


def scores_of_the_aged(sampled: Sampled, terms: MixtureTerms) -> Array:
    """Return each size's normal score among the fish that are caught, aged and read as it was."""
    measured, table, mixture = sampled.sample.measured, sampled.mixture.table, sampled.mixture
    scores = np.full(len(measured.size), np.nan)
    for stratum in np.unique(sampled.members.stratum[measured.aged]):
        rows = np.flatnonzero(measured.aged & (sampled.members.stratum == stratum))
        alternative, fish = table.of(sampled.pattern[rows])
        retention = _chance_of_ageing(sampled, stratum)
        sites, site = np.unique(table.site[alternative], return_inverse=True)
        limits = table.sites.limits[:, sites]
        selection = Selection.of(mixture.density, retention, limits, measured.size)
        sides = selection.split(terms.at_sites[:, sites], site, sampled.response[rows][fish])
        shares = terms.shares[sampled.units[1][rows][fish], table.component[alternative]]
        weights = shares * np.exp(terms.log_factors[alternative])
        below, above = (np.bincount(fish, np.nan_to_num(weights * side)) for side in sides)
        scores[rows] = normal_scores(below / (below + above), above / (below + above))
    # A fish on a limit has nothing beyond it, so it goes by its rank.
    extreme = -normal_scores(np.array(0.5 / sampled.sample.nobs), np.ones(1))
    on_a_limit = (measured.size == sampled.limits).any(axis=0)
    return np.where(on_a_limit, np.clip(scores, -extreme, extreme), scores)[measured.aged]


def draw_selected(
    selection: Selection,
    at_sites: Array,
    site: Array,
    generator: np.random.Generator,
    shape: tuple[int, int],
) -> Array:
    """Draw the responses of fish at these sites, as they get past the limits and the gear."""
    return selection.draw(at_sites, site, generator.random(shape))
