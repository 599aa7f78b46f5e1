"""Terms, requests for more of their paths, and the record of what has been drawn.

All costs and times of a plan are nominal nanoseconds from a fixed model. They are never read off a
clock, so a seed gives the same plan, and the same digits, on any machine.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

import numpy as np

from bitwalk.errors import TOO_LARGE
from bitwalk.runs.sums import Fault, TermSums

BLOCK_TIME = 4e6  # nanoseconds: long enough to dwarf the Python around a block
_LONGEST_BLOCK = 8  # times the shortest: short enough to interrupt, and to save
_BLOCKS_A_REQUEST = 16  # so that threads can share a request, and end together

# Work for a CPU, or work that a board has already been handed.
Task = Callable[[], TermSums] | Future[TermSums]


@dataclass(frozen=True, eq=False)
class Term:
    """One mean in the multilevel sum, whose paths come in numbered blocks.

    The number of a block on Sobol points is that of the paths before it, in units of `least`.
    """

    key: str  # names its samples, also in a checkpoint
    level: int
    block: Callable[[int, int], Task]  # from the block's number and its count of paths
    cost: float  # nanoseconds for one path
    bits: float | None  # random bits for one path, if they are known
    least: int  # a block holds a multiple of this many paths
    most: int = 2**30  # and no more than this
    sobol: bool = False  # whether its blocks continue the same replicates of Sobol points
    limit: float = math.inf  # the most paths that it has, in all its blocks
    cheap: bool = False  # whether its paths are low-precision ones alone
    device: str = ""  # the board on which it runs beside the CPU, if it does
    block_time: float = BLOCK_TIME  # nanoseconds of work that repay the fixed cost of a block
    streak: int = 1  # the blocks to run in a row, if turning to this term has a cost too


@dataclass(frozen=True)
class PathRequest:
    """An order for at least this many more paths of a term."""

    term: Term
    paths: int

    def block_size(self) -> int:
        """The paths in each of the blocks that fill the request."""
        term = self.term
        time = self.paths * term.cost / _BLOCKS_A_REQUEST
        time = min(max(time, term.block_time), _LONGEST_BLOCK * term.block_time)
        units = math.ceil(self.paths / term.least)
        count = math.ceil(units / max(min(time / term.cost, term.most) // term.least, 1))
        return math.ceil(units / count) * term.least

    def blocks(self, before: Record, now: Record) -> Iterator[tuple[float, int, int]]:
        """Those still missing: for each, the share before its streak, its index, and its paths.

        Args:
            before: The term's record when the request was made.
            now: The same with the blocks that have been drawn since, even for another request.
        """
        size, least = self.block_size(), self.term.least
        end = before.paths + math.ceil(self.paths / least) * least
        for index, first in enumerate(range(now.paths, end, size), now.blocks):
            done = first - before.paths
            share = (done - done % (self.term.streak * size)) / self.paths
            if self.term.sobol:  # which are even only in round numbers, so none may be added
                yield share, first // least, min(size, end - first)
            else:
                yield share, index, size


@dataclass(frozen=True)
class Record:
    """The sums of one term's blocks so far, and what they took."""

    sums: TermSums = field(default_factory=TermSums)
    level: int = 0
    blocks: int = 0
    paths: int = 0
    work: float = 0.0  # nanoseconds
    bits: int | None = 0
    cheap: bool = False  # whether the paths are low-precision ones alone


@dataclass
class Samples:
    """All that a run knows. The estimator keeps no other state, so a checkpoint needs no more."""

    records: dict[str, Record] = field(default_factory=dict)  # by the key of their term
    tried: set[str] = field(default_factory=set)  # the schemes and datapaths that were taken up

    def __getitem__(self, term: Term) -> Record:
        return self.records.get(term.key, NO_RECORD)

    def add(self, term: Term, paths: int, sums: TermSums) -> None:
        """Merge in the term's next block. Nothing after a fault counts: no path is ever dropped."""
        record = self[term]
        if record.sums.fault:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            merged = record.sums + sums
            if merged.overflows:
                merged = replace(record.sums, fault=Fault(TOO_LARGE, overflow=True))
        paths *= not merged.fault
        self.records[term.key] = Record(
            merged,
            term.level,
            record.blocks + 1,
            record.paths + paths,
            record.work + paths * term.cost,
            None if term.bits is None else (record.bits or 0) + round(paths * term.bits),
            term.cheap,
        )

    def copy(self) -> Samples:
        return Samples(dict(self.records), set(self.tried))

    @property
    def work(self) -> float:
        """Nanoseconds for all the paths so far."""
        return math.fsum(record.work for record in self.records.values())

    @property
    def random_bits(self) -> int | None:
        """Those of all the paths so far, or None if some term does not tell."""
        counts = [record.bits for record in self.records.values()]
        return None if None in counts else sum(count or 0 for count in counts)

    def paths_by_level(self, *, cheap: bool) -> Counter[int]:
        """The low-precision or the double-precision paths, used in the estimate or not."""
        counts: Counter[int] = Counter()
        for record in self.records.values():
            counts[record.level] += record.paths * (record.cheap == cheap)
        return +counts


NO_RECORD = Record()
