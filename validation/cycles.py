"""The search for an unknown period, against a start at the truth."""

import numpy as np
from scipy.optimize import least_squares

import nlsgrowth as ng
from nlsgrowth._typing import Array
from validation.public_data import fit_noting_warnings
from validation.report import Report

_CURVES = [
    (ng.SeasonalLogistic, lambda x: 1 / (1 + np.exp(-x)), 5.0, 0.45),
    (ng.SeasonalGompertz, lambda x: np.exp(-np.exp(-x)), 4.0, 0.3),
    (ng.SeasonalVonBertalanffy, lambda x: -np.expm1(-x), 2.5, -0.05),
]


def excess_over_truth(seed: int) -> float:
    """Simulate a stock with a cycle; return our SSR over that of scipy started at the truth."""
    generator = np.random.default_rng(seed)
    curve, link, rate, origin = _CURVES[seed % 3]
    span, count = generator.uniform(4, 12), int(generator.choice([25, 60, 200, 600]))
    age = generator.uniform(0.05, 1.05, count) * span
    age = np.linspace(0.05, 1.05, count) * span if seed % 4 == 0 else age
    period = span / np.exp(generator.uniform(np.log(1.2), np.log(min(count / 5, 25))))
    K = rate / span * generator.uniform(0.7, 1.4)
    C = generator.uniform(0.5, 1.5) * K * period / (2 * np.pi)
    truth = np.array([100, K, origin * span, C, generator.uniform(0, period), period])

    def sizes(values: Array) -> Array:
        Linf, K, t0, C, S, P = values
        return Linf * link(K * (age - t0) + C * np.sin(2 * np.pi * (age - S) / P))

    season = sizes(truth) - sizes(truth * [1, 1, 1, 0, 1, 1])
    size = sizes(truth) + generator.normal(0, generator.uniform(0.2, 0.8) * season.std(), count)
    theirs = least_squares(lambda values: sizes(values) - size, truth, x_scale="jac", ftol=1e-12)
    ours = fit_noting_warnings(curve(size, age, period="estimate"))[0]
    return ours.ssr / (2 * theirs.cost) - 1


def check_cycles(report: Report, count: int = 200) -> None:
    """Require the truth's SSR, or a lower one, for 99% of simulated stocks."""
    missed = [seed for seed in range(count) if not excess_over_truth(seed) <= 1e-7]
    text = f"{count - len(missed)} of {count} at or below the SSR from a start at the truth"
    report.section("Simulated stocks with a cycle of unknown period", text)
    report.check("cycles", [f"seeds {missed} missed"] if len(missed) > count / 100 else [])
