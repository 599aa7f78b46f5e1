"""How much of an FPGA a datapath takes, without synthesis and without Amaranth.

The model follows the core's schedule operation by operation. Its figures for the fixed parts were
fitted to Yosys's counts, and `python -m tests.benchmarks.resources` compares the two.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Literal

from bitwalk.devices import protocol, registers
from bitwalk.fixed.datapath import LOADED, MAX_INTERVALS, Constant, Datapath, Op, width_for
from bitwalk.fixed.job import CLUSTER_LANES
from bitwalk_hw.schedule import (
    INDEX_TIME,
    CoreSchedule,
    TimedOperations,
    cluster_sizes,
    delays_in_ram,
    folds,
    rounds,
    schedule_for,
    shares_counters,
)

FamilyName = Literal["ice40", "ecp5"]

RESOURCE_NAMES = ("LUTs", "flip-flops", "multipliers", "RAM blocks")


@dataclass(frozen=True)
class Resources:
    """`luts` counts four-input LUTs in every role: logic, carry, memory, or feeding a flip-flop."""

    luts: int = 0
    flip_flops: int = 0
    multipliers: int = 0
    ram_blocks: int = 0

    @property
    def amounts(self) -> tuple[int, int, int, int]:
        return self.luts, self.flip_flops, self.multipliers, self.ram_blocks

    def __add__(self, other: Resources) -> Resources:
        return Resources(*(a + b for a, b in zip(self.amounts, other.amounts, strict=True)))

    def __mul__(self, copies: int) -> Resources:
        return Resources(*(amount * copies for amount in self.amounts))

    def against(self, capacity: Resources) -> list[tuple[str, int, int]]:
        """The name of each resource, with this amount of it and the capacity's."""
        return list(zip(RESOURCE_NAMES, self.amounts, capacity.amounts, strict=True))

    def beyond(self, capacity: Resources) -> list[str]:
        """A phrase such as "12 multipliers of 8" for each thing of which there is too little."""
        return [f"{n:,} {name} of {most:,}" for name, n, most in self.against(capacity) if n > most]


@dataclass(frozen=True)
class Footprint:
    lane: Resources
    clusters: tuple[Resources, ...]  # output stage, squarer and histograms, for 1 to 4 lanes
    shared: Resources  # the job's registers, the dispatcher and the sums
    link: Resources  # with the clock and the reset

    def core(self, lanes: int) -> Resources:
        clusters = (self.clusters[size - 1] for size in cluster_sizes(lanes))
        return sum(clusters, self.lane * lanes + self.shared)

    def total(self, lanes: int) -> Resources:
        return self.core(lanes) + self.link


@dataclass(frozen=True)
class _Fabric:
    """A family's cells, and its cost of the parts that do not depend on the datapath."""

    operand_bits: int  # the most that a multiplier takes
    product_bits: int  # the fewest for which synthesis spends one
    ram_shapes: tuple[tuple[int, int], ...]  # depth and width of a block
    ram_luts: int  # below this many LUTs, synthesis builds a table from logic
    sequencer: Resources
    generator: Resources
    counters: Resources  # of a histogram, without their RAM
    control: Resources
    link: Resources


_FABRICS: dict[FamilyName, _Fabric] = {
    "ice40": _Fabric(
        operand_bits=16,
        product_bits=11,
        ram_shapes=((256, 16), (512, 8), (1024, 4), (2048, 2)),
        ram_luts=64,
        sequencer=Resources(100, 80),
        generator=Resources(290, 205),
        counters=Resources(280, 170),
        control=Resources(820, 550),
        link=Resources(920, 560, ram_blocks=2),
    ),
    "ecp5": _Fabric(
        operand_bits=18,
        product_bits=4,
        ram_shapes=((512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1)),
        ram_luts=128,
        sequencer=Resources(80, 80),
        generator=Resources(270, 205),
        counters=Resources(160, 140),
        control=Resources(790, 520),
        link=Resources(800, 570, ram_blocks=2),
    ),
}
_COUNT_BITS = 32


