"""The twin: a datapath on vectors of integers, bit for bit as the reference and the gateware."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bitwalk.bits.streams import GROUP
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Binning, Job, Sums
from bitwalk.fixed.reference import Paths
from bitwalk.kernels import costs
from bitwalk.kernels.integer_tile import IntegerTile
from bitwalk.kernels.layout import Phase
from bitwalk.kernels.schedule import Schedule, Workspace, steps_at_once
from bitwalk.kernels.target import current_target

MAX_ENUMERATED_BITS = 32


class _Summing(NamedTuple):
    tile: IntegerTile
    binning: int  # the place of its two numbers
    histograms: list[int]  # their places


class Twin:
    """Any number of threads may call it at once."""

    def __init__(self, datapath: Datapath) -> None:
        self.datapath = datapath
        self.target = current_target()
        self._summing = cache(self._prepare_sums)
        self._exporting = cache(self._prepare_paths)

    def __reduce__(self) -> tuple[Any, ...]:
        return Twin, (self.datapath,)

    def cost(self, level: int, coupled: bool) -> float:
        """Nominal nanoseconds a path."""
        return costs.integer_path(self.datapath, level, coupled)

    def sums(self, job: Job) -> Sums:
        block = job.block
        summing = self._summing(block.coupled, steps_at_once(block.level), bool(job.binning), False)
        workspace = self._workspace(summing, job.constants, job.binning)
        summing.tile.schedule.run_block(workspace, block)
        return self._sums(summing, workspace, block.paths)

    def enumerate(
        self, level: int, coupled: bool, constants: Sequence[int], binning: Binning | None = None
    ) -> Sums:
        """The sums over one path for each string of table indices, which give the exact mean."""
        bits = self.datapath.profile.table_bits * len(self.datapath.laws) << level
        if bits > MAX_ENUMERATED_BITS or level < coupled:
            raise ValueError(f"cannot enumerate the 2^{bits} bit strings of level {level}")
        summing = self._summing(coupled, steps_at_once(level), bool(binning), True)
        workspace = self._workspace(summing, constants, binning)
        summing.tile.schedule.run(workspace, 2**bits, level)
        return self._sums(summing, workspace, 2**bits)

    def paths(self, job: Job) -> Paths:
        block = job.block
        tile, places = self._exporting(block.coupled, steps_at_once(block.level))
        workspace = Workspace(tile.schedule)
        tile.bind(workspace, job.constants)
        arrays = [workspace.share(p, np.empty(block.paths + GROUP, np.int64)) for p in places]
        tile.schedule.run_block(workspace, block)
        sample, fine, coarse, marks = (array[: block.paths] for array in arrays)
        return Paths(sample, fine, coarse, marks != 0)

    def _tile(self, coupled: bool, steps: int, enumerated: bool = False) -> IntegerTile:
        schedule = Schedule(self.target, len(self.datapath.laws))
        return IntegerTile(
            schedule, self.datapath, coupled=coupled, steps=steps, enumerated=enumerated
        )

    def _prepare_paths(self, coupled: bool, steps: int) -> tuple[IntegerTile, list[int]]:
        tile, places = self._tile(coupled, steps), []
        for row in (tile.sample, tile.fine, tile.coarse, tile.marks):
            places.append(tile.schedule.reserve(8))
            tile.call(Phase.FINISH, "export", row, places[-1])
        tile.add_tally()
        tile.schedule.seal()
        return tile, places

    def _prepare_sums(self, coupled: bool, steps: int, binned: bool, enumerated: bool) -> _Summing:
        tile = self._tile(coupled, steps, enumerated)
        schedule, bins = tile.schedule, 2**self.datapath.profile.histogram_bits
        binning, histograms = schedule.reserve(16), []
        if binned:
            scratch = schedule.rows(32)
            for row in [tile.fine, tile.coarse][: 1 + coupled]:
                histograms.append(schedule.reserve(8 * (bins + 1)))
                tile.call(Phase.FINISH, "histogram", row, scratch, binning, histograms[-1], bins)
        tile.add_tally()
        schedule.seal()
        return _Summing(tile, binning, histograms)

    def _workspace(
        self, summing: _Summing, constants: Sequence[int], binning: Binning | None
    ) -> Workspace:
        workspace = Workspace(summing.tile.schedule)
        summing.tile.bind(workspace, constants)
        if binning:
            workspace.array(summing.binning, np.int64, 2)[:] = binning.low, binning.shift
        return workspace

    def _sums(self, summing: _Summing, workspace: Workspace, count: int) -> Sums:
        bins = 2**self.datapath.profile.histogram_bits
        counts = [tuple(workspace.array(p, np.int64, bins).tolist()) for p in summing.histograms]
        return Sums(count, *summing.tile.tally(workspace), *counts)
