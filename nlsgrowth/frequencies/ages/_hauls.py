"""The error that hauls add to an age composition, when the fish of a haul are of similar ages.

The shares are linearised, so that each fish has an influence on them. With a key, that is the mean
of its length class, and for an aged fish also its raised difference from that mean. The hauls'
totals of these give the variance of a cluster sample.
"""

import numpy as np
import pandas as pd

from nlsgrowth._typing import Array
from nlsgrowth.data._clusters import cluster_columns, numbered_clusters
from nlsgrowth.data._repeats import names_a_fish
from nlsgrowth.frequencies.ages._key import CatchAtAge, nearest_shares
from nlsgrowth.inference._clusters import cluster_anova, totals
from nlsgrowth.solver._cells import numbered

_LEVEL = 0.05  # for all columns together, as in a growth fit


def alike_hauls(columns: pd.DataFrame, rows: pd.DataFrame) -> tuple[str, Array] | None:
    """Return the column whose clusters differ most in age, and each row's cluster; or None.

    `columns` are the user's, for the same rows. With unaged fish, length stands in for age.
    """
    values = rows["length" if rows["age"].isna().any() else "age"].rank()
    fish, group = rows["fish"].to_numpy(), np.unique(rows["group"], return_inverse=True)[1]
    residuals = values - (np.bincount(group, fish * values) / np.bincount(group, fish))[group]
    if not residuals.any():
        return None
    tested = []
    for name, labels in cluster_columns(columns).items():
        if names_a_fish(name) or (haul := numbered_clusters(labels)).max() + 1 == len(haul):
            continue
        found = cluster_anova(residuals.to_numpy(), fish, numbered([group, haul])[0], group.max())
        if found.between >= 2 and found.correlation < 0.999:  # or else it only numbers the ages
            tested.append((found, name, haul))
    clear = [each for each in tested if each[0].pvalue < _LEVEL / len(tested)]
    return max(clear, key=lambda each: each[0].ratio)[1:] if clear else None


def with_hauls(
    catch: CatchAtAge, rows: pd.DataFrame, group: int, measured: pd.Series
) -> CatchAtAge:
    """Add the errors from the column `haul`; `measured` has the fish of each class and group."""
    own = measured.xs(group, level="group")
    part = own.div(measured.groupby("class").sum(), fill_value=0)
    rows = rows[(rows["group"] == group) | ((rows["group"] < 0) & rows["age"].isna())]
    fish = rows["fish"] * np.where(rows["group"] < 0, np.interp(rows["class"], part.index, part), 1)
    rows = rows.assign(fish=fish).groupby(["haul", "class", "age"], dropna=False)["fish"].sum()
    rows = rows[rows > 0].reset_index()
    haul, fish, aged = pd.factorize(rows["haul"])[0], rows["fish"].to_numpy(), rows["age"].notna()
    if haul.max() == 0:
        return catch
    table = catch.table
    is_age = rows["age"].to_numpy()[:, None] == table["age"].to_numpy()
    member = nearest_shares(rows["class"], np.unique(rows.loc[aged, "class"]))
    n = (fish * aged.to_numpy()) @ member
    means = member @ (member.T * fish @ is_age / n[:, None])
    raising = aged.to_numpy() * (member @ (fish @ member / n))
    influence = means - table["share"].to_numpy() + raising[:, None] * (is_age - means)
    # A haul pulls the shares towards its own, so we undo its leverage, as the sandwich CR2 does.
    leverage = np.bincount(haul, fish) / fish.sum()
    hauls = totals(influence, haul, fish / fish.sum()) / np.sqrt(1 - leverage)[:, None]
    se = np.maximum(table["se"], np.linalg.norm(hauls, axis=0))
    df = max(1 / (leverage @ leverage) - 1, 1)
    return catch._replace(table=table.assign(se=se), hauls=hauls, df=df)