def footprint(datapath: Datapath, family: FamilyName) -> Footprint:
    schedule = schedule_for(datapath)
    sizes = range(1, CLUSTER_LANES + 1)
    return Footprint(
        lane=_lane(datapath, schedule, family),
        clusters=tuple(_cluster(datapath, schedule, family, size) for size in sizes),
        shared=_shared(datapath, schedule, family),
        link=_link(datapath, family),
    )


def _link(datapath: Datapath, family: FamilyName) -> Resources:
    """A job that carries a part of a table needs more of the queue's RAM than one block."""
    request = protocol.HEADER_BYTES + protocol.WORD_BYTES * registers.job_length(datapath)
    blocks = _Tally(family).ram_blocks(protocol.SLOTS << (request - 1).bit_length(), 8)
    return _FABRICS[family].link + Resources(
        ram_blocks=blocks - 1 if registers.table_end(datapath) else 0
    )


def _lane(datapath: Datapath, schedule: CoreSchedule, family: FamilyName) -> Resources:
    tally, stage = _Tally(family), schedule.step
    tally.stage(stage, datapath.constants)
    for number, op in stage.ops.items():
        start = stage.start(number)
        if op.kind == "state":
            tally.tap(stage, schedule.updates[op.index], start + schedule.period)
        elif op.kind == "draw":
            tally.delay(("index", op.index), datapath.profile.table_bits, start - INDEX_TIME)
        elif op.kind in ("interval", "date"):
            bits = datapath.constants[op.index].entries.bit_length()
            tally.delay("interval", bits, start)
            tally.gates(3 * bits)
    if datapath.grid:
        tally.logic(3 * MAX_INTERVALS.bit_length())
    if any(op.kind == "time" for op in stage.ops.values()):
        tally.plain(max(op.width for op in stage.ops.values() if op.kind == "time"))
    tally.plain(schedule.period + 4 * stage.depth)  # the flags that go along with a path
    generator = tally.fabric.generator + Resources(1, 1) * datapath.profile.table_bits
    return tally.total() + tally.fabric.sequencer + generator * len(datapath.laws)


