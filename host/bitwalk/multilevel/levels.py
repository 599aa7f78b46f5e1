"""What the samples say about the levels of one scheme: their variances, routes and bias."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from bitwalk.moments import Moments, Values, ratio
from bitwalk.multilevel import tuning
from bitwalk.multilevel.routes import Route, TermEstimate, nested_route, sobol_route
from bitwalk.multilevel.sampler import Nesting, Sampler, SchemeChoice, Structure
from bitwalk.multilevel.trends import LevelMeans, Trends
from bitwalk.runs.sums import NO_SAMPLES, Fault, Summary
from bitwalk.runs.terms import Samples, Term

_ROUNDING = 2.0**-48  # of a mean: huge means of unstable levels cancel, but this part does not


class Reader(Protocol):
    """The part of a target that reads sums. Its arrays have an entry for each result."""

    def moments(self, parts: Sequence[Summary]) -> Moments:
        """The moments of these sums together, with the spread as the target measures it."""

    def norm(self, mean: Values, error: Values) -> np.ndarray:
        """The size of a mean that has been measured with this standard error."""

    def rough_eps(self, outputs: Moments) -> np.ndarray:
        """The errors to aim at, as far as some outputs tell. They say which surprises matter."""

    def largest_outlier(self) -> np.ndarray:
        """How much one path might differ from the others, for want of samples that show it."""

    def highest_order(self) -> float:
        """The best order that the bias can have for a reason of the target's own."""


@dataclass(eq=False, slots=True)
class SampledLevel:
    """One level, single or coupled, with its double-precision samples."""

    level: int
    coupled: bool
    term: Term  # the plain one
    sobol: Term | None
    nestings: Sequence[Nesting]
    parts: list[Summary]  # its double-precision samples from any points, and those of corrections
    fine_parts: list[Summary]  # their fine outputs
    fault: Fault | None
    exact: Moments  # of `parts`
    fine: Moments  # of `fine_parts`


