"""The target for means of which some are finite differences, whose bump adds a bias."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bitwalk.moments import Moments
from bitwalk.multilevel import tuning
from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.target import Goal

_TOO_WIDE = (
    "The finite difference has not settled: the expectation changes abruptly near this value, and "
    "may have no derivative there. Sweep over the value to see the curve."
)


@dataclass(frozen=True, eq=False)
class Differences(Mean):
    """Some outputs are only checks: their means measure the bias of another, their owner."""

    owners: np.ndarray = field(kw_only=True)  # for each output, its own number unless it is a check
    can_narrow: bool = field(kw_only=True)  # whether a bump that is too wide ends the whole run

    @cached_property
    def _is_check(self) -> np.ndarray:
        return np.asarray(self.owners != np.arange(len(self.owners)))

    def _by_owner(self, sizes: np.ndarray) -> np.ndarray:
        return np.sqrt(np.bincount(self.owners, sizes**2 * self._is_check, len(self.owners)))

    def rough_eps(self, outputs: Moments) -> np.ndarray:
        return super().rough_eps(outputs)[self.owners]

    def bias(self, best: Hierarchy) -> np.ndarray:
        return np.hypot(best.bias, self._by_owner(best.estimate))

    def narrowing(self, best: Hierarchy) -> dict[int, float]:
        """For the outputs whose bump is too wide, the factor by which to narrow it."""
        if not self._is_check.any():
            return {}
        aim, if_certain, if_seen = tuning.BUMP_BIAS
        bias, eps = self._by_owner(best.estimate), self.accepted(best)
        least = bias - tuning.SIGNIFICANT * self._by_owner(best.rmse)
        # A relative target may yet turn out to be larger.
        most = eps + (self.rtol or 0) * tuning.SIGNIFICANT * best.rmse
        wide = (least > if_certain * most) | ((bias > if_seen * eps) & (best.rmse <= eps))
        factors = np.clip((aim * eps[wide] / bias[wide]) ** 0.25, 0.25, 0.8)
        return dict(zip(wide.nonzero()[0].tolist(), factors.tolist(), strict=True))

    def goal(self, best: Hierarchy) -> Goal:
        goal, bias = super().goal(best), self._by_owner(best.estimate)
        share = np.minimum(bias / np.maximum(goal.tolerance, 1e-300), tuning.BUMP_BIAS[-1])
        goal.tolerance *= np.sqrt(1 - share**2)
        goal.tolerance[self._is_check] = math.inf
        for output in self.narrowing(best):
            goal.fail(output, _TOO_WIDE)
            if self.can_narrow:
                goal.give_up[:], goal.pilots = math.inf, ()
        return goal
