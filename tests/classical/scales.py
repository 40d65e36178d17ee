"""Simulated scales whose fish have known lengths at every age."""

import numpy as np
import pandas as pd

OLDEST = 11
RADII = [f"rad{age}" for age in range(1, OLDEST + 1)]
INTERCEPT = 30.0


def true_lengths(seed=0, count=40):
    """Each fish's age at capture, and its lengths at 1, 2, ... and half a year past that age."""
    rng = np.random.default_rng(seed)
    age = np.r_[OLDEST, 1, rng.integers(1, OLDEST + 1, count - 2)]
    Linf, K = np.exp(rng.normal(np.log([500, 0.2]), 0.1, (count, 2))).T[:, :, None]
    years = np.arange(1, OLDEST + 1)
    at = np.column_stack([years + rng.normal(0, 0.05, (count, OLDEST)), age + 0.5])
    lengths = Linf * (1 - np.exp(-K * (at + 0.3)))
    return age, np.where(years <= age[:, None], lengths[:, :-1], np.nan), lengths[:, -1]


def scales(seed=0, count=40, radius=lambda length, own: own * (length - INTERCEPT) / 50):
    """A wide table; `radius` gets lengths and each fish's own factor."""
    age, lengths, at_capture = true_lengths(seed, count)
    own = np.random.default_rng(seed + 1).uniform(0.9, 1.1, (count, 1))
    radii = radius(np.column_stack([lengths, at_capture]), own)
    fish = {"id": 100 + np.arange(count), "agecap": age, "lencap": at_capture}
    return pd.DataFrame(fish | dict(zip([*RADII, "radcap"], radii.T, strict=True)))


def as_long(wide):
    long = wide.melt([name for name in wide if name not in RADII], RADII, "ann", "rad").dropna()
    long["ann"] = long["ann"].str[3:].astype(int)
    return long.sort_values(["lencap", "ann"], ignore_index=True)


def as_increments(wide):
    return wide.assign(**(wide[RADII] - wide[RADII].shift(axis=1, fill_value=0)))
