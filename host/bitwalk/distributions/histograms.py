"""The summation for laws: outputs are counted on a fine grid, in independent batches."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitwalk.bits.streams import Block
from bitwalk.distributions.grid import MARGIN, SPAN, Grid
from bitwalk.distributions.tuning import BATCHES
from bitwalk.fixed.job import Binning, Job, Sums
from bitwalk.fixed.profile import Profile
from bitwalk.fixed.reference import bin_numbers
from bitwalk.runs.sums import NO_SAMPLES, Batches, TermSums
from bitwalk.sampling.hardware import twin_kernel
from bitwalk.sampling.paths import BoundDatapath, LevelPaths
from bitwalk.sampling.summation import Overheads

_TWIN_HISTOGRAM_BITS = 12  # bins about as fine as the grid's cells, which still fit the cache


@dataclass(frozen=True)
class HistogramSummation:
    """Counts the fine paths' first output by slot of the grid, less the coarse paths'.

    A second output, if there is one, is the weight of each path. A device returns coarser
    histograms, whose bins stand for the slot of their middle, or for an atom that they hold. The
    correction counts its cheap paths in the same way, and so removes the error of the bins.
    """

    grid: Grid
    keeps_law = True

    @cached_property
    def overheads(self) -> Overheads:
        exact = 3.0 + 8.0 * len(self.grid.concentrations)  # each takes a logarithm
        # A block's counts take megabytes, and a board's take long to cross the serial line.
        return Overheads(exact=exact, cheap=0.6, block_time=2e7, board_block_time=1e9, most=2**20)

    @property
    def places(self) -> Sequence[float]:
        return self.grid.low, self.grid.high

    def of_outputs(self, outputs: Sequence[np.ndarray], index: int) -> TermSums:
        fine, *coarse = (self._counted(self.grid.slots(side[0]), *side[1:]) for side in outputs)
        if not coarse:
            return TermSums(fine)
        # The fine outputs only serve as a pilot of the single level, so one block of them will do.
        return TermSums(fine - coarse[0], fine=NO_SAMPLES if index else fine)

    def exact(self, paths: LevelPaths, block: Block) -> TermSums:
        # The paths of each replicate of Sobol points lie side by side, and so make one batch.
        return self.of_outputs(paths.outputs(block), block.index or bool(block.sobol))

    def correction(self, bound: BoundDatapath, job: Job) -> TermSums:
        profile, paths = bound.datapath.profile, bound.paths
        exact = self.of_outputs(paths.outputs(job.block, profile.table_bits), 1).samples
        cheap, binning = twin_kernel(bound.datapath).paths(job), self.binning(bound)
        slots = self._slots_of_bins(bound)
        fine, *coarse = (
            self._counted(slots[bin_numbers(side[0], binning, profile.histogram_bits)])
            for side in (cheap.fine, cheap.coarse)[: 1 + paths.coupled]
        )
        difference = exact - (fine - coarse[0] if coarse else fine)
        return TermSums(difference, exact, saturated=int(cheap.saturated.sum()))

    def twin_profile(self, profile: Profile) -> Profile:
        return replace(profile, histogram_bits=_TWIN_HISTOGRAM_BITS)

    def binning(self, bound: BoundDatapath) -> Binning:
        """Bins over the part of the grid that the narrower kernels reach."""
        datapath, (unit, zero) = bound.datapath, _scale(bound)
        ends = (self.grid.at([-MARGIN // 2, SPAN + MARGIN // 2]) - zero) / (unit or 1)
        low, high = np.clip(np.sort(ends), *datapath.ops[datapath.fine].limits)
        bins = 2**datapath.profile.histogram_bits
        return Binning(math.floor(low), min((math.ceil(high - low) // bins).bit_length(), 31))

    def of_integers(self, bound: BoundDatapath, block: Sums) -> TermSums:
        signed = np.array(block.fine_counts, dtype=float) - np.array(block.coarse_counts or 0.0)
        counts = np.bincount(self._slots_of_bins(bound), signed, self.grid.size)
        return TermSums(Batches(block.count, counts[None]), saturated=block.saturated)

    def _counted(self, slots: np.ndarray, weights: np.ndarray | None = None) -> Batches:
        sums, size = np.empty((BATCHES, self.grid.size)), len(slots) // BATCHES
        for row, start in zip(sums, range(0, len(slots), size), strict=True):
            part = slice(start, start + size)
            row[:] = np.bincount(slots[part], None if weights is None else weights[part], len(row))
        return Batches(len(slots), sums)

    def _slots_of_bins(self, bound: BoundDatapath) -> np.ndarray:
        (unit, zero), binning = _scale(bound), self.binning(bound)
        bins, width = 2**bound.datapath.profile.histogram_bits, 1 << binning.shift
        middles = (binning.low + np.arange(bins) * width + (width - 1) / 2) * unit + zero
        for atom in self.grid.atoms if unit else ():
            if 0 <= (number := (round((atom - zero) / unit) - binning.low) // width) < bins:
                middles[number] = atom
        return self.grid.slots(middles)


def _scale(bound: BoundDatapath) -> tuple[float, float]:
    """(unit, zero) such that unit × signal + zero is the value of a counted output."""
    return bound.datapath.scale(bound.datapath.fine, bound.paths.values, bound.paths.level)
