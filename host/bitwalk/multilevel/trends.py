"""How the estimate changes from level to level, for all results, and the bias that leaves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np

from bitwalk.moments import Values
from bitwalk.multilevel import bias, tuning

LevelMeans = dict[int, tuple[Values, np.ndarray]]  # by level: a mean and its standard error
Norm = Callable[[Values, Values], np.ndarray]  # a target's `norm`


class Trends:
    """The differences of successive levels, as `bitwalk.multilevel.bias` takes them."""

    def __init__(self, differences: LevelMeans, norm: Norm, eps: np.ndarray) -> None:
        self._differences, self._norm, self._eps = differences, norm, eps
        sizes = np.array([norm(*each) for each in differences.values()]).T.tolist()
        errors = np.array([error for _, error in differences.values()]).T.tolist()
        self._by_result = list(zip(sizes, errors, eps.tolist(), strict=True))

    def stand_out(self) -> bool:
        """Whether any difference is clearly not 0."""
        return any(
            abs(mean) > max(tuning.SIGNIFICANT * error, tuning.NEGLIGIBLE * eps)
            for means, errors, eps in self._by_result
            for mean, error in zip(means, errors, strict=True)
        )

    def have_order(self, order: float) -> bool:
        """Whether those of any result confirm this order."""
        return any(bias.has_order(means, errors, order) for means, errors, _ in self._by_result)

    def stagnant(self) -> np.ndarray:
        return np.array(
            [
                bias.stagnant(means, errors, tuning.NEGLIGIBLE * eps)
                for means, errors, eps in self._by_result
            ]
        )

    def extrapolated(self, weight: float) -> Trends:
        """Those of the estimates whose finest difference counts `weight` times."""
        changes = {
            level: (
                weight * mean - (weight - 1) * mean_below,
                np.hypot(weight * error, (weight - 1) * error_below),
            )
            for (_, (mean_below, error_below)), (level, (mean, error)) in pairwise(
                self._differences.items()
            )
        }
        return Trends(changes, self._norm, self._eps)

    def biases(
        self,
        surprises: Mapping[int, np.ndarray],
        last: int,
        memory: int,
        expected: float,
        unless_seen: float = 0,
    ) -> dict[int, np.ndarray]:
        """What is left beyond each level up to the `last`. The orders are for `bias.weak_order`."""
        first, by_result = next(iter(self._differences)), []
        surprising = np.array([surprises[level] for level in self._differences]).T
        for (means, errors, eps), own in zip(self._by_result, surprising, strict=True):
            order = bias.weak_order(means, errors, expected, unless_seen)
            breaks = own.nonzero()[0].tolist()
            sizes = bias.mean_sizes(means, errors, order, breaks=breaks, precise=eps, memory=memory)
            by_result.append(bias.biases(sizes, order, last + 1 - first, memory))
        return dict(enumerate(tuning.BIAS_MARGIN * np.array(by_result).T, first - 1))
