"""The project's own data: one real table and seeded simulated stocks."""

import numpy as np
import pandas as pd

from nlsgrowth.cli._demo import setipinna


def _simulated(seed: int, count: int, power: float, whole_years: bool) -> pd.DataFrame:
    """Simulate two sexes on a Richards curve, with a temperature effect and lognormal error."""
    generator = np.random.default_rng(seed)
    age = generator.uniform(0.5, 12.5, count).round(0 if whole_years else 2).clip(0.5)
    male = generator.random(count) < 0.5
    temp = generator.normal(14, 2, count).round(1)
    limit = 620 - 70 * male + 4 * (temp - 14)
    decay = np.exp(-(0.42 + 0.05 * male) * (age - (2.8 if power < 0 else -0.6)))
    length = limit * (1 - np.sign(power) * decay) ** (1 / power)
    return pd.DataFrame(
        {
            "age": age,
            "length": (length * generator.lognormal(0, 0.05, count)).round(1),
            "sex": np.where(male, "M", "F"),
            "temp": temp,
            "n": generator.integers(1, 6, count),
            "haul": generator.integers(1, 13, count),
        }
    )


def stocks() -> dict[str, pd.DataFrame]:
    """Return every stock by name."""
    return {
        "setipinna": setipinna(),
        "concave": _simulated(1, 160, 0.7, whole_years=True),
        "sigmoid": _simulated(2, 120, -0.6, whole_years=False),
    }
