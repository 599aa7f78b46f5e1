"""The two pseudo-random generators. Each has a linear state of 128 bits and yields 32 a clock.

A state is four 32-bit words. `advance` and `output` work alike on Python integers, on numpy arrays
of uint32 and on Amaranth's signals.
"""

from abc import ABC, abstractmethod
from functools import cache, reduce
from operator import xor
from typing import Any, Literal

State = tuple[Any, ...]
GeneratorName = Literal["xoshiro", "lfsr"]

WORD_BITS = 32
STATE_BITS = 128
_MASK = 0xFFFFFFFF


class Generator(ABC):
    name: GeneratorName
    polynomial: int  # the characteristic one of `advance` over GF(2); bit k belongs to x^k
    alive: State  # with these bits set, any state has the full period

    @abstractmethod
    def advance(self, state: State) -> State:
        """The state one clock later."""

    @abstractmethod
    def output(self, state: State) -> Any:
        """The word that `state` yields."""

    def jump_polynomial(self, clocks: int) -> int:
        """x^clocks modulo `polynomial`, with which `jump` skips that many clocks."""
        return _power(clocks, self.polynomial)

    def jump(self, state: State, polynomial: int) -> State:
        """The sum of the states k clocks ahead, over the set bits k of `polynomial`."""
        a = b = c = d = 0
        for k in range(STATE_BITS):
            if polynomial >> k & 1:
                a, b, c, d = a ^ state[0], b ^ state[1], c ^ state[2], d ^ state[3]
            state = self.advance(state)
        return a, b, c, d


class Xoshiro(Generator):
    """xoshiro128++ of Blackman and Vigna, "Scrambled Linear Pseudorandom Number Generators"."""

    name = "xoshiro"
    polynomial = 0x1_00FC65A2_006254B1_1B489DB6_DE18FC01
    alive = 1, 0, 0, 0

    def advance(self, state: State) -> State:
        a, b, c, d = state
        return a ^ (b ^ d), b ^ (a ^ c), (a ^ c) ^ (b << 9 & _MASK), _rotate(b ^ d, 11)

    def output(self, state: State) -> Any:
        return (_rotate((state[0] + state[3]) & _MASK, 7) + state[0]) & _MASK


class Lfsr(Generator):
    """LFSR113 of L'Ecuyer, "Tables of Maximally Equidistributed Combined LFSR Generators".

    It is the xor of four Tausworthe generators, without any scrambler. Each runs the trinomial
    x^k + x^q + 1 in the top k bits of its word, and moves on by s bits a clock.
    """

    name = "lfsr"
    components = (31, 6, 18), (29, 2, 2), (28, 13, 7), (25, 3, 13)  # k, q and s
    polynomial = 0x227689797B7D6B3826E2AB540D7E9 << 15  # 15 bits of the state are never read
    alive = tuple(1 << WORD_BITS - k for k, _, _ in components)

    def advance(self, state: State) -> State:
        return tuple(
            ((word >> WORD_BITS - k << WORD_BITS - k + s) ^ ((word << q ^ word) & _MASK) >> k - s)
            & _MASK
            for word, (k, q, s) in zip(state, self.components, strict=True)
        )

    def output(self, state: State) -> Any:
        return reduce(xor, state)


XOSHIRO, LFSR = Xoshiro(), Lfsr()
GENERATORS: dict[GeneratorName, Generator] = {each.name: each for each in (XOSHIRO, LFSR)}


def _rotate(word: Any, by: int) -> Any:
    return (word << by | word >> (WORD_BITS - by)) & _MASK


def multiply(left: int, right: int, modulus: int) -> int:
    """The product of two polynomials modulo one of degree `STATE_BITS`."""
    product = 0
    while right:
        if right & 1:
            product ^= left
        right >>= 1
        left <<= 1
        if left >> STATE_BITS:
            left ^= modulus
    return product


@cache
def _power(exponent: int, modulus: int) -> int:
    if exponent < STATE_BITS:
        return 1 << exponent
    lowest = exponent & -exponent
    part = exponent // 2 if lowest == exponent else lowest
    return multiply(_power(part, modulus), _power(exponent - part, modulus), modulus)
