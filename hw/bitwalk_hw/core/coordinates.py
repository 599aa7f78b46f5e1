"""The coordinates of Sobol points in gates, as `bitwalk.bits.points` defines them."""

from functools import reduce
from operator import xor

import numpy as np
from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitwalk.bits import bridge, sobol
from bitwalk_hw.core.delay import Ram, delayed, register
from bitwalk_hw.core.orders import SLOT_BITS
from bitwalk_hw.core.table import FixedTable

WORD_BITS = bridge.FINE_INDEX_BITS  # the leading ones of a coordinate, which are all that is used
LATENCY = 10
_ROW = 4  # direction numbers in a word of the ROM, so that the shortest pass can read them all
_ROWS = sobol.BITS // _ROW


class UnitCoordinates(wiring.Component):
    """One channel's coordinate of a variate, for all the paths of a group in one pass.

    `variate`, `wanted` and `group` hold for the pass, whose clocks `slot` counts. The `words` of
    the lanes follow `LATENCY` clocks after their slot. Before a stream, `load` rewinds the memory
    of shifts, and each `has_shift` then brings the next one in the order of use.
    """

    def __init__(self, directions: np.ndarray, *, lanes: int, period: int) -> None:
        self._directions = directions >> sobol.BITS - WORD_BITS
        super().__init__(
            {
                "load": In(1),
                "has_shift": In(1),
                "shift": In(WORD_BITS),
                "variate": In(exact_log2(len(directions))),
                "wanted": In(1),
                "group": In(sobol.BITS - SLOT_BITS),
                "slot": In(range(period)),
                "words": Out(WORD_BITS).array(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rows = self._directions.reshape(-1, _ROW).tolist()
        packed = (sum(x << WORD_BITS * n for n, x in enumerate(row)) for row in rows)
        m.submodules.directions = table = FixedTable(tuple(packed))
        row = ~self.slot[: exact_log2(_ROWS)]  # the highest first, and so the paths' own bits last
        m.d.comb += table.index.eq(Cat(row, self.variate))
        numbers = [table.entry.word_select(n, WORD_BITS) for n in range(_ROW)]

        # What the paths of the group have in common: the shift, and the bits of the group's number.
        point = Cat(Const(0, SLOT_BITS), self.group)
        bits = delayed(m, point.word_select(row, _ROW), 2, "bits")
        first_row = delayed(m, self.slot == 0, 2, "first_row")
        common = Signal(WORD_BITS, reset_less=True)
        before = Mux(first_row, self._shift(m), common)
        m.d.sync += common.eq(before ^ _selected(numbers, bits))

        # The last row is in the ROM's register now, and the one before it has the fifth number.
        found = [common, *numbers, register(m, numbers[0], "fifth")]
        base, *own = held = [Signal(WORD_BITS, name="held", reset_less=True) for _ in found]
        with m.If(delayed(m, first_row, _ROWS - 1, "last_row")):
            m.d.sync += [kept.eq(new) for kept, new in zip(held, found, strict=True)]
        slot = delayed(m, self.slot, LATENCY, "slot")
        for lane, word in enumerate(self.words):
            path = Cat(Const(lane, exact_log2(len(self.words))), slot)
            m.d.comb += word.eq(base ^ _selected(own, path[:SLOT_BITS]))
        return m

    def _shift(self, m: Module) -> Value:
        """The variate's shift, in the third clock of the pass."""
        depth = len(self._directions)
        m.submodules.shifts = ram = Ram(exact_log2(depth), WORD_BITS)
        written = Signal(range(depth + 1), init=depth, reset_less=True)
        used = Signal(range(depth), reset_less=True)
        m.d.sync += written.eq(Mux(self.load, 0, written + ram.write))
        with m.If((self.slot == 0) & self.wanted):
            m.d.sync += used.eq(Mux(self.variate == 0, 0, used + 1))
        m.d.comb += [
            *ram.store(self.has_shift & ~written[-1], written, self.shift),
            ram.index.eq(used),
        ]
        return ram.word


def _selected(numbers: list[Value], bits: Value) -> Value:
    """The xor of the numbers whose bit is set."""
    return reduce(xor, (Mux(bit, x, 0) for x, bit in zip(numbers, bits, strict=True)))
