"""Choosing the hierarchy and its sample counts, by putting a price on squared error.

At a given price, in nanoseconds for each eps², every term takes paths until one more would cost
more than it saves. That yields Giles's counts N ∝ √(V / C). The same price settles each level's
route, the coarsest and the finest level, the scheme, and so the split between bias and variance.
Paths that are already drawn are free, so a plan changes only for a real gain.

With several results, each variance and bias is that of the result for which it is largest as a
share of eps (Giles, "Multilevel Monte Carlo methods", on multi-dimensional outputs).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from bitwalk.moments import Moments, Values
from bitwalk.multilevel import tuning
from bitwalk.multilevel.forecasts import Forecasts
from bitwalk.multilevel.levels import Levels, SampledLevel
from bitwalk.multilevel.routes import Route, TermEstimate
from bitwalk.runs.terms import PathRequest

# The ranges that are searched, and the limits that keep all squares finite.
_PRICES, _BOARD_WEIGHTS = (2.0**-16, 2.0**104), (2.0**-24, 2.0**24)
_SMALLEST_EPS, _LARGEST = 1e-130, 1e300
_ROUGH, _FINE = 1.4, 1.01  # the factors to which a search narrows its answer down

Scores = Mapping[SampledLevel, tuple[float, Route]]  # the best route to each level, and its score


@dataclass(frozen=True)
class Hierarchy:
    """A route for the coarsest level, and for each of at least two coupled levels above it."""

    levels: Levels
    routes: tuple[Route, ...]

    @property
    def members(self) -> list[SampledLevel]:
        """The levels that the routes lead to."""
        coarsest, *between, finest = (route.level for route in self.routes)
        coupled = (self.levels.coupled[level] for level in between)
        return [self.levels.single[coarsest], *coupled, self.levels.finest[finest]]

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
        return self.levels.bias[self.routes[-1].level]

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
        return self.levels.allows(self.members[0], self.routes[0])


def most_accurate(candidates: Sequence[Levels], eps: np.ndarray) -> Hierarchy:
    """The hierarchy with the least error from the samples at hand; an allowed one if possible."""
    shares = _Shares(candidates, eps)

    def best(allowed: bool) -> Hierarchy | None:
        scores = {}
        for levels in candidates:
            for each, routes in levels.routes.items():
                usable = (
                    r for r in routes if r.complete and (levels.allows(each, r) or not allowed)
                )
                errors = ((shares.of(route.squared_error), route) for route in usable)
                error, route = min(errors, key=lambda pair: pair[0], default=(math.inf, routes[0]))
                scores[each] = error + shares.rounding[each], route
        return _best_hierarchy(shares, scores, 1.0, tuning.LEVEL_TOLL)

    found = best(allowed=True) or best(allowed=False)
    assert found is not None  # the plain route of each piloted level is complete
    return found


class _Shares:
    """Squared errors as shares of eps², each for the result in which it is largest."""

    def __init__(self, candidates: Sequence[Levels], eps: np.ndarray) -> None:
        self.candidates, self._scale = candidates, np.maximum(eps, _SMALLEST_EPS) ** -2.0
        self.bias: dict[Levels, dict[int, float]] = {}
        self.rounding: dict[SampledLevel, float] = {}
        for levels in candidates:
            biases = self.of_rows([bias * bias for bias in levels.bias.values()])
            self.bias[levels] = dict(zip(levels.bias, biases.tolist(), strict=True))
            roundings = self.of_rows(list(levels.rounding.values()))
            self.rounding |= zip(levels.rounding, roundings.tolist(), strict=True)

    def of(self, squared_errors: np.ndarray) -> float:
        return min(float((squared_errors * self._scale).max()), _LARGEST)

    def of_rows(self, squared_errors: Sequence[np.ndarray]) -> np.ndarray:
        return np.fmin((np.array(squared_errors) * self._scale).max(axis=1), _LARGEST)


def _best_hierarchy(
    shares: _Shares, scores: Scores, price: float, toll: float = 1.0
) -> Hierarchy | None:
    """The one with the least sum of its levels' scores and `price` × its squared bias.

    Each level multiplies that sum by `toll`. Returns None if every sum is infinite.
    """
    least, best = math.inf, None
    for levels in shares.candidates:
        sampler, biases = levels.sampler, shares.bias[levels]
        # The best way up to the level below, by one coupled level or more.
        total = math.inf
        routes: tuple[Route, ...] = ()
        for level, each in levels.coupled.items():
            if level in biases and level >= sampler.structure.feature_level + 2:
                own, route = scores[levels.finest[level]]
                whole = (total + own + price * biases[level]) * toll ** len(routes)
                if whole < least:
                    least, best = whole, Hierarchy(levels, (*routes, route))
            if level - 1 in levels.single and level - 1 <= sampler.max_coarsest:
                own, route = scores[levels.single[level - 1]]
                if own < total:
                    total, routes = own, (route,)
            own, route = scores[each]
            total, routes = total + own, (*routes, route)
    return best


@dataclass(frozen=True)
class Plan:
    """A hierarchy, and the paths to add to each of its terms."""

    hierarchy: Hierarchy
    extra: list[float]
    board_weight: float  # what a nanosecond of the boards counts for, against one of the CPU
    cpu_time: float
    board_time: float
    topped_up: bool  # whether the boards get more paths than the error needs

    @property
    def duration(self) -> float:
        """Nanoseconds. Boards and CPU work at the same time."""
        return max(self.cpu_time, self.board_time)

    @property
    def requests(self) -> list[PathRequest]:
        wanted = zip(self.hierarchy.terms, self.extra, strict=True)
        return [PathRequest(each.term, math.ceil(paths)) for each, paths in wanted if paths > 0]


class _Table:
    """Terms as arrays, with their errors as shares of eps²."""

    def __init__(
        self, terms: Sequence[TermEstimate], shares: _Shares, cores: int, afresh: bool
    ) -> None:
        rows = [(t.cost, t.paths, t.least, t.share if t.term.device else 0.0) for t in terms]
        cost, paths, least, self.board_share = np.array(rows, dtype=float).T
        self.cost = np.where(self.board_share > 0, cost, cost / cores)
        self.paths = paths * (not afresh)
        self.fewest = np.maximum(self.paths, least)
        self.variance = shares.of_rows([each.variance for each in terms])
        self.unseen = shares.of_rows([each.unseen for each in terms])
        self.weighted = cache(self._weighted)

    def _weighted(self, board_weight: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Boards that share a level run side by side, so each one's time counts only in part.
        cost = self.cost * np.where(self.board_share > 0, board_weight * self.board_share, 1)
        return cost, np.sqrt(self.variance / cost), np.cbrt(2 * self.unseen / cost)

    def sizes(self, price: float, board_weight: float) -> np.ndarray:
        """The counts at which one more path saves as much as it costs."""
        _, for_variance, for_unseen = self.weighted(board_weight)
        wanted = np.maximum(for_variance * price**0.5, for_unseen * price ** (1 / 3))
        return np.maximum(wanted, self.fewest)

    def errors(self, sizes: np.ndarray) -> np.ndarray:
        return (self.variance + self.unseen / sizes) / sizes


class Planner:
    """Finds the quickest way to bring the root-mean-square error of every result within `eps`.

    Args:
        candidates: The levels of each scheme that may be used.
        cores: How many share the CPU's work. A run plans for one, whatever it has, so that its
            digits do not depend on its threads.
        afresh: Plan a new run, which must draw all its paths and derive all its datapaths.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, candidates: Sequence[Levels], eps: np.ndarray, *, cores: int = 1, afresh: bool = False
    ) -> None:
        self._shares = shares = _Shares(candidates, eps)
        self._table = cache(lambda routes: _Table(_terms_of(routes), shares, cores, afresh))
        routes: list[Route] = []
        self._places: dict[SampledLevel, range] = {}
        roundings: list[float] = []
        forecasts = Forecasts(candidates)
        for levels in candidates:
            for each, measured in levels.routes.items():
                every = *measured, *forecasts.routes(levels, each)
                allowed = [route for route in every if levels.allows(each, route)]
                self._places[each] = range(len(routes), len(routes) + len(allowed))
                routes += allowed
                roundings += [shares.rounding[each]] * len(allowed)
        self._routes, self._all = routes, self._table(tuple(routes))
        self._starts = np.cumsum([0, *(len(route.terms) for route in routes[:-1])])
        self._roundings = np.array(roundings)
        self._setups = np.array(
            [
                r.nesting.setup if r.nesting and (afresh or r.known != "here") else 0.0
                for r in routes
            ]
        )

    @np.errstate(all="ignore")
    def quickest(self, slack: float = 1.0) -> Plan:
        """The plan that reaches `slack` × eps soonest."""
        if not self._all.board_share.any():
            return self._sized(self._hierarchy_for(slack, 1.0), slack, 1.0)
        # The dearer the boards' time, the fewer levels go to them. They should end with the CPU.
        balanced: dict[Hierarchy, Plan] = {}

        def balance(hierarchy: Hierarchy) -> Plan:
            def boards_can_do_no_less(weight: float) -> bool:
                plan = self._sized(hierarchy, slack, weight)
                return plan.board_time <= plan.cpu_time or plan.topped_up

            weight = _lowest(boards_can_do_no_less, _BOARD_WEIGHTS, _FINE)
            return self._sized(hierarchy, slack, weight)

        def is_too_dear(weight: float) -> bool:
            if (hierarchy := self._hierarchy_for(slack, weight)) not in balanced:
                balanced[hierarchy] = balance(hierarchy)
            return balanced[hierarchy].board_weight <= weight

        _lowest(is_too_dear, _BOARD_WEIGHTS, _ROUGH)
        return min(balanced.values(), key=lambda plan: plan.duration)

    def _hierarchy_for(self, slack: float, board_weight: float) -> Hierarchy:
        """The best one at the lowest price at which the error is small enough."""
        # Deriving a datapath is judged by the run to eps, of which this is a share.
        choose = cache(partial(self._choose, board_weight, self._setups / slack**2))
        aim = tuning.AIM * slack**2
        return choose(_lowest(lambda price: choose(price)[1] <= aim, _PRICES, _ROUGH))[0]

    def _choose(
        self, board_weight: float, setups: np.ndarray, price: float
    ) -> tuple[Hierarchy, float]:
        """The best hierarchy at this price, and the squared error that it would reach."""
        table = self._all
        sizes = table.sizes(price, board_weight)
        errors = np.add.reduceat(table.errors(sizes), self._starts) + self._roundings
        times = table.weighted(board_weight)[0] * (sizes - table.paths)
        times = np.add.reduceat(times, self._starts) + setups
        scores = np.fmin(times + price * errors, _LARGEST).tolist()
        best = {each: min(places, key=scores.__getitem__) for each, places in self._places.items()}
        scored = {each: (scores[place], self._routes[place]) for each, place in best.items()}
        hierarchy = _best_hierarchy(self._shares, scored, price)
        assert hierarchy is not None
        error = errors[[best[each] for each in hierarchy.members]].sum()
        return hierarchy, error + self._shares.bias[hierarchy.levels][hierarchy.routes[-1].level]

    def _sized(self, hierarchy: Hierarchy, slack: float, board_weight: float) -> Plan:
        """The fewest paths that leave the hierarchy's bias its room."""
        table = self._table(hierarchy.routes)
        room = tuning.AIM * slack**2 - self._shares.of(hierarchy.bias**2 + hierarchy.rounding)

        def enough(price: float) -> bool:
            return bool(table.errors(table.sizes(price, board_weight)).sum() <= room)

        sizes = table.sizes(_lowest(enough, _PRICES, _FINE), board_weight)
        missing = _boards_majority(hierarchy, sizes)
        extra = np.fmin(sizes + missing, _PRICES[1]) - table.paths
        times: dict[str, float] = {}
        for each, time in zip(hierarchy.terms, (extra * table.cost).tolist(), strict=True):
            times[each.term.device] = times.get(each.term.device, 0.0) + time
        cpu_time = times.pop("", 0.0)
        board_time = max(times.values(), default=0.0)
        topped_up = bool(missing.any())
        return Plan(hierarchy, extra.tolist(), board_weight, cpu_time, board_time, topped_up)


def _boards_majority(hierarchy: Hierarchy, sizes: np.ndarray) -> np.ndarray:
    """The paths to add on the coarsest level, so that most samples are from the user's boards."""
    missing, coarsest = np.zeros_like(sizes), hierarchy.routes[0]
    if any(each.term.device for each in coarsest.terms):
        cheap = np.array([each.term.cheap for each in hierarchy.terms])
        lack = max(tuning.BOARD_MAJORITY * sizes[~cheap].sum() - sizes[cheap].sum(), 0)
        missing[: len(coarsest.terms)] = [lack * t.share * t.term.cheap for t in coarsest.terms]
    return missing


def _terms_of(routes: Sequence[Route]) -> list[TermEstimate]:
    return [term for route in routes for term in route.terms]


def _lowest(enough: Callable[[float], bool], ends: tuple[float, float], within: float) -> float:
    """The lowest number between the `ends` that is `enough`, by bisecting its logarithm."""
    low, high = ends
    while high > within * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
