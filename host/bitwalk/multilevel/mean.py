"""The target of `bitwalk.estimate`: the mean of each output, and the doubts that it may raise."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bitwalk.moments import Moments, Values
from bitwalk.multilevel import tuning
from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.levels import Levels
from bitwalk.multilevel.pilots import spend
from bitwalk.multilevel.sampler import TAIL_KEY, Structure
from bitwalk.multilevel.target import Goal
from bitwalk.results import Progress
from bitwalk.runs.sums import EXTREMES, NO_SAMPLES, Batches
from bitwalk.runs.terms import PathRequest, Term

_TAIL_PATHS = 2**16, 2**20  # so that the extremes that are kept lie far out, at a bearable cost
_RANKS = 8  # the ratio of the two ranks from which a tail's index is read


def default_eps(size: Values) -> Values:
    """The error that leaves a number of this size with about three significant digits."""
    return tuning.DEFAULT_DIGITS[0] * abs(size)


@dataclass(frozen=True, eq=False)
class Mean:
    """The means of all outputs, each to the root-mean-square error `eps` or the share `rtol`.

    With neither, each gets three digits.
    """

    structure: Structure
    eps: float | None
    rtol: float | None = None

    def moments(self, parts: Sequence[Moments | Batches]) -> Moments:
        return sum((x.moments if isinstance(x, Batches) else x for x in parts), NO_SAMPLES)

    def norm(self, mean: Values, error: Values) -> np.ndarray:
        return np.abs(mean + 0 * error)

    def rough_eps(self, outputs: Moments) -> np.ndarray:
        size = np.abs(outputs.mean) + np.sqrt(outputs.variance)
        if self.eps and not self.rtol:
            return np.full_like(size, self.eps)
        share = min(self.rtol or math.inf, tuning.DEFAULT_DIGITS[0])
        return np.asarray(np.maximum(share * (size + (size == 0)), self.eps or 0))

    def largest_outlier(self) -> np.ndarray:
        random = self.structure.random
        return self.structure.scale() * random if random.any() else np.zeros(len(random))

    def highest_order(self) -> float:
        return math.inf

    def fitted(self, best: Hierarchy) -> Self:
        return self

    def progress(self, best: Hierarchy) -> Progress:
        return Progress(fraction=0.0, estimate=float(best.estimate[0]), rmse=float(best.rmse[0]))

    def bias(self, best: Hierarchy) -> np.ndarray:
        """The size of each mean's systematic error."""
        return best.bias

    def wanted(self, best: Hierarchy) -> np.ndarray:
        """The eps of each output.

        A mean that cannot be told from 0 has no three digits, so the output's spread stands in.
        """
        size = np.abs(best.estimate)
        if self.eps or self.rtol:
            return np.maximum((self.rtol or 0) * np.maximum(size, best.rmse), self.eps or 0)
        if (unclear := size <= tuning.SIGNIFICANT * best.rmse).any():
            spread = np.sqrt(best.outputs.variance) * self.structure.random
            if not spread.all():
                spread = np.where(spread, spread, default_eps(self.structure.scale()))
            size = np.maximum(size, unclear * spread)
        return np.asarray(default_eps(size))

    def accepted(self, best: Hierarchy) -> np.ndarray:
        """The same, but relaxed to the error at hand where three digits would take too long."""
        eps, (wanted, accepted) = self.wanted(best), tuning.DEFAULT_DIGITS
        if self.eps or self.rtol or best.levels.samples.work < tuning.PATIENCE[0]:
            return eps
        return np.where(best.rmse <= eps * accepted / wanted, np.maximum(eps, best.rmse), eps)

    def goal(self, best: Hierarchy) -> Goal:
        levels, events = best.levels, best.outputs.effective_count
        work, (patience, last_patience) = levels.samples.work, tuning.PATIENCE
        rare = self.structure.random & (events < tuning.ENOUGH_EVENTS)
        eps, accepted = self.wanted(best), self.accepted(best)
        # A variance that rests on few paths is likely to grow as more of the tail shows.
        goal = Goal(np.where(accepted > eps, accepted, np.where(rare & (events > 0), eps / 2, eps)))

        indices, few = _tail_indices(levels), rare & (events < tuning.FEW_EVENTS)
        unclear = np.abs(best.estimate) <= tuning.SIGNIFICANT * best.rmse
        unclear &= bool(self.rtol and not self.eps)
        hopeless = unclear & (work * best.rmse**2 > tuning.HOPELESS_WORK * eps**2)
        for output, index in enumerate(indices.tolist()):
            if index < tuning.HOPELESS_TAIL:
                goal.fail(output, _no_mean(index))
            elif index < tuning.WILD_TAIL and few[output]:
                at = math.inf if work > patience else goal.tolerance[output]
                goal.fail(output, _no_mean(index), at=at)
            elif self.rtol and work > patience and hopeless[output]:
                goal.limit(output, math.inf, _NEAR_ZERO)
            elif not (self.eps or self.rtol) and work > last_patience:
                goal.limit(output, math.inf, _UNFINISHED)
        if not (self.eps or self.rtol) or unclear.any():
            goal.longest_round = max(patience - work, work)
        if (rare & (events > 0) & np.logical_not(self.structure.bounded)).any():
            goal.pilots = _look_at_tail(levels)
        if not goal.pilots and (few & (indices >= tuning.HOPELESS_TAIL)).any():
            goal.pilots = _search_for_events(levels)
        if not goal.pilots and (best.rmse <= goal.tolerance).all():
            goal.pilots = _double_thin_terms(best, accepted)
        return goal

    def warnings(self, best: Hierarchy, output: int) -> Iterator[str]:
        """What a user should know about the error bar of one output. Each names a remedy."""
        eps = self.accepted(best)[output]
        if eps > self.wanted(best)[output]:
            yield (
                "Three significant digits would take a while, so this run settled for fewer. Set "
                "eps for more."
            )
        if self.structure.random[output]:
            yield from _rare_events(best, output, eps)
        if not (self.structure.checked or _variances_decay(best.levels, output, eps)):
            yield (
                "The level variances do not decay: fine and coarse values part ways, so the levels "
                "save no work and the bias is hard to judge. Make them share their random numbers."
            )


