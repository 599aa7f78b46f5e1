"""The fine grid on which outputs are counted, so that any smoothing can be applied afterwards.

Counting N samples and smoothing at k knots then takes O(N + k): a knot reads at most 129 numbers.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bitwalk.distributions.smoothing import Smoothing

SPAN = 8192  # cells across the interval
MARGIN = SPAN // 2  # and on each side, for the kernels to reach into
NODES = SPAN + 2 * MARGIN + 1
_NODES_IN_REACH = 64  # a wider kernel reads a thinned grid, on which it is as good as linear
_PIECE = 16  # the fewest nodes that a matrix takes at once


class Concentration(NamedTuple):
    """A place at which a grid's cells are narrow. Beyond `scale` they grow with the distance."""

    centre: float
    scale: float


@dataclass(frozen=True)
class Grid:
    """An output's slot is its nearest node, or a slot of its own if it equals one of the atoms.

    The first and last node take all beyond them. A *position* counts cells from `low`. The cells
    are equal, unless the grid is stretched like sinh around some concentrations.
    """

    low: float
    high: float
    atoms: tuple[float, ...] = ()  # in ascending order
    concentrations: tuple[Concentration, ...] = ()
    one_sided: tuple[bool, bool] = False, False  # the ends beyond which smoothing must not look

    @property
    def size(self) -> int:
        return NODES + len(self.atoms)

    def position(self, outputs: ArrayLike) -> np.ndarray:
        first, last = self._stretched(np.array([self.low, self.high]))
        with np.errstate(over="ignore"):
            return np.asarray(
                (self._stretched(np.asarray(outputs)) - first) * (SPAN / (last - first))
            )

    def at(self, positions: ArrayLike) -> np.ndarray:
        """The outputs at whole positions."""
        return np.asarray(self._nodes[_indices(positions)])

    def cells(self, positions: ArrayLike) -> np.ndarray:
        """The widths of the cells at whole positions."""
        return np.asarray(self._cells[_indices(positions)])

    @cached_property
    def narrowest_cell(self) -> float:
        return float(self.cells(knots(1)).min())

    def slots(self, outputs: np.ndarray) -> np.ndarray:
        nodes = self.position(outputs)
        nodes += MARGIN + 0.5
        slots = np.clip(nodes, 0, NODES - 1, out=nodes).astype(np.intp)
        for number, atom in enumerate(self.atoms):
            slots[outputs == atom] = NODES + number
        return slots

    def _stretched(self, outputs: np.ndarray) -> np.ndarray:
        """A rising function of the output that is equally spaced on the nodes."""
        bends = (_asinh((outputs - c) / scale) for c, scale in self.concentrations)
        return reduce(lambda total, bend: total + (self.high - self.low) * bend, bends, outputs)

    @cached_property
    def _nodes(self) -> np.ndarray:
        positions = np.arange(NODES) - MARGIN
        share = positions / SPAN
        nodes = self.low * (1 - share) + self.high * share  # exact at both ends
        if not self.concentrations:
            return nodes
        first, last = self._stretched(np.array([self.low, self.high]))
        tried = [np.linspace(self.low - (last - first), self.high + (last - first), NODES)]
        for centre, scale in self.concentrations:
            far = np.arcsinh((last - first) / scale)
            tried.append(centre + scale * np.sinh(np.linspace(-far, far, 4 * NODES)))
        known = np.unique(np.concatenate([*tried, [self.low, self.high]]))
        nodes = np.interp(positions, self.position(known), known)
        nodes[[MARGIN, MARGIN + SPAN]] = self.low, self.high
        return nodes

    @cached_property
    def _cells(self) -> np.ndarray:
        first, last = self._stretched(np.array([self.low, self.high]))
        bends = (1 / np.hypot(self._nodes - c, scale) for c, scale in self.concentrations)
        return np.asarray(
            (last - first) / SPAN / (1 + (self.high - self.low) * sum(bends, np.zeros(NODES)))
        )


def _asinh(x: np.ndarray) -> np.ndarray:
    """Several times faster than numpy's own, which has no vector code without AVX-512."""
    return np.asarray(np.copysign(np.log(np.abs(x) + np.sqrt(1 + x * x)), x))


def _indices(positions: ArrayLike) -> np.ndarray:
    if isinstance(positions, range):
        positions = np.arange(positions.start, positions.stop, positions.step)
    return np.asarray(positions) + MARGIN


