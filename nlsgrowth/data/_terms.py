"""The pieces of a formula: which columns each one reads, and the numbers it gives."""

import ast
import builtins
import inspect
import keyword
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from nlsgrowth._errors import DataError
from nlsgrowth._finding import Finding
from nlsgrowth._messages import listing, option, rows_text, say, sentences
from nlsgrowth._typing import Array
from nlsgrowth.data._columns import (
    aligned,
    as_frame,
    as_numbers,
    column,
    is_number,
    matching_name,
    missing_column,
    refuse_rows,
    text_among_numbers,
)
from nlsgrowth.data._factors import HELPERS, Factor
from nlsgrowth.data._known_parts import is_trusted, require_known_parts
from nlsgrowth.data._labels import one_spelling
from nlsgrowth.data._r_habits import our_spelling, random_effect
from nlsgrowth.data._special_terms import SpecialTerm, special_terms
from nlsgrowth.data._years import Yearly

Columns = Mapping[str, pd.Series]

_ALWAYS_AT_HAND = {"np": np, "log": np.log, "log10": np.log10, "exp": np.exp, "sqrt": np.sqrt}
_CHANGEABLE = (list, dict, np.ndarray)
_KEEP_EVERY_ROW = patsy.NAAction(NA_types=[])


class Scope:
    """Where the names in formulas are looked up: the table first, then the caller's variables.

    `vectors` has copies of the columns that were used, and `borrowed` the caller's variables that
    were, so that nothing else of the caller's is kept. If the table is one group of many,
    `reference` has the columns of all groups, on which transformations such as ``center`` are
    learned.

    With `respells`, labels that differ only in spelling are merged, and `merged` has the warnings.
    That is done for a user's table, but not for a saved fit's, whose groups must stay as they were.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        variables: Mapping[str, Any],
        reference: Columns | None = None,
        respells: bool = False,
    ) -> None:
        self.frame, self.reference = frame.copy(deep=False), reference
        self._variables = variables
        self.vectors: dict[str, pd.Series] = {}
        self.borrowed: dict[str, Any] = {}
        self.respells, self.merged = respells, list[Finding]()
        self.yearly: Yearly | None = None
        self.is_new = False  # a model that was saved must open, whatever is refused today

    def again(self, variables: Mapping[str, Any] | None = None) -> "Scope":
        """Return a scope for another model of the same data, as they were when first read."""
        scope = Scope(
            self.frame, {**(variables or {}), **self.borrowed}, self.reference, self.respells
        )
        scope.vectors, scope.merged = dict(self.vectors), list(self.merged)
        scope.yearly = self.yearly
        return scope

    def keep(self, name: str) -> pd.Series:
        """Return a column as a copy that later changes to the caller's table cannot reach."""
        if name not in self.vectors:
            self._take(name, column(self.frame, name))
        return self.vectors[name]

    def _take(self, name: str, values: pd.Series) -> None:
        values = one_spelling(values, self.merged.append) if self.respells else values
        self.vectors[name] = values.copy()

    def set_column(self, name: str, values: pd.Series) -> None:
        """Put other values under a name, in this scope's own copy of the table."""
        self.frame = self.frame.assign(**{self.header(name): values.array})
        self.vectors[name] = values.rename(name)

    def of_rows(self, rows: Array) -> "Scope":
        """Return the scope of some rows, by position."""
        scope = copy(self)
        scope.frame = self.frame.iloc[rows]
        scope.vectors = {name: values.iloc[rows] for name, values in self.vectors.items()}
        return scope

    def close(self) -> None:
        """Let go of the caller's variables."""
        self._variables = self.borrowed

    def has_column(self, name: str) -> bool:
        """Tell whether the table has the column, or was given it."""
        return self._has_exactly(name) or matching_name(name, self.frame.columns) is not None

    def _has_exactly(self, name: str) -> bool:
        return name in self.frame.columns or name in self.vectors

    def header(self, code: str) -> str:
        """Return a column's name as the table spells it, and any other code as it is."""
        return (
            code if code in self.frame.columns else matching_name(code, self.frame.columns) or code
        )

    def name_of(self, given: object, fallback: str) -> str | None:
        """Return the column that an option names or is, if it was given."""
        return (
            given if given is None or isinstance(given, str) else self.add_vector(given, fallback)
        )

    def add_vector(self, values: Any, fallback: str) -> str:
        """Take an option's array as one more column, and return its name."""
        name = values.name if isinstance(getattr(values, "name", None), str) else fallback
        vector = aligned(values, self.frame.index, name)
        while self._has_exactly(name):
            known = self.vectors.get(name, self.frame.get(name))
            if vector.equals(known) or (self.respells and one_spelling(vector).equals(known)):
                return name
            name += "_"
        self._take(name, vector.rename(name))
        return name

    def reads_column(self, name: str, called: bool, alone: bool) -> bool:
        """Resolve a name in a formula, and tell whether it stands for a column."""
        if self._has_exactly(name) and not called:
            return True
        if name in self._variables:
            value = self._variables[name]
            is_vector = isinstance(value, pd.Series | np.ndarray | list) and np.ndim(value) == 1
            if is_vector and len(value) == len(self.frame):
                self._take(name, aligned(value, self.frame.index, name))
                return True
            if not alone:
                self.borrowed[name] = copy(value) if isinstance(value, _CHANGEABLE) else value
                return False
        known = name in _ALWAYS_AT_HAND or name in patsy.builtins.__all__ or hasattr(builtins, name)
        if known and not alone and (called or not self.has_column(name)):
            return False
        if not called and self.has_column(name):
            return True
        if called:
            raise DataError(f"The formula calls {name!r}, which is not defined.")
        raise missing_column(name, self.frame)


