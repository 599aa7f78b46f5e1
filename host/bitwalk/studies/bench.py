"""Trials of precision profiles on the bit-exact twin, all on the same random bits.

Gains come from the planner of a real run, in the nominal nanoseconds of its cost model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from bitwalk.fixed.compiler import Unrepresentable
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.job import Job, Sums
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import TILE
from bitwalk.moments import Moments
from bitwalk.multilevel.tuning import CORRECTION_PILOT
from bitwalk.runs.run import Run
from bitwalk.runs.sums import TermSums
from bitwalk.runs.terms import PathRequest, Samples
from bitwalk.sampling.hardware import Hardware, twin_kernel
from bitwalk.sampling.paths import FIRST_DATAPATH, BoundDatapath
from bitwalk.studies.session import StudySession
from bitwalk.studies.survey import Survey, SurveyedLevel, mean_error, paths_for, variance_error
from bitwalk_hw.boards.board import Board

_TRIAL_BUDGET, _OUTPUTS_BUDGET = 1.5e6, 1e5  # nominal nanoseconds for each level
_MOST_OUTPUTS = 2**13
_ALWAYS_SHOWN = 7  # the report has the levels up to this one, even if a run would end sooner
_START = 4e7  # nanoseconds that any run spends on pilots and plans
_FUSED = 0.75  # the twin's time over its nominal cost, once it has fused its loops


@dataclass(frozen=True)
class Residue:
    """What a datapath leaves to the correction on one level."""

    level: SurveyedLevel
    sums: TermSums

    @property
    def correction(self) -> Moments:
        """The moments of the exact less the cheap samples."""
        return self.sums.samples[0] if self.sums.samples.count else Moments()

    @property
    def variance(self) -> float:
        variance = self.correction.variance
        return math.inf if self.sums.fault or math.isnan(variance) else variance

    @property
    def ratio(self) -> tuple[float, float]:
        """The variance over the level's own, and the standard error of that."""
        own = self.level.exact
        if not own.variance or self.variance == math.inf:
            return math.nan, math.nan
        ratio = self.variance / own.variance
        error = math.hypot(variance_error(self.correction), ratio * variance_error(own))
        return ratio, error / own.variance

    @property
    def bias(self) -> tuple[float, float]:
        """The cheap samples' mean less the exact ones', and its standard error."""
        seen = self.correction
        return (-seen.mean, mean_error(seen)) if seen.count else (math.nan, math.nan)

    @property
    def saturation(self) -> tuple[float, float]:
        """The share of paths that saturate, and its standard error."""
        if not (count := self.correction.count):
            return math.nan, math.nan
        share = self.sums.saturated / count
        return share, math.sqrt(share * (1 - share) / count)


@dataclass(frozen=True)
class Trial:
    """The datapath that a board would run with this profile, measured level by level."""

    profile: Profile
    datapath: Datapath
    hierarchy: Sequence[SurveyedLevel]
    residues: tuple[Residue, ...]  # of the hierarchy's levels, and perhaps of finer ones
    samples: Samples  # the survey's and the trial's

    @property
    def used(self) -> tuple[Residue, ...]:
        return self.residues[: len(self.hierarchy)]

    @property
    def ratio(self) -> tuple[float, float]:
        """As `pooled_ratio`, with its standard error."""
        ratios, errors = np.nan_to_num([residue.ratio for residue in self.used], nan=1.0).T
        pooled = pooled_ratio(self.hierarchy, ratios)
        # Each level's error moves the pooled ratio on its own.
        moved = [pooled_ratio(self.hierarchy, ratios + step) - pooled for step in np.diag(errors)]
        return pooled, math.hypot(*moved)

    @property
    def bias(self) -> tuple[float, float]:
        """What the estimate would be off by without the correction, and its standard error."""
        biases, errors = zip(*(residue.bias for residue in self.used), strict=True)
        return sum(biases), math.hypot(*errors)

    @property
    def saturation(self) -> tuple[float, float]:
        """That of the worst level."""
        return max(residue.saturation for residue in self.used)


def pooled_ratio(hierarchy: Sequence[SurveyedLevel], ratios: np.ndarray) -> float:
    """The correction's variance over the level's, averaged so that 1 / it caps any device's gain.

    A level weighs √(variance × cost), as does its share of the work. One on which the ratio exceeds
    1 counts as 1, since it would run in double precision.
    """
    weights = np.sqrt([each.exact.variance * each.cost for each in hierarchy])
    return float(np.average(np.sqrt(np.fmin(ratios, 1)), weights=weights)) ** 2


@dataclass
class ModelledBoard:
    """A board for which runs are planned and corrections drawn, but which runs no job."""

    datapath: Datapath
    lanes: int = 1
    steps_per_second: float = 1.0
    name: str = "board"
    warnings: list[str] = field(default_factory=list)

    def submit(self, job: Job) -> Future[Sums]:
        raise NotImplementedError("a study only plans for a board")

    def close(self) -> None:
        pass


