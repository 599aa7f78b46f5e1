"""A histogram in block RAM that takes a value in every clock."""

from amaranth import Module, Mux, Shape
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from bitwalk.devices.registers import MODE_FIELDS
from bitwalk_hw.core.delay import delayed, register
from bitwalk_hw.core.totals import COUNT_BITS

HISTOGRAM_LATENCY = 7  # from a value until its count is in RAM
PROBE_LATENCY = 3


class Histogram(wiring.Component):
    """Counts each `valid` `value` in bin (value − low) >> shift, or in the nearest bin there is.

    While no value is on its way, `count` is that of bin `probe`, `PROBE_LATENCY` clocks later.
    With `clear`, the probed bins become 0.
    """

    def __init__(self, value: Shape, low: Shape, *, bits: int) -> None:
        super().__init__(
            {
                "valid": In(1),
                "value": In(value),
                "low": In(low),
                "shift": In(MODE_FIELDS["bin_shift"]),
                "clear": In(1),
                "probe": In(bits),
                "count": Out(COUNT_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = len(self.probe)
        offset = register(m, self.value - self.low, "offset")
        below = register(m, offset[-1], "below")
        scaled = register(m, offset[:-1] >> self.shift, "scaled")
        nearest = Mux(below, 0, Mux(scaled[bits:].any(), 2**bits - 1, scaled[:bits]))
        counts = delayed(m, self.valid, 2, "valid")

        # Entry k of these lists belongs to the value whose bin was read k clocks ago.
        hits = [register(m, counts, "hit0")]
        bins = [register(m, Mux(counts, nearest, self.probe), "bin0", bits)]
        for age in (1, 2, 3):
            hits.append(register(m, hits[-1], f"hit{age}"))
            bins.append(register(m, bins[-1], f"bin{age}"))

        m.submodules.ram = ram = Memory(shape=COUNT_BITS, depth=2**bits, init=[])
        writer = ram.write_port()
        reader = ram.read_port(transparent_for=[writer])
        stored = register(m, reader.data, "stored")
        # The read misses the two values before this one, so those in the same bin are added too.
        missed = [register(m, hits[k] & (bins[k] == bins[0]), f"missed{k}") for k in (1, 2)]
        increase = register(m, 1 + missed[0] + missed[1], "increase", 2)
        clearing = delayed(m, self.clear, 3, "clear")
        m.d.comb += [
            reader.addr.eq(bins[0]),
            writer.addr.eq(bins[3]),
            writer.data.eq(register(m, Mux(clearing, 0, stored + increase), "raised", COUNT_BITS)),
            writer.en.eq(register(m, hits[2] | clearing, "writing")),
            self.count.eq(stored),
        ]
        return m
