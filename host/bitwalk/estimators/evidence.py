"""What the ledger says about the levels of one scheme."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from bitwalk.estimators.ledger import Ledger
from bitwalk.estimators.protocol import NO_SAMPLES, Fault, Offer, Pair, Sampler, Source
from bitwalk.estimators.terms import (
    USELESS_RESIDUE,
    Route,
    Term,
    events,
    jump,
    nested_routes,
    promised_routes,
)
from bitwalk.moments import Moments

FEW_EVENTS = 10
LIFELIKE_LEVEL = 3  # fewer steps than this level's often miss the tails of the law
_TELLING_EVENTS = 3


@dataclass(eq=False)
class Rung:
    """One level, coupled or not."""

    level: int
    source: Source
    exact: Moments = NO_SAMPLES  # from the plain samples and the corrections alike
    fine: Moments = NO_SAMPLES
    fault: Fault | None = None
    paths_to_fault: int = 0  # how many had passed before it
    offers: dict[Offer, list[Pair] | None] = field(default_factory=dict)  # None if not opened
    plain: Term = field(init=False)
    routes: list[Route] = field(default_factory=list)  # those that a plan may take
    tried: list[Route] = field(default_factory=list)

    @property
    def best(self) -> Route:
        """The route that has measured the mean most closely."""
        return min(self.tried, key=lambda route: route.squared_error)


class Evidence:
    """`coupled[l]` and `single[l]` for the usable levels, guessed beyond `top`, the last seen."""

    def __init__(self, sampler: Sampler, scheme: str, ledger: Ledger) -> None:
        self.sampler, self.scheme, self.ledger = sampler, scheme, ledger
        levels = range(sampler.max_level + 1)
        self.single = {level: self._read(level, False) for level in levels}
        self.coupled = {level: self._read(level, True) for level in levels[1:]}
        self.top = 0
        while (above := self.coupled.get(self.top + 1)) and (above.exact.count or above.fault):
            self.top += 1
        self.broken = [r for r in (*self.single.values(), *self.coupled.values()) if r.fault]
        self.broken.sort(key=lambda rung: rung.level)
        self.faults = [rung.fault for rung in self.broken if rung.fault]
        # A coupled level may have failed through its coarse path alone.
        self.first = max((r.level + (r is self.single[r.level]) for r in self.broken), default=0)
        self.single = {level: self.single[level] for level in levels[self.first : self.top]}
        self.coupled = {level: self.coupled[level] for level in levels[self.first + 1 :]}
        self.seen = [self.coupled[level] for level in range(self.first + 1, self.top + 1)]
        self.outputs = self._pool_outputs()
        if self.seen:
            self._weigh()

    def _read(self, level: int, coupled: bool) -> Rung:
        rung = Rung(level, self.sampler.exact(self.scheme, level, coupled))
        sources = [rung.source]
        for offer in self.sampler.offers(self.scheme, level, coupled):
            pairs = list(offer.open()) if offer.key in self.ledger.opened else None
            rung.offers[offer] = pairs
            sources += [pair.correction for pair in pairs or ()]
        for source in sources:
            tally = self.ledger[source].tally
            rung.exact += tally.exact
            rung.fine += tally.fine
            rung.fault = rung.fault or tally.fault
        rung.paths_to_fault = rung.exact.count if rung.fault else 0
        return rung

    def _pool_outputs(self) -> dict[int, Moments]:
        """For each level, the fine outputs of all the levels from there on, each about its mean."""
        pooled, total = {}, Moments()
        for level in range(self.top, self.first - 1, -1):
            for rungs in (self.coupled, self.single):
                total += replace(rungs[level].fine, mean=0.0) if level in rungs else Moments()
            pooled[level] = total
        return pooled

    def _output_jump(self, level: int) -> float:
        """The squared size of the largest surprise that a level's outputs may hold."""
        if not self.sampler.random:
            return 0.0
        level = min(level, self.top)
        own = self.outputs[level]
        lifelike = max(min(LIFELIKE_LEVEL, self.top), self.first)
        pools = [self.outputs[n] for n in range(lifelike, max(level, lifelike) + 1)]
        if events(pools[0]) < _TELLING_EVENTS:
            return max(jump(own), self.sampler.scale**2)
        # Few paths may have missed what coarser levels show; but these may also have blown up.
        missed = max((jump(p) for p in pools if own.count < 5 * p.kurtosis), default=0.0)
        if missed > 2 * jump(own):
            return max(jump(own), min(missed, self.sampler.scale**2))
        return max(jump(own), jump(pools[-1]))

    @property
    def variance_order(self) -> float:
        """The rate at which the last well-measured variances fall; at least 1/2 (Remark 36)."""
        known = [rung for rung in self.seen if events(rung.exact) >= FEW_EVENTS][-4:]
        if len(known) < 2:
            return 0.5
        fall = math.log2(known[0].exact.variance) - math.log2(known[-1].exact.variance)
        return min(max(fall / (known[-1].level - known[0].level), 0.5), 2.0)

    def _weigh(self) -> None:
        decay = 2.0**-self.variance_order
        below: Term | None = None
        for level, rung in self.coupled.items():
            seen = rung.exact
            variance, unseen = seen.variance, jump(seen)
            if below is None:
                unseen = max(unseen, self._output_jump(level) * (events(seen) < FEW_EVENTS))
            elif not seen.count:
                variance = decay * below.variance
            elif variance < (floor := decay / 2 * below.squared_error * max(below.count, 1)):
                # Mayer, Remark 35; but an event that has not shown yet is no larger than an output.
                unseen = max(unseen, min(floor * seen.count, self._output_jump(level)))
            below = self._settle(rung, seen, variance, unseen)
        for level, rung in self.single.items():
            seen = rung.exact + (self.coupled[level].fine if level in self.coupled else Moments())
            variance = (seen if seen.count else self.outputs[level]).variance
            unseen = max(jump(seen), self._output_jump(level))
            self._settle(rung, seen, variance, unseen)
        for rungs in (self.coupled, self.single):
            last: dict[str, Route] = {}
            for rung in rungs.values():
                self._add_routes(rung, last)

    def _settle(self, rung: Rung, seen: Moments, variance: float, unseen: float) -> Term:
        source, minimum = rung.source, rung.source.least
        if self.broken and rung is self.single.get(rung.level):
            # Enough to meet the same fault again, unless it has really become rarer.
            minimum = max(minimum, 4 * self.broken[-1].paths_to_fault * (self.first > 4))
        rung.plain = Term(
            source, source.cost, seen.count, minimum, seen.mean, variance, unseen, events(seen)
        )
        return rung.plain

    def _add_routes(self, rung: Rung, below: dict[str, Route]) -> None:
        """`below` holds how each precision last did on a coarser level."""
        plain = Route("plain", (rung.plain,))
        rung.tried.append(plain)
        for offer, pairs in rung.offers.items():
            if pairs is None:
                rung.routes += promised_routes(offer, rung.plain, below)
            elif pairs:
                routes = nested_routes(offer, pairs, rung.plain, self.ledger)
                below[offer.precision] = routes[0]
                rung.tried += routes
                rung.routes += [route for route in routes if route.residue <= USELESS_RESIDUE]
        insisted = any(route.offer and route.offer.insisted for route in rung.routes)
        if not insisted or rung.plain.minimum > max(rung.source.least, rung.plain.count):
            rung.routes.insert(0, plain)
