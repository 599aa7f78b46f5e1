"""Trials of precision profiles on the bit-exact twin, all on the same random bits."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from bitwalk.estimators.evidence import Rung
from bitwalk.estimators.protocol import Tally
from bitwalk.estimators.terms import CORRECTION_PILOT
from bitwalk.fixed.compiler import Unrepresentable
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import WIDE, Profile
from bitwalk.sampling import blocks
from bitwalk.sampling.hardware import twin_kernel
from bitwalk.sampling.pipelines import Place, twin_offers
from bitwalk.studies.boards import Board, path_nanoseconds
from bitwalk.studies.gains import START, Shortcut, time_on_twin, time_with_board
from bitwalk.studies.inquiry import Inquiry
from bitwalk.studies.levels import Ladder, Levels, mean_error, paths_for, variance_error

# Nominal nanoseconds for each level.
_TRIAL_BUDGET, _TWIN_BUDGET, _OUTPUTS_BUDGET = 1.5e6, 4e5, 1e5
_ARRAYS = 32
_ALWAYS_SHOWN = 7
_SLOT = 39  # of the random streams; a survey and the twin's offers take the first few


@dataclass(frozen=True)
class Residue:
    """What a datapath leaves to the correction on one level."""

    rung: Rung
    tally: Tally  # of the exact less the cheap samples

    @property
    def variance(self) -> float:
        variance = self.tally.sample.variance
        return math.inf if self.tally.fault or math.isnan(variance) else variance

    @property
    def ratio(self) -> tuple[float, float]:
        """The variance over the level's own, and the standard error of that."""
        own = self.rung.exact
        if not own.variance or self.variance == math.inf:
            return math.nan, math.nan
        ratio = self.variance / own.variance
        error = math.hypot(variance_error(self.tally.sample), ratio * variance_error(own))
        return ratio, error / own.variance

    @property
    def bias(self) -> tuple[float, float]:
        """The cheap samples' mean less the exact ones', and its standard error."""
        seen = self.tally.sample
        return (-seen.mean, mean_error(seen)) if seen.count else (math.nan, math.nan)

    @property
    def saturation(self) -> tuple[float, float]:
        """The share of paths that saturate, and its standard error."""
        if not (count := self.tally.sample.count):
            return math.nan, math.nan
        share = self.tally.saturated / count
        return share, math.sqrt(share * (1 - share) / count)


@dataclass(frozen=True)
class Trial:
    """The datapath that a board would run with this profile, measured level by level."""

    profile: Profile
    datapath: Datapath
    ladder: Ladder
    residues: tuple[Residue, ...]  # of the ladder's levels, and perhaps of finer ones

    @property
    def used(self) -> tuple[Residue, ...]:
        return self.residues[: len(self.ladder.rungs)]

    @property
    def ratio(self) -> tuple[float, float]:
        """As `pooled_ratio`, with its standard error."""
        ratios, errors = np.nan_to_num([residue.ratio for residue in self.used], nan=1.0).T
        pooled = pooled_ratio(self.ladder, ratios)
        # Each level's error moves the pooled ratio on its own.
        moved = [pooled_ratio(self.ladder, ratios + step) - pooled for step in np.diag(errors)]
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


def pooled_ratio(ladder: Ladder, ratios: np.ndarray) -> float:
    """The correction's variance over the level's, averaged so that 1 / it caps any device's gain.

    A level on which the ratio exceeds 1 counts as 1, since it would run in double precision.
    """
    return float(np.average(np.sqrt(np.fmin(ratios, 1)), weights=ladder.weights)) ** 2


