"""The generator is the published xoshiro128++, and its period is 2^128 − 1."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitwalk.bits import xoshiro

PERIOD = 2**128 - 1
# The Fermat numbers F0 to F4, and the factors of F5 and F6.
PRIME_FACTORS = (3, 5, 17, 257, 65537, 641, 6700417, 274177, 67280421310721)


def states_from(state, count):
    for _ in range(count):
        yield state
        state = xoshiro.advance(state)


def berlekamp_massey(bits):
    """The characteristic polynomial of the shortest linear recurrence that yields `bits`."""
    connection, before, length, recent = 1, 1, 0, 0
    for n, bit in enumerate(bits):
        recent = recent << 1 | bit
        before <<= 1
        if (connection & recent).bit_count() % 2:
            corrected = connection ^ before
            if 2 * length <= n:
                before, length = connection, n + 1 - length
            connection = corrected
    return int(f"{connection:0{length + 1}b}"[::-1], 2)


def power_of_x(exponent, modulus):
    """By schoolbook squaring and long division, so as to share nothing with `xoshiro.multiply`."""
    power = 1
    for digit in f"{exponent:b}":
        power = int("0".join(f"{power:b}"), 2) << int(digit)
        while (excess := power.bit_length() - modulus.bit_length()) >= 0:
            power ^= modulus << excess
    return power


def is_primitive(polynomial, prime_factors):
    """Whether x has the greatest possible order, 2^degree − 1, whose factors are given."""
    order = 2 ** (polynomial.bit_length() - 1) - 1
    assert math.prod(prime_factors) == order
    shorter = (power_of_x(order // prime, polynomial) for prime in prime_factors)
    return power_of_x(order, polynomial) == 1 and 1 not in shorter


def test_outputs_equal_those_of_the_reference_implementation():
    # From Blackman and Vigna's xoshiro128plusplus.c, as listed in the Rust crate rand_xoshiro.
    published = [641, 1573767, 3222811527, 3517856514, 836907274]
    published += [4247214768, 3867114732, 1355841295, 495546011, 621204420]
    assert [xoshiro.output(state) for state in states_from((1, 2, 3, 4), 10)] == published


@pytest.mark.parametrize(
    ("clocks", "published"),
    [
        (2**64, (0x8764000B, 0xF542D2D3, 0x6FA035C3, 0x77F2DB5B)),
        (2**96, (0xB523952E, 0x0B6F099F, 0xCCF5A0EF, 0x1C580662)),
    ],
)
def test_jump_polynomials_equal_the_published_ones(clocks, published):
    assert xoshiro.jump_polynomial(clocks) == sum(w << 32 * i for i, w in enumerate(published))


def test_a_jump_lands_where_the_reference_implementation_does():
    landed = xoshiro.jump((1, 2, 3, 4), xoshiro.jump_polynomial(2**64))
    assert landed == (2843103750, 2038079848, 1533207345, 44816753)


@pytest.mark.parametrize("clocks", [0, 1, 127, 128, 129, 256, 1000])
def test_a_jump_equals_that_many_clocks(clocks):
    *_, expected = states_from((5, 6, 7, 2**32 - 1), clocks + 1)
    assert xoshiro.jump((5, 6, 7, 2**32 - 1), xoshiro.jump_polynomial(clocks)) == expected


@given(st.integers(0, PERIOD))
def test_jump_polynomials_are_powers_of_x(clocks):
    assert xoshiro.jump_polynomial(clocks) == power_of_x(clocks, xoshiro.POLYNOMIAL)


def test_arrays_and_integers_agree():
    starts = np.random.default_rng(0).integers(2**32, size=(4, 5), dtype=np.uint32)
    together = [xoshiro.output(state) for state in states_from(tuple(starts), 20)]
    alone = [[xoshiro.output(s) for s in states_from(start, 20)] for start in starts.T.tolist()]
    assert np.transpose(together).tolist() == alone


words = st.integers(0, 2**32 - 1)


@given(st.tuples(words, words, words, words), st.tuples(words, words, words, words))
def test_a_clock_is_linear_over_gf2(one, other):
    def xor(a, b):
        return tuple(x ^ y for x, y in zip(a, b, strict=True))

    assert xoshiro.advance(xor(one, other)) == xor(xoshiro.advance(one), xoshiro.advance(other))


def test_every_state_bit_obeys_the_characteristic_polynomial_and_no_shorter_one():
    states = list(states_from((1, 2, 3, 4), 300))
    for word in range(4):
        for bit in range(32):
            assert berlekamp_massey(s[word] >> bit & 1 for s in states) == xoshiro.POLYNOMIAL


def test_the_scrambler_hides_the_linearity_in_every_output_bit():
    outputs = [xoshiro.output(state) for state in states_from((1, 2, 3, 4), 2000)]
    for bit in range(32):
        complexity = berlekamp_massey(word >> bit & 1 for word in outputs).bit_length() - 1
        assert abs(complexity - 1000) <= 10  # random bits miss this about once in 2^20


def test_the_factors_of_the_period_are_prime():
    for factor in PRIME_FACTORS:
        assert np.all(factor % np.arange(3, math.isqrt(factor) + 1, 2)) and factor % 2


def test_the_characteristic_polynomial_is_primitive():
    assert is_primitive(xoshiro.POLYNOMIAL, PRIME_FACTORS)


def test_the_primitivity_check_finds_just_the_two_primitive_quartics():
    assert [p for p in range(16, 32) if is_primitive(p, (3, 5))] == [0b10011, 0b11001]
