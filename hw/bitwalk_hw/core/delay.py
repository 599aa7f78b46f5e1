"""Pipeline registers and delay lines."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from amaranth import Cat, Elaboratable, Module, Signal, Value, signed
from amaranth.hdl import ShapeLike
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from bitwalk_hw.schedule import delays_in_ram

ANY_INIT = "any_init"  # marks registers whose initial value a synthesis script may drop
_SHALLOWEST_RAM = 16  # synthesis builds a shallower memory from flip-flops and multiplexers


def register(m: Module, value: Value, name: str, shape: ShapeLike | None = None) -> Signal:
    """`value` one clock later. It has no reset, which would be the design's largest net."""
    later = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += later.eq(value)
    return later


def delayed(m: Module, value: Value, clocks: int, name: str) -> Value:
    """`value` after `clocks` flip-flops."""
    for clock in range(clocks):
        value = register(m, value, f"{name}_{clock + 1}")
    return value


def countdown(bits: int, name: str) -> Signal:
    """A count less one, whose sign bit says that nothing is left, as it does after a reset."""
    return Signal(signed(bits + 1), name=name, init=-(1 << bits))  # an initial 1 costs an inverter


def chained_sum(m: Module, values: Iterable[Value], shape: ShapeLike, name: str) -> Value:
    """The sum of `values`, each of which passes one more register than the one before it.

    Every wire joins neighbours only, however many there are.
    """
    *nearer, total = values
    for position, value in reversed(list(enumerate(nearer))):
        total = register(m, total + value, f"{name}_{position}", shape)
    return total


class Delays(Elaboratable):
    """All the delay lines of one pipeline.

    The taps on a signal share one line. Long stretches go into RAM, those of equal length into the
    same one, and advance only while `running`; single bits always advance.
    """

    def __init__(self, running: Value) -> None:
        self._running = running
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

        position = Signal(ceil_log2(max([_SHALLOWEST_RAM, *long])))
        m.d.sync += position.eq(position + self._running)
        for clocks, lines in long.items():
            sources, sinks = (Cat(ends) for ends in zip(*lines, strict=True))
            bits = ceil_log2(max(clocks, _SHALLOWEST_RAM))
            # No word is read while it is written, so synthesis need not guard against that. Yosys
            # heeds the attribute only where it merges the read register into the RAM itself.
            ram = Memory(shape=len(sources), depth=2**bits, init=[], attrs={"no_rw_check": 1})
            m.submodules[f"ram_{clocks}"] = ram
            writer, reader = ram.write_port(), ram.read_port(domain="comb")
            # Nothing depends on this register's initial value, which block RAM may have to emulate.
            read = Signal(len(sources), name=f"read_{clocks}", reset_less=True, attrs={ANY_INIT: 1})
            m.d.sync += read.eq(reader.data)
            m.d.comb += [
                writer.addr.eq(position),
                writer.data.eq(sources),
                writer.en.eq(1),
                reader.addr.eq(register(m, position - (clocks - 2), f"behind_{clocks}", bits)),
                sinks.eq(read),
            ]
        return m