def caller_scope(data: object, eval_env: object) -> Scope:
    """Return the scope for a public function, which must be the one that calls this."""
    # A call from another language, as through R's reticulate, has no caller in Python.
    frame = inspect.currentframe()
    has_caller = eval_env != 0 or bool(frame and frame.f_back and frame.f_back.f_back)
    names = {}
    if eval_env != -1 and has_caller:
        names = patsy.EvalEnvironment.capture(eval_env, reference=2).namespace
    scope = Scope(as_frame(data), names, respells=True)
    scope.is_new = True
    return scope


def group_columns(by: object, scope: Scope) -> list[str]:
    """Return the columns that the option `by` names or is."""
    if isinstance(by, dict):
        raise DataError(say("Here {by=} takes a column of groups, or a list of such columns."))
    listed = isinstance(by, list | tuple) and all(isinstance(each, str) for each in by)
    if isinstance(by, list | tuple) and listed and len(by) != len(scope.frame):
        return list(by)
    return [] if by is None else [by if isinstance(by, str) else scope.add_vector(by, "group")]


def group_code(name: str, scope: Scope) -> str:
    """Return the term that takes a column's values as the names of groups."""
    values, simple = scope.keep(name), name.isidentifier() and not keyword.iskeyword(name)
    code = name if simple else f"Q({name!r})"
    numbers = values.dtype.kind not in "b" and not text_among_numbers(values)[values.notna()].all()
    return f"C({code})" if numbers else code


def split_formula(formula: object, scope: Scope) -> tuple[str, str]:
    """Return the two sides of ``size ~ age``."""
    text = formula if isinstance(formula, str) else ""
    cuts = [(text[:at].strip(), text[at + 1 :].strip()) for at, c in enumerate(text) if c == "~"]
    whole = [sides for sides in cuts if all(scope.has_column(s) or _parse(s) for s in sides)]
    if not cuts or not all((whole or cuts)[0]):
        raise DataError(f"The formula must read 'size ~ age', such as 'tl ~ age'; got {formula!r}.")
    return (whole or cuts)[0]


