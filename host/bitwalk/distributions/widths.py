"""The choice of the smoothing width, from the multilevel estimate itself.

The adaptive paper's equation 34 compares two widths on the finest level's few samples, and assumes
the kernel's full order. Here the order is measured, and noise is told from signal.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bitwalk.distributions import tuning
from bitwalk.distributions.grid import MARGIN

# Kernel reaches in cells. The two widest and two narrowest only serve to judge the others.
_REACHES = [MARGIN >> n for n in range(MARGIN.bit_length())]

# For a reach: some positions, what halving it changes there, and what paths not yet seen may undo.
# The first row is the estimate's change, and each other a draw of that change's sampling error.
Halving = Callable[[int], tuple[range, np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Width:
    """A smoothing width, and the error that it causes."""

    reach: int  # of the kernel on each side, in cells
    error: float = field(default=math.inf, compare=False)
    stuck_at: int | None = field(default=None, compare=False)  # a jump that no width resolves


@dataclass(frozen=True)
class _Change:
    """What halving a reach does to the estimate, in the supremum norm."""

    size: float  # with the noise taken out
    noise: float
    certain: float  # the part that noise cannot explain
    position: int


def _change(positions: range, rows: np.ndarray, unseen: np.ndarray) -> _Change:
    squares = rows[1:] ** 2
    noise = math.sqrt(squares.max(axis=1).mean())
    size = math.sqrt(max(np.max(rows[0] ** 2) - noise**2, 0))
    # Under a narrow kernel a position may have no path by chance, and so show no noise of its own.
    pointwise = squares.mean(axis=0)
    window = min(tuning.NOISE_NEIGHBOURS, len(pointwise))
    nearby = np.convolve(pointwise, np.full(window, 1 / window), "same")
    # The largest of n normal deviations is about √(2 log n), and seldom 1.5 more.
    deviations = math.sqrt(2 * math.log(len(positions) + 1)) + 1.5
    certain = np.abs(rows[0]) - deviations * np.sqrt(np.maximum(pointwise, nearby)) - unseen
    return _Change(size, noise, max(float(certain.max()), 0), positions[int(certain.argmax())])


def choose_width(halving: Halving, order: int, budget: float, *, thorough: bool) -> Width:
    """The widest smoothing whose error is not seen to exceed `budget`, or else the best there is.

    Args:
        order: The rate at which the kernel's error falls with its width, for a smooth law.
        thorough: Go down to single cells, where a small atom would show. That is slow.
    """
    changes: list[_Change] = []
    for n in range(2, len(_REACHES) - 2):
        wanted = _REACHES[len(changes) : -1 if thorough else n + 2]
        changes += [_change(*halving(reach)) for reach in wanted]
        earlier, last = changes[n - 2], changes[n - 1]
        ratio = min(max(earlier.size / last.certain, 2), 2**order) if last.certain else 2**order
        finer = sum(change.certain for change in changes[n:])
        width = Width(_REACHES[n], max(last.size / (ratio - 1), finer))
        if max((last.size - last.noise) / (ratio - 1), finer) <= budget:
            return width
        fades = last.certain <= max(tuning.FADING * earlier.size, budget)
        if width.reach <= tuning.NARROW_REACH and not fades:
            break
    worst = max(changes[n - 1 :], key=lambda change: change.certain)
    return Width(width.reach, width.error, worst.position)
