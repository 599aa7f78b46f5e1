"""Sample moments that merge without cancellation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

Values = Any  # a number, or an array with one for each output


@dataclass(frozen=True)
class Moments:
    """The count, the mean, and the sums of the second to fourth powers of the deviations.

    The samples may be vectors. All fields but `count` are then arrays, with an entry for each
    component, and indexing gives the moments of one.

    >>> both = Moments.of(np.array([[1.0, 3.0], [5.0, 5.0]]))
    >>> (both + both)[0]
    Moments(count=4, mean=2.0, m2=4.0, m3=0.0, m4=4.0)
    """

    count: int = 0
    mean: Values = 0.0
    m2: Values = 0.0
    m3: Values = 0.0
    m4: Values = 0.0

    @classmethod
    def of(cls, samples: np.ndarray) -> Moments:
        """The moments of `samples`, whose last axis runs over the samples."""
        # Deviations from one sample first, so that equal samples give a variance of exactly 0.
        deviations = samples - samples[..., :1]
        centre = deviations.mean(axis=-1, keepdims=True)
        deviations -= centre
        squares = deviations * deviations
        sums = (power.sum(axis=-1) for power in (squares, squares * deviations, squares * squares))
        return cls(samples.shape[-1], samples[..., 0] + centre[..., 0], *sums)

    @classmethod
    def stack(cls, components: Sequence[Moments]) -> Moments:
        """The moments of vectors, from those of their components."""
        return cls(components[0].count, *np.array([each.sums for each in components]).T)

    def __getitem__(self, component: int) -> Moments:
        fields = np.broadcast_arrays(*self.sums)
        return Moments(self.count, *(float(field[component]) for field in fields))

    def __add__(self, other: Moments) -> Moments:
        """The moments of both sets of samples together.

        Pébay, "Formulas for Robust, One-Pass Parallel Computation of Covariances and
        Arbitrary-Order Statistical Moments".
        """
        if not (self.count and other.count):
            return self if self.count else other
        count = self.count + other.count
        a, b = self.count / count, other.count / count
        gap = other.mean - self.mean
        between = gap * gap * (count * a * b)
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
    def sums(self) -> tuple[Values, Values, Values, Values]:
        return self.mean, self.m2, self.m3, self.m4

    @cached_property
    def variance(self) -> Values:
        return self.m2 / max(self.count - 1, 1)

    @property
    def kurtosis(self) -> Values:
        """3 for a normal law; 0 where there is no spread to measure it by."""
        return self.count * ratio(ratio(self.m4, self.m2), self.m2)

    @cached_property
    def squared_outlier(self) -> Values:
        """The squared size of the deviations that make up most of the variance.

        For a rare event that is the square of its payoff, however rare it is.
        """
        # Tiny deviations underflow in the fourth power; they are then taken for normal ones.
        return np.where(self.m4 > 0, ratio(self.m4, self.m2), 3 * self.variance)

    @cached_property
    def effective_count(self) -> Values:
        """How many samples the variance really rests on: the count over the kurtosis.

        For a rare event that is the number of times that it has happened.
        """
        return ratio(self.m2, self.squared_outlier)


def ratio(above: Values, below: Values) -> Values:
    """`above` / `below`, or 0 where both are 0."""
    return above / (below + (below == 0))
