"""The Python code that repeats a fit. Users' text enters only as quoted strings."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.analysis._bootstrap import Bootstrap, origin_of
from nlsgrowth.analysis._few_units import allowance_of
from nlsgrowth.data._packing import zone_name
from nlsgrowth.data._sample import Sample
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.specification._specification import Specification
from nlsgrowth.text._code import MOST_ROWS, Code, wrapped

_LITERALS = (int, float, str, list, tuple, dict, np.ndarray, np.generic)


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


def keywords(**options: object) -> list[str]:
    """Write a call's keywords, leaving out those that are empty."""
    given = {name: v for name, v in options.items() if v is not None and v != {}}
    # A saved file can give an option any name.
    return [
        f"{name}={literal(v)}" if name.isidentifier() else f"**{literal({name: v})}"
        for name, v in given.items()
    ]


def call(function: str, *arguments: str, **options: object) -> str:
    """Write a Python call."""
    parts = [*arguments, *keywords(**options)]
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


def _placeholder(table: str) -> str:
    return f'{table} = ng.read_table("{table}.csv")'


def from_source(code: Code, source: str | None) -> Code:
    """Let a script read its fish by this call, where the user's own file is known."""
    if source is None:
        return code
    return code._replace(reading=code.reading.replace(_placeholder("fish"), f"fish = {source}", 1))


def _reading(table: str, columns: Mapping[str, pd.Series], chosen: int | None) -> str:
    """Return the lines that read a table, of which a subset may have `chosen` some rows."""
    count, names = len(next(iter(columns.values()))), ascii(", ".join(columns))[1:-1]
    lines = [f"{_placeholder(table)}  # the fit used {count:,} rows of {names}"]
    if chosen is not None:
        lines.append(f'assert len({table}) <= {chosen}, "First select the rows that were fitted."')
    for name, values in columns.items():
        # A file does not keep the order of the groups, which decides the reference.
        if isinstance(values.dtype, pd.CategoricalDtype):
            own, levels = f"{table}[{literal(name)}]", values.dropna().unique().sort_values()
            if (order := levels.tolist()) != sorted(order, key=str):
                lines.append(f"{own} = pd.Categorical({own}, {literal(order)})")
    return "\n".join([*lines, ""])


def _column_of(numbers: Array, sample: Sample, fallback: str) -> dict[str, pd.Series]:
    """Name the numbers of groups after the user's own column that has those groups, if any."""
    used = sample.measured.rows.used
    wanted = pd.factorize(numbers[: used.sum()])[0]  # those of any tags follow
    for name, values in sample.frame.items():
        with suppress(TypeError):  # a column of lists
            if isinstance(name, str) and np.array_equal(pd.factorize(values[used])[0], wanted):
                return {name: pd.Series(numbers)}
    return {fallback: pd.Series(numbers)}


