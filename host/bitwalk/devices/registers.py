"""The core's register map: a job as 32-bit words, and words as sums. See docs/core.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from bitwalk.bits import bridge
from bitwalk.bits.sobol import GATEWARE_DEPTH, REPLICATES
from bitwalk.fixed.datapath import Constants, Datapath
from bitwalk.fixed.job import Binning, Job, Sums

WORD_BITS = 32
ADDRESS_BITS = 18  # addresses count words

CONTROL = 0x00
START, ABORT = 1, 2  # written to CONTROL
BUSY = 1  # read from CONTROL
IDENTITY = 0x01

# Results, read only. Numbers of several words have the lowest first.
COUNT, SATURATED, TOTAL, SQUARES = 0x08, 0x09, 0x0A, 0x0C
TOTAL_WORDS, SQUARES_WORDS = 2, 3
RESULTS = range(COUNT, SQUARES + SQUARES_WORDS)
LONG_RESULTS = 0x10000  # where they begin instead, if there are more. `ResultMap` has their places
FINE_BINS, COARSE_BINS = 0x20000, 0x30000

# The job, write only, in consecutive words.
JOB = 0x10
MODE, PATHS, ROUNDS, BIN_LOW, ORIGIN, CONSTANTS = JOB, 0x11, 0x12, 0x13, 0x14, 0x18

# A design for Sobol points has more words after its constants. These count from `sobol_register`.
FIRST_GROUP, LAST_STEP, DEPTH, SHIFT_ORIGIN, _SOBOL_WORDS = 0, 1, 2, 3, 7

# A design with tables has more words after those: an address in the tables' memory, and
# then WINDOW words. A write to any of those goes to that address, which then moves on by one.
WINDOW = 64

# The fields of MODE, from bit 0 up, with their widths.
MODE_FIELDS = {"level": 5, "coupled": 1, "histogram": 1, "bin_shift": 5}


@dataclass(frozen=True)
class ResultMap:
    """The addresses of a design's sums.

    On Sobol points they begin with each output's totals by replicate. Then come the two counts,
    and each output's total and squares.
    """

    outputs: int
    replicate_words: int  # of one output

    @classmethod
    def of(cls, datapath: Datapath) -> ResultMap:
        return cls(len(datapath.outputs), REPLICATES * TOTAL_WORDS * bool(datapath.sobol))

    @property
    def addresses(self) -> range:
        return range(self.replicates(0).start, self.total(self.outputs))

    def replicates(self, output: int) -> range:
        first = LONG_RESULTS if self.outputs > 1 or self.replicate_words else COUNT
        return range(
            first + output * self.replicate_words, first + (output + 1) * self.replicate_words
        )

    @property
    def count(self) -> int:
        return self.replicates(self.outputs).start

    @property
    def saturated(self) -> int:
        return self.count + 1

    def total(self, output: int) -> int:
        return self.saturated + 1 + output * (TOTAL_WORDS + SQUARES_WORDS)

    def squares(self, output: int) -> int:
        return self.total(output) + TOTAL_WORDS


def job_length(datapath: Datapath) -> int:
    """The number of words in each job on the serial link, where it may carry a part of a table."""
    return table_register(datapath) - JOB + (1 + WINDOW if table_addresses(datapath) else 0)


def sobol_register(datapath: Datapath) -> int:
    """The first of the registers for Sobol points."""
    return CONSTANTS + len(datapath.constants)


def table_register(datapath: Datapath) -> int:
    """The register that takes an address in the tables' memory."""
    return sobol_register(datapath) + _SOBOL_WORDS * bool(datapath.sobol)


def table_addresses(datapath: Datapath) -> dict[int, range]:
    """Where each table lies in that memory, by the number of its constant.

    The largest come first, so that each begins at a multiple of its size.
    """
    sizes = {n: max(c.entries, WINDOW) for n, c in enumerate(datapath.constants) if c.entries}
    found, start = {}, 0
    for number in sorted(sizes, key=lambda number: -sizes[number]):
        found[number] = range(start, start := start + sizes[number])
    return found


def table_end(datapath: Datapath) -> int:
    """The first address beyond the tables."""
    return sum(map(len, table_addresses(datapath).values()))


def table_words(datapath: Datapath, constants: Constants) -> list[list[int]]:
    """What to write from `table_register` on, list after list, to load the tables of a job."""
    loads = []
    for number, addresses in table_addresses(datapath).items():
        for first in range(0, len(entries := constants[number]), WINDOW):
            part = [entry % 2**WORD_BITS for entry in entries[first : first + WINDOW]]
            loads.append([addresses[first], *part, *[0] * (WINDOW - len(part))])
    return loads


def constant_words(constants: Constants) -> list[int]:
    """The signed word of each constant. That of a table is the index of its last entry."""
    return [len(each) - 1 if isinstance(each, tuple) else each for each in constants]


def job_words(datapath: Datapath, job: Job) -> list[int]:
    """What to write from address `JOB` on, before each start. Any tables must be loaded."""
    if len(job.constants) != len(datapath.constants):
        raise ValueError("the job's constants belong to another datapath")
    if job.binning and not datapath.profile.histogram_bits:
        raise ValueError("the job asks for a histogram, and the datapath has none")
    block, binning = datapath.block(job.block, job.constants), job.binning or Binning(0, 0)
    if block.sobol != datapath.sobol or (block.sobol and block.steps > 2**GATEWARE_DEPTH):
        raise ValueError(f"the gateware cannot draw the points of {block}")
    fields = {
        "level": block.level,
        "coupled": block.coupled,
        "histogram": job.binning is not None,
        "bin_shift": binning.shift,
    }
    mode = 0
    for name, width in reversed(MODE_FIELDS.items()):
        mode = mode << width | fields[name]
    origin = block.origin(len(datapath.laws))
    words = [mode, block.paths, block.rounds, binning.low, *origin, *constant_words(job.constants)]
    if block.sobol:
        words += [
            block.index,
            block.steps - 1,
            bridge.depth_for(block.steps),
            *block.shift_origin(),
        ]
    return [int(word) % 2**WORD_BITS for word in words]


def result_addresses(datapath: Datapath, job: Job) -> list[int]:
    """What to read once the job has ended: the sums, then the fine and the coarse bins it uses."""
    bins = range(2**datapath.profile.histogram_bits if job.binning else 0)
    bases = [FINE_BINS, COARSE_BINS][: 1 + job.block.coupled]
    return [
        *ResultMap.of(datapath).addresses,
        *(base + number for base in bases for number in bins),
    ]


def sums_from(datapath: Datapath, words: Sequence[int]) -> Sums:
    """The sums in the words that were read from `result_addresses`."""
    places = ResultMap.of(datapath)

    def number(address: int, length: int = 1, *, signed: bool = False) -> int:
        own = words[address - places.addresses.start :][:length]
        content = b"".join(word.to_bytes(WORD_BITS // 8, "little") for word in own)
        return int.from_bytes(content, "little", signed=signed)

    def of_output(output: int) -> Sums:
        totals = [places.total(output), *places.replicates(output)[::TOTAL_WORDS]]
        total, *replicates = (number(address, TOTAL_WORDS, signed=True) for address in totals)
        return Sums(
            count=number(places.count),
            total=total,
            squares=number(places.squares(output), SQUARES_WORDS),
            saturated=number(places.saturated),
            fine_counts=counts[:bins],
            coarse_counts=counts[bins:],
            replicates=tuple(replicates),
        )

    counts, bins = tuple(words[len(places.addresses) :]), 2**datapath.profile.histogram_bits
    return Sums.of_outputs([of_output(output) for output in range(places.outputs)])
