"""Columns, indexes and formula variables as built-in types, which any later pandas can read."""

import datetime
import importlib
import pickle
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._dates import with_numpy_times
from nlsgrowth._errors import DataError
from nlsgrowth.data._known_parts import is_trusted, require_known_module


def zone_name(zone: datetime.tzinfo) -> str:
    """Return a time zone's name, such as Europe/Oslo or UTC+02:00, by which pandas finds it."""
    if file := getattr(zone, "_filename", None):  # dateutil's zones keep only their file
        return str(file).rpartition("zoneinfo/")[2]
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    offset = zone.utcoffset(datetime.datetime(2000, 1, 1)) or datetime.timedelta()
    return str(datetime.timezone(offset))


def pack_values(values: pd.Series | pd.Index) -> dict[str, Any]:
    """Describe a column."""
    values = with_numpy_times(values)
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.CategoricalDtype):
        levels = pack_values(dtype.categories)
        return {
            "kind": "category",
            "levels": levels,
            "codes": array.codes.tolist(),
            "ordered": dtype.ordered,
        }
    if isinstance(dtype, pd.IntervalDtype):
        ends = [pack_values(array.left), pack_values(array.right)]
        return {"kind": "interval", "ends": ends, "closed": dtype.closed}
    if isinstance(dtype, pd.PeriodDtype):
        return {"kind": "period", "values": array.asi8.tolist(), "frequency": array.freqstr}
    if dtype.kind in "mM":
        zone = zone_name(dtype.tz) if getattr(dtype, "tz", None) else None
        kind = f"{'datetime' if dtype.kind == 'M' else 'timedelta'}64[{array.unit}]"
        return {"kind": "time", "values": array.asi8.tolist(), "dtype": kind, "zone": zone}
    labels = values.tolist()
    return {
        "kind": "plain",
        "values": list(map(pack_label, labels)) if dtype.kind == "O" else labels,
    }


def unpack_values(packed: dict[str, Any]) -> pd.Index:
    """Rebuild a column."""
    kind = packed["kind"]
    if kind == "category":
        levels = unpack_values(packed["levels"])
        return pd.Index(pd.Categorical.from_codes(packed["codes"], levels, packed["ordered"]))
    if kind == "interval":
        return pd.IntervalIndex.from_arrays(*map(unpack_values, packed["ends"]), packed["closed"])
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(packed["values"], freq=packed["frequency"])
    if kind == "time":
        times = pd.Index(np.array(packed["values"], dtype=np.int64).view(packed["dtype"]))
        return times.tz_localize("UTC").tz_convert(packed["zone"]) if packed["zone"] else times
    return pd.Index(packed["values"], tupleize_cols=False)


def pack_label(label: object) -> Any:
    """Return a row's label or a group's name as a built-in type, or else as its text."""
    if isinstance(label, np.generic):
        return label.item()
    if isinstance(label, tuple):
        return tuple(map(pack_label, label))
    built_in = (str, int, float, bool, bytes, type(None), datetime.date, datetime.datetime)
    return label if type(label) in built_in and not getattr(label, "tzinfo", None) else str(label)


def pack_index(index: pd.Index) -> dict[str, Any]:
    """Describe an index of one or more levels."""
    levels = [pack_values(index.get_level_values(level)) for level in range(index.nlevels)]
    return {"levels": levels, "names": [pack_label(name) for name in index.names]}


def unpack_index(packed: dict[str, Any]) -> pd.Index:
    """Rebuild an index."""
    levels = [unpack_values(level) for level in packed["levels"]]
    if len(levels) == 1:
        return levels[0].rename(packed["names"][0])
    return pd.MultiIndex.from_arrays(levels, names=packed["names"])


def pack_variable(name: str, value: object) -> tuple[str, Any]:
    """Describe what a formula took from the caller: a module by its name, the rest as it is."""
    if isinstance(value, ModuleType):
        return "module", value.__name__
    if isinstance(value, np.ndarray | np.generic):
        return "array", value.tolist()
    require_picklable(value, f"The formula uses {name!r}, which")
    return "object", value


def unpack_variable(kind: str, value: Any) -> Any:
    """Rebuild a formula's variable."""
    if kind == "module":
        if not is_trusted():
            require_known_module(value)
        return importlib.import_module(value)
    return np.array(value)[()] if kind == "array" else value


def require_picklable(value: object, subject: str) -> None:
    """Raise if pickle could not find the object again by its name."""
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        message = f"{subject} cannot be saved. Define it by name at the top level of a module."
        raise DataError(message) from error
