"""The paths of Mayer's Scheme 1, a batch at a time: every increment is a q-bit normal (IV.4.1)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from bitwalk.bits.tables import Law, quantile
from bitwalk.moments import Moments, Values
from bitwalk.randombit.normals import bit_normal
from bitwalk.randombit.plan import FixedPlan
from bitwalk.sampling.hardware import double_kernel
from bitwalk.schemes import StepGraph

_DROPPED_BITS = 2
SEGMENT_DRAWS = 2**15  # stay in the cache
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
    """The moments of some paths of a level, with an entry for each output."""

    sample: Moments = field(default_factory=Moments)
    fine: Moments = field(default_factory=Moments)
    # The sample less that of the same path with fewer bits in each draw. It takes no new bits.
    rounding: Moments = field(default_factory=Moments)
    # With a device: its samples of these paths, `sample` less those, and its samples of others.
    cheap: Moments = field(default_factory=Moments)
    difference: Moments = field(default_factory=Moments)
    device: Moments = field(default_factory=Moments)

    def __add__(self, other: Outcome) -> Outcome:
        return Outcome(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def count(self) -> int:
        return self.sample.count + self.device.count

    def estimate(self) -> tuple[Values, Values]:
        """The level's mean and its squared error.

        With the device's share w of all paths, the mean is w times that of its samples, plus the
        mean of `sample` − w·`cheap`. The two parts come from different paths.
        """
        sample, device = self.sample, self.device
        if not device.count:
            return sample.mean, sample.variance / sample.count
        share = device.count / self.count
        mean = sample.mean + share * (device.mean - self.cheap.mean)
        rest = (1 - share) * (sample.variance - share * self.cheap.variance)
        rest = np.maximum(rest + share * self.difference.variance, 0)
        return mean, share**2 * device.variance / device.count + rest / sample.count


@dataclass(frozen=True)
class Batch:
    """Consecutive paths of one level."""

    plan: FixedPlan
    seed: int
    level: int
    paths: range

    @property
    def _address(self) -> tuple[int, int]:
        """Of its random bits. All the pairwise independent batches of a level replay the same."""
        return self.level, 0 if self.plan.pairwise else self.paths.start

    def indices(self) -> Iterator[np.ndarray]:
        """The cells as `[step, noise, path]`, a few steps at a time however long the paths are."""
        plan, steps = self.plan, self.plan.steps(self.level)
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self._address))
        width = 2 * plan.side(self.level) if plan.pairwise else len(self.paths)
        step_draws = max(plan.noises, 1) * max(width, len(self.paths))
        length = 2 * max(SEGMENT_DRAWS // (2 * step_draws), 1)
        for start in range(0, steps, length):
            shape = min(length, steps - start), plan.noises, width
            cells = rng.integers(2**plan.draw_bits, size=shape)
            yield pairwise_indices(cells, self.paths, plan.draw_bits) if plan.pairwise else cells

    def run(self, graph: StepGraph, values: Mapping[str, float]) -> Outcome:
        return self.run_with_samples(graph, values)[0]

    def run_with_samples(
        self, graph: StepGraph, values: Mapping[str, float]
    ) -> tuple[Outcome, np.ndarray]:
        """Also the samples themselves, as `[output, path]`."""
        segments = (self._with_fewer_bits(cells, graph.laws) for cells in self.indices())
        fine, coarse = double_kernel(graph).outputs_along(
            values, self.level, segments, self.level > 0
        )
        with np.errstate(over="ignore", invalid="ignore"):  # the total is checked
            sample, rounded = np.split(fine - coarse, 2, axis=1)
            kinds = sample, fine[:, : len(self.paths)], sample - rounded
            return Outcome(*map(Moments.of, kinds)), sample

    def _with_fewer_bits(self, cells: np.ndarray, laws: Sequence[Law]) -> np.ndarray:
        """The paths' draws, and beside them the same draws without their last bits."""
        bits = self.plan.draw_bits
        rounded = _midpoints(cells >> _DROPPED_BITS, bits - _DROPPED_BITS, laws)
        return np.concatenate([_midpoints(cells, bits, laws), rounded], axis=-1)


def _midpoints(cells: np.ndarray, bits: int, laws: Sequence[Law]) -> np.ndarray:
    """The draws in these cells. Only a board's datapath has channels that are not normal."""
    draws = bit_normal(cells, bits)
    for channel, law in enumerate(laws):
        if law != "normal":
            draws[:, channel] = quantile(law, (cells[:, channel] + 0.5) / 2**bits)
    return draws


def batches(plan: FixedPlan, seed: int, level: int, count: int = 0) -> Iterator[Batch]:
    """Those of a level's first `count` paths, or of all."""
    fitting = _BATCH_DRAWS // plan.steps(level) // max(plan.noises, 1)
    size = min(max(fitting, _FEWEST_PATHS), _MOST_PATHS)
    if plan.pairwise:
        size = max(size, plan.side(level))  # or replaying the bits would be most of the work
    paths = range(count or plan.paths[level])
    return (Batch(plan, seed, level, paths[start : start + size]) for start in paths[::size])
