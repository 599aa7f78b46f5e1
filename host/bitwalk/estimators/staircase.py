"""All the ladders of levels that one scheme offers, and the bias at which each of them ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from bitwalk.estimators.bias import LONG_MEMORY, MEMORY, biases, mean_sizes, stagnant, weak_order
from bitwalk.estimators.evidence import FEW_EVENTS, LIFELIKE_LEVEL, Evidence, Rung
from bitwalk.estimators.protocol import Scheme
from bitwalk.estimators.terms import Route, Term, events, jump
from bitwalk.moments import Moments

# A run tends to end on a level whose mean happens to look small.
_BIAS_MARGIN = 1.25

Scoring = Callable[[Rung], tuple[float, Route]]


@dataclass(frozen=True)
class Ladder:
    """A coarsest level, at least two coupled levels above it, and a route to each one's mean."""

    stairs: Staircase
    steps: tuple[tuple[Rung, Route], ...]

    @property
    def terms(self) -> list[Term]:
        return [term for _, route in self.steps for term in route.terms]

    @property
    def estimate(self) -> float:
        return math.fsum(route.mean for _, route in self.steps)

    @property
    def variance(self) -> float:
        return sum(route.squared_error for _, route in self.steps)

    @property
    def bias(self) -> float:
        return self.stairs.bias[self.steps[-1][0].level]

    @property
    def rmse(self) -> float:
        return math.hypot(math.sqrt(self.variance), self.bias)

    @property
    def outputs(self) -> Moments:
        """The double-precision outputs of the levels that are in use and show the true law."""
        base = self.stairs.base
        return base.outputs[max(self.steps[0][0].level, min(LIFELIKE_LEVEL, base.top - 2))]


class Staircase:
    """A `hopeful` one takes the bias to fall as theory says. It may plan a run, but not end it."""

    def __init__(
        self, scheme: Scheme, base: Evidence, finest: Evidence, eps: float, *, hopeful: bool = False
    ) -> None:
        self.scheme, self.base, self.finest, self.eps = scheme, base, finest, eps
        levels, means, errors = self.level_means()
        unforeseen = surprises(base, eps)
        breaks = {position for position, level in enumerate(levels) if level in unforeseen}
        self.order = weak_order(means, errors, scheme.weak_order)
        if hopeful:
            self.order = max(self.order, min(scheme.weak_order, 1.0))
        memory = LONG_MEMORY if base.sampler.erratic else MEMORY
        sizes = mean_sizes(means, errors, self.order, breaks=breaks, precise=eps, memory=memory)
        beyond = biases(sizes, self.order, base.sampler.max_level + 1 - levels[0], memory)
        self.bias = {
            level: math.hypot(_BIAS_MARGIN * size, scheme.hidden_bias(level))
            for level, size in enumerate(beyond, levels[0] - 1)
        }
        self.stagnant = is_stagnant(base, eps)

    def hoping(self) -> Staircase:
        return Staircase(self.scheme, self.base, self.finest, self.eps, hopeful=True)

    def level_means(self) -> tuple[list[int], list[float], list[float]]:
        """The differences between the means of successive finest levels, with their errors."""
        if self.finest is self.base:
            parts = {rung.level: [(1, rung)] for rung in self.base.seen}
        else:
            # Debrabant and Rößler's last level is fine (accelerated) − coarse (base).
            parts = {
                upper.level: [(1, upper), (-1, lower), (1, self.base.coupled[lower.level])]
                for lower, upper in pairwise(self.finest.seen)
                if self.base.first < lower.level <= self.base.top
            }
        best = [[(sign, rung.best) for sign, rung in part] for part in parts.values()]
        means = [sum(sign * route.mean for sign, route in part) for part in best]
        errors = [math.sqrt(sum(route.squared_error for _, route in part)) for part in best]
        return list(parts), means, errors

    @property
    def rungs(self) -> list[Rung]:
        finest = () if self.finest is self.base else self.finest.coupled.values()
        return [*self.base.single.values(), *self.base.coupled.values(), *finest]

    def cheapest(self, score: Scoring, price: float) -> tuple[float, Ladder | None]:
        """The ladder with the least sum of its rungs' scores and `price` × its squared bias."""
        sampler = self.base.sampler
        best: tuple[float, Ladder | None] = math.inf, None
        # The best way up to the level below, by one coupled level or more.
        total = math.inf
        steps: tuple[tuple[Rung, Route], ...] = ()
        for level, rung in self.base.coupled.items():
            last = self.finest.coupled.get(level)
            if last and level in self.bias and level >= sampler.feature_level + 2:
                own, route = score(last)
                whole = total + own + price * self.bias[level] * self.bias[level]
                if whole < best[0]:
                    best = whole, Ladder(self, (*steps, (last, route)))
            if (start := self.base.single.get(level - 1)) and start.level <= sampler.max_coarsest:
                own, route = score(start)
                if own < total:
                    total, steps = own, ((start, route),)
            own, route = score(rung)
            total, steps = total + own, (*steps, (rung, route))
        return best


def surprises(evidence: Evidence, eps: float) -> set[int]:
    """The levels that show what the coarser ones did not, so that no trend carries over to them."""
    found = set(range(evidence.sampler.feature_level + 2))
    for lower, upper in pairwise(evidence.seen):
        at_least = (upper.exact.m2 - 3 * jump(upper.exact)) / upper.exact.count
        at_most = lower.plain.variance + 3 * lower.plain.unseen / lower.exact.count
        rises = at_least > max(1.5 * at_most, _negligible(eps) ** 2)
        blind = events(lower.fine) < 1 and events(evidence.outputs[upper.level]) >= FEW_EVENTS
        if rises or blind:
            found.add(upper.level)
    return found


def is_stagnant(evidence: Evidence, eps: float) -> bool:
    routes = [rung.best for rung in evidence.seen[-4:]]
    errors = [math.sqrt(route.squared_error) for route in routes]
    return stagnant([route.mean for route in routes], errors, _negligible(eps))


def _negligible(eps: float) -> float:
    return eps / 100
