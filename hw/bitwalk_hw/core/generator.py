"""The generators in gates: a unit's own, and the seeder that spaces the generators apart."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.generators import STATE_BITS, WORD_BITS, XOSHIRO, Generator
from bitwalk.bits.streams import SPACING
from bitwalk_hw.core.delay import delayed, register
from bitwalk_hw.schedule import INDEX_TIME

STATE_WORDS = STATE_BITS // WORD_BITS


def _words(name: str) -> tuple[Signal, ...]:
    return tuple(Signal(WORD_BITS, name=f"{name}_{letter}", reset_less=True) for letter in "abcd")


class Slots(wiring.Component):
    """The next `lanes` slots for each clock with `draw` high, `INDEX_TIME` clocks later.

    `load` takes `seed` as the state. It must keep two clocks away from any `draw` before it.
    """

    def __init__(self, generator: Generator, *, slot_bits: int, lanes: int) -> None:
        self._generator = generator
        ports = {"seed": In(STATE_BITS), "load": In(1), "draw": In(1)}
        super().__init__(ports | {"slots": Out(slot_bits).array(lanes)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state, slots = _words("state"), Cat(self.slots)
        part = Signal(range(WORD_BITS // len(slots)), reset_less=True)
        m.d.sync += part.eq(Mux(self.load, 0, part + self.draw))
        begins_word = register(m, self.draw & (part == 0), "begins_word")
        takes_word = register(m, begins_word, "takes_word")

        if self._generator is XOSHIRO:  # each of its scrambler's two sums needs a clock to itself
            a, _, _, d = state
            inner = register(m, a + d, "inner", WORD_BITS)
            advance, output = begins_word, inner.rotate_left(7) + register(m, a, "outer")
        else:
            advance, output = takes_word, self._generator.output(state)
        word = Signal(WORD_BITS, reset_less=True)
        with m.If(takes_word | (len(part) == 0)):
            m.d.sync += word.eq(output)
        with m.If(advance | self.load):
            for n, (old, new) in enumerate(zip(state, self._generator.advance(state), strict=True)):
                m.d.sync += old.eq(Mux(self.load, self.seed.word_select(n, WORD_BITS), new))
        m.d.comb += slots.eq(word.word_select(delayed(m, part, INDEX_TIME, "part"), len(slots)))
        return m


class Seeder(wiring.Component):
    """Holds a generator's `state`, and on `jump` replaces it by the one `SPACING` clocks later.

    That takes `STATE_BITS` + 3 clocks, during which `ready` is low and `state` keeps its value.
    A jump ends when `running` falls. Only then may bit k of `write` set word k to `write_data`.
    """

    def __init__(self, generator: Generator) -> None:
        self._generator = generator
        super().__init__(
            {
                "write": In(STATE_WORDS),
                "write_data": In(WORD_BITS),
                "running": In(1),
                "jump": In(1),
                "ready": Out(1, init=1),
                "state": Out(STATE_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state, partial = _words("origin"), _words("partial")
        m.d.comb += self.state.eq(Cat(state))

        # Horner's rule for the jump polynomial in the generator's matrix, highest power first.
        coefficients = Const(self._generator.jump_polynomial(SPACING), STATE_BITS)[::-1]
        term = Signal(range(STATE_BITS + 1), reset_less=True)
        m.d.sync += term.eq(Mux(self.ready, 0, term + 1))
        # The coefficient is picked in two clocks: its byte, and then its bit.
        byte = register(m, coefficients.word_select(term[3:-1], 8), "byte")
        adds = register(m, byte.bit_select(register(m, term[:3], "bit"), 1), "adds")
        fetching = register(m, ~self.ready & ~term[-1], "fetching")
        summing = register(m, fetching, "summing")
        finished = register(m, summing & ~fetching & self.running, "finished")
        with m.If(finished | ~self.running):
            m.d.sync += self.ready.eq(1)
        with m.Elif(self.jump):
            m.d.sync += self.ready.eq(0)

        advanced: tuple[Value, ...] = self._generator.advance(partial)
        for own, old, new, write in zip(state, partial, advanced, self.write, strict=True):
            m.d.sync += old.eq(Mux(summing, new ^ Mux(adds, own, 0), 0))
            with m.If(finished | write):
                m.d.sync += own.eq(Mux(self.running, old, self.write_data))
        return m
