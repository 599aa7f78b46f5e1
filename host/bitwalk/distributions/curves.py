"""Shape-preserving interpolants of an estimate at the knots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def non_decreasing(values: np.ndarray, ceiling: float, anchor: int | None = None) -> np.ndarray:
    """Values in [0, ceiling] that are no further from any distribution function than these.

    The first stage of Remark 4 of the adaptive paper. PCHIP takes the place of the second. It
    spreads an overshoot over all values beyond it. So where the error is only controlled around one
    value, the `anchor`, they are made to fall and rise from there.
    """
    values = np.clip(values, 0, ceiling)
    if anchor is None:
        return (np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2
    below = np.minimum.accumulate(values[anchor::-1])[:0:-1]
    return np.append(below, np.maximum.accumulate(values[anchor:]))


@dataclass(frozen=True, eq=False)
class Curve:
    """A piecewise cubic through the knots, plus a jump at each atom. NaN outside the knots."""

    knots: np.ndarray
    values: np.ndarray
    atoms: np.ndarray
    masses: np.ndarray
    error: float = 0.0  # of the interpolation

    @cached_property
    def continuous(self) -> Any:
        from scipy.interpolate import PchipInterpolator

        return PchipInterpolator(self.knots, self.values, extrapolate=False)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        points = np.asarray(points, dtype=float)
        below = np.append(0.0, np.cumsum(self.masses))
        return np.asarray(self.continuous(points) + below[self.atoms.searchsorted(points, "right")])

    def inverse(self, heights: ArrayLike, *, clamp: bool = False) -> np.ndarray:
        """The least point at which a rising curve reaches each height.

        Where that lies outside the knots: NaN, or with `clamp` the nearer end.
        """
        heights = np.asarray(heights, dtype=float)
        first, last = self.knots[0], self.knots[-1]
        above = np.maximum.accumulate(self(self.knots)).searchsorted(heights)
        low, high = (self.knots.take(above - side, mode="clip") for side in (1, 0))
        for _ in range(40):
            middle = (low + high) / 2
            reached = self(middle) >= heights
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        for atom in self.atoms:
            high = np.where((low <= atom) & (atom <= high), atom, high)
        bottom = self(first) - self.masses[self.atoms == first].sum()
        inside = (bottom <= heights) & (heights <= self(last))
        return np.where(inside | clamp, high, np.nan)
