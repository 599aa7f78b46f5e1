"""The levels, paths and bits of Mayer's Scheme 1, which follow from eps alone (section IV.5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from bitwalk.errors import InputError

_LARGEST_EPS = 0.5
_FINEST_LEVEL = 30  # some 10^12 steps in all


@dataclass(frozen=True)
class FixedPlan:
    """N_0 … N_L. With `pairwise`, the paths of a level come from Bakhvalov's trick."""

    paths: tuple[int, ...]
    noises: int
    pairwise: bool
    intervals: int = 1  # between dates. Each takes the steps that Mayer gives to all of [0, T]

    @classmethod
    def for_eps(
        cls, eps: float, *, uniform_norm: bool, noises: int, pairwise: bool, intervals: int = 1
    ) -> FixedPlan:
        """Equations 76 and 77: the case F∞ with `uniform_norm`, else the case Fp."""
        if eps >= _LARGEST_EPS:
            raise InputError(
                f"Scheme 1 takes its levels and sample counts from an eps below {_LARGEST_EPS}, "
                f"whatever the size of the output, and {eps:g} is not. Choose a smaller eps, or "
                "the adaptive method 'levy-ciesielski'."
            )
        depth = -2 * math.log2(eps)
        finest = math.ceil(depth + math.log2(depth) if uniform_norm else depth)
        if finest > _FINEST_LEVEL:
            raise InputError(
                f"for eps = {eps:g}, Scheme 1 would need paths of 2^{finest} steps, whatever the "
                "size of the output. Choose a larger eps, or the adaptive method 'levy-ciesielski'."
            )
        # The decimal that the user wrote, so that no count is rounded up by a binary fraction.
        most = (finest + 1) / Fraction(str(eps)) ** 2
        paths = (
            math.ceil(most / 2**level * (max(level, 1) if uniform_norm else 1))
            for level in range(finest + 1)
        )
        return cls(tuple(paths), noises, pairwise, intervals)

    @property
    def draw_bits(self) -> int:
        """q = L (equation 99)."""
        return len(self.paths) - 1

    def steps(self, level: int) -> int:
        return self.intervals << level

    def side(self, level: int) -> int:
        """n_l = ⌈√N_l⌉: Bakhvalov's trick makes n_l² paths from 2·n_l."""
        return math.isqrt(self.paths[level] - 1) + 1

    def random_bits(self, level: int, paths: int) -> int:
        """The bits behind the first `paths` paths of a level (equation 98, and section IV.5.1)."""
        independent = 2 * self.side(level) if self.pairwise else paths
        return independent * self.noises * self.draw_bits * self.steps(level)
