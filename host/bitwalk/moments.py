"""Sample moments that merge without cancellation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moments:
    """The count, the mean, and the sums of the second to fourth powers of the deviations."""

    count: int = 0
    mean: float = 0.0
    m2: float = 0.0
    m3: float = 0.0
    m4: float = 0.0

    @classmethod
    def of(cls, samples: np.ndarray) -> Moments:
        # Deviations from one sample first, so that equal samples give a variance of exactly 0.
        deviations = samples - samples[0]
        centre = deviations.mean()
        deviations = deviations - centre
        squares = deviations * deviations
        sums = squares.sum(), (squares * deviations).sum(), (squares * squares).sum()
        return cls(len(samples), float(samples[0] + centre), *map(float, sums))

    def __add__(self, other: Moments) -> Moments:
        """Pébay, "Formulas for Robust, One-Pass Parallel Computation of Covariances and
        Arbitrary-Order Statistical Moments"."""
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        a, b = self.count / count, other.count / count
        gap = other.mean - self.mean
        between = gap * gap * count * a * b
        return Moments(
            count,
            self.mean + gap * b,
            self.m2 + other.m2 + between,
            self.m3 + other.m3 + gap * (between * (a - b) + 3 * (a * other.m2 - b * self.m2)),
            self.m4
            + other.m4
            + gap * gap * between * (a * a - a * b + b * b)
            + 6 * gap * gap * (a * a * other.m2 + b * b * self.m2)
            + 4 * gap * (a * other.m3 - b * self.m3),
        )

    @property
    def variance(self) -> float:
        return self.m2 / (self.count - 1) if self.count > 1 else 0.0

    @property
    def kurtosis(self) -> float:
        """3 for a normal law; 0 where there is no spread to measure it by."""
        return self.count * (self.m4 / self.m2) / self.m2 if self.m2 > 0 else 0.0
