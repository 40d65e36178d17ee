"""The columns of a table that may name clusters of rows: hauls, trips, samples or single fish."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.data._labels import one_spelling
from nlsgrowth.data._repeats import NUMBER, letters, may_name_a_fish, names_a_fish

_CATCH = (
    "haul|tow|trawl|set|netset|net|gillnet|trip|cruise|voyage|landing|sample|samp|station|stn"
    "|event|lance|muestra|viaje|marea|estacion|estaci\u00f3n|trait|maree|mar\u00e9e"
    "|echantillon|\u00e9chantillon|hol|stasjon|amostra|viagem|cala|trek"
)
_OF_WHAT = "unique|survey|fishing|sampling|trawl|net|trip|cruise|station|year"
_NAMES_A_CATCH = re.compile(
    rf"({NUMBER}|{_OF_WHAT})?(de)?({_CATCH})s?({NUMBER}|key|join|seq|index)?"
)


@lru_cache(maxsize=4096)
def names_a_cluster(name: object) -> bool:
    """Tell whether a column's name is such as Haul, tow_no, TripID or FishID."""
    return may_name_a_fish(name) or bool(_NAMES_A_CATCH.fullmatch(letters(name)))


def cluster_columns(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """Return copies of those columns, which later changes to the table cannot reach."""
    names = enumerate(frame.columns.tolist())
    return {name: frame.iloc[:, at].copy() for at, name in names if names_a_cluster(name)}


def numbered_clusters(labels: pd.Series) -> Array:
    """Number each row's cluster; a row without a label is a cluster by itself."""
    try:
        numbers = pd.factorize(one_spelling(labels))[0]
    except TypeError:  # cells such as lists are no labels
        return np.arange(len(labels))
    sizes = np.sort(np.bincount(numbers[numbers >= 0]))
    if names_a_fish(labels.name) and len(sizes) > 20 and sizes[-1] > 10 * sizes[-2]:
        commonest = np.bincount(numbers[numbers >= 0]).argmax()  # a word for "not tagged"
        numbers = np.where(numbers == commonest, -1, numbers)
    return np.asarray(pd.factorize(np.where(numbers < 0, -1 - np.arange(len(labels)), numbers))[0])
