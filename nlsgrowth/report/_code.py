"""The Python and the R code that repeat a fit. Users' text enters only as quoted strings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nlsgrowth.analysis._bootstrap import Bootstrap, drawn_from
from nlsgrowth.data._packing import zone_name
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._code import MOST_ROWS, Code, wrapped


def literal(value: object) -> str:
    """Write a value as Python."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple | list | np.ndarray):
        inner = ", ".join(map(literal, value))
        return f"({inner}{',' * (len(value) == 1)})" if isinstance(value, tuple) else f"[{inner}]"
    if isinstance(value, float):
        return repr(value) if np.isfinite(value) else f'float("{value}")'
    return repr(value if isinstance(value, int | str | None) else str(value))


def call(function: str, *arguments: str, **options: object) -> str:
    """Write a Python call, leaving out the options that are empty."""
    given = [f"{name}={literal(v)}" for name, v in options.items() if v is not None and v != {}]
    parts = [*arguments, *given]
    line = f"{function}({', '.join(parts)})"
    return line if len(line) < 80 else f"{function}(\n    {wrapped(parts, '    ')}\n)"


def _python_column(values: pd.Series) -> str:
    items = f"[{wrapped(map(literal, values.tolist()), '        ')}]"
    if zone := getattr(values.dtype, "tz", None):
        # Summer and winter times have different offsets, which pandas reads only through UTC.
        return f"pd.to_datetime({items}, utc=True).tz_convert({literal(zone_name(zone))})"
    if values.dtype.kind in "mM":
        return f"pd.to_{'datetime' if values.dtype.kind == 'M' else 'timedelta'}({items})"
    if isinstance(values.dtype, pd.CategoricalDtype):
        return f"pd.Categorical({items}, {literal(values.cat.categories.tolist())})"
    return items


def _python_table(name: str, columns: Mapping[str, pd.Series]) -> str:
    rows = len(next(iter(columns.values())))
    if rows > MOST_ROWS:
        return f'{name} = pd.read_csv("{name}.csv")  # the {rows:,} rows used\n'
    lines = (f"    {literal(key)}: {_python_column(values)},\n" for key, values in columns.items())
    return f"{name} = pd.DataFrame({{\n{''.join(lines)}}})\n"


def model_code(
    spec: Specification, curve: type, more_columns: Mapping[str, pd.Series]
) -> tuple[str, list[str]]:
    """Return the Python that holds a model's data, and the steps that build it as ``model``."""
    columns, options = {**spec.sample.measured.rows.columns, **more_columns}, spec.saved_options()
    data = _python_table("fish", columns)
    tags = spec.tags
    if tags is not None:
        data += _python_table("recaptures", tags.columns)
        own_options = {"time": tags.also, "release_ages": options.pop("tags").release_ages}
        given = literal(tags.formula), "recaptures"
        data += (
            f"tags = {call('ng.Tags', *given, **own_options, freq_weights=tags.counts_column)}\n"
        )

    tables = ["selectivity", "ageing_error"] if spec.sampled is not None else []
    tables = [name for name in tables if isinstance(options.get(name), dict)]
    for name in tables:  # too long for the call
        items = (f"{literal(key)}: {literal(value)}" for key, value in options.pop(name).items())
        data += f"{name} = {{\n    {wrapped(items, '    ')}\n}}\n"

    own = not curve.__module__.startswith("nlsgrowth.")
    steps = [f"# First define the curve {curve.__name__}."] * own
    for name, value in spec.sample.scope.borrowed.items():
        has_literal = isinstance(
            value, int | float | str | list | tuple | dict | np.ndarray | np.generic
        )
        steps.append(
            f"{name} = {literal(value)}"
            if has_literal
            else f"# The formula uses {name}; define it first."
        )
    if spec.sample.scope.reference:
        steps.append("# fit_many learned center(), splines and the like on the rows of all groups.")
        steps.append("# On these rows alone they give other coefficients.")
    constants = {n: v for n, v in options.pop("constants").items() if v is not False}
    options["form"] = None if spec.form.name == spec.family.forms[0].name else spec.form.name
    options["error"] = spec.options.error if spec.logarithmic else None
    options["time"] = options.get("time") or None
    build = (
        f"{'ng.' * (not own)}{curve.__name__}.from_{'tags' if spec.family.of_ages else 'formula'}"
    )
    tables += ["tags"] * (tags is not None)
    arguments = [literal(spec.sample.formula), "fish", *(f"{name}={name}" for name in tables)]
    steps.append("model = " + call(build, *arguments, **options, **constants))
    return data, steps


def python_code(
    fit: Fit, curve: type, limits: str, alpha: float, bootstrap: Bootstrap | None
) -> Code:
    """Return the Python that repeats a growth fit."""
    source, columns = fit.original, {}
    covariance = source.covariance_options
    if covariance.cluster is not None:
        columns["cluster_"] = pd.Series(covariance.cluster)
    classes = None if bootstrap is None else drawn_from(bootstrap)[1]
    if classes is not None:
        columns["resampled_"] = pd.Series(classes)
    data, steps = model_code(source.spec, curve, columns)
    keywords = (
        None
        if covariance.cluster is None
        else {"groups": "cluster_", "use_correction": covariance.corrected}
    )
    kind = None if covariance.kind == "nonrobust" else covariance.kind
    steps.append(
        "res = "
        + call(
            "model.fit", cov_type=kind, cov_kwds=keywords, use_t=None if covariance.use_t else False
        )
    )
    if source is not fit:
        steps.append(
            "res = " + call("res.to_form", literal(fit.spec.form.name), **fit.spec.constants)
        )
    steps.append(
        f"print({call('res.summary', alpha=None if alpha == 0.05 else alpha, method=limits)})"
    )
    if bootstrap is not None:
        units = (
            {"groups" if bootstrap.kind == "cluster" else "within": "resampled_"}
            if classes is not None
            else {}
        )
        drawn = call(
            "res.bootstrap", nrep=bootstrap.nrep, kind=bootstrap.kind, seed=bootstrap.seed, **units
        )
        steps.append(f"print({drawn}.summary())")
    return Code(
        "import pandas as pd\n\nimport nlsgrowth as ng\n\n", data, "\n".join(steps) + "\n", ""
    )
