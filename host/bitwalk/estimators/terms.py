"""The terms of the multilevel sum, and the routes that lead to one level's mean."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from bitwalk.estimators.ledger import Ledger
from bitwalk.estimators.protocol import Offer, Pair, Source, Tally
from bitwalk.moments import Moments

# A table's outer cells carry much of a correction's variance, and a pilot must meet them often.
CORRECTION_PILOT = 4096
USELESS_RESIDUE = 0.5
ALL_BOARDS = "all boards"  # the device of an offer that is not yet open
_SATURATION_JUMP = 25  # the squared size of a saturation's error, in the level's largest jumps
_ROUNDING = 2.0**-48
FEWEST_BATCHES = 16
_PROMISED_GAIN = 3  # by which stratifying divides a variance, until that is measured

Kind = Literal["plain", "nested", "stratified", "enumerated"]


def jump(moments: Moments) -> float:
    """The squared size of the deviations that make up most of the variance."""
    # Tiny deviations underflow in the fourth power; they are then taken for normal ones.
    return moments.m4 / moments.m2 if moments.m4 > 0 else 3 * moments.variance


def events(moments: Moments) -> float:
    """How many samples the variance effectively rests on: the count over the kurtosis."""
    return moments.m2 / size if (size := jump(moments)) else 0.0


@dataclass(frozen=True, slots=True)
class Term:
    """The mean of n samples has the squared error variance / n + unseen / n².

    The second part allows for one more rare event of squared size `unseen` than has shown so far.
    """

    source: Source | None  # None until its offer is opened
    cost: float
    count: int
    minimum: int
    mean: float
    variance: float
    unseen: float
    events: float = math.inf
    cheap: bool = False
    device: str = ""
    share: float = 1.0  # of its level, if several devices divide that

    @property
    def squared_error(self) -> float:
        return (self.variance + self.unseen / self.count) / self.count if self.count else math.inf


@dataclass(frozen=True, slots=True)
class Route:
    kind: Kind
    terms: tuple[Term, ...]
    offer: Offer | None = None
    setup: float = 0.0  # still to be paid
    residue: float = 0.0  # the share of the level's variance that is left to the CPU
    saturation: float = 0.0  # the share of cheap paths that saturate

    @property
    def on_boards(self) -> bool:
        return bool(self.offer and self.offer.boards)

    @property
    def mean(self) -> float:
        return math.fsum(term.mean for term in self.terms)

    @property
    def squared_error(self) -> float:
        # Huge means on unstable levels cancel in the sum, but their rounding errors do not.
        return sum(term.squared_error for term in self.terms) + self.rounding

    @property
    def rounding(self) -> float:
        return (_ROUNDING * self.mean) ** 2


def nested_routes(
    offer: Offer, pairs: list[Pair], plain: Term, ledger: Ledger
) -> tuple[Route, ...]:
    """Sampling the cheap paths; and, if the offer allows it, stratifying or enumerating them."""
    sampled: list[Term] = []
    residue = saturation = 0.0
    for pair in pairs:
        cheap, correction = ledger[pair.cheap].tally, ledger[pair.correction].tally
        independent = cheap.sample
        if pair.stratified:
            cheap += ledger[pair.stratified].tally
        seen = correction.sample
        paths = cheap.sample.count + seen.count
        saturated = (cheap.saturated + correction.saturated) / max(paths, 1)
        # The many cheap paths may have met what the few corrections have not.
        excess = math.sqrt(cheap.sample.variance) - 1.5 * math.sqrt(plain.variance)
        variance = max(seen.variance, max(excess, 0.0) ** 2)
        if not correction.saturated:
            variance += saturated * _SATURATION_JUMP * plain.unseen
        spread = cheap.sample.variance if cheap.sample.count else plain.variance
        unseen = max(jump(seen), plain.unseen)
        sampled += [
            _weighted(pair, pair.cheap, independent, spread, plain.unseen),
            _weighted(pair, pair.correction, seen, variance, unseen),
        ]
        residue += pair.share * (variance / plain.variance if plain.variance else variance > 0)
        saturation += pair.share * saturated
    routes = [Route("nested", tuple(sampled), offer, 0.0, residue, saturation)]
    if len(pairs) == 1 and (source := pairs[0].stratified):
        balanced = _stratified(source, ledger[source].tally, sampled[0])
        routes.append(Route("stratified", (balanced, sampled[1]), offer, 0.0, residue, saturation))
    if len(pairs) == 1 and (census := pairs[0].census):
        found = ledger[census].tally.sample
        whole = Term(census, census.cost, found.count, census.least, found.mean, 0, 0, cheap=True)
        routes.append(Route("enumerated", (whole, sampled[1]), offer, 0.0, residue, saturation))
    return tuple(routes)


def _stratified(source: Source, tally: Tally, independent: Term) -> Term:
    """Its variance is that which independent paths would need to have for the same error."""
    batches, size = tally.batches, source.least
    variance, unseen = independent.variance, independent.unseen
    if not batches.count:
        variance /= _PROMISED_GAIN
    elif batches.count >= FEWEST_BATCHES:
        # Twice the usual allowance, as a run tends to end where so few batches happen to agree.
        variance, unseen = size * batches.variance, unseen + 2 * size**2 * jump(batches)
    minimum = FEWEST_BATCHES * size
    count, mean = tally.sample.count, tally.sample.mean
    return Term(source, source.cost, count, minimum, mean, variance, unseen, cheap=True)


def _weighted(pair: Pair, source: Source, seen: Moments, variance: float, unseen: float) -> Term:
    cheap = source is pair.cheap
    return Term(
        source,
        source.cost,
        seen.count,
        source.least if cheap else CORRECTION_PILOT,
        pair.share * seen.mean,
        pair.share**2 * variance,
        pair.share**2 * unseen,
        math.inf if cheap else events(seen),
        cheap,
        source.device,
        pair.share,
    )


def _promised_saving(offer: Offer, measured: Mapping[str, Route]) -> float:
    """A precision not yet tried falls short of its promise as far as a cheaper one has."""
    if offer.boards:
        return offer.saving
    on_twin = [route for route in measured.values() if not route.on_boards]
    cheaper = (route for route in on_twin if route.offer and route.offer.saving > offer.saving)
    like = measured.get(offer.precision) or next(cheaper, None)
    if not (like and like.offer):
        return offer.saving
    cheap, correction = like.terms
    return max(correction.cost / cheap.cost - 1, 0.1) * offer.saving / like.offer.saving


def promised_routes(offer: Offer, plain: Term, measured: Mapping[str, Route]) -> list[Route]:
    """Those of an offer that is not yet open. It will do no better than on a coarser level.

    `measured` holds each precision's last route up to this level.
    """
    residue = offer.residue
    if below := measured.get(offer.precision):
        residue = min(max(residue, below.residue), USELESS_RESIDUE)
    cost = plain.cost / _promised_saving(offer, measured)
    device = ALL_BOARDS if offer.boards else ""
    cheap = Term(None, cost, 0, 1, 0.0, plain.variance, plain.unseen, cheap=True, device=device)
    variance = residue * plain.variance
    correction = Term(
        None, plain.cost + min(cost, plain.cost), 0, CORRECTION_PILOT, 0.0, variance, plain.unseen
    )
    routes = [Route("nested", (cheap, correction), offer, offer.setup)]
    if offer.batch:
        minimum = FEWEST_BATCHES * offer.batch
        balanced = replace(cheap, minimum=minimum, variance=cheap.variance / _PROMISED_GAIN)
        routes.append(Route("stratified", (balanced, correction), offer, offer.setup))
    if offer.census:
        whole = Term(None, cost, 0, offer.census, 0.0, 0.0, 0.0, cheap=True)
        routes.append(Route("enumerated", (whole, correction), offer, offer.setup))
    return routes
