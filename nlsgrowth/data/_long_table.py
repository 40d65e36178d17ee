"""The table with a row for each fish and age, beside the user's other columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.data._repeats import names_a_fish


def fish_labels(fish: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """Label each row of a table of fish uniquely, by its id if it can, and say how."""
    rows = fish.index if fish.index.is_unique and fish.index.nlevels == 1 else range(len(fish))
    ids = [values for name, values in fish.items() if names_a_fish(name) and values.notna().any()]
    ids.sort(key=lambda values: values.name != "fish")
    for values in ids:
        if values.is_unique and values.notna().all():
            return values, []
    if not ids:
        return pd.Series(rows), ["The table has no column of ids, so fish are named by their rows."]
    spelt = [f"{each:.15g}" if isinstance(each, float) else str(each) for each in ids[0]]
    labels = [
        f"{label} (row {row})" if known else f"row {row}"
        for label, row, known in zip(spelt, rows, ids[0].notna(), strict=True)
    ]
    return pd.Series(labels), [
        f"The ids in {ids[0].name!r} do not tell all fish apart, so the column 'fish' adds each "
        f"one's row, as in {labels[0]!r}."
    ]


def long_table(
    others: pd.DataFrame, fish: pd.Series, age: Array, length: Array, captured: Mapping[Any, str]
) -> tuple[pd.DataFrame, list[str]]:
    """Add fish, age and length to the other columns, and say which of those had to be renamed.

    `captured` has new names for the columns of the age and the length at capture.
    """
    table = others.reset_index(drop=True)
    table.attrs, notes = {}, []
    added = pd.DataFrame({"fish": fish.array, "age": age, "length": length})
    for name in added.columns.intersection(table.columns):
        if name not in captured and np.array_equal(table[name], added[name]):
            table = table.drop(columns=name)
            continue
        new_name = captured.get(name, f"{name}_original")
        while new_name in table.columns:
            new_name += "_"
        table = table.rename(columns={name: new_name})
        notes.append(f"The table's own column {name!r} is now {new_name!r}.")
    return pd.concat([table, added], axis=1), notes
