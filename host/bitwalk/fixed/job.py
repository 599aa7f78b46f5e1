"""What the host asks of a device, and the exact integers that come back."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol

from bitwalk.bits.streams import Block
from bitwalk.fixed.datapath import Datapath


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
    constants: tuple[int, ...]  # from `Datapath.bind`
    binning: Binning | None = None  # asks for histograms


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
    steps_per_second: float  # from the design and never from a clock, so that plans repeat
    warnings: list[str]  # grows during a run

    def submit(self, job: Job) -> Future[Sums]:
        """Queue a job. Its sums equal the reference's, or the future holds a `DeviceError`."""

    def close(self) -> None:
        """Abort what is queued and release the device."""
