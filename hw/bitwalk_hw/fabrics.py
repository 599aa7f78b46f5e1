"""What an FPGA family offers, and a tally of how much of it a pipeline takes. No Amaranth."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil
from typing import Literal

from bitwalk.fixed.datapath import LOADED, Constant, Op, width_for
from bitwalk_hw.schedule import TimedOperations, delays_in_ram, folds, rounds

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
class Fabric:
    """A family's cells, and its cost of the parts that do not depend on the datapath."""

    operand_bits: int  # the most that a multiplier takes
    product_bits: int  # the fewest for which synthesis spends one
    ram_shapes: tuple[tuple[int, int], ...]  # depth and width of a block
    ram_luts: int  # below this many LUTs, synthesis builds a table from logic
    has_lut_ram: bool  # if not, it is an iCE40, where even a bare flip-flop takes a LUT
    sequencer: Resources
    generators: dict[str, Resources]
    counters: Resources  # of a histogram, without their RAM
    control: Resources
    link: Resources


FABRICS: dict[FamilyName, Fabric] = {
    "ice40": Fabric(
        operand_bits=16,
        product_bits=11,
        ram_shapes=((256, 16), (512, 8), (1024, 4), (2048, 2)),
        ram_luts=64,
        has_lut_ram=False,
        sequencer=Resources(100, 80),
        generators={"xoshiro": Resources(320, 230), "lfsr": Resources(170, 150)},
        counters=Resources(280, 240),
        control=Resources(820, 550),
        link=Resources(920, 560),
    ),
    "ecp5": Fabric(
        operand_bits=18,
        product_bits=4,
        ram_shapes=((512, 36), (1024, 18), (2048, 9), (4096, 4), (8192, 2), (16384, 1)),
        ram_luts=128,
        has_lut_ram=True,
        sequencer=Resources(80, 80),
        generators={"xoshiro": Resources(270, 230), "lfsr": Resources(160, 150)},
        counters=Resources(160, 190),
        control=Resources(790, 520),
        link=Resources(800, 570),
    ),
}


class Tally:
    """Adds up one pipeline."""

    def __init__(self, family: FamilyName) -> None:
        self.fabric, self.used = FABRICS[family], Resources()
        self._is_ice40 = not self.fabric.has_lut_ram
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

    def ram(self, depth: int, width: int) -> None:
        """A memory that is written, with a register after its output."""
        self.used += Resources(ram_blocks=self.ram_blocks(depth, width))
        self.registered_output(width)

    def small_ram(self, depth: int, width: int) -> None:
        """A memory for which synthesis takes LUTs, if they can be RAM and it is not too large."""
        banks = 2 ** (depth - 1).bit_length() // 16 or 1  # each of 16 words of 4 bits, for 6 LUTs
        luts = 6 * banks * ceil(width / 4) + width * (banks // 2)
        if self._is_ice40 or (banks > 2 and luts > self.fabric.ram_luts):
            self.used += Resources(ram_blocks=self.ram_blocks(depth, width))
        else:
            self.used += Resources(luts, width)

    def registered_output(self, width: int) -> None:
        """That of a RAM block. On the ECP5 the register moves into the block."""
        self.plain(width * self._is_ice40)

    def table(self, entries: tuple[int, ...]) -> None:
        width, depth = width_for(min(entries), max(entries)), len(entries) >> folds(entries)
        if depth * width < 16 * self.fabric.ram_luts:
            self.gates(ceil(depth / 12) * width)
            self.plain(width * (2 - self._is_ice40))
        else:
            self.used += Resources(ram_blocks=self.ram_blocks(depth, width))
        if folds(entries):
            self.logic(2 * width)
            self.gates(depth.bit_length())
        else:
            self.registered_output(width)

    def stage(self, stage: TimedOperations, constants: Sequence[Constant]) -> None:
        for number, op in stage.ops.items():
            if op.kind in LOADED:
                self.ram(constants[op.index].entries, op.width)
                self.logic(8)
            for arg in op.args:
                self.tap(stage, arg, stage.start(number))
            self._operation(op, stage.widths[number], [stage.widths[arg] for arg in op.args])

    def _operation(self, op: Op, width: int, args: list[int]) -> None:
        compared = max(args, default=0) * (1 + self._is_ice40)  # with an inverter for each bit
        match op.kind:
            case "draw" | "lookup":
                self.table(op.table)
            case "state" | "select" | "odd_lane" | "even_lane":
                self.logic(width)
            case "hold":
                self.gates(width)
            case "add" | "round_add" | "sub":
                self.logic(max(args) + 1 + width + 2 if op.saturates else width)
                self.gates(width * (op.kind == "sub" and self._is_ice40))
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
            self.small_ram(clocks, width)
        return self.used
