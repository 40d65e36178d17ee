"""A specification with some of its rows or parameters taken away."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from nlsgrowth._typing import Array
from nlsgrowth.blocks.sampled._sampling import SAMPLING_OPTIONS
from nlsgrowth.data._special_terms import straightened
from nlsgrowth.specification._random import RANDOM_OPTIONS
from nlsgrowth.specification._specification import Specification
from nlsgrowth.specification._tag_options import IGNORED


def without_rows(spec: Specification, rows: Array, same_constants: bool) -> Specification:
    """Return the model of a table that lacks some rows, which may have set its constants."""
    constants = spec.constants if same_constants else spec.options.constants
    return spec.with_options(subset=spec.sample.used_without(rows), constants=constants)


def without_random_effects(spec: Specification) -> Specification:
    """Return the model in which all units have the same curve."""
    gone = set(spec.layout.random_parameters)
    has_a_spread = spec.options.variance or spec.form.variance or spec.sampled or spec.tagged
    if spec.likelihood.normal and not has_a_spread:
        gone.add("sigma")  # least squares has none
    changes: dict[str, Any] = dict.fromkeys(RANDOM_OPTIONS)
    if spec.at_capture is not None:  # whose limits hold only for the last row of a fish
        changes |= dict.fromkeys(SAMPLING_OPTIONS)
    if (captured := spec.options.captured) is not None:
        gone.update(captured.parameters)
        changes |= {"captures": None, "tag_terms": None, "release_ages": IGNORED}
    by = {name: straightened(code) for name, code in spec.options.by.items() if name not in gone}
    return without_parameters(spec, gone, by=by, **changes)


def sharing(spec: Specification, shared: Sequence[str]) -> Specification:
    """Return the model in which all groups have the same value of some parameters."""
    # Without its groups, a small sex could be taken for codes or another unit.
    return replace(_sharing(spec, shared), settled=True)


def _sharing(spec: Specification, shared: Sequence[str]) -> Specification:
    options = spec.options
    by = {name: code for name, code in options.by.items() if name not in shared}
    has_hidden_ages = (
        (options.sampling and options.sampling.hidden_ages) or spec.tagged or spec.histories
    )
    if not has_hidden_ages or by.keys() & set(spec.form.parameters):
        return spec.with_options(by=by)
    # One curve for all groups, which keep their own age compositions as in the larger model.
    name = shared[0]
    by[name] = re.sub(r"^0\s*\+\s*|\s*(\+\s*0|-\s*1)$", "", options.by[name])
    spec = spec.with_options(by=by)
    differences = dict.fromkeys(spec.layout.coefficients[name][1:], 0.0)
    return spec.with_options(fixed={**options.fixed, **differences})


def without_parameters(spec: Specification, gone: set[str], **changes: Any) -> Specification:
    """Change options that take some parameters away, with all that was said of those."""
    gone = gone.union(*(spec.layout.coefficients[name] for name in gone))
    said: dict[str, Mapping[str, object]] = {
        "by": spec.options.by,
        "fixed": spec.options.fixed,
        "bounds": spec.options.bounds,
    }
    kept = {
        option: {n: v for n, v in each.items() if n not in gone} for option, each in said.items()
    }
    return spec.with_options(None, **kept | changes)
