"""The twin: a datapath on vectors of integers, bit for bit as the reference and the gateware."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from bitwalk.bits.arrays import ARRAY_PATHS, SYMBOL_BITS, SYMBOLS
from bitwalk.bits.streams import GROUP
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Binning, Job, Sums
from bitwalk.fixed.reference import PathOutputs
from bitwalk.kernels import costs
from bitwalk.kernels.fusion import Fused, Fusion
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.integer_tile import Indices, IntegerTile
from bitwalk.kernels.layout import SUM_LANES, TILE, Phase
from bitwalk.kernels.program import PROGRAM_KEYS, ProgramKey, program_key
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.target import current_target
from bitwalk.timegrid import TimeGrid

MAX_ENUMERATED_BITS = 32


class _Summing(NamedTuple):
    tile: IntegerTile
    binning: int  # the place of its two numbers
    histograms: list[int]  # their places
    subtotals: list[int]  # for each output, the place of their address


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
        self._costs = cache(lambda key: costs.integer_cost(self._programs[key]))
        self._summing = cache(self._prepare_sums)
        self._exporting = cache(self._prepare_paths)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Twin, fused=self._fused), (self.datapath,)

    def fused(self, key: ProgramKey) -> Fused:
        return self._fusions[key].fused

    def cost(self, level: int, coupled: bool) -> float:
        """Nominal nanoseconds a path."""
        return self._costs(program_key(level, coupled)).of(TimeGrid.interval_steps(level))

    def sums(self, job: Job) -> Sums:
        """The sums that a board must return for `job`. A board's datapath has one output."""
        (sums,) = self.run(job)
        return sums

    def run(self, job: Job) -> tuple[Sums, ...]:
        """The sums of `job` for each output."""
        job.check_binning(self.datapath)
        block = job.block
        summing = self._summing_for(block.level, block.coupled, block.paths, job.binning, "random")
        workspace = self._workspace(summing, job.constants, job.binning)
        summing.tile.schedule.run_block(workspace, block)
        return self._sums(summing, workspace, block.paths)

    def enumerate(
        self, level: int, coupled: bool, constants: Sequence[int], binning: Binning | None = None
    ) -> tuple[Sums, ...]:
        """The sums over one path for each string of table indices, which give the exact mean."""
        bits = (
            self.datapath.profile.table_bits
            * len(self.datapath.laws)
            * TimeGrid.interval_steps(level)
        )
        if bits > MAX_ENUMERATED_BITS:
            raise ValueError(f"cannot enumerate the 2^{bits} bit strings of level {level}")
        summing = self._summing_for(level, coupled, 2**bits, binning, "enumerated")
        workspace = self._workspace(summing, constants, binning)
        paths = max(2**bits, TILE)  # a tile that is larger holds each string equally often
        summing.tile.schedule.run(workspace, paths, level)
        return self._sums(summing, workspace, 2**bits, paths >> bits)

    def stratifies(self, level: int) -> bool:
        """Whether an orthogonal array has the indices for this level's paths."""
        datapath = self.datapath
        return (
            datapath.profile.table_bits == SYMBOL_BITS
            and len(datapath.laws) * TimeGrid.interval_steps(level) <= SYMBOLS
            and all(op.width <= 16 for op in datapath.ops if op.kind == "draw")
        )

    def stratified(self, job: Job) -> tuple[tuple[Sums, ...], np.ndarray]:
        """The sums over whole orthogonal arrays, and each array's own total."""
        block = replace(job.block, rounds=ARRAY_PATHS // TILE)
        count, rest = divmod(block.paths, ARRAY_PATHS)
        if rest or not self.stratifies(block.level):
            raise ValueError(f"no orthogonal arrays make up {block}")
        summing = self._summing_for(block.level, block.coupled, block.paths, None, "stratified")
        workspace = self._workspace(summing, job.constants, None)
        subtotals = np.empty((len(summing.subtotals), count, SUM_LANES), np.int64)
        for place, array in zip(summing.subtotals, subtotals, strict=True):
            workspace.share(place, array)
        summing.tile.schedule.run_block(workspace, block)
        totals = np.diff(subtotals.sum(axis=-1), prepend=0)
        return self._sums(summing, workspace, block.paths), totals

    def paths(self, job: Job) -> PathOutputs:
        block = job.block
        key = program_key(block.level, block.coupled)
        tile, places = self._exporting(key, self.fused(key))
        workspace = Workspace(tile.schedule)
        tile.bind(workspace, job.constants)
        exported = np.empty((len(places), block.paths + GROUP), np.int64)
        for place, line in zip(places, exported, strict=True):
            workspace.share(place, line)
        tile.schedule.run_block(workspace, block)
        sample, fine, coarse = np.split(exported[:-1, : block.paths], 3)
        return PathOutputs(sample, fine, coarse, exported[-1, : block.paths] != 0)

    def tile(
        self, schedule: Schedule, key: ProgramKey, *, fused: Fused, indices: Indices = "random"
    ) -> IntegerTile:
        """Add this twin's paths to a schedule."""
        return IntegerTile(schedule, self._programs[key], indices=indices, fused=fused)

    def _summing_for(
        self, level: int, coupled: bool, paths: int, binning: Binning | None, indices: Indices
    ) -> _Summing:
        key = program_key(level, coupled)
        fused = self._fusions[key].expect(TimeGrid.interval_steps(level), paths, self._costs(key))
        return self._summing(key, bool(binning), indices, fused)

    def _prepare_paths(self, key: ProgramKey, fused: Fused) -> tuple[IntegerTile, list[int]]:
        tile = self.tile(Schedule(self.target, len(self.datapath.laws)), key, fused=fused)
        places = []
        for row in (*tile.sample, *tile.fine, *tile.coarse, tile.marks):
            places.append(tile.schedule.reserve(8))
            tile.call(Phase.FINISH, "export", row, places[-1])
        tile.add_sums()
        tile.schedule.seal()
        return tile, places

    def _prepare_sums(
        self, key: ProgramKey, binned: bool, indices: Indices, fused: Fused
    ) -> _Summing:
        schedule = Schedule(self.target, len(self.datapath.laws))
        tile = self.tile(schedule, key, fused=fused, indices=indices)
        bins = 2**self.datapath.profile.histogram_bits
        binning, histograms = schedule.reserve(16), []
        if binned:
            scratch = schedule.rows(32)
            for (row,) in [tile.fine, tile.coarse][: 1 + key.coupled]:
                histograms.append(schedule.reserve(8 * (bins + 1)))
                tile.call(Phase.FINISH, "histogram", row, scratch, binning, histograms[-1], bins)
        tile.add_sums()
        subtotals = tile.add_subtotals() if indices == "stratified" else []
        schedule.seal()
        return _Summing(tile, binning, histograms, subtotals)

    def _workspace(
        self, summing: _Summing, constants: Sequence[int], binning: Binning | None
    ) -> Workspace:
        workspace = Workspace(summing.tile.schedule)
        summing.tile.bind(workspace, constants)
        if binning:
            workspace.array(summing.binning, np.int64, 2)[:] = binning.low, binning.shift
        return workspace

    def _sums(
        self, summing: _Summing, workspace: Workspace, count: int, copies: int = 1
    ) -> tuple[Sums, ...]:
        bins = 2**self.datapath.profile.histogram_bits
        counts = (workspace.array(place, np.int64, bins) // copies for place in summing.histograms)
        histograms = [tuple(each.tolist()) for each in counts]
        return tuple(
            Sums(count, total // copies, squares // copies, saturated // copies, *histograms)
            for total, squares, saturated in summing.tile.sums(workspace)
        )
