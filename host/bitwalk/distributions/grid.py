"""The fine grid on which outputs are counted, so that any smoothing can be applied afterwards.

Counting N samples and smoothing at k knots then takes O(N + k): a knot reads at most 129 numbers.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from bitwalk.distributions.smoothing import Smoothing

SPAN = 8192  # cells across the interval
MARGIN = SPAN // 2  # and on each side, for the kernels to reach into
NODES = SPAN + 2 * MARGIN + 1
_NODES_IN_REACH = 64  # a wider kernel reads a thinned grid, on which it is as good as linear


@dataclass(frozen=True)
class Grid:
    """An output's slot is its nearest node, or a slot of its own if it equals one of the atoms.

    The first and last node take all beyond them. A *position* counts cells from `low`.
    """

    low: float
    high: float
    atoms: tuple[float, ...] = ()  # in ascending order

    @property
    def cell(self) -> float:
        return (self.high - self.low) / SPAN

    @property
    def size(self) -> int:
        return NODES + len(self.atoms)

    def at(self, positions: ArrayLike) -> np.ndarray:
        if isinstance(positions, range):
            positions = np.arange(positions.start, positions.stop, positions.step)
        share = np.asarray(positions) / SPAN
        return self.low * (1 - share) + self.high * share  # exact at both ends

    def slots(self, outputs: np.ndarray) -> np.ndarray:
        nodes = outputs - (self.low - (MARGIN + 0.5) * self.cell)
        with np.errstate(over="ignore"):
            nodes *= 1 / self.cell
        slots = np.clip(nodes, 0, NODES - 1, out=nodes).astype(np.intp)
        for number, atom in enumerate(self.atoms):
            slots[outputs == atom] = NODES + number
        return slots


class Masses:
    """Rows of signed masses by slot, which can be read smoothed at any positions."""

    def __init__(self, grid: Grid, rows: np.ndarray) -> None:
        self.grid = grid
        self.rows = rows
        self._thinned: dict[int, np.ndarray] = {1: rows[:, :NODES]}
        self._read: dict[tuple[int, range, bool], np.ndarray] = {}

    @cached_property
    def atoms(self) -> np.ndarray:
        return self.rows[:, NODES:]

    def jumps(self, points: np.ndarray) -> np.ndarray:
        """The mass of the atoms at or below each point."""
        return self.atoms @ (np.array(self.grid.atoms)[:, None] <= points)

    def smoothed(
        self, smoothing: Smoothing, reach: int, positions: range, *, density: bool = False
    ) -> np.ndarray:
        """F or ρ without the atoms, by a kernel that reaches `reach` cells.

        The reach and the positions' step are powers of two, with the step from
        `finest_spacing(reach)` to the reach. The positions are multiples of it.
        """
        key = (reach, positions, density)
        if key not in self._read:
            self._read[key] = self._convolved(smoothing, *key)
        return self._read[key]

    def _convolved(
        self, smoothing: Smoothing, reach: int, positions: range, density: bool
    ) -> np.ndarray:
        stride = finest_spacing(reach)
        masses, half, step = self._thin(stride), reach // stride, positions.step // stride
        weights = _weights(smoothing, half, density)
        start, count = (positions.start + MARGIN) // stride - half, len(positions)
        # In pieces of one step, each window is a run of whole pieces and one more node.
        span = 2 * half // step
        pieces = masses[:, start : start + (count - 1 + span) * step].reshape(len(masses), -1, step)
        values = weights[-1] * masses[:, start + 2 * half :: step][:, :count]
        for n, part in enumerate(weights[:-1].reshape(span, step)):
            window = pieces[:, n : n + count]
            values += window @ part if step > 1 else window[..., 0] * part[0]
        if density:
            return values / (stride * self.grid.cell)
        values += masses[:, :start].sum(axis=1, keepdims=True)
        values[:, 1:] += np.cumsum(pieces[:, : count - 1] @ np.ones(step), axis=1)
        return values

    def _thin(self, stride: int) -> np.ndarray:
        """Every `stride`-th node, with the masses between shared out linearly."""
        if stride not in self._thinned:
            finer = max(known for known in self._thinned if known < stride)
            masses, factor = self._thinned[finer], stride // finer
            between = masses[:, :-1].reshape(len(masses), -1, factor)
            upward = between @ (np.arange(factor) / factor)
            thinned = np.hstack([between @ np.ones(factor) - upward, masses[:, -1:]])
            thinned[:, 1:] += upward
            self._thinned[stride] = thinned
        return self._thinned[stride]


@cache
def _weights(smoothing: Smoothing, half: int, density: bool) -> np.ndarray:
    offsets = np.arange(-half, half + 1) * (smoothing.reach / half)
    if not density:
        return smoothing.step(offsets)
    # The bump's mass in each node's cell, so that the weights add up to exactly 1.
    edge = smoothing.reach / half / 2
    return smoothing.bump_tail(offsets - edge) - smoothing.bump_tail(offsets + edge)


def finest_spacing(reach: int) -> int:
    return max(reach // _NODES_IN_REACH, 1)


def knots(spacing: int, low: int = 0, high: int = SPAN) -> range:
    return range(low, high + 1, spacing)
