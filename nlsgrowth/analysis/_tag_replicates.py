"""A fit with tags of unknown age, repeated on fish that are drawn within each source."""

from dataclasses import replace
from functools import partial

import numpy as np

from nlsgrowth._parallel import generator_for, run
from nlsgrowth._typing import Array
from nlsgrowth.analysis._replicates import Replicates
from nlsgrowth.blocks.tags._tag_problem import JointProblem
from nlsgrowth.blocks.tags._tagged import SIGNLESS
from nlsgrowth.fitting._fit import Fit
from nlsgrowth.inference._resampling import Resampler
from nlsgrowth.solver._descent import descend
from nlsgrowth.solver._settling import full_rank, normal_equations

_IN_A_PIECE = 25
_ITERATIONS = 48
_AT_REST = 1e-3  # of log-likelihood, that a step still promises


def _solve(
    problem: JointProblem, resampler: Resampler, start: Array, seed: int, numbers: range
) -> list[tuple[Array, bool]]:
    solved, tags = [], problem.cells
    for number in numbers:
        generator, fish = generator_for(seed, number), tags.count.sum()
        counts = generator.multinomial(int(fish), tags.count / fish).astype(float)
        drawn = problem.on(replace(tags, count=counts, weight=counts).take(counts > 0))
        if problem.aged is not None:
            cells = resampler.draw(generator, 1, 1)
            first = {n: getattr(cells, n)[0] for n in ("count", "weight", "mean", "scatter")}
            cells = replace(cells, **first).take(first["count"] > 0)
            drawn = replace(drawn, aged=problem.aged.on(cells))
        with np.errstate(all="ignore"):
            points, ssr = descend(drawn, start[None], _ITERATIONS, tolerance=1e-8)
            residuals, _, jacobian = drawn.linearise(points)
            normal, pull = normal_equations(jacobian, residuals)
            gain = (np.linalg.solve(normal, pull) * pull).sum() / ssr[0] * drawn.counts.sum() / 2
            on_bound = drawn.constraints is not None and drawn.constraints.active(points[0]).any()
            solved.append((points[0], bool((gain < _AT_REST or on_bound) and full_rank(normal)[0])))
    return solved


class TagReplicates(Replicates):
    """Each replicate is solved by itself, from the estimates."""

    def _charted(self, fit: Fit) -> None:
        return None

    def _solved(
        self, resampler: Resampler, seed: int, n_jobs: int | None
    ) -> tuple[list[Array], Array]:
        spec = self.spec
        assert isinstance(spec.working, JointProblem)
        start = np.linalg.solve(spec.layout.basis, self.estimate)
        pieces = [
            range(self.count)[at : at + _IN_A_PIECE] for at in range(0, self.count, _IN_A_PIECE)
        ]
        solved = run(
            partial(_solve, spec.working, resampler, start, seed), pieces, n_jobs, "bootstrap"
        )
        points, rested = map(
            np.array, zip(*(each for piece in solved for each in piece), strict=True)
        )
        return [np.where(np.isin(spec.layout.names, SIGNLESS), np.abs(points), points)], rested
