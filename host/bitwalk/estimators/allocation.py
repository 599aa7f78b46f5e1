"""Choosing the ladder and the sample counts, by putting a price on squared error.

At a given price, in nanoseconds for each eps², every term takes samples until one more would cost
more than it saves. That yields Giles's counts N ∝ √(V / C). The same price settles each level's
route, the coarsest and the finest level, the scheme, and so the split between bias and variance.
Samples already taken are free, so a plan changes only for a real gain.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bitwalk.estimators.evidence import Rung
from bitwalk.estimators.ledger import Order
from bitwalk.estimators.staircase import Ladder, Scoring, Staircase
from bitwalk.estimators.terms import ALL_BOARDS, Route, Term

# Aiming a little below eps saves the round that would otherwise top up a near miss.
_AIM = 0.8
_PRICES = 2.0**6, 2.0**102
_MAJORITY = 3  # cheap samples for each exact one
_NEXT_TO_FREE = 1e7


@dataclass(frozen=True)
class Plan:
    ladder: Ladder
    price: float
    extra: list[float]  # paths to add to each of the ladder's terms

    @property
    def orders(self) -> list[Order]:
        wanted = zip(self.ladder.terms, self.extra, strict=True)
        return [Order(term.source, math.ceil(n)) for term, n in wanted if term.source and n > 0]

    @property
    def times(self) -> tuple[float, float]:
        """The CPU's, and the longest of the boards'."""
        times: dict[str, float] = {}
        for term, paths in zip(self.ladder.terms, self.extra, strict=True):
            times[term.device] = times.get(term.device, 0.0) + term.cost * paths
        cpu, on_all = times.pop("", 0.0), times.pop(ALL_BOARDS, 0.0)
        return cpu, on_all + max(times.values(), default=0.0)

    @property
    def duration(self) -> float:
        """Boards and CPU work at the same time."""
        return max(self.times)


class _Terms:
    """Terms as arrays, with errors in units of eps and boards' time weighted against the CPU's."""

    def __init__(self, terms: Sequence[Term], eps: float, board_weight: float) -> None:
        # Boards that share a level run side by side, so each one's time counts only in part.
        costs = [t.cost * (board_weight * t.share if t.device else 1) for t in terms]
        rows = [
            (c, t.count, t.minimum, t.variance, t.unseen) for c, t in zip(costs, terms, strict=True)
        ]
        self.cost, self.count, minimum, variance, unseen = np.array(rows, dtype=float).T
        self.fewest = np.maximum(self.count, minimum)
        self.variance, self.unseen = variance / eps**2, unseen / eps**2
        self.by_variance = np.sqrt(self.variance / self.cost)
        self.by_unseen = np.cbrt(2 * self.unseen / self.cost)

    def sizes(self, price: float) -> np.ndarray:
        wanted = np.maximum(self.by_variance * price**0.5, self.by_unseen * price ** (1 / 3))
        return np.maximum(wanted, self.fewest)

    def errors(self, sizes: np.ndarray) -> np.ndarray:
        return (self.variance + self.unseen / sizes) / sizes


class Planner:
    """Boards, if there are any, take the levels up to `last_on_boards`, and the CPU the others."""

    def __init__(
        self,
        staircases: Sequence[Staircase],
        eps: float,
        board_weight: float = 1.0,
        last_on_boards: int = 0,
    ) -> None:
        self.staircases, self.eps, self.board_weight = staircases, eps, board_weight
        self.routes: list[Route] = []
        self.places: dict[Rung, range] = {}
        for rung in dict.fromkeys(rung for stairs in staircases for rung in stairs.rungs):
            wanted = rung.level <= last_on_boards
            routes = [route for route in rung.routes if route.on_boards == wanted] or rung.routes
            self.places[rung] = range(len(self.routes), len(self.routes) + len(routes))
            self.routes += routes
        self.terms = _Terms([t for route in self.routes for t in route.terms], eps, board_weight)
        self.starts = np.cumsum([0, *(len(route.terms) for route in self.routes[:-1])])
        self.setups = np.array([route.setup for route in self.routes])
        self.roundings = np.array([route.rounding for route in self.routes]) / eps**2

    def _choose(self, price: float, setup_weight: float = 1.0) -> tuple[Ladder, float]:
        """The best ladder at this price, and the squared error that it would reach."""
        terms = self.terms
        sizes = terms.sizes(price)
        errors = np.add.reduceat(terms.errors(sizes), self.starts) + self.roundings
        costs = np.add.reduceat(terms.cost * (sizes - terms.count), self.starts)
        scores = np.fmin(costs + setup_weight * self.setups + price * errors, 1e300).tolist()
        chosen: dict[Rung, int] = {}

        def score(rung: Rung) -> tuple[float, Route]:
            chosen[rung] = place = min(self.places[rung], key=scores.__getitem__)
            return scores[place], self.routes[place]

        ladder = _cheapest(self.staircases, score, price / self.eps**2)
        assert ladder is not None
        bias = ladder.bias / self.eps
        return ladder, errors[[chosen[rung] for rung, _ in ladder.steps]].sum() + bias * bias

    @property
    def least_error(self) -> float:
        """The error that no number of samples removes."""
        return self.eps * math.sqrt(self._choose(_PRICES[1])[1])

    def complete(self) -> Plan:
        """The cheapest way to reach eps."""
        price = _lowest_price(lambda price: self._choose(price)[1] <= _AIM, steps=8)
        ladder, _ = self._choose(price)
        terms = _Terms(ladder.terms, self.eps, self.board_weight)
        fixed = ladder.bias * ladder.bias + sum(route.rounding for _, route in ladder.steps)
        room = _AIM - fixed / self.eps**2
        price = _lowest_price(
            lambda price: terms.errors(terms.sizes(price)).sum() <= room, steps=14
        )
        return self._plan(ladder, price)

    def partial(self, final: Plan, budget: float) -> Plan:
        """A step towards `final`: the best plan that takes about as long as the budget."""

        def plan(price: float) -> Plan:
            # Setting up a route is judged by the whole run, of which this is the share.
            share = min(math.sqrt(price / final.price), 1.0)
            # Where the finest levels' fewest paths are most of the work, a price above that of
            # the final samples still buys levels.
            return self._plan(self._choose(price, setup_weight=share)[0], min(price, final.price))

        step = plan(_lowest_price(lambda p: plan(p).duration > budget / 2, steps=7))
        return step if budget / 2 < step.duration < final.duration else final

    def resized(self, plan: Plan, factor: float) -> Plan:
        """The same ladder with this many times the samples."""
        return self._plan(plan.ladder, plan.price * factor**2)

    def _plan(self, ladder: Ladder, price: float) -> Plan:
        terms = _Terms(ladder.terms, self.eps, self.board_weight)
        sizes = np.fmin(terms.sizes(price), 1e30)
        return Plan(ladder, price, (_with_majority(ladder, sizes) - terms.count).tolist())


def _lowest_price(enough: Callable[[float], bool], *, steps: int) -> float:
    low, high = _PRICES
    for _ in range(steps):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _with_majority(ladder: Ladder, sizes: np.ndarray) -> np.ndarray:
    """Tops up the coarsest level with cheap samples, so that they are most of the ladder's.

    A board that the user has named always gets them; the twin only if that is next to free.
    """
    cheap = np.array([term.cheap for term in ladder.terms])
    missing, start = _MAJORITY * sizes[~cheap].sum() - sizes[cheap].sum(), 0
    for _, route in ladder.steps if missing > 0 else ():
        if route.kind in ("nested", "stratified"):
            speeds = np.array([term.cheap / term.cost for term in route.terms])
            if route.on_boards or missing / speeds.sum() < _NEXT_TO_FREE:
                sizes[start : start + len(speeds)] += missing * speeds / speeds.sum()
            break
        start += len(route.terms)
    return sizes


def _cheapest(staircases: Sequence[Staircase], score: Scoring, price: float) -> Ladder | None:
    return min((stairs.cheapest(score, price) for stairs in staircases), key=lambda s: s[0])[1]


def most_accurate(
    staircases: Sequence[Staircase], *, finished: bool = False, toll: float = 0.0
) -> Ladder | None:
    """The best ladder from the samples at hand, if each level counts as `toll` of squared error.

    A `finished` one takes only routes on which a plan could end.
    """

    def score(rung: Rung) -> tuple[float, Route]:
        routes = rung.tried
        if finished:
            routes = [r for r in rung.routes if all(t.count >= t.minimum for t in r.terms)]
        route = min(routes, key=lambda route: route.squared_error, default=None)
        return (route.squared_error + toll, route) if route else (math.inf, rung.tried[0])

    return _cheapest(staircases, score, 1.0)


def majority_orders(ladder: Ladder) -> list[Order]:
    """What an accurate ladder still lacks for most of its samples to be cheap ones."""
    counts = np.array([term.count for term in ladder.terms], dtype=float)
    cheap = sum(term.count for term in ladder.terms if term.cheap)
    if cheap > 0.6 * counts.sum():
        return []
    return Plan(ladder, 0.0, (_with_majority(ladder, counts.copy()) - counts).tolist()).orders
