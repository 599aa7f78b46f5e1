"""The generators of `bits.xoshiro`, one to a vector lane."""

from collections.abc import Callable

from llvmlite import ir

from bitwalk.bits.streams import GROUP
from bitwalk.bits.xoshiro import STATE_BITS, WORD_BITS
from bitwalk.kernels.codegen.stage import Stage, Variable, when
from bitwalk.kernels.codegen.values import I32, Value, vector
from bitwalk.kernels.layout import STREAMS, Cursor

WORDS = vector(I32, STREAMS)


def _rotated(word: Value, by: int) -> Value:
    return word.intrinsic("fshl", word, by)


class Generators:
    """The generators of a tile's streams for one channel, held in registers."""

    def __init__(self, place: Value) -> None:
        self.state = [Variable(place.at(n, WORDS).load(WORDS)) for n in range(4)]

    def next_word(self) -> Value:
        a, b, c, d = (word.value for word in self.state)
        ahead = a ^ (b ^ d), a ^ b ^ c, a ^ c ^ (b << 9), _rotated(b ^ d, 11)
        for word, new in zip(self.state, ahead, strict=True):
            word.value = new
        return _rotated(a + d, 7) + a

    def save(self, place: Value) -> None:
        for n, word in enumerate(self.state):
            place.at(n, WORDS).store(word.value)


def leap(stage: Stage) -> None:
    """(source, destination, polynomials): jump each generator by its own polynomial."""
    generators, destination, polynomials = Generators(stage.place()), stage.place(), stage.place()
    _jump(stage, generators, lambda part: polynomials.at(part, WORDS).load(WORDS))
    generators.save(destination)


def leap_to_block(stage: Stage) -> None:
    """(generators, polynomials): jump all by polynomial k for each set bit k of the index."""
    place, polynomials, index = stage.place(), stage.place(), stage.cursor(Cursor.INDEX)
    generators = Generators(place)
    with stage.loop(WORD_BITS) as bit, when((index >> bit & 1).differs(0)):
        words = polynomials.at(bit * (STATE_BITS // 8))
        _jump(stage, generators, lambda part: words.at(part, I32).load(I32).splat(STREAMS))
    generators.save(place)


def _jump(stage: Stage, generators: Generators, polynomial: Callable[[Value], Value]) -> None:
    """As `xoshiro.jump`. The polynomial comes a word at a time."""
    sums = [Variable(stage.constant(WORDS, 0)) for _ in generators.state]
    with stage.loop(STATE_BITS // WORD_BITS) as part:
        terms = Variable(polynomial(part))
        with stage.loop(WORD_BITS):
            present = -(terms.value & 1)
            for summed, word in zip(sums, generators.state, strict=True):
                summed.value ^= word.value & present
            terms.value >>= 1
            generators.next_word()
    for word, summed in zip(generators.state, sums, strict=True):
        word.value = summed.value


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
