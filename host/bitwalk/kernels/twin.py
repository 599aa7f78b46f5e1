"""The twin: a datapath on vectors of integers, bit for bit as the reference and the gateware."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from bitwalk.bits.points import PSEUDO_RANDOM, PointSource
from bitwalk.bits.streams import GROUP, Block
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job, Sums
from bitwalk.fixed.reference import PathOutputs
from bitwalk.kernels import costs
from bitwalk.kernels.fusion import Fused, Fusion
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.integer_tile import IntegerTile
from bitwalk.kernels.layout import SUM_LANES, TILE, Phase
from bitwalk.kernels.point_rows import POINT_ROWS
from bitwalk.kernels.program import PROGRAM_KEYS, ProgramKey, program_key
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.target import current_target


class BlockSums(NamedTuple):
    """The exact integers from one block of the twin."""

    sums: tuple[Sums, ...]  # one for each output
    # The sum of each replicate's samples as `[output, replicate]`, or None if each path is one.
    replicate_totals: np.ndarray | None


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
        """The nominal nanoseconds for one path."""
        return self._costs(program_key(level, coupled)).of(self.datapath.steps(level))

    def serves(self, source: PointSource, level: int) -> bool:
        """Whether `run` can take this level's points from `source`."""
        datapath = self.datapath
        draws = len(datapath.laws) * datapath.steps(level)
        widest = max((op.width for op in datapath.ops if op.kind == "draw"), default=0)
        fits = widest <= POINT_ROWS[source].widest_entry
        return fits and source.serves(draws, datapath.profile.table_bits)

    def run(self, job: Job, source: PointSource = PSEUDO_RANDOM) -> BlockSums:
        """The sums of `job` for each output, over points from `source`.

        The block must hold whole replicates, except that an exhaustive source ignores its count.

        >>> from bitwalk import Problem
        >>> from bitwalk.bits.points import ENUMERATION
        >>> from bitwalk.fixed.compiler import compile_datapath
        >>> from bitwalk.fixed.profile import NARROW
        >>> from bitwalk.schemes import step_graph
        >>> problem = Problem(T=1, sde="dX = dW", initial={"X": 0}, output="X")
        >>> graph = step_graph(problem.model)
        >>> datapath = compile_datapath(graph, problem.values, NARROW, levels=(0, 0))
        >>> block = Block(seed=1, term=0, level=0, index=0, paths=1)
        >>> job = Job(block, datapath.bind(problem.values, 0))
        >>> (sums,), replicate_totals = Twin(datapath).run(job, ENUMERATION)
        >>> sums.count, replicate_totals.shape
        (256, (1, 1))
        """
        block, channels = self.datapath.block(job.block, job.constants), len(self.datapath.laws)
        table_bits = self.datapath.profile.table_bits
        job.check_binning(self.datapath)
        count = source.path_count(block, channels, table_bits)
        if not self.serves(source, block.level):
            raise ValueError(f"the datapath's tables of draws are too wide for {source.name}")
        size = source.replicate_paths(channels * block.steps, table_bits)
        key = program_key(block.level, block.coupled)
        fused = self._fusions[key].expect(block.steps, count, self._costs(key))
        summing = self._summing(key, bool(job.binning), source, 1 < size < count, fused)

        workspace, copies = self._workspace(summing, job), 1
        subtotals = self._subtotals(summing, workspace, count // size, size)
        if source.exhaustive:
            copies = max(TILE // count, 1)  # a tile that is larger holds each point equally often
            summing.tile.schedule.run(
                workspace, count * copies, block.level, steps=range(block.steps)
            )
        else:
            summing.tile.schedule.run_block(workspace, _by_replicates(block, size))

        sums = self._sums(summing, workspace, count, copies)
        if summing.subtotals:
            return BlockSums(sums, np.diff(subtotals.sum(axis=-1), prepend=0))
        return BlockSums(sums, np.array([[each.total] for each in sums]) if size > 1 else None)

    def sums(self, job: Job) -> Sums:
        """What a board must return for `job`: the sums of one output over pseudo-random points."""
        (sums,) = self.run(job).sums
        return sums

    def paths(self, job: Job) -> PathOutputs:
        """The results of each of the job's paths, on pseudo-random points."""
        block = self.datapath.block(job.block, job.constants)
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
        self,
        schedule: Schedule,
        key: ProgramKey,
        *,
        fused: Fused,
        source: PointSource = PSEUDO_RANDOM,
    ) -> IntegerTile:
        """Add this twin's paths to a schedule."""
        return IntegerTile(schedule, self._programs[key], source=source, fused=fused)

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
        self, key: ProgramKey, binned: bool, source: PointSource, by_replicate: bool, fused: Fused
    ) -> _Summing:
        schedule = Schedule(self.target, len(self.datapath.laws))
        tile = self.tile(schedule, key, fused=fused, source=source)
        bins = 2**self.datapath.profile.histogram_bits
        binning, histograms = schedule.reserve(16), []
        if binned:
            scratch = schedule.rows(32)
            for (row,) in [tile.fine, tile.coarse][: 1 + key.coupled]:
                histograms.append(schedule.reserve(8 * (bins + 1)))
                tile.call(Phase.FINISH, "histogram", row, scratch, binning, histograms[-1], bins)
        tile.add_sums()
        subtotals = tile.add_subtotals() if by_replicate else []
        schedule.seal()
        return _Summing(tile, binning, histograms, subtotals)

    def _workspace(self, summing: _Summing, job: Job) -> Workspace:
        workspace = Workspace(summing.tile.schedule)
        summing.tile.bind(workspace, job.constants)
        if binning := job.binning:
            workspace.array(summing.binning, np.int64, 2)[:] = binning.low, binning.shift
        return workspace

    def _subtotals(
        self, summing: _Summing, workspace: Workspace, replicates: int, size: int
    ) -> np.ndarray:
        """The running sums `[output, replicate, lane]` that the coming run notes, if it does."""
        subtotals = np.empty((len(summing.subtotals), replicates, SUM_LANES), np.int64)
        for place, array in zip(summing.subtotals, subtotals, strict=True):
            workspace.share(place, array)
            workspace.array(place, np.int64, 2)[1] = size.bit_length() - 1
        return subtotals

    def _sums(
        self, summing: _Summing, workspace: Workspace, count: int, copies: int
    ) -> tuple[Sums, ...]:
        bins = 2**self.datapath.profile.histogram_bits
        counts = (workspace.array(place, np.int64, bins) // copies for place in summing.histograms)
        histograms = [tuple(each.tolist()) for each in counts]
        return tuple(
            Sums(count, total // copies, squares // copies, saturated // copies, *histograms)
            for total, squares, saturated in summing.tile.sums(workspace)
        )


def _by_replicates(block: Block, size: int) -> Block:
    """`block`, laid out so that one set of streams runs one replicate of `size` paths."""
    if size == 1:
        return block
    if size % TILE:
        raise ValueError(f"a replicate must fill whole tiles of {TILE} paths, and has {size}")
    return replace(block, rounds=size // TILE)
