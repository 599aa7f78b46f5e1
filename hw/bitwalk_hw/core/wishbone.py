"""The core as a Wishbone slave."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.devices.registers import ADDRESS_BITS, WORD_BITS
from bitwalk_hw.core.top import Core


class WishboneCore(wiring.Component):
    """`core` behind Wishbone B4 classic cycles: 32-bit port and granularity, word addresses.

    Every cycle is acknowledged, whatever its address. A master may give one up by dropping
    `wb_cyc` or `wb_stb`; it is then never acknowledged, though a write has taken effect.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(
            {
                "wb_cyc": In(1),
                "wb_stb": In(1),
                "wb_we": In(1),
                "wb_adr": In(ADDRESS_BITS),
                "wb_dat_w": In(WORD_BITS),
                "wb_dat_r": Out(WORD_BITS),
                "wb_ack": Out(1),
                "busy": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        asked = self.wb_cyc & self.wb_stb
        pending, awaited = Signal(), Signal()
        done = core.write | core.read_valid

        m.d.sync += [core.write.eq(0), core.read.eq(0), awaited.eq(awaited & asked)]
        with m.If(done):
            m.d.sync += pending.eq(0)
        with m.Elif(asked & ~pending):
            m.d.sync += [
                pending.eq(1),
                awaited.eq(1),
                core.address.eq(self.wb_adr),
                core.write_data.eq(self.wb_dat_w),
                core.write.eq(self.wb_we),
                core.read.eq(~self.wb_we),
            ]
        m.d.comb += [
            self.wb_ack.eq(done & awaited & asked),
            self.wb_dat_r.eq(core.read_data),
            self.busy.eq(core.busy),
        ]
        return m
