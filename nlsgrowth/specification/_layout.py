"""From a curve's parameters to the coefficients that are estimated, and back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nlsgrowth._errors import DataError, suggestion
from nlsgrowth._messages import listing, option, rows_text, say
from nlsgrowth._typing import Array, Constants, Numeric
from nlsgrowth.blocks.tags._tagged import SIGNLESS, Tagged
from nlsgrowth.data._sample import Sample
from nlsgrowth.solver._cells import Cells, numbered
from nlsgrowth.solver._constraints import Constraints
from nlsgrowth.solver._problem import Predictor, constant_predictor, identity_predictors
from nlsgrowth.specification._options import Options, unknown_parameter

_ONE = np.ones((1, 1))


@dataclass(frozen=True)
class Bound:
    """One side of a bound, as ``row @ coefficients >= least``."""

    name: str
    value: float
    group: int | None
    row: Array
    least: float


class Layout:
    """The coefficients of a model: their names, designs, fixed values and bounds."""

    def __init__(
        self, options: Options, sample: Sample, constants: Constants, tagged: Tagged | None = None
    ) -> None:
        self.curve_parameters = options.form.parameters
        self.spread_parameters = options.spread_parameters
        of_effects = options.random.ranges
        self.random_parameters = tuple(of_effects)
        self.parameters = (*self.curve_parameters, *of_effects, *self.spread_parameters)
        self.fixed, self._log_linked = options.fixed, options.log_linked
        self.ranges = dict(options.bounds)
        ranges = {**options.form.bounds(**constants), **of_effects, **options.likelihood.bounds}
        for factor in options.random.factors:  # unless the user holds or bounds them
            ranges |= {
                n: v for n, v in factor.limits.items() if n not in {*self.fixed, *self.ranges}
            }
        self.error_floor = {} if tagged is None else _error_floor(options, tagged.sample)
        ranges |= {name: (least, np.inf) for name, least in self.error_floor.items()}
        for name, (lower, upper) in ranges.items():
            asked = self.ranges.get(name, (lower, upper))
            self.ranges[name] = max(lower, asked[0]), min(upper, asked[1])
        self._sample, self._of_designs = sample, dict[Hashable, Any]()
        self.coefficients = {name: [name] for name in self.parameters}
        for name, term in sample.by_terms.items():
            self.coefficients[name] = [
                f"{name}[{column}]" for column in term.design_info.column_names
            ]
        self.all_names = [each for names in self.coefficients.values() for each in names]
        for keyword, names in (("fixed", self.fixed), ("bounds", self.ranges)):
            for name in names:
                if name not in self.all_names and name not in self.parameters:
                    raise unknown_parameter(keyword, name, [*self.parameters, *self.all_names])
        for factor in options.random.factors:
            for name, (_, kind) in factor.dependence_names.items():
                lower, upper = factor.dependence[kind][2:]
                if not lower < self.fixed.get(name, factor.start(kind)) < upper:
                    raise DataError(f"{name} must lie strictly between {lower:g} and {upper:g}.")
        self.names = [name for name in self.all_names if name not in self.fixed]
        if not self.names:
            raise DataError("Every parameter is fixed, so there is nothing to estimate.")
        # The SDs between tagged fish act through their squares, and may well be zero.
        self.signless = [name for name in SIGNLESS if name in self.names and tagged is not None]
        self.predictors = self.predictors_for(sample.designs)
        # The curve's coefficients come first; those of any effects and the spread follow.
        self.curve_count = self.predictors[len(self.curve_parameters) - 1].span.stop
        self.bounds = [each for name in self.ranges for each in self._bounds_on(name)]

    def predictors_for(self, designs: Mapping[str, Array]) -> list[Predictor]:
        """Tie the coefficients to rows of design, the sample's or new ones."""
        predictors, start = [], 0
        for name in self.parameters:
            if name not in designs and name not in self.fixed:
                own = identity_predictors(start + 1)[start]
            else:
                own = self._predictor(name, designs.get(name, _ONE), start)
            beside = {
                key: self._predictor(name, design, start)
                if key[len(name)] == "@"
                else constant_predictor(design[:, -1])  # a random slope's covariate
                for key, design in designs.items()
                if key.startswith((f"{name}@", f"{name}:"))
            }
            predictors.append(replace(own, beside=beside) if beside else own)
            start = own.span.stop
        return predictors

    def _predictor(self, name: str, design: Array, start: int) -> Predictor:
        coefficients = self.coefficients[name]
        free = [each not in self.fixed for each in coefficients]
        offset = design @ [self.fixed.get(each, 0.0) for each in coefficients]
        span = slice(start, start + sum(free))
        return Predictor(span, design[:, free], offset, name in self._log_linked)

    def coefficients_of_columns(self, columns: Any) -> list[str]:
        """Name the coefficients of some columns of design, in every parameter that has them."""
        column_of = {name: name.partition("[")[2][:-1] for name in self.all_names if "[" in name}
        found = []
        for column in [columns] if isinstance(columns, str) else columns:
            if not (own := [name for name, each in column_of.items() if column in (name, each)]):
                hint = suggestion(column, column_of.values()) or "The model has no groups."
                raise DataError(f"drop_cols names {column!r}, which is no column of design. {hint}")
            found += own
        return found

    def _bounds_on(self, name: str) -> list[Bound]:
        """Bound a parameter in every group and year lived, or else one coefficient."""
        ends = lower, upper = self.ranges[name]
        if name in self.parameters:
            predictor = self.predictors[self.parameters.index(name)]
            if predictor.log:
                with np.errstate(divide="ignore"):
                    lower, upper = np.log(np.maximum(ends, 0))
            years = [each for key, each in predictor.beside.items() if "@" in key]
            offsets = np.concatenate([each.offset for each in (predictor, *years)])
            rows, groups = np.zeros((len(offsets), len(self.names))), len(predictor.design)
            rows[:, predictor.span] = np.vstack([each.design for each in (predictor, *years)])
        else:
            rows = np.array([[float(name == each) for each in self.names]])
            offsets, groups = np.array([self.fixed.get(name, 0.0)]), 1
        bounds = []
        for group in np.unique(np.column_stack([rows, offsets]), axis=0, return_index=True)[1]:
            row, offset = rows[group], offsets[group]
            if not row.any() and not lower <= offset <= upper:
                raise DataError(f"{name} is fixed at {offset:g}, outside its bounds.")
            where = int(group) % groups if groups > 1 else None
            bounds += [
                Bound(name, end, where, sign * row, sign * (value - offset))
                for sign, value, end in zip((1, -1), (lower, upper), ends, strict=True)
                if row.any() and np.isfinite(value)
            ]
        return bounds

    @cached_property
    def constraints(self) -> Constraints | None:
        """All bounds, on the coefficients."""
        if not self.bounds:
            return None
        rows, least = zip(*((each.row, each.least) for each in self.bounds), strict=True)
        return Constraints(np.array(rows), np.array(least))

    @cached_property
    def basis(self) -> Array:
        """The coefficients of each working coordinate.

        The solver sees designs with orthogonal columns, so that neither the reference level
        nor a covariate such as the calendar year makes its work ill-conditioned.
        """
        if all(each.is_coordinate for each in self.predictors if each.free):
            return np.eye(len(self.names))
        basis = np.zeros((len(self.names),) * 2)
        for each in self.predictors:
            if each.free:
                basis[each.span, each.span] = self._once(_orthogonalising, all_rows(each))
        return basis

    def _once(self, function: Callable[[Array], Any], design: Array) -> Any:
        """Apply a function once to each design, since parameters mostly share one."""
        if (key := (function, design.shape, design.tobytes())) not in self._of_designs:
            self._of_designs[key] = function(design)
        return self._of_designs[key]

    def working_predictors(self, predictors: Sequence[Predictor] | None = None) -> list[Predictor]:
        """Return the predictors, by default the sample's, in working coordinates."""
        return [*map(self._working, predictors or self.predictors)]

    def _working(self, own: Predictor) -> Predictor:
        beside = {key: self._working(each) for key, each in own.beside.items()}
        return replace(own, design=own.design @ self.basis[own.span, own.span], beside=beside)

    def working_constraints(self) -> Constraints | None:
        """Return the bounds in working coordinates."""
        bounds = self.constraints
        return bounds and Constraints(bounds.matrix @ self.basis, bounds.least)

    @property
    def separable(self) -> bool:
        """Whether each group has a curve of its own."""
        sizes = {each.design.shape[1] for each in self.predictors if each.free}
        whole = all(name in self.parameters for name in self.fixed)
        whole = whole and not any(each.beside for each in self.predictors)
        return whole and not self.spread_parameters and sizes == {self._sample.group_count}

    def coefficients_of(self, values: Sequence[Numeric]) -> Array:
        """Return the coefficients nearest to parameters given by curve (rows) and group."""
        blocks = []
        for predictor, value in zip(self.predictors, values, strict=True):
            if not predictor.free:
                continue
            target = predictor.linked(np.atleast_2d(value)) - predictor.offset
            if predictor.is_coordinate and target.shape[1] == 1:
                blocks.append(target)
                continue
            if len(predictor.design) == 1 and not predictor.beside:
                blocks.append(target.mean(axis=1, keepdims=True) / predictor.design)
                continue
            # A lived parameter is to have the same value in all years.
            inverse = self._once(_pseudo_inverse, all_rows(predictor))
            target = np.tile(target, inverse.shape[1] // target.shape[1])
            if np.isfinite(target).all():
                blocks.append(target @ inverse.T)
                continue
            # One group's infinite parameter must not spoil the coefficients of the others.
            involved = np.abs(inverse) > 1e-12 * np.abs(inverse).max(axis=1, keepdims=True)
            block = np.where(np.isfinite(target), target, 0) @ inverse.T
            for row, group in np.argwhere(~np.isfinite(target)):
                which = involved[:, group]
                block[row, which] += target[row, group] * inverse[which, group]
            blocks.append(block)
        count = max(len(block) for block in blocks)
        return np.hstack([b if len(b) == count else np.repeat(b, count, axis=0) for b in blocks])

    def check_designs(self) -> None:
        """Refuse a formula of ``by`` whose coefficients no data could tell apart."""
        for name, predictor in zip(self.parameters, self.predictors, strict=True):
            if predictor.free and predictor.design.size > 1:
                self._check_design(name, predictor)

    def lack_of_ages(self, cells: Cells) -> DataError | None:
        """Return the error for cells that could not determine any curve."""
        free = {
            n: each
            for n, each in zip(self.curve_parameters, self.predictors, strict=False)
            if each.free
        }
        if self._sample.group_count == 1 or not free or self._sample.scope.yearly is not None:
            return self._too_few_ages(cells, np.array([0])) if len(cells) < len(free) else None
        count = self._sample.group_count
        if np.bincount(cells.group, minlength=count).min() >= len(free):
            return None  # each group could determine a curve of its own
        age_of_cell, distinct = numbered([cells.age, *cells.extra])
        # Random derivatives stand for any curve: what they leave open, every curve does.
        generic = np.random.default_rng(0).uniform(-1, 1, (len(free), distinct))[:, age_of_cell]
        designs = [
            np.broadcast_to(
                each.design @ self.basis[each.span, each.span], (count, len(self.names[each.span]))
            )
            for each in free.values()
        ]
        columns = [
            d[cells.group] * slope[:, None] for d, slope in zip(designs, generic, strict=True)
        ]
        open_directions = _null_space(np.hstack(columns))
        if not open_directions.size:
            return None
        moved = [
            np.abs(design @ open_directions[each.span]).max(axis=1)
            for design, each in zip(designs, free.values(), strict=True)
        ]
        return self._too_few_ages(cells, np.flatnonzero(np.max(moved, axis=0) > 1e-7))

    def _check_design(self, name: str, predictor: Predictor) -> None:
        confounded = (
            np.abs(self._once(_null_space, all_rows(predictor))).max(axis=1, initial=0) > 1e-7
        )
        if confounded.any():
            term = self._sample.by_terms[name]
            raise DataError(
                say(
                    "{by=code} asks for more than the data hold: {names} cannot be estimated, "
                    "since a combination of groups has no fish or one column repeats others. Drop "
                    "a term, or join the columns into one.",
                    code=term.code,
                    names=listing(np.array(self.names[predictor.span])[confounded]),
                ),
                term.columns[0],
            )

    def _too_few_ages(self, cells: Cells, groups: Array) -> DataError:
        sample = self._sample
        column = sample.age_term.columns[0]
        ages = np.unique(cells.age[np.isin(cells.group, groups)])
        rows, where = sample.index[np.isin(sample.group, groups)].tolist(), ""
        in_rows = f", in {rows_text(rows)}" * (sample.group_count > 1 or len(rows) < 4)
        advice = "fix a parameter, as in " + option("fixed", {"t0": 0})
        if sample.group_count > 1:
            where = f" for {sample.groups_text(groups)}"
            shared = option("by", {"Linf": ...}, python="by={'Linf': ...}")
            advice = "leave such a group out, or let it share parameters, as in " + shared
        if sample.inputs is not None:
            message = f"There are fewer distinct lengths and times{where} than parameters{in_rows}."
            return DataError(message, column, rows)
        if sample.may_lack.plus_group is None:  # the right side is no age
            message = f"There are fewer distinct values of {column!r}{where} than parameters"
            return DataError(f"{message}{in_rows}.", column, rows)
        count = "there is one age, which is" if len(ages) == 1 else "only"
        return DataError(
            say(
                "Too few distinct ages in column {column!r}{where}: {count} {ages}{in_rows}. A "
                "curve needs a distinct age for each parameter that it estimates. Add ages, or "
                "{advice}.",
                column=column,
                where=where,
                count=count,
                ages=listing(f"{age:g}" for age in ages),
                in_rows=in_rows,
                advice=advice,
            ),
            column,
            rows,
        )


def _error_floor(options: Options, tags: Sample) -> dict[str, float]:
    """Keep the error of tagged fish's lengths above that of their rounding, and clear of zero.

    Fish that differ can explain all scatter, and with no error a few whose two lengths are equal
    would give a likelihood with no top.
    """
    variance = options.likelihood.variance
    name, lengths = variance.parameters[0], np.unique(np.append(tags.size, tags.age))
    is_set = any(each.startswith(name) for each in (*options.fixed, *options.bounds))
    if is_set or name in variance.bounds or len(lengths) < 2:
        return {}
    least = max(np.diff(lengths).min() / np.sqrt(12), 1e-3 * np.ptp(lengths))
    return {name: float(least / (lengths[-1] if variance.name == "cv" else 1))}


def all_rows(predictor: Predictor) -> Array:
    """Return a parameter's design, followed by those of any years that the fish lived."""
    years = [each.design for each in predictor.beside.values() if each.free]
    return np.vstack([predictor.design, *years]) if years else predictor.design


def _orthogonalising(design: Array) -> Array:
    distinct = np.unique(design, axis=0) if len(design) > 1 else design
    if len(distinct) != design.shape[1]:
        distinct = np.linalg.qr(distinct, mode="r") / np.sqrt(len(distinct))
    return np.linalg.inv(distinct)


def _pseudo_inverse(design: Array) -> Array:
    lengths = np.linalg.norm(design, axis=0)
    return np.linalg.pinv(design / lengths, 1e-14) / lengths[:, None]


def _null_space(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0)
    triangle = np.linalg.qr(matrix / np.where(lengths > 0, lengths, 1.0), mode="r")
    _, values, right = np.linalg.svd(triangle)
    return right[(values > 1e-11).sum() :].T
