"""Sums in block RAM: the histograms of the fine and the coarse output, and totals by replicate."""

from amaranth import Cat, Const, Module, Mux, Shape, Value, unsigned
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.fixed.job import turns
from bitwalk_hw.core.delay import Delays, Ram, delayed, named, register
from bitwalk_hw.core.orders import Orders, orders_signature, outputs_signature
from bitwalk_hw.core.totals import COUNT_BITS
from bitwalk_hw.schedule import CoreSchedule

_BINNING_LATENCY = 4
HISTOGRAM_LATENCY = _BINNING_LATENCY + 6  # from a value until its count is in RAM
PROBE_LATENCY = 3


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
    """Adds `amount` to counter `number` in each clock with `valid`, even the same in every clock.

    While none is being raised, `count` is counter `probe`, `PROBE_LATENCY` clocks later. With
    `clear`, the probed counters become 0.
    """

    def __init__(self, bits: int, amount: Shape, count: Shape) -> None:
        raising = {"valid": In(1), "number": In(bits), "amount": In(amount)}
        super().__init__(raising | {"clear": In(1), "probe": In(bits), "count": Out(count)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Entry k of these lists belongs to the counter that was read k clocks ago.
        amounts = [register(m, Mux(self.valid, self.amount, 0), "amount0")]
        numbers = [register(m, Mux(self.valid, self.number, self.probe), "number0")]
        for age in (1, 2, 3, 4):
            amounts.append(register(m, amounts[-1], f"amount{age}"))
            numbers.append(register(m, numbers[-1], f"number{age}"))

        # A read misses the three amounts before it, so those for the same counter are added again.
        missed = [
            register(m, Mux(numbers[k] == numbers[0], amounts[k], 0), f"missed{k}")
            for k in (1, 2, 3)
        ]
        recent = register(m, amounts[1] + missed[0], "recent")
        increase = register(m, recent + register(m, missed[1] + missed[2], "earlier"), "increase")

        # The fourth is written as it reads, and so bypasses the RAM.
        shape = self.count.shape()
        m.submodules.ram = ram = Ram(len(self.number), shape)
        stored = register(m, ram.word, "stored")
        collides = delayed(m, ram.write & (numbers[4] == numbers[0]), 2, "collides")
        base = register(m, Mux(collides, delayed(m, ram.data, 2, "written"), stored), "base")
        clearing = delayed(m, self.clear, 4, "clear")
        raised = register(m, Mux(clearing, 0, base + increase), "raised", shape)
        writing = register(m, delayed(m, self.valid, 4, "hit") | clearing, "writing")
        m.d.comb += [
            ram.index.eq(numbers[0]),
            *ram.store(writing, numbers[4], raised),
            self.count.eq(stored),
        ]
        return m


class Histograms(wiring.Component):
    """A cluster's two histograms. `count` is the probed bin's, `PROBE_LATENCY` clocks later.

    One set of counters serves both. The coarse outputs wait for the next round of turns, which the
    cluster keeps free, and are done `HISTOGRAM_LATENCY` clocks after that.
    """

    def __init__(self, schedule: CoreSchedule, *, lanes: int) -> None:
        self._bits = schedule.datapath.profile.histogram_bits
        self._round = turns(lanes) * schedule.period
        super().__init__(
            {
                "orders": In(orders_signature(schedule)),
                "outputs": In(outputs_signature(schedule)),
                "count": Out(COUNT_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        orders, outputs = self.orders, self.outputs
        m.submodules.delays = delays = Delays(orders.active)
        m.submodules.counters = counters = Counters(
            self._bits + 1, unsigned(1), unsigned(COUNT_BITS)
        )
        waiting = named(m, Cat(outputs.valid & orders.coupled, outputs.coarse), "waiting")
        waited = register(m, delays.tap(waiting, self._round - 1), "waited")  # as RAM is slow
        is_coarse = waited[0] & orders.histogram
        value = register(m, Mux(is_coarse, waited[1:].as_signed(), outputs.fine), "value")
        number = bin_number(m, value, orders, self._bits, "bin")[: self._bits]
        valid = is_coarse | outputs.valid & orders.histogram
        m.d.comb += [
            counters.valid.eq(delayed(m, valid, _BINNING_LATENCY, "valid")),
            counters.number.eq(Cat(number, delayed(m, is_coarse, _BINNING_LATENCY, "page"))),
            counters.amount.eq(1),
            counters.clear.eq(orders.clearing),
            counters.probe.eq(orders.probe),
            self.count.eq(counters.count),
        ]
        return m
