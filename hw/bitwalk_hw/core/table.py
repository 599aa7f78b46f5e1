"""Tables in block RAM: fixed ones for draws and functions, and those that the host loads."""

from amaranth import Module, Mux, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from bitwalk.devices.registers import table_addresses
from bitwalk.fixed.datapath import Datapath, width_for
from bitwalk_hw.core.delay import delayed, register
from bitwalk_hw.core.orders import orders_signature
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


class LoadedTable(wiring.Component):
    """The table constant `number`, which the host writes through `orders` between jobs.

    `entry` is the one at `index` two clocks later, or 0 if `blank` was high beside the index.
    """

    def __init__(self, datapath: Datapath, number: int) -> None:
        constant = datapath.constants[number]
        self._addresses = table_addresses(datapath)[number]
        super().__init__(
            {
                "orders": In(orders_signature(datapath)),
                "index": In(exact_log2(constant.entries)),
                "blank": In(1),
                "entry": Out(signed(constant.width)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        orders, shape, bits = self.orders, self.entry.shape(), len(self.index)
        # No result depends on an entry that is read while it is written.
        ram = Memory(shape=shape, depth=2**bits, init=[], attrs={"no_rw_check": 1})
        m.submodules.ram = ram
        writer, reader = ram.write_port(), ram.read_port()
        is_own = orders.table_address[bits:] == self._addresses.start >> bits
        found = Mux(register(m, self.blank, "blank"), 0, reader.data)
        m.d.comb += [
            writer.en.eq(orders.table_write & is_own),
            writer.addr.eq(orders.table_address),
            writer.data.eq(orders.table_entry),
            reader.addr.eq(self.index),
            self.entry.eq(register(m, found, "found", shape)),
        ]
        return m
