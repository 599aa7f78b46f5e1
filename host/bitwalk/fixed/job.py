"""What the host asks of a device, and the exact integers that come back."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from bitwalk.bits.streams import Block
from bitwalk.fixed.datapath import Constants, Datapath

CLUSTER_LANES = 4  # share an output stage, which each needs in one pass of four from level 2 up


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
    count: int
    total: int
    squares: int
    saturated: int  # paths in which some operation saturated
    fine_counts: tuple[int, ...] = ()  # by bin; empty without a binning
    coarse_counts: tuple[int, ...] = ()  # empty also if the block is not coupled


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


def turns(cluster_lanes: int) -> int:
    """A lane may begin a group in one of this many passes, so no two end in the same pass."""
    return 1 << (cluster_lanes - 1).bit_length()


def paths_per_second(devices: Iterable[Device], level: int) -> float:
    """Of all together. A lane that has ended its paths waits for its turn to begin more."""
    total = 0.0
    for device in devices:
        steps = device.datapath.steps(level)
        total += device.steps_per_second / (
            steps + -steps % turns(min(device.lanes, CLUSTER_LANES))
        )
    return total