_UNFINISHED = "Not even two significant digits came within the default effort. Set eps to go on."

_NEAR_ZERO = "It cannot be told from 0, so no relative error can be reached. Set eps beside rtol."


def _variances_decay(levels: Levels, output: int, eps: float) -> bool:
    """Whether they do on the finest levels, or too few events have shown to tell."""
    last = [each.exact[output] for each in levels.piloted[-tuning.TREND_LEVELS :]]
    if len(last) < tuning.TREND_LEVELS or any(x.effective_count < tuning.FEW_EVENTS for x in last):
        return True
    lower, upper = (sum(each.variance for each in half) for half in (last[:-2], last[-2:]))
    return bool(upper <= max(tuning.VARIANCE_DECAY[1] * lower, eps**2))


def _no_mean(index: float) -> str:
    return (
        f"The output's tail falls off only like x^-{index:.2g}, so it may have no finite mean or "
        "variance, and no error bar holds. Cap the output with min() and max(), take its "
        "logarithm, or ask for a quantile."
    )


def _rare_events(best: Hierarchy, output: int, eps: float) -> Iterator[str]:
    outputs = best.outputs[output]
    if not outputs.m2:
        yield (
            f"All {outputs.count:,} paths gave the same output, so the error only allows for an "
            "event too rare to have shown. If the output should vary, check its thresholds, or "
            "choose a smaller eps."
        )
        return
    doubtful = sum(each[output] for each in _doubtful_errors(best).values())
    if outputs.effective_count < tuning.ENOUGH_EVENTS or doubtful > (eps / 2) ** 2:
        terms = (sum(each.parts, NO_SAMPLES) for each in best.terms if not each.term.cheap)
        kurtosis = max(outputs.kurtosis, *(each[output].kurtosis for each in terms))
        yield (
            f"High kurtosis ({kurtosis:.2g}): a few paths carry most of the variance, so the error "
            "bar is itself uncertain. Choose a smaller eps, or cap or smooth the output."
        )


def _doubtful_errors(best: Hierarchy) -> dict[Term, np.ndarray]:
    """The squared standard error of each double-precision term, where few events make it up."""
    seen = {x.term: sum(x.parts, NO_SAMPLES) for x in best.terms if not x.term.cheap}
    return {
        term: (each.effective_count < tuning.FEW_EVENTS) * each.variance / each.count
        for term, each in seen.items()
    }


def _double_thin_terms(best: Hierarchy, eps: np.ndarray) -> list[PathRequest]:
    """More paths where few events make up much of the error, while they are cheap."""
    errors, samples = _doubtful_errors(best), best.levels.samples
    bound = np.where(sum(errors.values()) > (eps / 2) ** 2, (eps / 2) ** 2 / len(errors), np.inf)
    thin = [term for term, error in errors.items() if (error > bound).any()]
    is_cheap = sum(samples[term].work for term in thin) < tuning.SUSPICION_TIME
    return [PathRequest(term, max(samples[term].paths, term.least)) for term in thin if is_cheap]


def _search_for_events(levels: Levels) -> list[PathRequest]:
    """Longer and longer pilots, for an output that has hardly varied yet."""
    searches = (spend(levels, levels.top, time) for time in tuning.SEARCH_TIMES)
    return next(filter(None, searches), [])


def _look_at_tail(levels: Levels) -> list[PathRequest]:
    """Many outputs from a level that follows the equation, of which the largest are kept."""
    feature_level = levels.sampler.structure.feature_level
    level = max(levels.first + 2, feature_level + 2, tuning.FINE_LEVEL)
    term = levels.sampler.tail(min(level, levels.top))
    paths = min(max(tuning.SUSPICION_TIME / term.cost, _TAIL_PATHS[0]), _TAIL_PATHS[1])
    return [] if levels.samples[term].blocks else [PathRequest(term, int(paths))]


def _tail_indices(levels: Levels) -> np.ndarray:
    """For each output, the a for which P(|output| > x) falls like x^−a; infinite if harmless.

    It comes from two order statistics, so that a few paths that blew up do not decide it.
    """
    record = levels.samples.records.get(TAIL_KEY)
    if not record or record.sums.extremes is None or record.sums.extremes.shape[1] < EXTREMES:
        return np.full_like(levels.eps, np.inf)
    far, near = record.sums.extremes[:, [EXTREMES // _RANKS - 1, -1]].T
    heavy = (record.sums.samples.effective_count < tuning.ENOUGH_EVENTS) & (far > near) & (near > 0)
    return np.where(heavy, math.log(_RANKS) / np.log(far / near), np.inf)
