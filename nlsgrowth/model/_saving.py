"""Saved fits: a versioned description in built-in types, and the one function that rebuilds it.

docs/architecture.md gives the format. Every release must go on reading every earlier version.
"""

import os
import pickle
from dataclasses import asdict, replace
from importlib import import_module
from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nlsgrowth._errors import DataError
from nlsgrowth._files import write_whole
from nlsgrowth._version import __version__
from nlsgrowth.model import _plain
from nlsgrowth.model._covariance import CovarianceOptions
from nlsgrowth.model._estimation import estimate
from nlsgrowth.model._findings import Finding
from nlsgrowth.model._fit import Fit
from nlsgrowth.model._sample import LeftOut
from nlsgrowth.model._specification import specify
from nlsgrowth.model._terms import Scope

if TYPE_CHECKING:
    from nlsgrowth.model._growth_model import GrowthModel
    from nlsgrowth.model._results import GrowthResults

FORMAT = 2  # adds optional keys to format 1, which therefore needs no migration


def _public(name: str) -> Any:
    """Return the library's class of this name, which is all that a saved file says of it."""
    return getattr(import_module("nlsgrowth"), name, None)


def reduce_described(value: Any) -> tuple[Any, ...]:
    """Tell pickle how to rebuild an object whose class has `_describe` and `_rebuild`."""
    kind = next(each.__name__ for each in type(value).__mro__ if _public(each.__name__) is each)
    header = {"format": FORMAT, "nlsgrowth": __version__, "kind": kind}
    return _rebuild, ({**header, **value._describe()},)


def reduce_model(model: "GrowthModel") -> tuple[Any, ...]:
    """Tell pickle how to rebuild a model."""
    return _rebuild, (_describe(model),)


def reduce_results(results: "GrowthResults") -> tuple[Any, ...]:
    """Tell pickle how to rebuild a fit."""
    source = results if results._conversion is None else results._conversion.source
    options, found = source._options, source._estimate
    description = _describe(source.model)
    description["complex_step"] = source._spec.equation.analytic
    description["fit"] = {
        "params": dict(zip(source.params.index, found.params.tolist(), strict=True)),
        "findings": [(each.kind, each.text) for each in found.findings],
        "params_give_curve": found.curves is None,
        "cov_type": options.kind,
        "use_t": results.use_t,
        "clusters": None if options.cluster is None else options.cluster.tolist(),
        "use_correction": options.corrected,
        "to_form": None
        if source is results
        else (results._spec.form.name, results._spec.constants),
    }
    return _rebuild, (description,)


def _describe(model: "GrowthModel") -> dict[str, Any]:
    spec, curve = model._spec, type(model)
    sample = spec.sample
    left_out = asdict(sample.left_out)
    for cause in ("missing", "weightless"):
        left_out[cause] = [_plain.pack_label(label) for label in left_out[cause]]
    return {
        "format": FORMAT,
        "nlsgrowth": __version__,
        "curve": curve.__name__ if _public(curve.__name__) is curve else curve,
        "formula": model.formula,
        "options": spec.plain_options(),
        "index": _plain.pack_index(sample.index),
        "columns": {name: _plain.pack_values(values) for name, values in sample.columns.items()},
        "variables": {n: _plain.pack_variable(n, v) for n, v in sample.scope.borrowed.items()},
        "learned_on": {n: _plain.pack_values(v) for n, v in (sample.scope.reference or {}).items()},
        "left_out": left_out,
        "complex_step": spec.problem.curve.equation.analytic,
    }


def _rebuild(description: dict[str, Any]) -> Any:
    if description["format"] > FORMAT:
        raise DataError(
            f"This fit was saved by nlsgrowth {description['nlsgrowth']}, in a format that "
            f"{__version__} cannot read. Upgrade nlsgrowth."
        )
    if "kind" in description:
        return _public(description["kind"])._rebuild(description)
    index = _plain.unpack_index(description["index"])
    columns = {
        name: _plain.unpack_values(each).array for name, each in description["columns"].items()
    }
    variables = {n: _plain.unpack_variable(*v) for n, v in description["variables"].items()}
    options = dict(description["options"])
    options |= options.pop("constants")
    curve = description["curve"]
    curve = _public(curve) if isinstance(curve, str) else curve
    model = curve.__new__(curve)
    learned_on = description.get("learned_on", {})
    reference = {name: pd.Series(_plain.unpack_values(each)) for name, each in learned_on.items()}
    scope = Scope(pd.DataFrame(columns, index), variables, reference)
    family, left_out = replace(curve._family, start=curve.start), LeftOut(**description["left_out"])
    spec = specify(
        family, description["formula"], scope, options, left_out, description["complex_step"]
    )
    model._adopt(spec)
    if (fit := description.get("fit")) is None:
        return model

    found = Fit(
        spec,
        np.array([fit["params"][name] for name in spec.layout.names]),
        tuple(Finding(*each) for each in fit["findings"]),
        # A curve with no parameters follows from the data, and so needs no format of its own.
        None if fit["params_give_curve"] else estimate(spec).curves,
    )
    clusters = None if fit["clusters"] is None else np.array(fit["clusters"])
    covariance = CovarianceOptions(fit["cov_type"], fit["use_t"], clusters, fit["use_correction"])
    results = model._results(found, covariance)
    if fit["to_form"] is not None:
        name, constants = fit["to_form"]
        return results.to_form(name, **constants)
    return results


# Saved files name the function as nlsgrowth._rebuild, so that this module is free to move.
_rebuild.__module__ = "nlsgrowth"


def save(results: Any, target: str | os.PathLike[str] | IO[bytes]) -> None:
    """Pickle a fit to a path or an open file."""
    _plain.require_picklable(type(results.model), f"The curve {type(results.model).__name__}")
    content = pickle.dumps(results, protocol=4)
    if isinstance(target, str | os.PathLike):
        write_whole(target, content)
    else:
        target.write(content)


def load(fname: str | os.PathLike[str] | IO[bytes]) -> Any:
    """Open a fit that ``save`` wrote, in this release or an earlier one.

    The file is a pickle, and opening a pickle can run code: open only files that you trust.

    Parameters
    ----------
    fname : path or binary file

    Returns
    -------
    GrowthResults
        Or the results of `Elefan` or `CohortMixture`, if those were saved.
    """
    if isinstance(fname, str | os.PathLike):
        with open(fname, "rb") as file:
            return load(file)
    name = getattr(fname, "name", "The file")
    try:
        found = pickle.load(fname)
    except (pickle.UnpicklingError, EOFError) as error:
        raise DataError(f"{name} is not a saved fit, or is cut short.") from error
    except (AttributeError, ModuleNotFoundError) as error:
        message = (
            f"{name} needs a curve or function that must be defined or imported first: {error}"
        )
        raise DataError(message) from error
    if not type(found).__module__.startswith("nlsgrowth"):
        raise DataError(f"{name} holds a {type(found).__name__}, not a saved fit.")
    return found