def _cluster(
    datapath: Datapath, schedule: CoreSchedule, family: FamilyName, lanes: int
) -> Resources:
    tally, stage = _Tally(family), schedule.output
    tally.stage(stage, datapath.constants)
    widths = {name: stage.widths[number] for name, number in schedule.results.items()}
    for name in ("single", "difference"):
        tally.tap(stage, schedule.results[name], schedule.depth - 1)
    gathered = sum(stage.widths[n] for n, op in stage.ops.items() if op.kind == "state")
    tally.gates(gathered * (lanes - 1) * 2 // 3)
    tally.plain(schedule.depth * (lanes + 1))
    sample = max(widths["single"], widths["difference"])
    tally.logic(sample + 20)
    tally.product(sample, sample)
    if bits := datapath.profile.histogram_bits:
        both = max(stage.ready[schedule.results[name]] for name in ("fine", "coarse"))
        for name in ("fine", "coarse"):
            tally.tap(stage, schedule.results[name], both)
        sets = 1 if shares_counters(lanes) else 2
        if sets == 1:
            tally.delay("coarse", widths["coarse"], schedule.period)
        tally.logic(sets * (2 * widths["fine"] + bits))
        tally.gates(sets * 3 * widths["fine"])
        blocks = tally.ram_blocks(2 * 2**bits // sets, _COUNT_BITS)
        tally.used += (tally.fabric.counters + Resources(ram_blocks=blocks)) * sets
    return tally.total()


def _shared(datapath: Datapath, schedule: CoreSchedule, family: FamilyName) -> Resources:
    tally = _Tally(family)
    tally.plain(sum(c.entries.bit_length() or c.width for c in datapath.constants))
    tally.gates(3 * len(datapath.constants))
    tally.logic(3 * schedule.output.widths[schedule.results["single"]])
    if datapath.grid or any(c.entries for c in datapath.constants):
        tally.logic(40)
    return tally.total() + tally.fabric.control


class _Tally:
    """Adds up one pipeline."""

    def __init__(self, family: FamilyName) -> None:
        self.fabric, self.used = _FABRICS[family], Resources()
        self._is_ice40 = family == "ice40"
        self._taps: dict[tuple[object, int], set[int]] = defaultdict(lambda: {0})

    def gates(self, luts: int) -> None:
        self.used += Resources(luts)

    def logic(self, bits: int) -> None:
        """Flip-flops that each have a LUT in front."""
        self.used += Resources(bits, bits)

    def plain(self, bits: int) -> None:
        """Flip-flops that only copy. On the iCE40 each still takes the LUT of its cell."""
        self.used += Resources(bits * self._is_ice40, bits)

    def product(self, left: int, right: int) -> None:
        """Yosys cuts long operands into pieces, and multiplies the smallest of them in LUTs."""
        most = self.fabric.operand_bits
        lefts, rights = ([min(most, n - low) for low in range(0, n, most)] for n in (left, right))
        pieces = [(a, b) for a in lefts for b in rights]
        soft = [a * b for a, b in pieces if min(a, b) < 2 or a + b < self.fabric.product_bits]
        adders = (len(pieces) - 1) * min(left, right)
        self.used += Resources(sum(soft) + adders, multipliers=len(pieces) - len(soft))
        if soft or adders:  # else the multiplier has registers of its own
            self.plain(2 * (left + right))

    def ram_blocks(self, depth: int, width: int) -> int:
        return min(ceil(depth / d) * ceil(width / w) for d, w in self.fabric.ram_shapes)

    def table(self, entries: tuple[int, ...]) -> None:
        width, depth = width_for(min(entries), max(entries)), len(entries) >> folds(entries)
        if depth * width < 16 * self.fabric.ram_luts:
            self.gates(ceil(depth / 12) * width)
            self.plain(width)
        else:
            self.used += Resources(ram_blocks=self.ram_blocks(depth, width))
        if folds(entries):
            self.logic(2 * width)
            self.gates(depth.bit_length())
        else:
            self.plain(width)

    def stage(self, stage: TimedOperations, constants: Sequence[Constant]) -> None:
        for number, op in stage.ops.items():
            if op.kind in LOADED:
                self.used += Resources(
                    ram_blocks=self.ram_blocks(constants[op.index].entries, op.width)
                )
                self.logic(op.width + 8)
            for arg in op.args:
                self.tap(stage, arg, stage.start(number))
            self._operation(op, stage.widths[number], [stage.widths[arg] for arg in op.args])

    def _operation(self, op: Op, width: int, args: list[int]) -> None:
        compared = max(args, default=0) * (1 + self._is_ice40)  # with an inverter for each bit
        match op.kind:
            case "draw" | "lookup":
                self.table(op.table)
            case "state" | "select":
                self.logic(width)
            case "hold":
                self.gates(width)
            case "add" | "sub":
                self.logic(width)
                self.gates(width * op.saturates + width * (op.kind == "sub" and self._is_ice40))
            case "min" | "max" | "less":
                self.logic(width)
                self.gates(compared * (min(args) > 2))
            case "mul" | "shift":
                if op.kind == "mul":
                    self.product(*args)
                if rounds(op):
                    self.logic(min(sum(args) - op.shift + 1, width + 8 * op.saturates))
                    self.gates(op.shift // 3 * (op.rounding == "even"))
                self.logic((width + 2) * op.saturates)

    def tap(self, stage: TimedOperations, number: int, time: int) -> None:
        if number not in stage.steady:
            self.delay(number, stage.widths[number], time - stage.ready[number])

    def delay(self, signal: object, width: int, clocks: int) -> None:
        self._taps[signal, width].add(clocks)

    def total(self) -> Resources:
        """Everything so far, with the delay lines."""
        in_ram: dict[int, int] = defaultdict(int)  # width by length
        for (_, width), taps in self._taps.items():
            for early, late in pairwise(sorted(taps)):
                if delays_in_ram(width, late - early):
                    in_ram[late - early] += width
                else:
                    self.plain(width * (late - early))
        self._taps.clear()
        for clocks, width in in_ram.items():
            self.logic(6)
            if self._is_ice40:
                self.used += Resources(ram_blocks=self.ram_blocks(clocks, width))
            else:  # LUT RAM comes in 16 words of 4 bits, for 6 LUTs
                banks = 2 ** (clocks - 1).bit_length() // 16 or 1
                self.used += Resources(6 * banks * ceil(width / 4) + width * (banks // 2), width)
        return self.used
