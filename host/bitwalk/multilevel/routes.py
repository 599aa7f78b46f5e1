"""The routes to one level's mean, and what the samples say about each of their terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bitwalk.moments import Moments, Values, ratio
from bitwalk.multilevel import tuning
from bitwalk.multilevel.sampler import NestedTerms, Nesting
from bitwalk.runs.sums import Summary
from bitwalk.runs.terms import Record, Samples, Term

Pooling = Callable[[Sequence[Summary]], Moments]  # a target's `moments`


class Gain(NamedTuple):
    """The factor by which Sobol points divide a variance, at some number of paths."""

    factor: Values
    paths: int
    rate: Values  # the power of the paths with which it goes on growing


@dataclass(slots=True)
class TermEstimate:
    """A term as it enters the sum. The arrays have an entry for each result.

    The mean of n paths has the squared error variance / n + unseen / n². The second part allows
    for one more rare event than has shown, so a term that has been 0 so far is not taken for exact.
    On Sobol points the variance is that at `measured_at` paths, and falls like n^−`rate` beyond.
    """

    term: Term
    paths: int  # drawn so far
    least: int  # the paths that it must have before its error is believed
    cost: float  # nanoseconds for one more
    mean: Values
    variance: np.ndarray  # that independent paths would need to have for the same error
    unseen: np.ndarray  # the squared size of that rare event
    parts: Sequence[Summary] = ()  # the sums behind the mean
    share: float = 1.0  # the factor that is already in the mean, where devices divide a level
    rate: Values = 0.0
    measured_at: int = 1

    @classmethod
    def plain(
        cls, term: Term, parts: Sequence[Summary], seen: Moments, variance: Values, unseen: Values
    ) -> TermEstimate:
        """A double-precision term whose `parts` have the moments `seen`."""
        return cls(term, seen.count, term.least, term.cost, seen.mean, variance, unseen, parts)

    @classmethod
    def nested(
        cls,
        term: Term,
        share: float,
        record: Record,
        mean: Values,
        variance: Values,
        unseen: Values,
    ) -> TermEstimate:
        """A cheap term or a correction, which stands for a `share` of its level."""
        least = term.least if term.cheap else tuning.CORRECTION_PILOT
        if share != 1:
            mean, variance, unseen = share * mean, share**2 * variance, share**2 * unseen
        parts = [record.sums.samples]
        return cls(term, record.paths, least, term.cost, mean, variance, unseen, parts, share)

    def on_sobol_points(self, gain: Gain) -> TermEstimate:
        """The same term, once such points have divided its variance."""
        variance, paths = self.variance / gain.factor, gain.paths
        return replace(self, variance=variance, rate=gain.rate, measured_at=paths)

    @property
    def squared_error(self) -> np.ndarray:
        if not self.paths:
            return np.full_like(self.variance, np.inf)
        return (self.variance + self.unseen / self.paths) / self.paths


@dataclass(eq=False)
class Route:
    """Independent terms whose means add up to the mean of one level."""

    terms: Sequence[TermEstimate]
    plain: TermEstimate  # the same level in double precision
    nesting: Nesting | None = None
    # What is known of its datapath: that it has been measured on this level or another, or nothing.
    known: Literal["here", "nearby", "nowhere"] = "here"
    variance_ratio: Values = 0.0  # the share of the level's variance that is left to the CPU
    saturation: float = 0.0  # the share of the cheap paths that leave their range
    gain: Gain | None = None  # that Sobol points have shown on it
    weight: float = 1.0  # which is already in its terms: above 1 on a level that extrapolates

    def weighted(self, weight: float) -> Route:
        if weight == 1:
            return self
        terms = [
            replace(
                x,
                mean=weight * x.mean,
                variance=weight**2 * x.variance,
                unseen=weight**2 * x.unseen,
                share=weight * x.share,
            )
            for x in self.terms
        ]
        return replace(self, terms=terms, weight=weight)

    @property
    def sobol(self) -> bool:
        return self.terms[0].term.sobol

    @property
    def name(self) -> str:
        return " ".join(["nested"] * bool(self.nesting) + ["sobol"] * self.sobol) or "plain"

    @property
    def level(self) -> int:
        return self.plain.term.level

    @property
    def complete(self) -> bool:
        """Whether each term has the paths for its error to be believed."""
        return all(each.paths >= each.least for each in self.terms)

    @property
    def mean(self) -> Values:
        return sum(each.mean for each in self.terms)

    @cached_property
    def squared_error(self) -> np.ndarray:
        return sum((each.squared_error for each in self.terms[1:]), self.terms[0].squared_error)

    def paths(self, *, cheap: bool) -> int:
        """The low-precision or the double-precision paths that it has."""
        return sum(each.paths for each in self.terms if each.term.cheap == cheap)


def sobol_route(term: Term, plain: TermEstimate, samples: Samples, moments: Pooling) -> Route:
    """The route in double precision, for a term on Sobol points that has samples."""
    record, own = samples[term], _replicated(samples[term], plain.variance, moments)
    mean = moments([record.sums.by_replicate]).mean
    parts, cost = [record.sums.samples], term.cost
    found = TermEstimate(
        term, record.paths, term.least, cost, mean, own.variance, plain.unseen, parts
    )
    return Route(
        [replace(found, rate=own.gain.rate, measured_at=record.paths)], plain, gain=own.gain
    )


class _Replicated(NamedTuple):
    variance: np.ndarray
    gain: Gain


def _replicated(record: Record, independent: Values, moments: Pooling) -> _Replicated:
    """What the replicates say of a term whose paths would have this variance if independent."""
    seen = moments([replicates := record.sums.by_replicate])
    # A run tends to end where the replicates happen to agree, so allow for more outliers.
    variance = seen.variance + tuning.REPLICATE_OUTLIERS * seen.squared_outlier / seen.count
    factor = np.where(variance > 0, ratio(independent, variance), 1)
    # It was 1 at one path for each replicate.
    so_far = np.log(np.maximum(factor, 1)) / math.log(record.paths / len(replicates.sums))
    rate = np.maximum(tuning.LASTING_RATE * np.minimum(so_far, 1), tuning.LEAST_RATE)
    return _Replicated(variance, Gain(np.where(factor > 0, factor, 1), record.paths, rate))


def nested_route(
    nesting: Nesting, plain: TermEstimate, samples: Samples, moments: Pooling
) -> Route | None:
    """The route of a nesting whose datapaths have been derived, unless none fits."""
    terms: list[TermEstimate] = []
    variance_ratio, saturation, gain = 0.0, 0.0, None
    for pipeline in nesting.derive():
        spread, saturated = _correction_spread(pipeline, plain, samples, moments)
        variance_ratio += pipeline.share * ratio(
            spread[0], np.where(plain.variance, plain.variance, spread[0])
        )
        saturation += pipeline.share * saturated
        spreads = {pipeline.cheap: _cheap_spread(pipeline, plain, spread[0], samples, moments)}
        for term, (variance, unseen) in (spreads | {pipeline.correction: spread}).items():
            record, seen = samples[term], moments([samples[term].sums.samples])
            found = TermEstimate.nested(term, pipeline.share, record, seen.mean, variance, unseen)
            if term.sobol and record.paths:
                own = _replicated(record, seen.variance, moments)
                # What the term's own paths have not shown gains nothing.
                found.variance = own.variance + np.maximum(variance - seen.variance, 0)
                found.rate, found.measured_at = own.gain.rate, record.paths
                gain = own.gain if term.cheap else gain
            terms.append(found)
    return Route(terms, plain, nesting, "here", variance_ratio, saturation, gain) if terms else None


Spread = tuple[np.ndarray, np.ndarray]  # a term's `variance` and `unseen`, for independent paths


def _correction_spread(
    pipeline: NestedTerms, plain: TermEstimate, samples: Samples, moments: Pooling
) -> tuple[Spread, float]:
    """That of the correction, and the share of all the pipeline's paths that have saturated."""
    record, cheap = samples[pipeline.correction], samples[pipeline.cheap]
    seen = moments([record.sums.samples])
    variance = seen.variance + 0 * plain.variance
    # The many cheap paths may have met what the few corrections have not. By the triangle
    # inequality, the correction has at least the spread by which they exceed the level's.
    if cheap.paths:
        spread = np.sqrt(moments([cheap.sums.samples]).variance)
        excess = np.maximum(spread - tuning.RISE * np.sqrt(plain.variance), 0)
        variance = np.maximum(variance, excess**2)
    saturated = ratio(record.sums.saturated + cheap.sums.saturated, record.paths + cheap.paths)
    if saturated and not record.sums.saturated:
        variance = variance + saturated * tuning.SATURATION_OUTLIERS * plain.unseen
    return (variance, np.maximum(seen.squared_outlier, plain.unseen)), saturated


def _cheap_spread(
    pipeline: NestedTerms,
    plain: TermEstimate,
    correction_variance: np.ndarray,
    samples: Samples,
    moments: Pooling,
) -> Spread:
    if not (record := samples[pipeline.cheap]).paths:
        return plain.variance, plain.unseen
    # A device's histogram comes in one batch, which shows no spread.
    own = moments([record.sums.samples]).variance
    return np.where(own > 0, own, plain.variance + correction_variance), plain.unseen
