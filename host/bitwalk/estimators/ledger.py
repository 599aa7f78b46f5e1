"""All that a run has learnt so far. The estimator keeps no other state."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from bitwalk.estimators.protocol import Fault, Source, Tally

# A block is long enough to dwarf the call, and short enough to share out and to interrupt.
_CPU_BLOCK_COSTS, _BOARD_BLOCK_COSTS = (3e6, 4e7), (1e8, 4e8)
_BLOCKS_AN_ORDER = 16
_TOO_LARGE = Fault(
    "the output is too large for its variance to be a number. The solution may explode before T. "
    "Check the signs and the parameters, or rescale the output.",
    overflow=True,
)


@dataclass(frozen=True)
class Order:
    """A request for at least this many more paths."""

    source: Source
    paths: int

    @property
    def cost(self) -> float:
        return self.paths * self.source.cost

    def blocks(self) -> tuple[int, int]:
        """How many blocks fill the order, and the paths in each."""
        source = self.source
        shortest, longest = _BOARD_BLOCK_COSTS if source.device else _CPU_BLOCK_COSTS
        cost = min(max(self.cost / _BLOCKS_AN_ORDER, shortest), longest)
        count = math.ceil(self.paths / max(min(cost / source.cost, source.most), source.least))
        grain = math.gcd(source.least, source.grain)
        return count, max(-(-self.paths // (count * grain)) * grain, source.least)


@dataclass(frozen=True)
class Entry:
    tally: Tally = field(default_factory=Tally)
    blocks: int = 0
    work: float = 0.0
    bits: int | None = 0


@dataclass
class Ledger:
    entries: dict[str, Entry] = field(default_factory=dict)
    opened: set[str] = field(default_factory=set)  # the offers and schemes that were taken up

    def __getitem__(self, source: Source) -> Entry:
        return self.entries.get(source.key, _BLANK)

    def record(self, source: Source, tally: Tally) -> None:
        """Add the source's next block. After a fault, nothing more counts."""
        entry = self[source]
        if entry.tally.fault:
            return
        merged = entry.tally + tally
        if not all(map(math.isfinite, _figures(merged))):
            merged = replace(entry.tally, fault=_TOO_LARGE)
        paths = tally.sample.count
        bits = None if source.bits is None else (entry.bits or 0) + round(paths * source.bits)
        work = entry.work + paths * source.cost
        self.entries[source.key] = Entry(merged, entry.blocks + 1, work, bits)

    def copy(self) -> Ledger:
        return Ledger(dict(self.entries), set(self.opened))

    @property
    def work(self) -> float:
        return math.fsum(entry.work for entry in self.entries.values())

    @property
    def random_bits(self) -> int | None:
        counts = [entry.bits for entry in self.entries.values()]
        return None if None in counts else sum(count or 0 for count in counts)


_BLANK = Entry()


def _figures(tally: Tally) -> Iterator[float]:
    for moments in (tally.sample, tally.exact, tally.fine, tally.batches):
        yield from (moments.mean * moments.mean, moments.m2, moments.m3, moments.m4)
