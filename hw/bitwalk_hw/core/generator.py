"""xoshiro128++ in gates: a lane's generator, and the seeder that spaces the generators apart."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitwalk.bits.streams import SPACING, slot_bits
from bitwalk.bits.xoshiro import STATE_BITS, WORD_BITS, jump_polynomial
from bitwalk_hw.core.delay import delayed, register

STATE_WORDS = STATE_BITS // WORD_BITS


def _words(name: str) -> list[Signal]:
    return [Signal(WORD_BITS, name=f"{name}_{letter}", reset_less=True) for letter in "abcd"]


def _advanced(state: list[Signal]) -> list[Value]:
    a, b, c, d = state
    mixed_c, mixed_d = a ^ c, b ^ d
    return [a ^ mixed_d, b ^ mixed_c, mixed_c ^ b.shift_left(9), mixed_d.rotate_left(11)]


class Generator(wiring.Component):
    """A table index for each clock with `draw` high, `INDEX_TIME` clocks later.

    `load` takes `seed` as the state. It must keep one clock away from any `draw`.
    """

    def __init__(self, table_bits: int) -> None:
        ports = {"seed": In(STATE_BITS), "load": In(1), "draw": In(1), "index": Out(table_bits)}
        super().__init__(ports)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        width = slot_bits(len(self.index))
        state = a, _, _, d = _words("state")
        slot = Signal(range(WORD_BITS // width), reset_less=True)
        m.d.sync += slot.eq(Mux(self.load, 0, slot + self.draw))

        # A word lasts at least two clocks, so each of the scrambler's sums has a clock to itself.
        advance = register(m, self.draw & (slot == 0), "advance")
        inner = register(m, a + d, "inner", WORD_BITS)
        word = Signal(WORD_BITS, reset_less=True)
        with m.If(advance):
            m.d.sync += word.eq(inner.rotate_left(7) + a)
        with m.If(advance | self.load):
            for number, (old, new) in enumerate(zip(state, _advanced(state), strict=True)):
                m.d.sync += old.eq(Mux(self.load, self.seed.word_select(number, WORD_BITS), new))

        bits = word.word_select(delayed(m, slot, 2, "slot"), width)
        m.d.comb += self.index.eq(register(m, bits[-len(self.index) :], "top_bits"))
        return m


class Seeder(wiring.Component):
    """Holds a generator's `state`, and on `jump` replaces it by the one `SPACING` clocks later.

    That takes `STATE_BITS` + 3 clocks, during which `ready` is low and `state` keeps its value.
    A jump ends when `running` falls. Only then may bit k of `write` set word k to `write_data`.
    """

    def __init__(self) -> None:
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
        coefficients = Const(jump_polynomial(SPACING), STATE_BITS)[::-1]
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

        for own, old, new, write in zip(
            state, partial, _advanced(partial), self.write, strict=True
        ):
            m.d.sync += old.eq(Mux(summing, new ^ Mux(adds, own, 0), 0))
            with m.If(finished | write):
                m.d.sync += own.eq(Mux(self.running, old, self.write_data))
        return m
