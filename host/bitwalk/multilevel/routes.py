"""The routes to one level's mean, and what the samples say about each of their terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bitwalk.moments import Moments, Values, ratio
from bitwalk.multilevel import tuning
from bitwalk.multilevel.sampler import NestedTerms, Nesting
from bitwalk.runs.sums import Summary
from bitwalk.runs.terms import Record, Samples, Term

Pooling = Callable[[Sequence[Summary]], Moments]  # a target's `moments`


@dataclass(slots=True)
class TermEstimate:
    """A term as it enters the sum. The arrays have an entry for each result.

    The mean of n paths has the squared error variance / n + unseen / n². The second part allows
    for one more rare event than has shown, so a term that has been 0 so far is not taken for exact.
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
        least = tuning.CORRECTION_PILOT
        if term.cheap:
            least = max(
                term.least, term.replicate * tuning.FEWEST_REPLICATES * (not term.exhaustive)
            )
        if share != 1:
            mean, variance, unseen = share * mean, share**2 * variance, share**2 * unseen
        parts = [record.sums.samples]
        return cls(term, record.paths, least, term.cost, mean, variance, unseen, parts, share)

    @property
    def squared_error(self) -> np.ndarray:
        if not self.paths:
            return np.full_like(self.variance, np.inf)
        return (self.variance + self.unseen / self.paths) / self.paths


@dataclass(eq=False)
class Route:
    """Independent terms whose means add up to the mean of one level."""

    name: str  # "plain", or the name of a way to sample the cheap term
    terms: Sequence[TermEstimate]
    plain: TermEstimate  # the same level in double precision
    nesting: Nesting | None = None
    # What is known of its datapath: that it has been measured on this level or another, or nothing.
    known: Literal["here", "nearby", "nowhere"] = "here"
    variance_ratio: Values = 0.0  # the share of the level's variance that is left to the CPU
    saturation: float = 0.0  # the share of the cheap paths that leave their range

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


def measured_routes(
    nesting: Nesting, plain: TermEstimate, samples: Samples, moments: Pooling
) -> list[Route]:
    """The routes of a nesting whose datapaths have been derived. There are none if none fits."""
    pipelines = nesting.derive()
    terms: dict[str, list[TermEstimate]] = {}
    variance_ratio = saturation = 0.0
    for pipeline in pipelines:
        correction, saturated = _correction(pipeline, plain, samples, moments)
        own = correction.variance / pipeline.share**2
        for name, term in pipeline.cheap.items():
            seen = moments([samples[term].sums.samples])
            spread = _cheap_spread(term, seen, plain, own)
            cheap = TermEstimate.nested(term, pipeline.share, samples[term], seen.mean, *spread)
            terms.setdefault(name, []).extend([cheap, correction])
        variance_ratio += pipeline.share * ratio(own, np.where(plain.variance, plain.variance, own))
        saturation += pipeline.share * saturated
    return [
        Route(name, each, plain, nesting, "here", variance_ratio, saturation)
        for name, each in terms.items()
    ]


def share_spreads(routes: Sequence[Route]) -> None:
    """Expect of balanced paths what they have given in another precision on the same level."""
    balanced = [route for route in routes if route.terms[0].term.replicate > 1]
    measured = {route.name: route.terms[0].variance for route in balanced if route.complete}
    for route in (route for route in balanced if not route.terms[0].paths):
        route.terms[0].variance = measured.get(route.name, route.terms[0].variance)


def _correction(
    pipeline: NestedTerms, plain: TermEstimate, samples: Samples, moments: Pooling
) -> tuple[TermEstimate, float]:
    """The correction, and the share of all the pipeline's paths that have saturated."""
    record = samples[pipeline.correction]
    seen = moments([record.sums.samples])
    variance = seen.variance + 0 * plain.variance
    # The many cheap paths may have met what the few corrections have not. By the triangle
    # inequality, the correction has at least the spread by which they exceed the level's.
    for cheap in pipeline.cheap.values():
        if cheap.replicate == 1 and samples[cheap].paths:
            spread = np.sqrt(moments([samples[cheap].sums.samples]).variance)
            excess = np.maximum(spread - tuning.RISE * np.sqrt(plain.variance), 0)
            variance = np.maximum(variance, excess**2)
    records = [record, *(samples[cheap] for cheap in pipeline.cheap.values())]
    saturated = ratio(sum(r.sums.saturated for r in records), sum(r.paths for r in records))
    if saturated and not record.sums.saturated:
        variance = variance + saturated * tuning.SATURATION_OUTLIERS * plain.unseen
    spread = variance, np.maximum(seen.squared_outlier, plain.unseen)
    term, share = pipeline.correction, pipeline.share
    return TermEstimate.nested(term, share, record, seen.mean, *spread), saturated


def _cheap_spread(
    term: Term, seen: Moments, plain: TermEstimate, correction_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `variance` and `unseen` of a cheap term, from its independent replicates of any size."""
    if term.exhaustive or seen.count < tuning.FEWEST_REPLICATES:
        return expected_spread(term, plain)
    # A device's histogram comes in one batch, which shows no spread.
    own = term.replicate * seen.variance
    variance = np.where(own > 0, own, plain.variance + correction_variance)
    if term.replicate == 1:
        return variance, plain.unseen
    # Twice the usual allowance: a run tends to end where few replicates happen to agree.
    return variance, plain.unseen + 2 * term.replicate**2 * seen.squared_outlier


def expected_spread(term: Term, plain: TermEstimate) -> tuple[np.ndarray, np.ndarray]:
    """The `variance` and `unseen` of a cheap term that has too few samples to tell."""
    if term.exhaustive:
        return 0 * plain.variance, 0 * plain.unseen
    if term.replicate > 1:
        return plain.variance / tuning.STRATIFIED_GAIN, plain.unseen
    return plain.variance, plain.unseen
