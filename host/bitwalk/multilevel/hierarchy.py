"""A hierarchy of levels, each on one route, and the search for the best one by any score."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitwalk.moments import Moments, Values
from bitwalk.multilevel import tuning
from bitwalk.multilevel.levels import Levels, SampledLevel
from bitwalk.multilevel.routes import Route, TermEstimate

_SMALLEST_EPS, LARGEST = 1e-130, 1e300  # the limits that keep all squares finite

# By level and weight, the best route and its score.
Scores = Mapping[tuple[SampledLevel, float], tuple[float, Route]]


@dataclass(frozen=True)
class Hierarchy:
    """A route for the coarsest level, and for each coupled level above it.

    There are at least two of those, which show the bias, unless the scheme is exact.
    """

    levels: Levels
    routes: tuple[Route, ...]

    @property
    def members(self) -> list[SampledLevel]:
        """The levels that the routes lead to."""
        coarsest, *finer = (route.level for route in self.routes)
        coupled = [self.levels.coupled[level] for level in finer[:-1]]
        return [
            self.levels.single[coarsest],
            *coupled,
            *(self.levels.finest[n] for n in finer[-1:]),
        ]

    @property
    def terms(self) -> list[TermEstimate]:
        return [term for route in self.routes for term in route.terms]

    @property
    def estimate(self) -> Values:
        return sum(route.mean for route in self.routes)

    @cached_property
    def rounding(self) -> np.ndarray:
        return np.sum([self.levels.rounding[each] for each in self.members], axis=0)

    @cached_property
    def std_error(self) -> np.ndarray:
        return np.sqrt(sum((route.squared_error for route in self.routes), self.rounding))

    @property
    def bias(self) -> np.ndarray:
        return self.levels.biases[self.routes[-1].weight][self.routes[-1].level]

    @property
    def rmse(self) -> np.ndarray:
        return np.hypot(self.std_error, self.bias)

    @property
    def outputs(self) -> Moments:
        """The spread of the double-precision outputs, from its coarsest level on."""
        return self.levels.outputs(self.routes[0].level)

    @property
    def allowed(self) -> bool:
        """Whether a run may end on it."""
        return all(map(self.levels.allows, self.members, self.routes))


def most_accurate(candidates: Sequence[Levels], eps: np.ndarray) -> Hierarchy:
    """The hierarchy with the least error from the samples at hand; an allowed one if possible."""
    shares = ErrorShares(candidates, eps)

    def best(allowed: bool) -> Hierarchy | None:
        scores = {}
        for levels in candidates:
            for each, routes in levels.routes.items():
                usable = (
                    r for r in routes if r.complete and (levels.allows(each, r) or not allowed)
                )
                errors = ((shares.of(route.squared_error), route) for route in usable)
                error, route = min(errors, key=lambda pair: pair[0], default=(math.inf, routes[0]))
                for weight in weights_of(levels, each):
                    scores[each, weight] = (
                        weight**2 * error + shares.rounding[each],
                        route.weighted(weight),
                    )
        return best_hierarchy(shares, scores, 1.0, tuning.LEVEL_TOLL)

    found = best(allowed=True) or best(allowed=False)
    assert found is not None  # the plain route of each piloted level is complete
    return found


def weights_of(levels: Levels, each: SampledLevel) -> Iterable[float]:
    return levels.biases if each.coupled else [1]


class ErrorShares:
    """Squared errors as shares of eps², each for the result in which it is largest."""

    def __init__(self, candidates: Sequence[Levels], eps: np.ndarray) -> None:
        self.candidates, self._scale = candidates, np.maximum(eps, _SMALLEST_EPS) ** -2.0
        self.bias: dict[tuple[Levels, float], dict[int, float]] = {}  # by weight and level
        self.rounding: dict[SampledLevel, float] = {}
        for levels in candidates:
            for weight, by_level in levels.biases.items():
                biases = self.of_rows([bias * bias for bias in by_level.values()])
                self.bias[levels, weight] = dict(zip(by_level, biases.tolist(), strict=True))
            roundings = self.of_rows(list(levels.rounding.values()))
            self.rounding |= zip(levels.rounding, roundings.tolist(), strict=True)

    def of(self, squared_errors: np.ndarray) -> float:
        return min(float((squared_errors * self._scale).max()), LARGEST)

    def worst(self, squared_errors: Sequence[np.ndarray]) -> list[int]:
        """For each row, the result in which it is largest."""
        return list((np.array(squared_errors) * self._scale).argmax(axis=1).tolist())

    def of_rows(self, squared_errors: Sequence[np.ndarray]) -> np.ndarray:
        return np.fmin((np.array(squared_errors) * self._scale).max(axis=1), LARGEST)


def best_hierarchy(
    shares: ErrorShares, scores: Scores, price: float, toll: float = 1.0
) -> Hierarchy | None:
    """The one with the least sum of its levels' scores and `price` × its squared bias.

    Each level multiplies that sum by `toll`. Returns None if every sum is infinite.
    """
    least, best = math.inf, None
    for levels in shares.candidates:
        sampler = levels.sampler
        for own, route in (scores[each, 1] for each in levels.single.values() if levels.is_exact):
            if own < least:
                least, best = own, Hierarchy(levels, (route,))
        # The best way up to the level below, by one coupled level or more.
        total = math.inf
        routes: tuple[Route, ...] = ()
        for level, each in levels.coupled.items():
            for weight in levels.biases if level >= sampler.structure.feature_level + 2 else ():
                own, route = scores[levels.finest[level], weight]
                bias = shares.bias[levels, weight].get(level, math.inf)
                whole = (total + own + price * bias) * toll ** len(routes)
                if whole < least:
                    least, best = whole, Hierarchy(levels, (*routes, route))
            if level - 1 in levels.single and level - 1 <= sampler.max_coarsest:
                own, route = scores[levels.single[level - 1], 1]
                if own < total:
                    total, routes = own, (route,)
            own, route = scores[each, 1]
            total, routes = total + own, (*routes, route)
    return best
