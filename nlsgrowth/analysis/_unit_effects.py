"""The table of each unit's effects and own parameters."""

import numpy as np
import pandas as pd

from nlsgrowth.data._sample import Sample
from nlsgrowth.fitting._mixed_fit import MixedFit


def enclosing(sample: Sample, factor: str) -> list[str]:
    """Name the factors, this one among them, that have one unit for each of this one's."""
    own = sample.units[factor]
    return [name for name, other in sample.units.items() if own.lies_within(other)]


def unit_effects(fit: MixedFit, factor: str) -> pd.DataFrame:
    """Return a row for each unit of a factor; see `GrowthResults.random_effects`."""
    spec, curves, sample = fit.spec, fit.unit_curves, fit.spec.sample
    number, units = list(sample.units).index(factor), sample.units[factor]
    places = curves.places({factor: np.arange(len(units))}, len(units))
    table = {}
    for column, name in enumerate(fit.random.factors[number].parameters):
        in_effects = np.zeros(places.shape)
        in_effects[:, curves.index.columns[number]] = curves.root_of(number)[column]
        in_params = np.zeros((len(units), len(fit.params)))
        variance = np.full(len(units), np.nan)
        if fit.has_errors:
            variance = curves.variances(places, in_params, in_effects, fit.covariance)[0]
        table[name], table[f"se_{name}"] = fit.effects[number][:, column], np.sqrt(variance)

    around = {name: sample.units[name].of_row for name in enclosing(sample, factor)}
    effects = curves.standard_effects(curves.places(around, len(sample.size)))
    own, count = curves.parameters(effects).at(fit.params, sample.places), sample.counts
    fish = np.bincount(units.of_row, count)
    for name in spec.layout.curve_parameters:
        table[f"own_{name}"] = np.bincount(units.of_row, count * own[name]) / fish
    return pd.DataFrame({**table, "nobs": fish.astype(int)}, units.labels)
