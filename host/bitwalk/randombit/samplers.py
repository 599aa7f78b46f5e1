"""Level samplers for the adaptive estimator: Mayer's Scheme 2, and its classical counterpart."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bitwalk.kernels import DRAW_BITS
from bitwalk.randombit import schauder
from bitwalk.randombit.normals import bit_normal, bit_normal_variance
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.resolution.snapshots import random_draws
from bitwalk.sampling.own import NUMPY_STEP_COST

Outputs = tuple[np.ndarray, np.ndarray]

DROPPED_BITS = 2  # from each coefficient, for the level below
_CHUNK_DRAWS = 2**17


@dataclass(frozen=True)
class IncrementSampler(ABC):
    """`(level, n, rng) -> (fine, coarse)`, with costs in proportion to the generator calls."""

    paths: IncrementPaths

    def __call__(self, level: int, count: int, rng: np.random.Generator) -> np.ndarray:
        sizes = chunk_sizes(self.paths, level, count)
        return np.dstack([self._chunk(level, n, rng) for n in sizes])

    @abstractmethod
    def bits(self, level: int) -> int:
        """The random bits of one path."""

    @abstractmethod
    def _chunk(self, level: int, count: int, rng: np.random.Generator) -> Outputs:
        """The outputs of a few paths."""


class Classical(IncrementSampler):
    """Every draw is one random number."""

    def bits(self, level: int) -> int:
        return DRAW_BITS * len(self.paths.graph.laws) * self.paths.steps(level)

    def cost(self, level: int) -> float:
        return NUMPY_STEP_COST * max(len(self.paths.graph.laws), 1) * self.paths.steps(level)

    def _chunk(self, level: int, count: int, rng: np.random.Generator) -> Outputs:
        draws = random_draws(rng, self.paths.graph.laws, self.paths.steps(level), count)
        return self.paths.outputs(draws.swapaxes(0, 1), coupled=level > 0)


class LevyCiesielski(IncrementSampler):
    """Scheme 2 (IV.4.2): the Schauder coefficients are normals of few bits, scaled to variance 1.

    The coarse path keeps all but the last layer, and all but the last two bits of each coefficient.
    So it has the law of the fine path one level down, and the sum over the levels telescopes.
    """

    def bits(self, level: int) -> int:
        """Equation 98, for each interval between dates."""
        return self.paths.grid.intervals * self.paths.noises * (2 ** (level + 2) - 2)

    def cost(self, level: int) -> float:
        return NUMPY_STEP_COST * max(self.paths.noises, 1) * (self.paths.steps(level) - 0.5)

    def _chunk(self, level: int, count: int, rng: np.random.Generator) -> Outputs:
        cells = draw_cells(self.paths, level, count, rng)
        fine = scheme_2_output(self.paths, cells, level)
        if not level:
            return fine, np.zeros_like(fine)
        return fine, scheme_2_output(self.paths, [c >> DROPPED_BITS for c in cells[:-1]], level - 1)


def chunk_sizes(paths: IncrementPaths, level: int, count: int) -> Iterator[int]:
    """Divides `count` paths so that the draws of a chunk stay small."""
    size = max(_CHUNK_DRAWS // paths.steps(level) // max(paths.noises, 1), 1)
    return (min(size, count - start) for start in range(0, count, size))


def draw_cells(
    paths: IncrementPaths, level: int, count: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """All the random bits of Scheme 2's paths, as `[layer][function, interval, noise, path]`."""
    shape = paths.grid.intervals, paths.noises, count
    return [
        rng.integers(2 ** schauder.layer_bits(level, i), size=(schauder.layer_size(i), *shape))
        for i in range(level + 1)
    ]


def scheme_2_output(paths: IncrementPaths, cells: list[np.ndarray], level: int) -> np.ndarray:
    """The outputs of the paths with these layers, whose cells have the bits of `level`."""
    bits = [schauder.layer_bits(level, layer) for layer in range(len(cells))]
    draws = schauder.increments(
        bit_normal(layer, q) * bit_normal_variance(q) ** -0.5
        for layer, q in zip(cells, bits, strict=True)
    )
    in_time_order = draws.swapaxes(0, 1).reshape(len(draws) * draws.shape[1], *draws.shape[2:])
    return paths.outputs(in_time_order, coupled=False)[0]