class Term:
    """One side of the formula, or the right-hand side given for a parameter in `by`.

    A smooth gives its straight part, except that of the `age`, which is the curve's. A covariate
    that is `lived` has its `usual` value, unless the columns have one under the term's name.
    """

    def __init__(self, code: str, scope: Scope, single: bool, age: str = "") -> None:
        self.code = code
        self.is_column = scope.has_column(code)
        self.single = single
        self.columns: list[str] = [code] if self.is_column else []
        self.bare: set[str] = set(self.columns)  # columns used as they are
        self.labels: set[str] = set()  # columns inside C()
        self.info: patsy.DesignInfo | None = None
        self.special: list[SpecialTerm] = []
        self.usual: dict[str, float] = {}
        self._variables = scope.borrowed
        if self.is_column:
            self._terms = (
                [] if single else [patsy.INTERCEPT, patsy.Term([patsy.LookupFactor(code)])]
            )
            return
        written = _single_term(code, scope) if single else _right_hand_side(code, scope)
        special = {} if single else special_terms(code)
        of_age = {own for own, each in special.items() if each[:2] == ("s", (age,))}
        self.special = [each for own, each in special.items() if own not in of_age]
        self._terms = [
            patsy.Term(
                patsy.LookupFactor(special[each.code].name)
                if each.code in special
                else Factor(each.code, scope.reference)
                for each in term.factors
            )
            for term in written
            if term.name() not in of_age
        ]
        for name in (each.columns[0] for each in self.special if each.function == "s"):
            scope.reads_column(name, called=False, alone=True)
            self.columns.append(name)
        for factor in self._factors:
            self._read_names(factor.name(), scope)
        if not is_trusted():
            self._require_known_parts(scope)
        if single and not self.columns:
            raise DataError(f"{code!r} in the formula uses no column of the data.")

    @property
    def design_info(self) -> patsy.DesignInfo:
        """What patsy has learned of a right-hand side."""
        assert self.info is not None
        return self.info

    @property
    def _factors(self) -> list[patsy.EvalFactor]:
        return [each for term in self._terms for each in term.factors if isinstance(each, Factor)]

    @property
    def _environment(self) -> patsy.EvalEnvironment:
        return patsy.EvalEnvironment([self._variables, _ALWAYS_AT_HAND, HELPERS])

    @property
    def learns(self) -> bool:
        """Whether the term takes something from the rows, as ``center`` takes their mean."""
        return any(each.memorize_passes_needed({}, self._environment) for each in self._factors)

    def of_each_fish(self, columns: Columns, fish: Callable[[], Array | slice]) -> Columns:
        """Let a term such as ``center`` learn from each fish, and not from each counted row."""
        if self.is_column or not self.learns:
            return columns
        return {name: columns[name].iloc[fish()].reset_index(drop=True) for name in self.columns}

    def _require_known_parts(self, scope: Scope) -> None:
        # A column that is missing where the term learns would leave its name to Python's builtins.
        learned_on = scope.reference if scope.reference and self.learns else self.columns
        columns = [name for name in self.columns if name in learned_on]
        for factor in self._factors:
            require_known_parts(factor.code, columns, [*self._variables, *_ALWAYS_AT_HAND])

    def _read_names(self, code: str, scope: Scope) -> None:
        tree = _parse(code)
        if tree is None:
            raise _unreadable(code, scope)
        calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
        local = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
        local |= {node.id for node in _names(tree) if isinstance(node.ctx, ast.Store)}
        found = [
            node.id
            for node in _names(tree)
            if node.id not in local
            and scope.reads_column(node.id, any(node is call.func for call in calls), node is tree)
        ]
        for call in calls:
            if (
                ast.unparse(call.func) == "Q"
                and call.args
                and isinstance(call.args[0], ast.Constant)
            ):
                found.append(str(call.args[0].value))
                scope.reads_column(found[-1], called=False, alone=True)
        self.columns += [name for name in dict.fromkeys(found) if name not in self.columns]
        outermost = ast.unparse(tree.func) if isinstance(tree, ast.Call) else "Q"
        if outermost == "C":
            self.labels.update(found)
        elif outermost == "Q" and isinstance(tree, ast.Name | ast.Call):
            self.bare.update(found)

    def learn(self, columns: Columns) -> None:
        """Fix the levels of groups, and the state of transformations such as ``center``."""
        if self.is_column and self.single:
            return
        data = self._data(columns)
        try:
            with np.errstate(all="ignore"):
                (self.info,) = patsy.design_matrix_builders(
                    [self._terms], lambda: iter([data]), self._environment, _KEEP_EVERY_ROW
                )
        except patsy.PatsyError as error:
            raise self._failure(error) from error
        categorical = any(each.type == "categorical" for each in self.info.factor_infos.values())
        if self.single and (categorical or len(self.info.column_names) != 1):
            raise DataError(f"{self.code!r} in the formula must give one column of numbers.")

    def matrix(self, columns: Columns, index: pd.Index) -> Array:
        """Return the term's numbers, a row for each row of the columns."""
        if self.info is None:
            return np.asarray(columns[self.code].values, dtype=float)[:, None]
        if not (self.columns or self.special) or not len(index):
            return np.ones((len(index), len(self.info.column_names)))
        try:
            with np.errstate(all="ignore"):
                data = self._data(columns)
                (built,) = patsy.build_design_matrices([self.info], data, _KEEP_EVERY_ROW)
        except patsy.PatsyError as error:
            with suppress(patsy.PatsyError):
                self._refuse_unseen_levels(self.info, columns, index)
            raise self._failure(error) from error
        except TypeError as error:
            message = f"{self.code!r} must give numbers. For two dates write (b - a).dt.days."
            raise DataError(message) from error
        matrix = np.asarray(built)
        if len(rows := index[~np.isfinite(matrix).all(axis=1)].tolist()):
            source = listing(map(repr, self.columns))
            message = (
                f"{self.code!r} is undefined or infinite in {rows_text(rows)}; check {source}."
            )
            raise DataError(message, self.columns[0], rows)
        return matrix

    def values(self, columns: Columns, index: pd.Index) -> pd.Series:
        """Return a column as it is, and an expression's numbers under its code."""
        if self.is_column:
            return columns[self.code]
        return pd.Series(self.matrix(columns, index)[:, 0], index, name=self.code)

    def _data(self, columns: Columns) -> dict[str, pd.Series]:
        data = {name: columns[name] for name in self.columns}
        for term in self.special:
            if term.function == "s":
                data[term.name] = as_numbers(columns[term.columns[0]])
            else:
                usual = pd.Series(self.usual[term.name], next(iter(columns.values())).index)
                data[term.name] = columns.get(term.name, usual)
        if not self.is_column and "levels" in self.code:
            # patsy will not reorder a pandas category.
            for name in self.labels:
                data[name] = data[name].astype(object)
        return data

    def _refuse_unseen_levels(
        self, info: patsy.DesignInfo, columns: Columns, index: pd.Index
    ) -> None:
        for factor, known in info.factor_infos.items():
            if known.type == "categorical":
                boxed = factor.eval(known.state, self._data(columns))
                values = np.asarray(boxed.data if hasattr(boxed, "contrast") else boxed, object)
                name = next((each for each in self.columns if each in factor.name()), self.code)
                refuse_unseen(pd.Series(values, index, name=name), known.categories)

    def _failure(self, error: patsy.PatsyError) -> DataError:
        return DataError(f"{self.code!r} cannot be evaluated. {error.message}")