class Bench:
    """`levels` are those of a run with a board, and `on_cpu` those of one without."""

    def __init__(
        self, inquiry: Inquiry, levels: Levels, on_cpu: Levels, eps: float, host_cores: int
    ) -> None:
        self.inquiry, self.host_cores, self.eps = inquiry, host_cores, eps
        self._values = inquiry.problem.values
        self._graph, self._cpu_graph = levels.graph, on_cpu.graph
        self.scheme = levels.graph.scheme
        self.ladder, self._cpu_ladder = levels.ladder(eps), on_cpu.ladder(eps)
        finer = range(self.ladder.rungs[-1].level + 1, _ALWAYS_SHOWN + 1)
        self._rungs = (*self.ladder.rungs, *(levels.base.coupled[level] for level in finer))
        self.obstacle = ""  # why the last profile without a datapath had none
        self.datapath, self.trial = cache(self._datapath), cache(self._trial)
        self._stratified = cache(self._measure_arrays)

    @property
    def plain_nanoseconds(self) -> float:
        """A run on one core in double precision."""
        return START + self._cpu_ladder.nanoseconds

    def _datapath(self, profile: Profile) -> Datapath | None:
        problem = self.inquiry.problem
        try:
            return derive_design(problem, profile, scheme=self.scheme, values=self._values).datapath
        except Unrepresentable as error:
            self.obstacle = str(error)
            return None

    def _place(self, rung: Rung, *, on_cpu: bool = False) -> Place:
        graph, ladder = (
            (self._cpu_graph, self._cpu_ladder) if on_cpu else (self._graph, self.ladder)
        )
        coupled = rung is not ladder.rungs[0]
        return Place(graph, self._values, self.inquiry.seed, rung.level, coupled)

    def _paths(self, rung: Rung, budget: float, least: int) -> int:
        effort = self.inquiry.effort
        return paths_for(budget * effort, rung.source.cost, max(round(least * effort), 512))

    def _job(self, datapath: Datapath, rung: Rung, paths: int) -> Job:
        block = self._place(rung).block(_SLOT, 0, paths)
        return Job(block, datapath.bind(self._values, rung.level))

    def _trial(self, profile: Profile) -> Trial | None:
        if not (datapath := self.datapath(profile)):
            return None
        correct = partial(blocks.correction, self._graph, self._values, datapath)
        tallies = self.inquiry.run(
            partial(
                correct, self._job(datapath, r, self._paths(r, _TRIAL_BUDGET, CORRECTION_PILOT))
            )
            for r in self._rungs
        )
        return Trial(profile, datapath, self.ladder, tuple(map(Residue, self._rungs, tallies)))

    def cheap_samples(self, datapath: Datapath) -> list[np.ndarray]:
        """For each level of the ladder, a few samples in its own standard deviations."""

        def sample(rung: Rung) -> np.ndarray:
            job = self._job(datapath, rung, min(self._paths(rung, _OUTPUTS_BUDGET, 512), 2**13))
            unit, _ = datapath.scale(datapath.sample(job.block.coupled), self._values, rung.level)
            spread = math.sqrt(rung.exact.variance) or math.inf
            return twin_kernel(datapath).paths(job).sample * (unit / spread)

        return self.inquiry.run(partial(sample, rung) for rung in self.ladder.rungs)

    def gain_on_twin(self, profiles: Mapping[str, Profile]) -> float:
        """As in a run, each level has a datapath of its own, from the best of the profiles."""
        shortcuts = [self._twin_shortcuts(rung, profiles) for rung in self._cpu_ladder.rungs]
        return self.plain_nanoseconds / (START + time_on_twin(self._cpu_ladder, shortcuts))

    def _twin_shortcuts(self, rung: Rung, profiles: Mapping[str, Profile]) -> Sequence[Shortcut]:
        offers = twin_offers(self._place(rung, on_cpu=True), profiles)
        pairs = [pair for offer in offers for pair in offer.open()]
        paths = self._paths(rung, _TWIN_BUDGET, CORRECTION_PILOT // 2)
        tallies = self.inquiry.run(pair.correction.task(0, paths) for pair in pairs)
        return [
            Shortcut(
                Residue(rung, tally).variance,
                pair.cheap.cost,
                pair.correction.cost,
                pair.census.least if pair.census else 0,
                offers[0].setup,
                self._stratified(rung) if pair.stratified else math.inf,
            )
            for pair, tally in zip(pairs, tallies, strict=True)
        ]

    def _measure_arrays(self, rung: Rung) -> float:
        """The variance that stratified paths act as if they had. Word lengths hardly change it."""
        offer, *_ = twin_offers(self._place(rung, on_cpu=True), {"wide": WIDE})
        for source in (pair.stratified for pair in offer.open() if pair.stratified):
            count = max(round(_ARRAYS * self.inquiry.effort), 4)
            tallies = self.inquiry.run(source.task(n, source.least) for n in range(count))
            return source.least * sum(tallies, Tally()).batches.variance
        return math.inf

    def gain_with_board(self, trial: Trial, board: Board) -> tuple[int, float]:
        """The lanes that fit, and the gain over the host alone; 0 if the board is of no use."""
        if not (lanes := board.lanes_that_fit(trial.datapath)):
            return 0, 0.0
        twin = twin_kernel(trial.datapath)
        shortcuts = [
            Shortcut(
                residue.variance,
                path_nanoseconds(board, lanes, rung.level),
                rung.source.cost + twin.cost(rung.level, self._place(rung).coupled),
            )
            for rung, residue in zip(self.ladder.rungs, trial.used, strict=True)
        ]
        # The gain is that of a long run, as only such a one repays a board.
        alone = self._cpu_ladder.nanoseconds / self.host_cores
        return lanes, alone / time_with_board(self.ladder, shortcuts, self.host_cores)
