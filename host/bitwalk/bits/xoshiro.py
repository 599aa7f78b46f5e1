"""xoshiro128++: a 128-bit LFSR that yields a scrambled 32-bit word a clock.

Blackman and Vigna, "Scrambled Linear Pseudorandom Number Generators". A state is four 32-bit
words. The functions work alike on Python integers and on numpy arrays of uint32.
"""

from functools import cache
from typing import Any

State = tuple[Any, Any, Any, Any]

WORD_BITS = 32
STATE_BITS = 128
_MASK = 0xFFFFFFFF

# The characteristic polynomial of `advance` over GF(2); bit k is the coefficient of x^k.
POLYNOMIAL = 0x1_00FC65A2_006254B1_1B489DB6_DE18FC01


def _rotate(word: Any, by: int) -> Any:
    return (word << by | word >> (WORD_BITS - by)) & _MASK


def output(state: State) -> Any:
    """The word that `state` yields."""
    return (_rotate((state[0] + state[3]) & _MASK, 7) + state[0]) & _MASK


def advance(state: State) -> State:
    """The state one clock later."""
    a, b, c, d = state
    return a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9 & _MASK), _rotate(b ^ d, 11)


def multiply(left: int, right: int) -> int:
    """The product of two polynomials modulo `POLYNOMIAL`."""
    product = 0
    while right:
        if right & 1:
            product ^= left
        right >>= 1
        left <<= 1
        if left >> STATE_BITS:
            left ^= POLYNOMIAL
    return product


@cache
def jump_polynomial(clocks: int) -> int:
    """x^clocks modulo `POLYNOMIAL`, with which `jump` skips that many clocks."""
    if clocks < STATE_BITS:
        return 1 << clocks
    lowest = clocks & -clocks
    part = clocks // 2 if lowest == clocks else lowest
    return multiply(jump_polynomial(part), jump_polynomial(clocks - part))


def jump(state: State, polynomial: int) -> State:
    """The sum of the states k clocks ahead, over the set bits k of `polynomial`."""
    a = b = c = d = 0
    for k in range(STATE_BITS):
        if polynomial >> k & 1:
            a, b, c, d = a ^ state[0], b ^ state[1], c ^ state[2], d ^ state[3]
        state = advance(state)
    return a, b, c, d