class Masses:
    """Rows of signed masses by slot, which can be read smoothed at any positions."""

    def __init__(self, grid: Grid, rows: np.ndarray) -> None:
        self.grid = grid
        self.rows = rows
        self._thinned: dict[int, np.ndarray] = {1: _continued(rows[:, :NODES], grid.one_sided)}
        self._read: dict[tuple[int, range, bool], np.ndarray] = {}

    @cached_property
    def atoms(self) -> np.ndarray:
        return self.rows[:, NODES:]

    def jumps(self, points: np.ndarray) -> np.ndarray:
        """The mass of the atoms at or below each point."""
        return self.atoms @ (np.array(self.grid.atoms)[:, None] <= points)

    def counted(self, positions: range) -> np.ndarray:
        """The first row's mass up to each position, with the atoms and without smoothing."""
        return np.asarray(
            self._cumulative[_indices(positions)] + self.jumps(self.grid.at(positions))[0]
        )

    def within(self, reach: int, positions: range) -> np.ndarray:
        """The size of the first row's mass within `reach` cells of each position."""
        middles = _indices(positions)
        return np.abs(self._cumulative[middles + reach] - self._cumulative[middles - reach])

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return self.rows[0, :NODES].cumsum()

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
        start, count = (positions.start + MARGIN) // stride - half, len(positions)
        own, following = _band(smoothing, half, step, density)
        size, per_piece = own.shape
        end = start + (math.ceil(count / per_piece) + 1) * size
        window = masses[:, start:end]
        if end > masses.shape[1]:
            window = np.pad(window, ((0, 0), (0, end - masses.shape[1])))
        pieces = window.reshape(len(masses), -1, size)
        values = pieces[:, :-1] @ own
        values += pieces[:, 1:] @ following
        if not density:
            before = masses[:, :start].sum(axis=1, keepdims=True)
            values += np.hstack([before, pieces[:, :-2] @ np.ones(size)]).cumsum(axis=1)[..., None]
        values = values.reshape(len(masses), -1)[:, :count]
        return values / (stride * self.grid.cells(positions)) if density else values

    def _thin(self, stride: int) -> np.ndarray:
        """Every `stride`-th node, with the masses between shared out linearly."""
        if stride not in self._thinned:
            finer = max(known for known in self._thinned if known < stride)
            masses, factor = self._thinned[finer], stride // finer
            pieces = masses[:, :-1].reshape(len(masses), -1, size := max(factor, _PIECE))
            distances = np.arange(size)[:, None] / factor - np.arange(size // factor + 1)
            shared = pieces @ np.maximum(1 - np.abs(distances), 0)
            thinned = np.hstack([shared[..., :-1].reshape(len(masses), -1), masses[:, -1:]])
            thinned[:, size // factor :: size // factor] += shared[..., -1]
            self._thinned[stride] = thinned
        return self._thinned[stride]


def _continued(masses: np.ndarray, one_sided: tuple[bool, bool]) -> np.ndarray:
    """The masses with the density continued beyond these ends as f(−x) = 3 f(x) − 2 f(2x).

    That keeps its value and slope, so a kernel meets no jump where the law ends. The total mass
    stays the same, and with it the distribution function inside.
    """
    if not any(one_sided):
        return masses
    continued = masses.copy()
    for direction in np.array([1, -1])[list(one_sided)]:
        given, changed = masses[:, ::direction], continued[:, ::direction]
        inside = given[:, MARGIN + 1 : 3 * MARGIN + 1]
        mirrored = 3 * inside[:, :MARGIN] - inside[:, ::2] - inside[:, 1::2]
        changed[:, MARGIN:0:-1] = mirrored
        changed[:, 0] = given[:, : MARGIN + 1].sum(axis=1) - mirrored.sum(axis=1)
    return continued


@cache
def _band(smoothing: Smoothing, half: int, step: int, density: bool) -> np.ndarray:
    """What a piece of the masses, and the next, add to each window that begins in the piece.

    As two matrices `[node, window]`, since their products are far quicker than sliding sums.
    """
    size = max(2 * half, _PIECE)
    offsets = np.arange(2 * size)[:, None] - np.arange(0, size, step)
    weights = np.concatenate([[not density], _weights(smoothing, half, density), [0]])
    return weights[np.clip(offsets + 1, 0, len(weights) - 1)].reshape(2, size, -1)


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
