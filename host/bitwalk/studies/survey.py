"""One scheme's levels, measured in double precision, and the runs that can be planned from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bitwalk.fixed.design import finest_design_level
from bitwalk.kernels import TILE
from bitwalk.moments import Moments
from bitwalk.multilevel.allocation import Plan, Planner
from bitwalk.multilevel.levels import Levels
from bitwalk.multilevel.loop import forecast, survey
from bitwalk.multilevel.mean import Mean
from bitwalk.multilevel.tuning import BEYOND_FEATURE
from bitwalk.runs.run import Run
from bitwalk.runs.terms import PathRequest, Samples
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from bitwalk.studies.session import StudySession

_ROUNDING = 2.0**-46  # a spread below this share of the mean is no randomness
_MOST_PATHS = 2**24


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
class SurveyedLevel:
    """The double-precision samples of one level."""

    level: int
    coupled: bool
    cost: float  # nanoseconds for one path
    exact: Moments  # of fine − coarse if it is coupled, else of the fine output
    fine: Moments


class Survey:
    """Every level gets `budget` nominal nanoseconds. Levels on which paths break are left out.

    With `smooth`, the paths are those of a run on the CPU, else those of a run with a board.

    Attributes:
        first, top: The coarsest and the finest level that were measured.
        bias: For each finest level, also beyond `top`.
    """

    def __init__(self, session: StudySession, scheme: str, budget: float, *, smooth: bool) -> None:
        self._session = session
        # A study is about datapaths, so its levels have the grid and the points of a board.
        self._on = partial(
            SdeSampler,
            session.problem,
            scheme,
            seed=session.seed,
            smooth=smooth,
            equal_steps=True,
            points="random",
        )
        self._sampler = self._on(Hardware())
        self.scheme, self.structure = self._sampler.schemes[0], self._sampler.structure
        self.grid = self._sampler.paths(scheme, 0, False).graph.grid(session.problem.values)
        self._sampler.probe_level = finest = finest_design_level(self.grid)
        if doubt := self.structure.doubt(0):
            session.warnings.append(doubt)
        self.samples = Samples()
        budget *= session.effort * self.structure.random.any()
        depth, wanted = -1, max(finest, self.structure.feature_level + BEYOND_FEATURE)
        while depth < wanted:  # the pilots may find a reason to look further
            self.levels = self._measure(range(depth + 1, wanted + 1), budget)
            depth, wanted = wanted, self.levels.top
        self.first, self.top = self.levels.first, self.levels.top
        self.bias = {level: float(bias[0]) for level, bias in self.levels.bias.items()}
        self.outputs = self.level(self.scheme.name, self.top, True).fine
        self._planning = self._assess(
            self.sampler(Hardware()), Run(session.workers, samples=self.samples)
        )

    def _measure(self, levels: range, budget: float) -> Levels:
        terms = [
            self._sampler.exact(scheme, level, coupled)
            for scheme in (self.scheme.base, self.scheme.name)
            for level in levels
            for coupled in (False, True)[: level + 1]
        ]
        run = Run(self._session.workers, samples=self.samples)
        run.draw(PathRequest(term, paths_for(budget, term.cost)) for term in terms)
        found = self._assess(self._sampler, run)
        self.samples = run.samples
        return found

    def _assess(self, sampler: SdeSampler, run: Run) -> Levels:
        return survey(sampler, Mean(self.structure, self._session.eps), run).best.levels

    def level(self, scheme: str, level: int, coupled: bool) -> SurveyedLevel:
        """Beyond the measured levels, only its cost is known."""
        term = self._sampler.exact(scheme, level, coupled)
        sums = self.samples[term].sums
        exact, fine = (m[0] if m.count else m for m in (sums.samples, sums.fine))
        return SurveyedLevel(level, coupled, term.cost, exact, fine if coupled else exact)

    @property
    def spread(self) -> float:
        """The output's standard deviation; 0 if no path has differed from another."""
        # The finest level has the fewest paths, and may have missed a rare event.
        for level in range(self.top, self.first, -1):
            outputs = self.level(self.scheme.name, level, True).fine
            if (spread := math.sqrt(outputs.variance)) > _ROUNDING * abs(outputs.mean):
                return spread
        return 0.0

    @property
    def least_eps(self) -> float:
        """The smallest eps that the measured levels serve well. Plans are for no smaller one."""
        return 2 * self.bias[self.top]

    def sampler(self, hardware: Hardware) -> SdeSampler:
        """The sampler of the measured levels on other hardware."""
        sampler = self._on(hardware)
        sampler.max_level = sampler.probe_level = self.top
        return sampler

    def plan(self, eps: float) -> Plan:
        """The plan of a new run in double precision."""
        return Planner(
            [self._planning], np.array([max(eps, self.least_eps)]), afresh=True
        ).quickest()

    def plan_on(self, hardware: Hardware, eps: float, samples: Samples, cores: int = 1) -> Plan:
        """The plan of a new run on this hardware, from `samples` and the pilots that it needs."""
        run = Run(self._session.workers, samples=samples)
        target = Mean(self.structure, max(eps, self.least_eps))
        return forecast(self.sampler(hardware), target, run, cores=cores)

    def hierarchy(self, eps: float) -> list[SurveyedLevel]:
        """The levels of a run in double precision, coarsest first."""
        return self.levels_of([route.level for route in self.plan(eps).hierarchy.routes])

    def levels_of(self, numbers: Sequence[int]) -> list[SurveyedLevel]:
        """Those of a hierarchy on the levels with these numbers."""
        coarsest, *finer = numbers
        return [
            self.level(self.scheme.base, coarsest, False),
            *(self.level(self.scheme.base, level, True) for level in finer[:-1]),
            *(self.level(self.scheme.name, level, True) for level in finer[-1:]),
        ]

    def single_level_nanoseconds(self, rmse: float) -> float:
        """Plain Monte Carlo, on the level that suits it best; NaN if none is fine enough."""
        times = (
            max(self.spread**2 / (rmse**2 - bias**2), 1)
            * self.level(self.scheme.name, level, False).cost
            for level, bias in self.bias.items()
            if bias < rmse and level >= self.structure.feature_level
        )
        return min(times, default=math.nan)

    def without_spread(self) -> str:
        """Why there is nothing to study in an output that has no `spread`."""
        if not self.structure.random.any():
            return "No noise reaches the output, so it needs one path and no random bits."
        paths = sum(each.exact.count for each in self.levels.finest.values())
        return (
            f"The output was the same on all {paths:,} paths, so it is constant or hangs on a rare "
            "event. A larger --effort looks at more paths."
        )
