"""The bias that Scheme 2 owes to its few bits, where the level means do not show it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bitwalk.errors import PathError
from bitwalk.moments import Values
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.samplers import DROPPED_BITS, chunk_sizes, draw_cells, scheme_2_output

_FIRST_LEVEL, _LAST_LEVEL, _PATHS = 7, 13, 2048
_STREAM = 3  # the blocks of the levels take 0 to 2


@dataclass(frozen=True)
class RoundingBias:
    """The bias on level l is about `rough`·2^(−l/2) + `jump`·4^−(l+1) / 2.

    The finest layer has two bits on every level, so increments never become normal. Extremes and
    reflection feel that to order ½. The step's own bias may have the other sign, and the level
    means then pass through zero while both are still there.

    The end of a path is one of 4^(l+1) values. If the output jumps inside a cell, several levels in
    a row may agree on every path and yet be wrong by half a cell.
    """

    rough: Values = 0.0  # for each output
    jump: Values = 0.0
    probes: tuple[tuple[int, int], ...] = ()  # the levels and paths that it took to measure

    def __call__(self, level: int) -> Values:
        return self.rough * 2 ** (-level / 2) + self.jump * 4.0 ** -(level + 1) / 2


def measure_rounding_bias(paths: IncrementPaths, seed: int) -> RoundingBias:
    random = paths.structure.random
    jump = paths.structure.scale() * random if paths.has_jumps else 0.0
    if not (random.any() and (paths.has_extremes or paths.model.walls)):
        return RoundingBias(jump=jump)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM,)))
    rough, probes = 0.0, []
    first, last = (paths.grid.level_like(level, 2) for level in (_FIRST_LEVEL, _LAST_LEVEL))
    for level in range(first, last + 1, 2):
        try:
            fine, coarse, more_bits = _probe(paths, level, rng)
        except PathError:
            continue  # the estimator decides whether shorter steps cure it
        probes.append((level, _PATHS))
        with np.errstate(all="ignore"):
            change = more_bits - coarse
            # Two more bits halve the strong error (Theorem 4), so they remove half of the bias.
            bias = 2 * (abs(change.mean(axis=1)) + change.std(axis=1) / math.sqrt(_PATHS))
            if np.isfinite(bias).all():
                rough = bias * 2 ** ((level - 1) / 2)
                if ((fine - coarse).var(axis=1) <= fine.var(axis=1))[random].all():
                    break  # else the steps are too long to judge by
    return RoundingBias(rough, jump, tuple(probes))


def _probe(paths: IncrementPaths, level: int, rng: np.random.Generator) -> np.ndarray:
    """Fine outputs, coarse ones, and coarse ones whose coefficients keep the fine path's bits."""
    chunks = []
    for count in chunk_sizes(paths, level, _PATHS):
        fine = draw_cells(paths, level, count, rng)
        coarse = [cells >> DROPPED_BITS for cells in fine[:-1]]
        variants = (fine, level), (coarse, level - 1), (fine[:-1], level)
        chunks.append([scheme_2_output(paths, *variant) for variant in variants])
    return np.dstack(chunks)
