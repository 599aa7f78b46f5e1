"""Pipeline registers, RAM and delay lines."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal, Value, signed
from amaranth.hdl import ShapeLike, ValueLike
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bitwalk_hw.schedule import delays_in_ram

ANY_INIT = "any_init"  # marks registers whose initial value a synthesis script may drop
_SHALLOWEST_RAM = 16  # synthesis builds a shallower memory from flip-flops and multiplexers


def register(m: Module, value: Value, name: str, shape: ShapeLike | None = None) -> Signal:
    """`value` one clock later. It has no reset, which would be the design's largest net."""
    later = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += later.eq(value)
    return later


def without_reset(interface: Any) -> Any:
    """`interface`, whose outputs now ignore the reset, as all registers in a cluster must."""
    for name, member in interface.signature.members.items():
        if member.flow == Out:
            port = getattr(interface, name)
            setattr(interface, name, Signal.like(port, name=port.name, reset_less=True))
    return interface


def rest(m: Module, is_idle: Value, *registers: Signal) -> None:
    """Give the registers their initial values while `is_idle`, whatever was assigned before."""
    with m.If(is_idle):
        m.d.sync += [each.eq(each.init) for each in registers]


def named(m: Module, value: Value, name: str) -> Signal:
    """`value` in the same clock, as a signal that `Delays` can tap."""
    signal = Signal(value.shape(), name=name)
    m.d.comb += signal.eq(value)
    return signal


def delayed(m: Module, value: Value, clocks: int, name: str) -> Value:
    """`value` after `clocks` flip-flops."""
    for clock in range(clocks):
        value = register(m, value, f"{name}_{clock + 1}")
    return value


def countdown(bits: int, name: str, *, reset_less: bool = False) -> Signal:
    """A count less one, whose sign bit says that nothing is left, as it does after a reset."""
    lowest = -(1 << bits)  # and not −1, since each initial 1 costs an inverter
    return Signal(signed(bits + 1), name=name, init=lowest, reset_less=reset_less)


def chained_sum(m: Module, values: Iterable[Value], shape: ShapeLike, name: str) -> Value:
    """The sum of `values`, each of which passes one more register than the one before it.

    Every wire joins neighbours only, however many there are.
    """
    *nearer, total = values
    for position, value in reversed(list(enumerate(nearer))):
        total = register(m, total + value, f"{name}_{position}", shape)
    return total


class Ram(wiring.Component):
    """`word` is the one at `index` a clock later. It is undefined if that was being written."""

    def __init__(self, bits: int, shape: ShapeLike, init: Iterable[int] = ()) -> None:
        self._init = list(init)
        reading = {"index": In(bits), "word": Out(shape)}
        super().__init__(reading | {"write": In(1), "address": In(bits), "data": In(shape)})

    def store(self, write: ValueLike, address: Value, data: Value) -> list[Any]:
        """The assignments to the ports for writing."""
        return [self.write.eq(write), self.address.eq(address), self.data.eq(data)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape, depth = self.word.shape(), 2 ** len(self.index)
        # Yosys heeds this attribute only where it merges the read register into the RAM itself.
        ram = Memory(shape=shape, depth=depth, init=self._init, attrs={"no_rw_check": 1})
        m.submodules.ram = ram
        writer, reader = ram.write_port(), ram.read_port(domain="comb")
        # Nothing depends on this register's initial value, which block RAM may have to emulate.
        word = Signal(shape, reset_less=True, attrs={ANY_INIT: 1})
        m.d.sync += word.eq(reader.data)
        m.d.comb += [
            writer.en.eq(self.write),
            writer.addr.eq(self.address),
            writer.data.eq(self.data),
            reader.addr.eq(self.index),
            self.word.eq(word),
        ]
        return m


class Delays(Elaboratable):
    """All the delay lines of one pipeline.

    The taps on a signal share one line. Long stretches go into RAM, those of equal length into the
    same one, and advance only while `active`; single bits always advance.
    """

    def __init__(self, active: Value) -> None:
        self._active = active
        self._taps: dict[int, dict[int, Signal]] = {}

    def tap(self, signal: Signal, clocks: int) -> Signal:
        """`signal` as it was `clocks` ago."""
        assert clocks >= 0, f"{signal.name} is needed before it exists"
        taps = self._taps.setdefault(id(signal), {0: signal})
        if clocks not in taps:
            taps[clocks] = Signal(signal.shape(), name=f"{signal.name}_after_{clocks}")
        return taps[clocks]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        long: dict[int, list[tuple[Signal, Signal]]] = defaultdict(list)
        for taps in self._taps.values():
            for early, late in pairwise(sorted(taps)):
                source, sink, clocks = taps[early], taps[late], late - early
                if delays_in_ram(len(source), clocks):
                    long[clocks].append((source, sink))
                else:
                    m.d.comb += sink.eq(delayed(m, source, clocks, source.name))

        position = Signal(ceil_log2(max([_SHALLOWEST_RAM, *long])), reset_less=True)
        m.d.sync += position.eq(position + self._active)
        for clocks, lines in long.items():
            sources, sinks = (Cat(ends) for ends in zip(*lines, strict=True))
            bits = ceil_log2(max(clocks, _SHALLOWEST_RAM))
            behind = register(m, position - (clocks - 2), f"behind_{clocks}", bits)
            m.submodules[f"ram_{clocks}"] = ram = Ram(bits, len(sources))
            m.d.comb += [*ram.store(1, position, sources), ram.index.eq(behind), sinks.eq(ram.word)]
        return m
