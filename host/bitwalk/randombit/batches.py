"""The paths of Mayer's Scheme 1, a batch at a time: every increment is a q-bit normal (IV.4.1)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from bitwalk.moments import Moments
from bitwalk.randombit.normals import bit_normal
from bitwalk.randombit.plan import FixedPlan
from bitwalk.sampling.hardware import double_kernel
from bitwalk.schemes import StepGraph

_DROPPED_BITS = 2
_SEGMENT_DRAWS = 2**15  # stay in the cache
_BATCH_DRAWS = 2**18
_FEWEST_PATHS, _MOST_PATHS = 8, 2**14


def pairwise_indices(independent: np.ndarray, paths: range, bits: int) -> np.ndarray:
    """Up to n² pairwise independent cells from 2n independent ones, along the last axis.

    This is Mayer's equation 104; the sum of two midpoints and half a cell is a midpoint again.
    """
    side = independent.shape[-1] // 2
    rows, columns = np.divmod(np.arange(paths.start, paths.stop), side)
    total = independent.take(rows, axis=-1) + independent.take(side + columns, axis=-1)
    return (total + 1) & (2**bits - 1)


@dataclass(frozen=True)
class Outcome:
    sample: Moments = field(default_factory=Moments)
    fine: Moments = field(default_factory=Moments)
    # The sample less that of the same path with fewer bits in each draw. It takes no new bits.
    rounding: Moments = field(default_factory=Moments)

    def __add__(self, other: Outcome) -> Outcome:
        return Outcome(
            self.sample + other.sample, self.fine + other.fine, self.rounding + other.rounding
        )


@dataclass(frozen=True)
class Batch:
    """Consecutive paths of one level."""

    plan: FixedPlan
    seed: int
    level: int
    paths: range

    def indices(self) -> Iterator[np.ndarray]:
        """The cells as `[step, noise, path]`, a few steps at a time however long the paths are."""
        plan, steps = self.plan, self.plan.steps(self.level)
        # All the pairwise independent batches of a level replay the same bits.
        address = self.level, 0 if plan.pairwise else self.paths.start
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=address))
        width = 2 * plan.side(self.level) if plan.pairwise else len(self.paths)
        step_draws = max(plan.noises, 1) * max(width, len(self.paths))
        length = 2 * max(_SEGMENT_DRAWS // (2 * step_draws), 1)
        for start in range(0, steps, length):
            shape = min(length, steps - start), plan.noises, width
            cells = rng.integers(2**plan.draw_bits, size=shape)
            yield pairwise_indices(cells, self.paths, plan.draw_bits) if plan.pairwise else cells

    def run(self, graph: StepGraph, values: Mapping[str, float]) -> Outcome:
        segments = map(self._with_fewer_bits, self.indices())
        fine, coarse = double_kernel(graph).outputs_along(
            values, self.level, segments, self.level > 0
        )
        with np.errstate(over="ignore", invalid="ignore"):  # the total is checked
            sample, rounded = np.split(fine - coarse, 2, axis=1)
            return Outcome(*map(Moments.of, (sample, fine[:, : len(self.paths)], sample - rounded)))

    def _with_fewer_bits(self, cells: np.ndarray) -> np.ndarray:
        """The paths' draws, and beside them the same draws without their last bits."""
        bits = self.plan.draw_bits
        rounded = bit_normal(cells >> _DROPPED_BITS, bits - _DROPPED_BITS)
        return np.concatenate([bit_normal(cells, bits), rounded], axis=-1)


def batches(plan: FixedPlan, seed: int, level: int) -> Iterator[Batch]:
    fitting = _BATCH_DRAWS // plan.steps(level) // max(plan.noises, 1)
    size = min(max(fitting, _FEWEST_PATHS), _MOST_PATHS)
    if plan.pairwise:
        size = max(size, plan.side(level))  # or replaying the bits would be most of the work
    paths = range(plan.paths[level])
    return (Batch(plan, seed, level, paths[start : start + size]) for start in paths[::size])
