"""The twin: a datapath on vectors of integers, bit for bit as the reference and the gateware."""

from __future__ import annotations

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from bitwalk.bits.streams import GROUP
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job, Sums
from bitwalk.fixed.reference import PathOutputs
from bitwalk.kernels import costs
from bitwalk.kernels.fusion import Fused, Fusion
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.integer_tile import IntegerTile
from bitwalk.kernels.layout import Phase
from bitwalk.kernels.program import PROGRAM_KEYS, ProgramKey, program_key
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.sobol_rows import SobolShape, sobol_shape
from bitwalk.kernels.target import current_target


class _Summing(NamedTuple):
    tile: IntegerTile
    binning: int  # the place of its two numbers
    histograms: list[int]  # their places


class Twin:
    """Any number of threads may call it at once.

    It starts on loops that serve all datapaths, and moves to faster ones as `fusion` decides.
    `fused` settles that choice from the start.
    """

    def __init__(self, datapath: Datapath, *, fused: bool | None = None) -> None:
        self.datapath, self._fused = datapath, fused
        self.target = current_target()
        permutes = self.target.has_avx2
        self._programs = {key: IntegerProgram(datapath, *key, permutes) for key in PROGRAM_KEYS}
        self._fusions = {key: Fusion(p, self.target, fused) for key, p in self._programs.items()}
        self._costs = cache(lambda key, sobol: costs.integer_cost(self._programs[key], sobol))
        self._summing = cache(self._prepare_sums)
        self._exporting = cache(self._prepare_paths)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Twin, fused=self._fused), (self.datapath,)

    def fused(self, key: ProgramKey) -> Fused:
        return self._fusions[key].fused

    def cost(self, level: int, coupled: bool, sobol: bool = False) -> float:
        """The nominal nanoseconds for one path, but for any Brownian bridge."""
        return self._costs(program_key(level, coupled), sobol).of(self.datapath.steps(level))

    def sums(self, job: Job) -> Sums:
        """What a board must return for `job`."""
        block = self.datapath.block(job.block, job.constants)
        job.check_binning(self.datapath)
        key = program_key(block.level, block.coupled)
        fused = self._fusions[key].expect(
            block.steps, block.paths, self._costs(key, bool(block.sobol))
        )
        tile, binning, places = self._summing(key, sobol_shape(block), bool(job.binning), fused)

        workspace = Workspace(tile.schedule)
        tile.bind(workspace, job.constants, block)
        if job.binning:
            workspace.array(binning, np.int64, 2)[:] = job.binning.low, job.binning.shift
        tile.schedule.run_block(workspace, block)

        bins = 2**self.datapath.profile.histogram_bits
        histograms = [tuple(workspace.array(x, np.int64, bins).tolist()) for x in places]
        fine_counts, coarse_counts, *_ = *histograms, (), ()
        outputs = tile.sums(workspace)
        totals = tile.replicates(workspace) if block.sobol else [()] * len(outputs)
        return Sums.of_outputs(
            [
                Sums(block.paths, *each, fine_counts, coarse_counts, tuple(replicates))
                for each, replicates in zip(outputs, totals, strict=True)
            ]
        )

    def paths(self, job: Job) -> PathOutputs:
        """The results of each of the job's paths."""
        block = self.datapath.block(job.block, job.constants)
        key = program_key(block.level, block.coupled)
        tile, places = self._exporting(key, sobol_shape(block), self.fused(key))
        workspace = Workspace(tile.schedule)
        tile.bind(workspace, job.constants, block)
        exported = np.empty((len(places), block.paths + GROUP), np.int64)
        for place, line in zip(places, exported, strict=True):
            workspace.share(place, line)
        tile.schedule.run_block(workspace, block)
        sample, fine, coarse = np.split(exported[:-1, : block.paths], 3)
        return PathOutputs(sample, fine, coarse, exported[-1, : block.paths] != 0)

    def schedule(self) -> Schedule:
        """An empty one for this twin's draws."""
        return Schedule(self.target, len(self.datapath.laws), self.datapath.profile.generator)

    def tile(
        self, schedule: Schedule, key: ProgramKey, sobol: SobolShape | None, fused: Fused
    ) -> IntegerTile:
        """Add this twin's paths to a schedule."""
        return IntegerTile(schedule, self._programs[key], sobol=sobol, fused=fused)

    def _prepare_paths(
        self, key: ProgramKey, sobol: SobolShape | None, fused: Fused
    ) -> tuple[IntegerTile, list[int]]:
        tile = self.tile(self.schedule(), key, sobol, fused)
        places = []
        for row in (*tile.sample, *tile.fine, *tile.coarse, tile.marks):
            places.append(tile.schedule.reserve(8))
            tile.call(Phase.FINISH, "export", row, places[-1])
        tile.add_sums()
        tile.schedule.seal()
        return tile, places

    def _prepare_sums(
        self, key: ProgramKey, sobol: SobolShape | None, binned: bool, fused: Fused
    ) -> _Summing:
        schedule = self.schedule()
        tile = self.tile(schedule, key, sobol, fused)
        bins = 2**self.datapath.profile.histogram_bits
        binning, histograms = schedule.reserve(16), []
        if binned:
            scratch = schedule.rows(32)
            for (row,) in [tile.fine, tile.coarse][: 1 + key.coupled]:
                histograms.append(schedule.reserve(8 * (bins + 1)))
                tile.call(Phase.FINISH, "histogram", row, scratch, binning, histograms[-1], bins)
        tile.add_sums()
        if sobol:
            tile.add_replicates()
        schedule.seal()
        return _Summing(tile, binning, histograms)
