"""Fixed tables in block RAM, for draws and functions."""

from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitwalk.fixed.datapath import width_for
from bitwalk_hw.core.delay import delayed, register
from bitwalk_hw.schedule import folds


class FixedTable(wiring.Component):
    """`entry` is `entries[index]` after `table_latency(entries)` clocks, one a clock."""

    def __init__(self, entries: tuple[int, ...]) -> None:
        self._entries = entries
        shape = signed(width_for(min(entries), max(entries)))
        super().__init__({"index": In(exact_log2(len(entries))), "entry": Out(shape)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        folded, shape = folds(self._entries), self.entry.shape()
        stored = self._entries[: len(self._entries) // 2] if folded else self._entries
        m.submodules.rom = rom = Memory(shape=shape, depth=len(stored), init=stored)
        reader = rom.read_port()
        if folded:
            mirrored = self.index[-1]
            m.d.comb += reader.addr.eq(self.index ^ mirrored.replicate(len(self.index)))
            # The negation is split over two clocks, because a RAM's output is late in the first.
            negate = register(m, mirrored, "negate")
            inverted = register(m, reader.data ^ negate.replicate(shape.width), "inverted")
            entry = inverted + delayed(m, negate, 1, "negate")
        else:
            m.d.comb += reader.addr.eq(self.index)
            entry = reader.data
        m.d.comb += self.entry.eq(register(m, entry, "found", shape))
        return m
