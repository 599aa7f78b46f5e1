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
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from bitwalk.multilevel import tuning
from bitwalk.multilevel.forecasts import Forecasts
from bitwalk.multilevel.hierarchy import LARGEST, ErrorShares, Hierarchy, best_hierarchy, weights_of
from bitwalk.multilevel.levels import Levels, SampledLevel
from bitwalk.multilevel.routes import Route, TermEstimate
from bitwalk.runs.terms import PathRequest

# The ranges that are searched.
_PRICES, _BOARD_WEIGHTS = (2.0**-16, 2.0**104), (2.0**-24, 2.0**24)
_ROUGH, _FINE = 1.4, 1.01  # the factors to which a search narrows its answer down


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
        self, terms: Sequence[TermEstimate], shares: ErrorShares, cores: int, afresh: bool
    ) -> None:
        costs = [(t.cost, t.paths, t.least, t.share if t.term.device else 0.0) for t in terms]
        cost, paths, least, self.board_share = np.array(costs, dtype=float).T
        self.cost = np.where(self.board_share > 0, cost, cost / cores)
        self.paths = paths * (not afresh)
        self.fewest = np.maximum(self.paths, least)
        self.variance = shares.of_rows([each.variance for each in terms])
        self.unseen = shares.of_rows([each.unseen for each in terms])
        worst = shares.worst([each.variance for each in terms])
        rates = (
            t.rate[n] if np.ndim(t.rate) else t.rate for t, n in zip(terms, worst, strict=True)
        )
        self.rate = np.fromiter(rates, float)
        # From here on, the variance is what the rate leads back to for a single path.
        self.variance *= np.array([each.measured_at for each in terms]) ** self.rate
        rows = [(each.term.sobol, each.term.least, each.term.limit) for each in terms]
        self._sobol, self._least, self._limit = np.array(rows, dtype=float).T
        self._steps = np.where(self.rate > tuning.STEEP_RATE, 1, 4)
        self.weighted = cache(self._weighted)

    def _weighted(self, board_weight: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # Boards that share a level run side by side, so each one's time counts only in part.
        cost = self.cost * np.where(self.board_share > 0, board_weight * self.board_share, 1)
        for_variance = ((1 + self.rate) * self.variance / cost) ** (1 / (2 + self.rate))
        return cost, for_variance, np.cbrt(2 * self.unseen / cost)

    def sizes(self, price: float, board_weight: float) -> np.ndarray:
        """The counts at which one more path saves as much as it costs."""
        _, for_variance, for_unseen = self.weighted(board_weight)
        wanted = np.maximum(
            for_variance * price ** (1 / (2 + self.rate)), for_unseen * np.cbrt(price)
        )
        # Sobol points are the more even, the fewer binary digits their count has.
        unit = np.maximum(np.ldexp(0.5, np.frexp(wanted)[1]) / self._steps, self._least)
        rounded = np.minimum(np.rint(wanted / unit) * unit, self._limit)
        return np.maximum(np.where(self._sobol, rounded, wanted), self.fewest)

    def errors(self, sizes: np.ndarray) -> np.ndarray:
        return (self.variance / sizes**self.rate + self.unseen / sizes) / sizes


class Planner:
    """Finds the quickest way to bring the root-mean-square error of every result within `eps`.

    Args:
        candidates: The levels of each scheme that may be used.
        cores: How many share the CPU's work. A run plans for one, whatever it has, so that its
            digits do not depend on its threads.
        afresh: Plan a new run, which must draw all its paths and derive all its datapaths.
        deriving: The candidates for which further datapaths may be derived. By default, all.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        candidates: Sequence[Levels],
        eps: np.ndarray,
        *,
        cores: int = 1,
        afresh: bool = False,
        deriving: Sequence[Levels] | None = None,
    ) -> None:
        self._shares = shares = ErrorShares(candidates, eps)
        self._table = cache(lambda routes: _Table(_terms_of(routes), shares, cores, afresh))
        routes: list[Route] = []
        self._places: dict[tuple[SampledLevel, float], range] = {}
        roundings: list[float] = []
        forecasts = Forecasts(candidates)
        for levels in candidates:
            for each in levels.routes:
                every = forecasts.routes(
                    levels, each, derives=deriving is None or levels in deriving
                )
                allowed = [x for x in every if levels.allows(each, x)]
                for weight in weights_of(levels, each):
                    self._places[each, weight] = range(len(routes), len(routes) + len(allowed))
                    routes += (route.weighted(weight) for route in allowed)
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
        scores = np.fmin(times + price * errors, LARGEST).tolist()
        best = {each: min(places, key=scores.__getitem__) for each, places in self._places.items()}
        scored = {each: (scores[place], self._routes[place]) for each, place in best.items()}
        hierarchy = best_hierarchy(self._shares, scored, price)
        assert hierarchy is not None
        chosen, last = zip(hierarchy.members, hierarchy.routes, strict=True), hierarchy.routes[-1]
        error = errors[[best[each, route.weight] for each, route in chosen]].sum()
        return hierarchy, error + self._shares.bias[hierarchy.levels, last.weight][last.level]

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
