"""Starts for tagged fish, from a curve of age through their lengths at rough ages."""

from dataclasses import replace

import numpy as np

from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.blocks.tags._pilot import Pilot, Recaptures
from nlsgrowth.fitting._group_fit import GroupFit
from nlsgrowth.fitting._own_curves import blind_starts
from nlsgrowth.solver._cells import Cells, Places, gather
from nlsgrowth.specification._family import Family
from nlsgrowth.specification._increments import default_constants
from nlsgrowth.specification._options import Options
from nlsgrowth.specification._specification import Specification

_MOST_CELLS = 60
_ROUGH_ITERATIONS = 25


def cells_at(age: Array, size: Array, logarithmic: bool) -> Cells:
    """Return sizes at ages as a few cells of one group."""
    places = Places(age, np.zeros(len(age), int), np.empty((0, len(age))))
    response = np.log(size) if logarithmic else size
    return gather(places, response, np.ones(len(age)))[0].binned(_MOST_CELLS)


def at_rough_ages(tags: Recaptures, pilot: Pilot) -> tuple[Array, Array]:
    """Return the age and the length of each release and each recapture."""
    released = pilot.age(tags.first)
    return np.append(released, released + tags.time), np.append(tags.first, tags.second)


def candidates(
    family: Family, options: Options, constants: Constants, cells: Cells
) -> dict[str, Numeric]:
    """Return curves near the cells, with a column for each parameter of the options' form."""
    form, logarithmic = options.form, options.error == "multiplicative"
    if family.chart is None:
        values = blind_starts(form.bound(constants), options, cells, family.start)
        return dict(zip(form.parameters, values, strict=True))
    known = {**constants, **(options.fixed if form.to_usual is None else {}), "bounds": {}}
    chart = family.chart(cells, logarithmic, known)
    best = GroupFit(chart, cells, logarithmic, _ROUGH_ITERATIONS).lowest.rivals
    shape = chart.shape(np.vstack([best, chart.trials()]))
    return vars(shape) | dict(zip(form.parameters, form.values_of(shape, constants), strict=True))


def increments_from_ages(spec: Specification) -> list[Array]:
    """Return starts for a model of increments, each parameter as a column."""
    family, tags = spec.family.of_ages, Recaptures.of(spec.sample)
    assert family is not None
    form = family.form(spec.form.name, spec.constants)
    constants = {n: spec.constants.get(n, v) for n, v in default_constants(form).items()}
    age, size = at_rough_ages(tags, Pilot.through(tags))
    # A parameter that is held at a length is one at age 0, and not the age at length 0.
    if any(spec.constants.get(name) for name in form.parameters):
        age = age - age.min()
    options = replace(spec.options, form=form)
    found = candidates(family, options, constants, cells_at(age, size, spec.logarithmic))
    return list(np.broadcast_arrays(*(found[name] for name in spec.form.parameters)))