class Bench:
    """`with_board` has the levels of a run with a board, and `on_cpu` those of one without."""

    def __init__(
        self, session: StudySession, with_board: Survey, on_cpu: Survey, eps: float, host_cores: int
    ) -> None:
        self.session, self.host_cores, self.eps = session, host_cores, eps
        self._with_board, self._on_cpu = with_board, on_cpu
        self.scheme, self.hierarchy = with_board.scheme.name, with_board.hierarchy(eps)
        finer = range(self.hierarchy[-1].level + 1, with_board.grid.level_like(_ALWAYS_SHOWN) + 1)
        self._shown = [*self.hierarchy, *(with_board.level(self.scheme, n, True) for n in finer)]
        self._plain_time = on_cpu.plan(eps).duration
        self._sampler = with_board.sampler(Hardware())
        self.obstacle = ""  # why the last profile without a datapath had none
        self.datapath, self.trial = cache(self._datapath), cache(self._trial)

    @property
    def plain_nanoseconds(self) -> float:
        """A run on one core in double precision, with its pilots and its planning."""
        return _START + self._plain_time

    def _datapath(self, profile: Profile) -> Datapath | None:
        problem = self.session.problem
        try:
            design = derive_design(problem, profile, scheme=self.scheme, values=problem.values)
        except Unrepresentable as error:
            self.obstacle = str(error)
            return None
        return design.datapath

    def _paths(self, each: SurveyedLevel, budget: float, least: int) -> int:
        effort = self.session.effort
        return paths_for(budget * effort, each.cost, max(round(least * effort), TILE))

    def _trial(self, profile: Profile) -> Trial | None:
        if not (datapath := self.datapath(profile)):
            return None
        self.session.workers.check()
        sampler = self._with_board.sampler(Hardware([ModelledBoard(datapath)]))
        nestings = [sampler.nestings(self.scheme, n.level, n.coupled)[0] for n in self._shown]
        terms = [nesting.derive()[0].correction for nesting in nestings]
        paths = (self._paths(each, _TRIAL_BUDGET, CORRECTION_PILOT) for each in self._shown)
        run = Run(self.session.workers, samples=self._with_board.samples)
        run.draw(map(PathRequest, terms, paths), trying=[nesting.key for nesting in nestings])
        residues = map(Residue, self._shown, (run.samples[term].sums for term in terms))
        return Trial(profile, datapath, self.hierarchy, tuple(residues), run.samples)

    def cheap_samples(self, datapath: Datapath) -> list[np.ndarray]:
        """For each level of the hierarchy, a few samples in its own standard deviations."""

        def sample(each: SurveyedLevel) -> np.ndarray:
            paths = self._sampler.paths(self.scheme, each.level, each.coupled)
            count = min(self._paths(each, _OUTPUTS_BUDGET, TILE), _MOST_OUTPUTS)
            bound = BoundDatapath(paths, datapath)
            job = Job(paths.block(FIRST_DATAPATH, 0, count), bound.constants)
            (unit,), _ = bound.scales
            spread = math.sqrt(each.exact.variance) or math.inf
            return twin_kernel(datapath).paths(job).sample[0] * (unit / spread)

        return self.session.run(partial(sample, each) for each in self.hierarchy)

    def gain_on_twin(self, profiles: Mapping[str, Profile]) -> float:
        """As in a run, each level has a datapath of its own, from the best of the profiles."""
        survey = self._on_cpu
        plan = survey.plan_on(Hardware(profiles=profiles), self.eps, survey.samples)
        wanted = zip(plan.hierarchy.terms, plan.extra, strict=True)
        cheap = sum(paths * each.cost for each, paths in wanted if each.term.cheap)
        setup = sum(route.nesting.setup for route in plan.hierarchy.routes if route.nesting)
        return self.plain_nanoseconds / (_START + setup + plan.duration - (1 - _FUSED) * cheap)

    def gain_with_board(self, trial: Trial, board: Board) -> tuple[int, float]:
        """The lanes that fit, and the gain over the host alone; 0 if the board is of no use."""
        if not (lanes := board.lanes_that_fit(trial.datapath)):
            return 0, 0.0
        hardware = Hardware([ModelledBoard(trial.datapath, lanes, lanes * board.clock_mhz * 1e6)])
        plan = self._with_board.plan_on(hardware, self.eps, trial.samples, self.host_cores)
        # The gain is that of a long run, as only such a one repays a board.
        gain = self._plain_time / self.host_cores / plan.duration
        return lanes, gain if plan.hierarchy.routes[0].nesting else 0.0
