"""One scheme's levels, measured in double precision, and the ladder of them that reaches an eps."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from bitwalk.errors import PathError
from bitwalk.estimators import survey
from bitwalk.estimators.accuracy import default_eps
from bitwalk.estimators.evidence import Evidence, Rung
from bitwalk.estimators.ledger import Ledger, Order
from bitwalk.estimators.protocol import Source
from bitwalk.estimators.staircase import Staircase
from bitwalk.fixed.design import LEVELS
from bitwalk.kernels import TILE
from bitwalk.moments import Moments
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from bitwalk.schemes import step_graph
from bitwalk.studies.inquiry import Inquiry

_ROUNDING = 2.0**-46  # a spread below this share of the mean is no randomness
_MOST_PATHS = 2**24
_AIM = 0.8  # a run plans for this share of eps²


def paths_for(budget: float, cost: float, least: int = TILE) -> int:
    """The power of two of paths that about fills a budget, in nominal nanoseconds."""
    return 2 ** round(math.log2(min(max(budget / cost, least), _MOST_PATHS)))


def mean_error(moments: Moments) -> float:
    return math.sqrt(moments.variance / moments.count)


def variance_error(moments: Moments) -> float:
    return moments.variance * math.sqrt(max(moments.kurtosis - 1, 0) / moments.count)


def rounded(value: float) -> float:
    """To one significant digit, as a person would choose an eps."""
    return float(f"{value:.0e}")


@dataclass(frozen=True)
class Ladder:
    """The levels of a run in double precision, coarsest first."""

    rungs: tuple[Rung, ...]
    allowance: float  # the variance that the bias leaves to the samples

    @property
    def weights(self) -> np.ndarray:
        """√(variance × cost) of each level, to which its share of the work is proportional."""
        return np.sqrt([rung.exact.variance * rung.source.cost for rung in self.rungs])

    @property
    def nanoseconds(self) -> float:
        """With the best number of samples on each level."""
        return float(self.weights.sum()) ** 2 / self.allowance


class Levels:
    """Every level gets `budget` nominal nanoseconds. Levels on which paths break are left out.

    With `smooth`, the paths are those of a run on the CPU, else those of a run with a board.
    """

    def __init__(self, inquiry: Inquiry, scheme: str, budget: float, *, smooth: bool) -> None:
        problem = inquiry.problem
        self._inquiry, self._budget = inquiry, budget * inquiry.effort
        self._sampler = SdeSampler(problem, scheme, Hardware(), inquiry.seed)
        self._sampler.graph = cache(partial(step_graph, problem.model, smooth=smooth))
        self._ledger = Ledger()
        self.scheme = self._sampler.schemes[0]
        self.graph = self._sampler.graph(scheme)
        with np.errstate(all="ignore"):
            self.base = self._survey(self.scheme.base)
            # With RI6, the finest level of a run has a scheme of its own.
            self.finest = self.base if scheme == self.scheme.base else self._survey(scheme)
            eps = self._rough_eps(self.base)
            self.stairs = Staircase(self.scheme, self.base, self.finest, eps)
        self.first = max(self.base.first, self.finest.first)
        self.top = min(self.base.top, self.finest.top)
        if self.top < self.first + 2:
            raise PathError((self.base.faults + self.finest.faults)[-1].message)
        self.outputs = self.finest.coupled[self.top].fine

    def _survey(self, scheme: str) -> Evidence:
        sampler, measured = self._sampler, -1
        wanted = max(LEVELS[1], sampler.feature_level + 3)
        while measured < wanted:
            levels = range(measured + 1, wanted + 1)
            self._sample(
                sampler.exact(scheme, n, c) for n in levels for c in (False, True)[: n + 1]
            )
            evidence, measured = Evidence(sampler, scheme, self._ledger), wanted
            beyond = sampler.exact(scheme, wanted + 1, True)
            orders = survey.closer_look(evidence, self._rough_eps(evidence))
            wanted += any(order.source.key == beyond.key for order in orders)
        if fault := survey.fatal_fault(evidence):
            raise PathError(fault.message)
        return evidence

    def _sample(self, sources: Iterable[Source]) -> None:
        budget = self._budget if self._sampler.random else 0.0
        orders = [Order(source, paths_for(budget, source.cost)) for source in sources]
        work = [block for order in orders for block in _blocks(order)]
        # There is no result to stop with until the levels are known.
        tallies = self._inquiry.run((s.task(n, paths) for s, n, paths in work), stoppable=False)
        for (source, _, _), tally in zip(work, tallies, strict=True):
            self._ledger.record(source, tally)

    def _rough_eps(self, evidence: Evidence) -> float:
        outputs = evidence.seen[-1].fine if evidence.seen else Moments()
        spread = math.sqrt(outputs.variance) or abs(outputs.mean) or 1.0
        return self._inquiry.eps or default_eps(spread)

    def cost(self, scheme: str, level: int, coupled: bool) -> float:
        """Nominal nanoseconds a path, also beyond the measured levels."""
        return self._sampler.exact(scheme, level, coupled).cost

    @property
    def spread(self) -> float:
        """The output's standard deviation; 0 if no path has differed from another."""
        # The finest level has the fewest paths, and may have missed a rare event.
        for level in range(self.top, self.first, -1):
            outputs = self.finest.coupled[level].fine
            if (spread := math.sqrt(outputs.variance)) > _ROUNDING * abs(outputs.mean):
                return spread
        return 0.0

    @property
    def least_eps(self) -> float:
        """The smallest eps that the measured levels serve well."""
        return 2 * self.stairs.bias[self.top]

    def ladder(self, eps: float) -> Ladder:
        """The quickest. If even the finest level's bias is too large, one that ends there."""
        lowest = max(self.first + 2, self._sampler.feature_level + 2)
        ends = {
            level: _AIM * eps * eps - bias * bias
            for level, bias in self.stairs.bias.items()
            if lowest <= level <= self.top and bias < 0.8 * eps
        }
        ladders = (
            Ladder(self._rungs(coarsest, finest), allowance)
            for finest, allowance in (ends or {self.top: eps * eps / 2}).items()
            for coarsest in range(self.first, finest - 1)
        )
        return min(ladders, key=lambda ladder: ladder.nanoseconds)

    def single_level_nanoseconds(self, rmse: float) -> float:
        """Plain Monte Carlo, on the level that suits it best; NaN if none is fine enough."""
        times = (
            max(self.spread**2 / (rmse**2 - bias**2), 1) * self.cost(self.scheme.name, level, False)
            for level, bias in self.stairs.bias.items()
            if bias < rmse and self._sampler.feature_level <= level <= self._sampler.max_level
        )
        return min(times, default=math.nan)

    def _rungs(self, coarsest: int, finest: int) -> tuple[Rung, ...]:
        between = (self.base.coupled[level] for level in range(coarsest + 1, finest))
        return self.base.single[coarsest], *between, self.finest.coupled[finest]

    def without_spread(self) -> str:
        """Why there is nothing to study in an output that has no `spread`."""
        if not self._sampler.random:
            return "No noise reaches the output, so it needs one path and no random bits."
        paths = sum(rung.exact.count for rung in self.finest.seen)
        return (
            f"The output was the same on all {paths:,} paths, so it is constant or hangs on a rare "
            "event. A larger --effort looks at more paths."
        )


def _blocks(order: Order) -> Iterator[tuple[Source, int, int]]:
    count, paths = order.blocks()
    return ((order.source, index, paths) for index in range(count))
