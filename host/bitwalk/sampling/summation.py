"""How a block of paths becomes sums. A cluster's workers run these methods."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from bitwalk.bits.streams import Block
from bitwalk.errors import PathError
from bitwalk.fixed.job import Binning, Job, Sums
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import correction_moments
from bitwalk.moments import Moments
from bitwalk.runs.sums import NO_SAMPLES, Batches, Fault, Summary, TermSums
from bitwalk.runs.terms import BLOCK_TIME
from bitwalk.sampling.hardware import double_kernel, twin_kernel
from bitwalk.sampling.paths import BoundDatapath, LevelPaths


@dataclass(frozen=True)
class Overheads:
    """What a summation adds to the cost of the paths themselves, in nanoseconds."""

    exact: float = 0.0  # for each double-precision output
    cheap: float = 0.0  # for each output on the twin
    block_time: float = BLOCK_TIME  # the work that repays the fixed cost of a block
    board_block_time: float = 5e7  # the same on a board, whose sums cross a serial line
    most: int = 2**30  # the most double-precision paths in a block


class Summation(Protocol):
    """Reduces paths to what a target reads: moments for a mean, or histograms for a law."""

    @property
    def keeps_law(self) -> bool:
        """Whether the outputs must have their true law, and not merely their true mean."""

    @property
    def places(self) -> Sequence[float]:
        """The values of the output between which its law is wanted, if it is."""

    @property
    def overheads(self) -> Overheads: ...

    def of_outputs(self, outputs: Sequence[np.ndarray], index: int) -> TermSums:
        """From the fine outputs of block number `index`, and the coarse ones if there are any."""

    def exact(self, paths: LevelPaths, block: Block) -> TermSums:
        """Run a block in double precision."""

    def correction(self, bound: BoundDatapath, job: Job) -> TermSums:
        """Run a block in double precision and on the twin, from the same bits."""

    def twin_profile(self, profile: Profile) -> Profile:
        """The profile with whatever else the twin needs for these sums."""

    def binning(self, bound: BoundDatapath) -> Binning | None:
        """The histogram for which a device is asked, if any."""

    def of_integers(self, bound: BoundDatapath, block: Sums) -> TermSums:
        """From what the twin or a board returns."""


class MomentSummation:
    """The moments of each output, which the kernels sum as they go."""

    keeps_law, places = False, ()
    overheads = Overheads()

    def of_outputs(self, outputs: Sequence[np.ndarray], index: int) -> TermSums:
        with np.errstate(over="ignore", invalid="ignore"):  # see `TermSums.overflows`
            fine = Moments.of(outputs[0])
            if len(outputs) == 1:
                return TermSums(fine)
            return TermSums(Moments.of(outputs[0] - outputs[1]), fine=fine)

    def exact(self, paths: LevelPaths, block: Block) -> TermSums:
        samples, fine, sums = double_kernel(paths.graph).moments(paths.values, block)
        fine, replicates = fine if block.coupled else NO_SAMPLES, _batches(block.paths, sums)
        return TermSums(samples, fine=fine, replicates=replicates)

    def correction(self, bound: BoundDatapath, job: Job) -> TermSums:
        kernels = double_kernel(bound.paths.graph), twin_kernel(bound.datapath)
        found = correction_moments(*kernels, bound.paths.values, job)
        return TermSums(*found[:4], replicates=_batches(job.block.paths, found.replicates))

    def twin_profile(self, profile: Profile) -> Profile:
        return profile

    def binning(self, bound: BoundDatapath) -> None:
        return None

    def of_integers(self, bound: BoundDatapath, block: Sums) -> TermSums:
        (unit, zero), sums, count = bound.scales, block.outputs, block.count
        totals = np.array([each.replicates for each in sums]).T if block.replicates else None
        totals = None if totals is None else unit * totals + zero * (count / len(totals))
        # In exact integers, Σx² − (Σx)² / n cannot cancel.
        m2 = np.array([float(Fraction(count * s.squares - s.total**2, count)) for s in sums])
        mean = unit * np.array([s.total / count for s in sums]) + zero
        moments = Moments(count, mean, unit * unit * m2, 0 * m2, 0 * m2)
        return TermSums(moments, saturated=sums[0].saturated, replicates=_batches(count, totals))


def _batches(paths: int, replicates: np.ndarray | None) -> Summary:
    # numpy's order of adding depends on the layout, which must be the one that a checkpoint gives.
    return NO_SAMPLES if replicates is None else Batches(paths, np.ascontiguousarray(replicates))


def catching_faults(run: Callable[..., TermSums], *arguments: object) -> TermSums:
    """A broken path is for the estimator to judge: it may only mean that the steps are too long."""
    try:
        return run(*arguments)
    except PathError as error:
        return TermSums(fault=Fault.of(error))


def tail_sums(outputs: Callable[[], list[np.ndarray]]) -> TermSums:
    """The sums of a look at the tail."""
    return TermSums.with_extremes(outputs()[0])