class Workspace:
    """The tables and variables of a script, and the calls that build models of them."""

    def __init__(self) -> None:
        self._tables: dict[str, dict[str, pd.Series]] = {}
        self._definitions: dict[str, str] = {}  # too long for a call
        self._chosen: dict[str, int] = {}  # how many rows of a table a subset took
        self.steps: list[str] = []

    def table(self, name: str, columns: Mapping[str, pd.Series]) -> str:
        """Hold some columns, in an earlier table of that name if they are of its rows."""
        rows = next(iter(columns.values())).index
        for own in (name, *(f"{name}_{number}" for number in range(2, len(self._tables) + 2))):
            held = self._tables.setdefault(own, {})
            if all(v.index.equals(rows) and v.equals(columns.get(n, v)) for n, v in held.items()):
                held.update(columns)
                break
        return own

    def _define(self, name: str, code: str) -> str:
        """Return the name of a variable that has this value."""
        while self._definitions.setdefault(name, code) != code:
            name += "_"
        return name

    def _step(self, code: str) -> None:
        self.steps += [code] * (code not in self.steps)

    def curve(self, curve: type) -> str:
        """Name a curve's class."""
        if curve.__module__.startswith("nlsgrowth."):
            return f"ng.{curve.__name__}"
        self._step(f"# First define the curve {curve.__name__}.")
        return curve.__name__

    def options(
        self, spec: Specification, tag_columns: Mapping[str, pd.Series] | None = None
    ) -> list[str]:
        """Return a model's keywords, and define what they refer to."""
        options, named = spec.saved_options(), {}
        if (tags := spec.tags) is not None:
            own = {"time": tags.also, "release_ages": options.pop("tags").release_ages}
            given = literal(tags.formula), self.table("recaptures", tag_columns or tags.columns)
            code = call("ng.Tags", *given, **own, freq_weights=tags.counts_column)
            named["tags"] = self._define("tags", code)
        for name in ("selectivity", "ageing_error"):
            if isinstance(options.get(name), dict):
                items = (f"{literal(k)}: {literal(v)}" for k, v in options.pop(name).items())
                named[name] = self._define(name, f"{{\n    {wrapped(items, '    ')}\n}}")
        if yearly := options.pop("yearly", None):
            lines = (
                f"    {literal(k)}: [{wrapped(map(literal, v), '        ')}],\n"
                for k, v in yearly.items()
            )
            named["yearly"] = self._define("yearly", f"pd.DataFrame({{\n{''.join(lines)}}})")
        for name, value in spec.sample.scope.borrowed.items():
            has_literal = isinstance(value, _LITERALS)
            self._step(
                f"{name} = {literal(value)}"
                if has_literal
                else f"# The formula uses {name}; define it first."
            )
        constants = options.pop("constants")  # without plateau=False, the data would choose
        constants = {n: v for n, v in constants.items() if v is not False or n == "plateau"}
        options |= {name: each or None for name, each in (options.pop("stages", 0) or {}).items()}
        options["form"] = None if spec.form.name == spec.family.forms[0].name else spec.form.name
        options["error"] = spec.options.error if spec.logarithmic else None
        if spec.options.sampling and spec.form.variance is None:
            # A fit that was saved without one need not have today's default.
            options["variance"] = spec.options.likelihood.variance.name
        options["time"] = options.get("time") or None
        by = options["by"]
        if by.keys() == set(spec.form.parameters) and len(set(by.values())) == 1:
            options["by"] = by.popitem()[1]
        return [
            *(f"{name}={own}" for name, own in named.items()),
            *keywords(**options, **constants),
        ]

    def model(
        self, spec: Specification, curve: type, more: Mapping[str, pd.Series] | None = None
    ) -> str:
        """Return the call that builds a model, whose table has some `more` columns."""
        rows = spec.sample.measured.rows
        count, more, of_tags = len(rows.index), more or {}, None
        own = {name: values[:count].set_axis(rows.index) for name, values in more.items()}
        columns = dict(rows.columns)
        if stages := spec.options.stages:  # which the model has as 1 and 0
            state, labels = spec.sample.size_term.code, (stages["immature"], stages["mature"])
            columns[state] = columns[state].map(lambda each: labels[int(each)][0])
        table = self.table("fish", {**own, **columns})
        if (tags := spec.tags) is not None:  # which have their part of a column of clusters
            longer = {n: v[count:].set_axis(tags.index) for n, v in more.items() if len(v) > count}
            of_tags = {**longer, **tags.columns}
        if outside := spec.sample.left_out.outside_subset:
            self._chosen[table] = max(len(spec.sample.frame) - outside, len(rows.index))
        if spec.sample.scope.reference:
            self._step("# fit_many learned center(), splines and the like on all groups' rows.")
            self._step("# On these rows alone they give other coefficients.")
        build = f"{self.curve(curve)}.from_{'tags' if spec.family.of_ages else 'formula'}"
        return call(build, literal(spec.sample.formula), table, *self.options(spec, of_tags))

    def code(self, *imports: str) -> Code:
        """Return the script."""
        data = reading = ""
        for name, columns in self._tables.items():
            count = len(next(iter(columns.values())))
            line = _reading(name, columns, self._chosen.get(name))
            parts = (
                ""
                if count > MOST_ROWS
                else "".join(
                    f"    {literal(key)}: {_python_column(v)},\n" for key, v in columns.items()
                )
            )
            data += f"{name} = pd.DataFrame({{\n{parts}}})\n" if parts else line
            reading += line
        steps = [*(f"{name} = {code}" for name, code in self._definitions.items()), *self.steps]
        opening = "\n".join(["import pandas as pd", *imports, "", "import nlsgrowth as ng", "", ""])
        return Code(opening, data, "\n".join([*steps, ""]), reading)


def covariance_of(fit: Fit) -> tuple[dict[str, pd.Series], dict[str, object]]:
    """Return the column of a fit's clusters, if it has any, and the keywords that chose them."""
    options, sample = allowance_of(fit).options, fit.spec.sample
    column: dict[str, pd.Series] = {}
    if options.cluster is not None:
        column = _column_of(options.cluster, sample, "cluster_")
    if fit.covariance_options.automatic:  # which finds them again by their column's name
        return {str(options.column): each for each in column.values()}, {}
    if not column:
        return {}, {"cov_type": options.kind}
    more = {} if options.corrected else {"use_correction": False}
    return column, {"cov_type": options.kind, "cov_kwds": {"groups": next(iter(column)), **more}}


def fit_call(
    space: Workspace, fit: Fit, curve: type, more: dict[str, pd.Series]
) -> tuple[str, str]:
    """Return the call that builds a fit's model, and those that follow on it to give the fit."""
    source, (clusters, chosen) = fit.original, covariance_of(fit)
    more = {**more, **clusters}
    use_t = None if fit.covariance_options.use_t else False
    steps = call(".fit", reml=fit.reml or None, **chosen, use_t=use_t)
    if source is not fit:
        steps += call(".to_form", literal(fit.spec.form.name), **fit.spec.constants)
    return space.model(source.spec, curve, more), steps


def python_code(
    fit: Fit, curve: type, limits: str, alpha: float, bootstrap: Bootstrap | None
) -> Code:
    """Return the Python that repeats a growth fit."""
    space, classes = Workspace(), None if bootstrap is None else origin_of(bootstrap).units
    if bootstrap is not None and classes is allowance_of(fit).options.cluster:
        classes = None  # the fit's own
    more = {} if classes is None else _column_of(classes, fit.spec.sample, "resampled_")
    model, fitting = fit_call(space, fit, curve, more)
    summary = call("res.summary", alpha=None if alpha == 0.05 else alpha, method=limits)
    space.steps += [f"model = {model}", f"res = model{fitting}", f"print({summary})"]
    if bootstrap is not None:
        units = {"groups" if bootstrap.kind == "cluster" else "within": name for name in more}
        facts = {"nrep": bootstrap.nrep, "kind": origin_of(bootstrap).kind, "seed": bootstrap.seed}
        space.steps += [
            f"boot = {call('res.bootstrap', **facts, **units)}",
            f"print({call('boot.summary', alpha=None if alpha == 0.05 else alpha)})",
        ]
    return space.code()
