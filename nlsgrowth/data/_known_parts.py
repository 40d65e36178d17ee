"""What a formula may be made of when it comes from a file that is not trusted.

patsy gives a formula to Python's ``eval``. None of the parts below opens a file, imports a module,
or finds an attribute by a name that it is given, so no formula of them can reach other code.
"""

import ast
import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import pandas as pd
import patsy.builtins

from nlsgrowth.data._factors import HELPERS

_MODULES = {"math": math, "numpy": np, "pandas": pd, "patsy": patsy}
# Q looks up any name, so it is known only where it is called with a column's.
_OF_PATSY = {*patsy.builtins.__all__} - {"Q"}
_OF_PYTHON = {"abs", "bool", "float", "int", "len", "list", "max", "min", "range", "round", "str"}
_ATTRIBUTES = {
    *_OF_PATSY,
    *(name for name, value in vars(np).items() if isinstance(value, np.ufunc)),
    *("pi", "e", "inf", "nan", "array", "asarray", "arange", "linspace", "values"),
    *("mean", "median", "std", "sum", "min", "max", "quantile", "percentile"),
    *("where", "clip", "round", "cut", "qcut", "digitize", "interp", "isin", "between"),
    *("astype", "map", "replace", "fillna", "isna", "notna", "Categorical"),
    *("str", "lower", "upper", "strip", "startswith", "endswith", "contains"),
    *("dt", "year", "quarter", "month", "day", "dayofyear", "days", "total_seconds"),
    *("to_datetime", "Timestamp", "Timedelta"),
}
_SYNTAX = (
    *(ast.Constant, ast.List, ast.Tuple, ast.Dict, ast.Subscript, ast.Slice, ast.Load),
    *(ast.Call, ast.keyword, ast.UnaryOp, ast.BinOp, ast.BoolOp, ast.Compare, ast.IfExp),
    *(ast.unaryop, ast.operator, ast.boolop, ast.cmpop),
)
_TRUSTED = ContextVar("trusted", default=True)


class UnknownCodeError(Exception):
    """A file asks for code that only trust allows. It is no DataError, which callers reword."""


@contextmanager
def known_parts_only() -> Iterator[None]:
    """Check every formula that is read meanwhile, whichever option holds it."""
    token = _TRUSTED.set(False)
    try:
        yield
    finally:
        _TRUSTED.reset(token)


def is_trusted() -> bool:
    """Tell whether a formula may hold any code, as one that the user types may."""
    return _TRUSTED.get()


def is_known_function(value: object) -> bool:
    """Tell whether this is one of the known parts, which a formula may use under any name."""
    modules = (*_MODULES.values(), patsy.builtins)
    known = (vars(module).get(name) for module in modules for name in _ATTRIBUTES)
    return callable(value) and any(value is each for each in known)


def require_known_module(name: str) -> None:
    """Refuse a module other than those that the known parts are from."""
    if name not in _MODULES:
        raise UnknownCodeError(f"has a formula that imports the module {name!r:.60}")


def require_known_parts(code: str, columns: Collection[str], variables: Collection[str]) -> None:
    """Refuse a factor's code unless all its parts are known. The variables must be harmless."""
    names = {*columns, *variables, *HELPERS, *_OF_PATSY, *_OF_PYTHON}

    def check(node: ast.AST) -> None:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []) if name in columns:
                return
            case ast.Name(name):
                is_known = name in names
            case ast.Attribute(attr=name):
                is_known = name in _ATTRIBUTES
            case _:
                name, is_known = ast.unparse(node), isinstance(node, _SYNTAX)
        if not is_known:
            raise UnknownCodeError(
                f"has the formula {code!r:.100}, in which {name!r:.60} is not a known part"
            )
        for child in ast.iter_child_nodes(node):
            check(child)

    check(ast.parse(code, mode="eval").body)
