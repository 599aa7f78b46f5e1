"""The generators of `bits.generators`, one to a vector lane."""

from llvmlite import ir

from bitwalk.bits.generators import LFSR, STATE_BITS, WORD_BITS, Generator
from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.stage import Stage, Variable, when
from bitwalk.kernels.codegen.values import I32, I64, Value, vector
from bitwalk.kernels.layout import STREAMS

WORDS = vector(I32, STREAMS)
_POLYNOMIAL = ir.IntType(STATE_BITS)


def _rotated(word: Value, by: int) -> Value:
    return word.intrinsic("fshl", word, by)


def _xoshiro(a: Value, b: Value, c: Value, d: Value) -> tuple[Value, list[Value]]:
    """The output and the next state."""
    return _rotated(a + d, 7) + a, [a ^ (b ^ d), a ^ b ^ c, a ^ c ^ (b << 9), _rotated(b ^ d, 11)]


def _lfsr(a: Value, b: Value, c: Value, d: Value) -> tuple[Value, list[Value]]:
    return a ^ b ^ c ^ d, [
        (word & -1 << WORD_BITS - k) << s ^ (word << q ^ word).unsigned_shift(k - s)
        for word, (k, q, s) in zip((a, b, c, d), LFSR.components, strict=True)
    ]


class Generators:
    """The generators of a tile's streams for one channel, held in registers."""

    def __init__(self, place: Value) -> None:
        self.kind: Generator = place.builder.module.generator
        self.state = [Variable(place.at(n, WORDS).load(WORDS)) for n in range(4)]

    def next_word(self) -> Value:
        output, ahead = (_lfsr if self.kind is LFSR else _xoshiro)(*(x.value for x in self.state))
        for word, new in zip(self.state, ahead, strict=True):
            word.value = new
        return output

    def save(self, place: Value) -> None:
        for n, word in enumerate(self.state):
            place.at(n, WORDS).store(word.value)


def leap(stage: Stage) -> None:
    """(source, destination, counts, unit): advance each generator by its count × 2^unit clocks."""
    generators, destination = Generators(stage.place()), stage.place()
    counts, unit = stage.place().load(vector(I64, STREAMS)), stage.number()
    polynomials = stage.table(
        [generators.kind.jump_polynomial(2**k) for k in range(STATE_BITS)], _POLYNOMIAL
    )
    every_bit = counts.call(f"llvm.vector.reduce.or.{counts.suffix}", I64)
    with stage.loop(64) as bit, when((every_bit >> bit & 1).differs(0)):
        before = [word.value for word in generators.state]
        after = _jumped(stage, generators, polynomials.at(unit + bit, _POLYNOMIAL))
        for word, old, new in zip(generators.state, before, after, strict=True):
            word.value = (counts >> bit & 1).differs(0).select(new, old)
    generators.save(destination)


def _jumped(stage: Stage, generators: Generators, polynomial: Value) -> list[Value]:
    """As `Generator.jump`."""
    sums = [Variable(stage.constant(WORDS, 0)) for _ in generators.state]
    with stage.loop(STATE_BITS // WORD_BITS) as part:
        terms = Variable(polynomial.at(part, I32).load(I32).splat(STREAMS))
        with stage.loop(WORD_BITS):
            present = -(terms.value & 1)
            for summed, word in zip(sums, generators.state, strict=True):
                summed.value ^= word.value & present
            terms.value >>= 1
            generators.next_word()
    return [summed.value for summed in sums]


def indices(stage: Stage, element: ir.Type, slot_bits: int) -> None:
    """(generators, row, table bits): one step's table indices."""
    place, row, table_bits = stage.place(), stage.place(), stage.number()
    generators, slots = Generators(place), WORD_BITS // slot_bits
    across = vector(element, STREAMS)
    unused = stage.constant(WORDS, 0).like(WORD_BITS - table_bits)
    with stage.loop(GROUP, slots) as path:
        word = generators.next_word()
        for slot in range(slots):
            index = (word << WORD_BITS - slot_bits * (slot + 1)).unsigned_shift(unused)
            row.at(path + slot, across).store(index.to(element))
    generators.save(place)
