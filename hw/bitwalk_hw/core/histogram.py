"""Histograms of the fine and the coarse output, in block RAM."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from bitwalk.fixed.datapath import Datapath
from bitwalk_hw.core.delay import Delays, delayed, register
from bitwalk_hw.core.orders import Orders, orders_signature, outputs_signature
from bitwalk_hw.core.totals import COUNT_BITS
from bitwalk_hw.schedule import schedule_for, shares_counters

_BINNING_LATENCY = 3
HISTOGRAM_LATENCY = _BINNING_LATENCY + 5  # from a value until its count is in RAM
PROBE_LATENCY = 4


def bin_number(m: Module, value: Value, orders: Orders, bits: int, name: str) -> Value:
    """(value − bin_low) >> bin_shift, or the nearest number of `bits` bits, three clocks later."""
    # A carry chain cannot invert its input, and this register can.
    inverted = register(m, ~value, f"{name}_inverted")
    offset = register(m, ~(orders.bin_low + inverted), f"{name}_offset")
    # Longest shift first, dropping the bits that the shorter ones cannot bring into range.
    scaled, above = offset[:-1], Const(0, 1)
    for power, shifts in reversed(list(enumerate(orders.bin_shift))):
        scaled = Mux(shifts, scaled.shift_right(1 << power), scaled)
        reach = bits + (1 << power) - 1
        scaled, above = scaled[:reach], above | scaled[reach:].any()
    below, above = register(m, offset[-1], f"{name}_below"), register(m, above, f"{name}_above")
    scaled = register(m, scaled, f"{name}_scaled", bits)
    return Mux(below, 0, scaled | above.replicate(bits))


class Counters(wiring.Component):
    """Raises counter `number` in each clock with `valid`, also the same one in every clock.

    While none is being raised, `count` is counter `probe`, three clocks later. With `clear`, the
    probed counters become 0.
    """

    def __init__(self, bits: int) -> None:
        ports = {"valid": In(1), "number": In(bits), "clear": In(1), "probe": In(bits)}
        super().__init__(ports | {"count": Out(COUNT_BITS)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Entry k of these lists belongs to the counter that was read k clocks ago.
        hits = [register(m, self.valid, "hit0")]
        numbers = [register(m, Mux(self.valid, self.number, self.probe), "number0")]
        for age in (1, 2, 3):
            hits.append(register(m, hits[-1], f"hit{age}"))
            numbers.append(register(m, numbers[-1], f"number{age}"))

        m.submodules.ram = ram = Memory(shape=COUNT_BITS, depth=2 ** len(self.number), init=[])
        writer = ram.write_port()
        reader = ram.read_port(transparent_for=[writer])
        stored = register(m, reader.data, "stored")
        # A read misses the two hits before it, so those on the same counter are added again.
        missed = [register(m, hits[k] & (numbers[k] == numbers[0]), f"missed{k}") for k in (1, 2)]
        increase = register(m, 1 + missed[0] + missed[1], "increase", 2)
        clearing = delayed(m, self.clear, 3, "clear")
        m.d.comb += [
            reader.addr.eq(numbers[0]),
            writer.addr.eq(numbers[3]),
            writer.data.eq(register(m, Mux(clearing, 0, stored + increase), "raised", COUNT_BITS)),
            writer.en.eq(register(m, hits[2] | clearing, "writing")),
            self.count.eq(stored),
        ]
        return m


class Histograms(wiring.Component):
    """A cluster's two histograms. `count` is the probed bin's, `PROBE_LATENCY` clocks later.

    A small cluster has one set of counters for both: the coarse outputs wait for the next pass,
    which the cluster keeps free. Either kind is done `HISTOGRAM_LATENCY` clocks after that pass.
    """

    def __init__(self, datapath: Datapath, *, lanes: int) -> None:
        self._datapath, self._shared = datapath, shares_counters(lanes)
        super().__init__(
            {
                "orders": In(orders_signature(datapath)),
                "outputs": In(outputs_signature(datapath)),
                "count": Out(COUNT_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        orders, outputs, bits = self.orders, self.outputs, self._datapath.profile.histogram_bits
        fine = outputs.valid & orders.histogram

        def count(name: str, valid: Value, value: Value, page: Value) -> Signal:
            m.submodules[name] = counters = Counters(bits + len(page))
            number = bin_number(m, value, orders, bits, name)[:bits]
            m.d.comb += [
                counters.valid.eq(delayed(m, valid, _BINNING_LATENCY, f"{name}_valid")),
                counters.number.eq(Cat(number, delayed(m, page, _BINNING_LATENCY, f"{name}_page"))),
                counters.clear.eq(orders.clearing),
                counters.probe.eq(orders.probe),
            ]
            return counters.count

        if self._shared:
            m.submodules.delays = delays = Delays(orders.running)
            period = schedule_for(self._datapath).period
            coarse = delays.tap(outputs.valid, period) & orders.histogram & orders.coupled
            value = Mux(coarse, delays.tap(outputs.coarse, period), outputs.fine)
            m.d.comb += self.count.eq(count("both", fine | coarse, value, coarse))
        else:
            in_fine = count("fine", fine, outputs.fine, Cat())
            in_coarse = count("coarse", fine & orders.coupled, outputs.coarse, Cat())
            m.d.sync += self.count.eq(Mux(orders.probe[-1], in_coarse, in_fine))
        return m
