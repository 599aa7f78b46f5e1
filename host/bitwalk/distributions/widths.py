"""The choice of the smoothing width, from the multilevel estimate itself.

The adaptive paper's equation 34 compares two widths on the finest level's few samples, and assumes
the kernel's full order. Here the order is measured, and noise is told from signal.
"""

import math
from dataclasses import dataclass

import numpy as np

from bitwalk.distributions.grid import MARGIN, Masses, pointwise_noise, sup_noise, sup_signal
from bitwalk.distributions.targets import Target

# Kernel reaches in cells. The two widest and two narrowest only serve to judge the others.
_LADDER = [MARGIN >> n for n in range(MARGIN.bit_length())]
_NARROW = 32  # a change that does not fade by this reach comes from a jump, not from a peak


@dataclass(frozen=True)
class Width:
    reach: int
    error: float
    stuck_at: int | None = None  # the position of a jump that no width resolves


@dataclass(frozen=True)
class _Change:
    """What halving a reach does to the estimate, in the supremum norm."""

    size: float  # with the noise taken out
    noise: float
    certain: float  # the part that noise cannot explain
    position: int


def _change(total: Masses, target: Target, reach: int) -> _Change:
    positions = target.neighbourhood(reach // 2)
    change = target.read(total, reach, positions) - target.read(total, reach // 2, positions)
    deviations = math.sqrt(2 * math.log(len(positions) + 1)) + 1.5
    certain = np.abs(change[0]) - deviations * pointwise_noise(change)
    place = int(positions[certain.argmax()])
    return _Change(sup_signal(change), sup_noise(change), max(float(certain.max()), 0), place)


def choose_width(total: Masses, target: Target, budget: float, *, thorough: bool) -> Width:
    """The widest smoothing that is not seen to exceed `budget`, or else the best there is.

    Only a `thorough` look goes down to single cells, where a small atom would show.
    """
    changes: list[_Change] = []
    full_order = 2.0**target.smoothing.order
    for n in range(2, len(_LADDER) - 2):
        wanted = _LADDER[len(changes) : -1 if thorough else n + 2]
        changes += [_change(total, target, reach) for reach in wanted]
        earlier, last = changes[n - 2], changes[n - 1]
        ratio = min(max(earlier.size / last.certain, 2), full_order) if last.certain else full_order
        finer = sum(change.certain for change in changes[n:])
        width = Width(_LADDER[n], max(last.size / (ratio - 1), finer))
        if max((last.size - last.noise) / (ratio - 1), finer) <= budget:
            return width
        if _LADDER[n] <= _NARROW and last.certain > max(0.8 * earlier.size, budget):
            break
    worst = max(changes[n - 1 :], key=lambda change: change.certain)
    return Width(width.reach, width.error, worst.position)
