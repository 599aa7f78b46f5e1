"""What the host asks of a device, and the exact integers that come back."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Protocol

from bitwalk.bits import bridge
from bitwalk.bits.streams import Block
from bitwalk.fixed.datapath import Constants, Datapath

CLUSTER_LANES = 16  # share an output stage, which each needs in one pass of 16 from level 4 up


@dataclass(frozen=True)
class Binning:
    """An output x falls in bin (x − low) >> shift. The first and last bin take all beyond them.

    `low` lies within the width of the datapath's `fine`, and `shift` from 0 to 31.
    """

    low: int
    shift: int


@dataclass(frozen=True)
class Job:
    block: Block
    constants: Constants  # from `Datapath.bind`
    binning: Binning | None = None  # asks for histograms

    def check_binning(self, datapath: Datapath) -> None:
        """Raise `ValueError` if the job asks for histograms of a datapath with several outputs."""
        if self.binning is not None and len(datapath.outputs) > 1:
            raise ValueError(f"histograms serve one output, not {len(datapath.outputs)}")


@dataclass(frozen=True)
class Sums:
    """Those of a job's first output, and in `further` those of any others."""

    count: int
    total: int
    squares: int
    saturated: int  # paths in which some operation saturated
    fine_counts: tuple[int, ...] = ()  # by bin; empty without a binning
    coarse_counts: tuple[int, ...] = ()  # empty also if the block is not coupled
    replicates: tuple[int, ...] = ()  # the total of each replicate; empty without Sobol points
    further: tuple[Sums, ...] = ()

    @classmethod
    def of_outputs(cls, outputs: Sequence[Sums]) -> Sums:
        return replace(outputs[0], further=tuple(outputs[1:]))

    @property
    def outputs(self) -> tuple[Sums, ...]:
        return self, *self.further


class Device(Protocol):
    """Something beside the CPU that runs the jobs of one datapath, such as a board."""

    name: str
    datapath: Datapath
    lanes: int
    steps_per_second: float  # from the design and never from a clock, so that plans repeat
    warnings: list[str]  # grows during a run

    def submit(self, job: Job) -> Future[Sums]:
        """Queue a job. Its sums equal the reference's, or the future holds a `DeviceError`."""

    def close(self) -> None:
        """Abort what is queued and release the device."""


def cluster_sizes(lanes: int) -> list[int]:
    return [min(CLUSTER_LANES, lanes - first) for first in range(0, lanes, CLUSTER_LANES)]


def turns(cluster_lanes: int) -> int:
    """A lane may begin a group in one of this many passes, so no two end in the same pass."""
    return 1 << (cluster_lanes - 1).bit_length()


def passes_of_a_group(
    datapath: Datapath, level: int, cluster_lanes: int, *, counts_both: bool = False
) -> int:
    """From one group of a lane to its next, with the wait for its turn.

    With `counts_both`, the job has histograms of the fine and the coarse output.
    """
    steps = datapath.steps(level)
    busy = bridge.node_count(steps) if datapath.sobol else steps
    return busy + -busy % (turns(cluster_lanes) << counts_both)


def busy_share(datapath: Datapath, lanes: int, level: int, *, counts_both: bool = False) -> float:
    """The share of its passes in which a lane takes a step, on average over all lanes."""
    paths = sum(
        size / passes_of_a_group(datapath, level, size, counts_both=counts_both)
        for size in cluster_sizes(lanes)
    )
    return paths * datapath.steps(level) / lanes