def formula_terms(formula: object, scope: Scope) -> tuple[Term, Term]:
    """Return the terms of size and age; for a formula of R's, the error gives our spelling."""
    size, age = split_formula(formula, scope)
    size_term = Term(size, scope, single=True)
    try:
        return size_term, Term(age, scope, single=True)
    except DataError as error:
        ours = our_spelling(size, age, scope.has_column, lambda n: not is_number(scope.keep(n)))
        raise ours or error from None


def refuse_unseen(values: pd.Series, levels: Sequence[object]) -> None:
    """Raise for values that are not among the levels of the fit."""
    remedy = f"The fit knows {listing(map(repr, levels), most=12)}."
    refuse_rows(values, ~values.isin(levels).to_numpy(), "a level that was not fitted", remedy)


def _names(tree: ast.AST) -> list[ast.Name]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.Name)]


def _parse(code: str) -> ast.expr | None:
    try:
        return ast.parse(code.strip(), mode="eval").body
    except (SyntaxError, ValueError):
        return None


def _unreadable(code: str, scope: Scope) -> DataError:
    hint = "Inside an expression, quote a name that has spaces or signs: Q('total length')."
    return DataError(sentences(missing_column(code, scope.frame).message, hint), code)


def _single_term(code: str, scope: Scope) -> list[patsy.Term]:
    tree = _parse(code.removeprefix("0 +").removesuffix("+ 0"))
    if tree is None:
        raise _unreadable(code, scope)
    if not isinstance(tree, ast.Name | ast.Call | ast.Attribute | ast.Subscript):
        # patsy would silently read 'age + 1' and 'age ** 2' as age.
        raise DataError(
            say(
                "Each side of the formula is one variable, but one is {code!r}. For arithmetic "
                "write I({code}); to let parameters differ between groups, use {by=}.",
                code=code,
            )
        )
    return [patsy.Term([patsy.EvalFactor(ast.unparse(tree))])]


def _right_hand_side(code: str, scope: Scope) -> list[patsy.Term]:
    try:
        description = patsy.ModelDesc.from_formula(code)
    except patsy.PatsyError as error:
        raise DataError(option("by", code) + f" cannot be read: {error.message}") from error
    if description.lhs_termlist or not description.rhs_termlist:
        raise DataError(
            option("by", code) + " must be a right-hand side, such as 'sex' or 'sex + temp'."
        )
    for factor in (factor for term in description.rhs_termlist for factor in term.factors):
        found = re.fullmatch(r"[\w.]+\s*\|[\s|]*(\w+)", factor.code)
        if (
            found
            and scope.is_new
            and scope.has_column(found[1])
            and scope.keep(found[1]).dtype.kind != "b"
        ):
            raise random_effect(code, found[1])
    return description.rhs_termlist
