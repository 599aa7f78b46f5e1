"""The generators are the published xoshiro128++ and LFSR113, and have their full periods."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bitwalk.bits.generators import GENERATORS, LFSR, XOSHIRO

each_generator = pytest.mark.parametrize("generator", GENERATORS.values(), ids=GENERATORS)

START = 0x1234_5678, 0x9ABC_DEF0, 0x0F1E_2D3C, 2**32 - 1
PERIOD = 2**128 - 1
# The Fermat numbers F0 to F4, and the factors of F5 and F6.
PRIME_FACTORS = (3, 5, 17, 257, 65537, 641, 6700417, 274177, 67280421310721)


def states_from(state, count, generator=XOSHIRO):
    for _ in range(count):
        yield state
        state = generator.advance(state)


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
    """By schoolbook squaring and long division, so as to share nothing with the product."""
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
    assert [XOSHIRO.output(state) for state in states_from((1, 2, 3, 4), 10)] == published


@pytest.mark.parametrize(
    ("clocks", "published"),
    [
        (2**64, (0x8764000B, 0xF542D2D3, 0x6FA035C3, 0x77F2DB5B)),
        (2**96, (0xB523952E, 0x0B6F099F, 0xCCF5A0EF, 0x1C580662)),
    ],
)
def test_jump_polynomials_equal_the_published_ones(clocks, published):
    assert XOSHIRO.jump_polynomial(clocks) == sum(w << 32 * i for i, w in enumerate(published))


def test_a_jump_lands_where_the_reference_implementation_does():
    landed = XOSHIRO.jump((1, 2, 3, 4), XOSHIRO.jump_polynomial(2**64))
    assert landed == (2843103750, 2038079848, 1533207345, 44816753)


@each_generator
@pytest.mark.parametrize("clocks", [0, 1, 127, 128, 129, 256, 1000])
def test_a_jump_equals_that_many_clocks(generator, clocks):
    *_, expected = states_from(START, clocks + 1, generator)
    assert generator.jump(START, generator.jump_polynomial(clocks)) == expected


@each_generator
@given(st.integers(0, PERIOD))
def test_jump_polynomials_are_powers_of_x(generator, clocks):
    assert generator.jump_polynomial(clocks) == power_of_x(clocks, generator.polynomial)


@each_generator
def test_arrays_and_integers_agree(generator):
    def outputs(start):
        return [generator.output(state) for state in states_from(start, 20, generator)]

    starts = np.random.default_rng(0).integers(2**32, size=(4, 5), dtype=np.uint32)
    assert np.transpose(outputs(tuple(starts))).tolist() == list(map(outputs, starts.T.tolist()))


states = st.tuples(*[st.integers(0, 2**32 - 1)] * 4)


@each_generator
@given(states, states)
def test_a_clock_is_linear_over_gf2(generator, one, other):
    def xor(a, b):
        return tuple(x ^ y for x, y in zip(a, b, strict=True))

    advance = generator.advance
    assert advance(xor(one, other)) == xor(advance(one), advance(other))


def test_the_lfsr_is_the_xor_of_the_four_published_shift_registers():
    """Bit by bit from the trinomials, without the shifts and masks that do a word at once."""
    expected = np.zeros(200, int)
    for word, (k, q, s) in zip(
        START, [(31, 6, 18), (29, 2, 2), (28, 13, 7), (25, 3, 13)], strict=True
    ):
        bits = [int(bit) for bit in f"{word:032b}"[:k]]
        while len(bits) < 201 * s + 32:
            bits.append(bits[-k] ^ bits[q - k])
        expected ^= [int("".join(map(str, bits[n * s :][:32])), 2) for n in range(1, 201)]
    _, *later = states_from(START, 201, LFSR)
    assert list(map(LFSR.output, later)) == expected.tolist()


def test_each_of_the_lfsrs_registers_has_its_full_period_and_the_periods_are_coprime():
    factors = {
        31: [2**31 - 1],
        29: [233, 1103, 2089],
        28: [3, 5, 29, 43, 113, 127],
        25: [31, 601, 1801],
    }
    assert all(is_primitive(1 << k | 1 << q | 1, factors[k]) for k, q, _ in LFSR.components)
    assert all(math.gcd(s, 2**k - 1) == 1 for k, _, s in LFSR.components)
    assert math.lcm(*(2**k - 1 for k in factors)) == math.prod(2**k - 1 for k in factors)
    _, *later = states_from(START, 300, LFSR)
    found = {berlekamp_massey(LFSR.output(x) >> bit & 1 for x in later) for bit in range(32)}
    assert found == {LFSR.polynomial >> 15}


def test_every_state_bit_obeys_the_characteristic_polynomial_and_no_shorter_one():
    states = list(states_from((1, 2, 3, 4), 300))
    for word in range(4):
        for bit in range(32):
            assert berlekamp_massey(s[word] >> bit & 1 for s in states) == XOSHIRO.polynomial


def test_the_scrambler_hides_the_linearity_in_every_output_bit():
    outputs = [XOSHIRO.output(state) for state in states_from((1, 2, 3, 4), 2000)]
    for bit in range(32):
        complexity = berlekamp_massey(word >> bit & 1 for word in outputs).bit_length() - 1
        assert abs(complexity - 1000) <= 10  # random bits miss this about once in 2^20


def test_the_factors_of_the_period_are_prime():
    for factor in PRIME_FACTORS:
        assert np.all(factor % np.arange(3, math.isqrt(factor) + 1, 2)) and factor % 2


def test_the_characteristic_polynomial_is_primitive():
    assert is_primitive(XOSHIRO.polynomial, PRIME_FACTORS)


def test_the_primitivity_check_finds_just_the_two_primitive_quartics():
    assert [p for p in range(16, 32) if is_primitive(p, (3, 5))] == [0b10011, 0b11001]