class Levels:
    """The levels of one choice of scheme. All but the attributes below need the pilots to be in.

    Attributes:
        first: The coarsest level on which no path has broken or blown up, or else the one that
            was given. Coarser ones are left out whole.
        top: The finest level that has samples. Beyond it, variances and bias are extrapolated.
        single: The levels at which a hierarchy may begin, by number.
        coupled: The levels above `first`.
        finest: The same as the last level of a hierarchy, which may have a scheme of its own.
        all_coupled: Both of these.
        broken: The levels on which a path broke, coarsest first.
    """

    def __init__(
        self,
        sampler: Sampler,
        reader: Reader,
        samples: Samples,
        scheme: SchemeChoice,
        first: int = 0,
    ) -> None:
        self.sampler, self.reader, self.samples, self.scheme = sampler, reader, samples, scheme
        numbers = range(sampler.max_level + 1)
        single = [self._read(scheme.base, level, False) for level in numbers]
        by_scheme = [
            [self._read(name, level, True) for level in numbers[1:]]
            for name in dict.fromkeys((scheme.base, scheme.name))
        ]
        every = [*single, *(each for coupled in by_scheme for each in coupled)]
        self.broken = sorted((each for each in every if each.fault), key=lambda each: each.level)
        # A coupled level may have broken through its coarse path alone.
        self.first = max([first, *(each.level + (not each.coupled) for each in self.broken)])
        self.top = max([self.first, *(each.level for each in every if each.exact.count)])
        self.first = max([self.first, *self._above_blown_up(by_scheme[0])])
        self.single = {
            each.level: each for each in single[self.first : max(self.top, self.first + 1)]
        }
        self._tables = [{each.level: each for each in found[self.first :]} for found in by_scheme]
        self.coupled, self.finest = self._tables[0], self._tables[-1]
        self.all_coupled = [each for table in self._tables for each in table.values()]

    def _above_blown_up(self, coupled: Sequence[SampledLevel]) -> Iterator[int]:
        """The levels whose unstable coarse path has gone far astray, though it has not overflowed.

        The samples alone cannot tell that from a rare event which only a coarse path has met.
        """
        last = min(self.sampler.structure.stable_level, self.sampler.max_coarsest)
        for each in coupled[: max(min(last, self.top - tuning.TREND_LEVELS), 0)]:
            if np.any(each.exact.variance > tuning.BLOWN_UP * each.fine.variance):
                yield each.level

    def _read(self, scheme: str, level: int, coupled: bool) -> SampledLevel:
        term, samples = self.sampler.exact(scheme, level, coupled), self.samples
        # Until a level has its pilot, there is nothing by which to judge a datapath.
        if (
            not samples[self.sampler.exact(scheme, max(level, 1), True)].blocks
            + samples[term].blocks
        ):
            return SampledLevel(
                level, coupled, term, None, (), [], [], None, NO_SAMPLES, NO_SAMPLES
            )
        nestings = self.sampler.nestings(scheme, level, coupled)
        tried = (nesting for nesting in nestings if nesting.key in samples.tried)
        sobol = self.sampler.sobol(scheme, level, coupled)
        direct = [samples[each].sums for each in (term, sobol) if each]
        corrections = [samples[each.correction].sums for one in tried for each in one.derive()]
        fault = next((sums.fault for sums in (*direct, *corrections) if sums.fault), None)
        # Sobol points show the spread of single paths only where it is summed beside theirs.
        direct[1:] = (sums for sums in direct[1:] if sums.replicates.count)
        parts = [*(sums.samples for sums in direct), *(sums.exact for sums in corrections)]
        fine_parts = [sums.fine for sums in (*direct, *corrections)] if coupled else parts
        moments = self.reader.moments(parts), self.reader.moments(fine_parts)
        return SampledLevel(
            level, coupled, term, sobol, nestings, parts, fine_parts, fault, *moments
        )

    @property
    def piloted(self) -> list[SampledLevel]:
        """The coupled levels up to `top`."""
        return [self.coupled[level] for level in range(self.first + 1, self.top + 1)]

    @property
    def has_sobol_samples(self) -> bool:
        return any(self.samples[each.sobol].blocks for each in self.finest.values() if each.sobol)

    @cached_property
    def eps(self) -> np.ndarray:
        """A rough idea of the error to reach."""
        return self.reader.rough_eps(self.coupled[self.top].fine)

    @cached_property
    def structure(self) -> Structure:
        """What is known of the problem, with more where the finest level is no evidence.

        It is none if its outputs are all the same, or if fine and coarse have nothing in common.
        """
        known, top = self.sampler.structure, self.coupled[self.top]
        spread = top.fine.variance + self.reader.norm(top.exact.mean, 0 * self.eps) ** 2
        flat = spread <= (tuning.NEGLIGIBLE * self.eps) ** 2
        silent = (flat | (top.exact.variance > tuning.UNCOUPLED * top.fine.variance)).any()
        return known.settled(self.top) if silent else known

    # The spread of the outputs

    def outputs(self, level: int) -> Moments:
        """The spread of the fine outputs on this level and all finer ones, each about its mean.

        Unless the scheme is exact, the very coarsest levels do not count: they miss the tails.
        """
        lifelike = 0 if self.scheme.is_exact else min(tuning.LIFELIKE_LEVEL, self.top - 2)
        return self._pooled_outputs[min(max(level, lifelike, self.first), self.top)]

    @cached_property
    def _pooled_outputs(self) -> dict[int, Moments]:
        pooled, count, m2, m4 = {}, 0, 0 * self.eps, 0 * self.eps
        for level in range(self.top, self.first - 1, -1):
            for table in (self.coupled, self.single):
                if level in table and (seen := table[level].fine).count:
                    count, m2, m4 = count + seen.count, m2 + seen.m2, m4 + seen.m4
            pooled[level] = Moments(count, 0.0, m2, 0.0, m4)
        return pooled

    def _output_outlier(self, level: int) -> np.ndarray:
        """The squared size of the largest surprise that a level's outputs may hold."""
        own, every = self.outputs(level), self.outputs(0)
        events = every.effective_count
        # Few paths may have missed what coarser levels show; but those may also have blown up.
        missed = events * own.count < tuning.FEW_EVENTS * every.count
        if not missed.any():
            return np.asarray(own.squared_outlier)
        size = self.reader.largest_outlier() ** 2
        size = np.where(events < tuning.FEW_EVENTS, size, np.minimum(size, every.squared_outlier))
        return np.maximum(own.squared_outlier, missed * size)

    # The variance of each level

    @cached_property
    def plain(self) -> dict[SampledLevel, TermEstimate]:
        """Each level as a term in double precision."""
        found = dict(pair for table in self._tables for pair in self._differences_of(table))
        for level, each in self.single.items():
            # The fine outputs of the coupled level are samples of the single one, free of cost.
            parts = each.parts + (self.coupled[level].fine_parts if level > self.first else [])
            seen = self.reader.moments(parts)
            unseen = np.maximum(seen.squared_outlier, self._output_outlier(level))
            found[each] = TermEstimate.plain(each.term, parts, seen, seen.variance, unseen)
        if np.any(hidden := self.sampler.structure.hidden_outlier):
            for each, term in found.items():  # a difference feels a jump in proportion to the step
                term.unseen = np.maximum(term.unseen, hidden / 4 ** (each.level * each.coupled))
        return found

    def _differences_of(
        self, table: dict[int, SampledLevel]
    ) -> Iterator[tuple[SampledLevel, TermEstimate]]:
        """The coupled levels, with their variances held to the trend of the levels below."""
        fastest, slowest = tuning.VARIANCE_DECAY
        below: Values | None = None
        decay: Values = slowest
        for each in table.values():
            variance, unseen = self._spread(each, None if below is None else decay * below)
            yield each, TermEstimate.plain(each.term, each.parts, each.exact, variance, unseen)
            if each.exact.count:
                variance = variance + unseen / each.exact.count
            if below is not None:
                measured = np.minimum(np.maximum(ratio(variance, below), fastest), slowest)
                decay = np.where(each.exact.effective_count < tuning.FEW_EVENTS, decay, measured)
            below = variance

    def _spread(self, each: SampledLevel, trend: Values) -> tuple[np.ndarray, np.ndarray]:
        """The `variance` and `unseen` of a level whose variance should be about `trend`."""
        seen = each.exact
        if not seen.count:
            return trend, 0 * trend
        variance, unseen, events = seen.variance, seen.squared_outlier, seen.effective_count
        if trend is None:
            missed = np.where(events < tuning.FEW_EVENTS, np.inf, 0)
        elif (variance < trend).any():
            # No variance is believed to fall twice as fast as the trend (Mayer, Remark 35). What is
            # missing is put down to a rare event, which can be no larger than an output.
            missed = np.where(variance < trend / 2, trend / 2 * seen.count, 0)
            # Plans would favour a level that has missed its share of the large events, though its
            # mean is off for the same reason. So it is taken to have a few more.
            more = np.minimum(trend, variance + tuning.FEW_EVENTS * unseen / seen.count)
            variance = np.where(events < tuning.ENOUGH_EVENTS, np.maximum(variance, more), variance)
        else:
            return variance, unseen
        if missed.any():
            unseen = np.maximum(unseen, np.minimum(missed, self._output_outlier(each.level)))
        return variance, unseen

    @cached_property
    def rounding(self) -> dict[SampledLevel, np.ndarray]:
        """The squared error that no number of samples removes from each level's mean."""
        zero = 0 * self.eps
        return {
            each: (_ROUNDING * self.reader.norm(term.mean, zero)) ** 2 if term.paths else zero
            for each, term in self.plain.items()
        }

    # The routes to each level

    @cached_property
    def routes(self) -> dict[SampledLevel, list[Route]]:
        """The plain route, and those that have been tried."""
        routes, known = {}, (self.samples, self.reader.moments)
        for each, plain in self.plain.items():
            own: list[Route | None] = [Route([plain], plain)]
            if each.sobol and self.samples[each.sobol].paths:
                own.append(sobol_route(each.sobol, self._with_tail(plain), *known))
            for nesting in (one for one in each.nestings if one.key in self.samples.tried):
                basis = self._with_tail(plain) if nesting.sobol else plain
                own.append(nested_route(nesting, basis, *known))
            routes[each] = [route for route in own if route]
        return routes

    def _with_tail(self, plain: TermEstimate) -> TermEstimate:
        """With a larger rare event, if the samples have a heavy tail.

        Sobol points leave little error but that of the few farthest paths. Their replicates then
        agree best when they have all fallen short.
        """
        kurtosis = ratio(plain.unseen, plain.variance)
        factor = np.sqrt(np.clip(kurtosis, *tuning.HEAVY_TAILS) / tuning.HEAVY_TAILS[0])
        return replace(
            plain, unseen=np.where(self.sampler.structure.bounded, 1, factor) * plain.unseen
        )

    def allows(self, each: SampledLevel, route: Route) -> bool:
        """Whether a run may end on a route to this level.

        A board or a precision that the user has named gets the coarsest level, however slow it is,
        unless it has turned out not to follow the exact paths there. Sobol points that the user has
        asked for get every level.
        """
        if self.sampler.needs_sobol and each.sobol and not route.sobol:
            return False
        if each.coupled or route.nesting:
            return True
        nested = (found for found in self.routes[each] if found.nesting)
        useful = (found for found in nested if np.all(found.variance_ratio <= tuning.USELESS_RATIO))
        waiting = (one for one in each.nestings if one.key not in self.samples.tried)
        options = *(found.nesting for found in useful), *waiting
        return not any(nesting and nesting.chosen for nesting in options)

    # The bias beyond each level

    @cached_property
    def differences(self) -> LevelMeans:
        """By how much the estimate changes with each further level, and the standard error."""

        def closest(each: SampledLevel) -> tuple[Values, np.ndarray]:
            complete = (route for route in self.routes[each] if route.complete)
            route = min(complete, key=lambda route: (route.squared_error / self.eps**2).max())
            return route.mean, route.squared_error + self.rounding[each]

        changes = {each.level: closest(each) for each in self.piloted}
        if self.finest is not self.coupled:
            # Debrabant and Rößler's last level is fine (accelerated) − coarse (base).
            last = {level: closest(self.finest[level]) for level in changes}
            changes = {
                upper: (
                    last[upper][0] - last[lower][0] + changes[lower][0],
                    last[upper][1] + last[lower][1] + changes[lower][1],
                )
                for lower, upper in pairwise(changes)
            }
        return {level: (mean, np.sqrt(square)) for level, (mean, square) in changes.items()}

    @cached_property
    def _trends(self) -> Trends:
        return Trends(self.differences, self.reader.norm, self.eps)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the scheme is known to have no bias, and no difference says otherwise."""
        return self.scheme.is_exact and not self._trends.stand_out()

    @property
    def _order(self) -> float:
        """That which theory gives the bias."""
        limits = self.sampler.structure.highest_order, self.reader.highest_order()
        return min(self.scheme.weak_order, *limits)

    @cached_property
    def bias(self) -> dict[int, np.ndarray]:
        """The size of the bias of a hierarchy that ends on each level."""
        if self.is_exact:
            return dict.fromkeys(range(self.first, self.sampler.max_level + 1), 0 * self.eps)
        return self._beyond(self._trends, self._order)

    @cached_property
    def biases(self) -> dict[float, dict[int, np.ndarray]]:
        """The same for each weight that the finest level may have.

        Where the differences fall at the order α that theory gives, all finer ones add up to about
        the last over 2^α − 1. Counting that in is Richardson's extrapolation. What it leaves is
        judged from the changes of the extrapolated estimate, as the bias itself is.
        """
        order = self._order
        is_regular = self.scheme.extrapolates and order in (1, 2) and not self.is_exact
        if not is_regular or self.sampler.structure.erratic or not self._trends.have_order(order):
            return {1: self.bias}
        weight = 1 / (1 - 2.0**-order)
        left = self._beyond(self._trends.extrapolated(weight), order + 1, unless_seen=order)
        return {1: self.bias, weight: left}

    def _beyond(
        self, trends: Trends, expected: float, unless_seen: float = 0
    ) -> dict[int, np.ndarray]:
        memory = tuning.ERRATIC_MEMORY if self.sampler.structure.erratic else tuning.MEMORY
        found = trends.biases(self.surprises, self.sampler.max_level, memory, expected, unless_seen)
        return {n: np.hypot(size, self.scheme.hidden_bias(n)) for n, size in found.items()}

    @cached_property
    def stagnant(self) -> np.ndarray:
        """For each result, whether the finest differences have stopped falling."""
        return self._trends.stagnant()

    @cached_property
    def surprises(self) -> dict[int, np.ndarray]:
        """Whether each level shows what the coarser ones did not, so that no trend carries over."""
        found = {self.first + 1: np.ones(len(self.eps), bool)}
        negligible = (tuning.NEGLIGIBLE * self.eps) ** 2
        for lower, upper in pairwise(self.piloted):
            # Three events more or fewer must not decide it.
            below, seen = self.plain[lower], upper.exact
            at_least = (seen.m2 - 3 * seen.squared_outlier) / seen.count
            at_most = below.variance + 3 * below.unseen / below.paths
            rises = at_least > np.maximum(tuning.RISE * at_most, negligible)
            if (blind := lower.fine.effective_count < 1).any():
                rises |= blind & (self.outputs(upper.level).effective_count >= tuning.FEW_EVENTS)
            found[upper.level] = rises | (lower.level <= self.sampler.structure.feature_level)
        return found

    @property
    def is_unsettled(self) -> bool:
        """Whether the finest levels give a reason to look at finer ones."""
        last_two = self.surprises[self.top] | self.surprises[self.top - 1]
        return bool((self.stagnant | last_two).any())
