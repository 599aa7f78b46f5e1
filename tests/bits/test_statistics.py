"""A quick statistical battery: both generators pass in every order, and weak LFSRs fail."""

import numpy as np
import pytest
from scipy import stats

from bitwalk.bits.generators import GENERATORS
from bitwalk.bits.streams import table_indices
from bitwalk.bits.tables import draw_table
from tests.support.bit_orders import NEIGHBOURS, ORDERS, block, build_feeder, feed

SIZE = 2**22
SIGNIFICANCE = 1e-5  # of each test; a sound source fails one of its 30 once in 3000 seeds
HOPELESS = 1e-12


def two_sided(law, statistic):
    return 2 * min(law.cdf(statistic), law.sf(statistic))


def uniformity(values, cells):
    statistic = stats.chisquare(np.bincount(values, minlength=cells)).statistic
    return two_sided(stats.chi2(cells - 1), statistic)


def frequencies(slots):
    return uniformity(slots, 2**8)


def pairs(slots):
    return uniformity(slots.view(np.uint16), 2**16)


def autocorrelation(slots):
    """Box and Pierce's test on the normal draws, up to the lag of two turns of the neighbours."""
    draws, lags = draw_table("normal", 8)[slots[: 2**20]], 8 * NEIGHBOURS
    circular = np.fft.irfft(np.abs(np.fft.rfft(draws)) ** 2)
    return two_sided(
        stats.chi2(lags), len(draws) * np.sum((circular[1 : lags + 1] / circular[0]) ** 2)
    )


def random_walks(slots):
    """The ends of walks of 256 steps are normal, which three-term relations among bits spoil."""
    table = draw_table("normal", 8)
    ends = table[slots].reshape(-1, 256).sum(axis=1) / (16 * table.std())
    return stats.kstest(ends, "norm").pvalue


def weights(slots):
    """The skewness of the number of ones in 1024 bits: the classic failure of trinomials."""
    return stats.skewtest(np.bitwise_count(slots).reshape(-1, 128).sum(axis=1)).pvalue


def matrix_rank(slots):
    """A bare LFSR of fewer than 512 bits cannot fill a 512 × 512 matrix over GF(2)."""
    basis = {}
    for row in slots[: 512 * 64].reshape(512, 64):
        vector = int.from_bytes(row.tobytes())
        while vector.bit_length() in basis:
            vector ^= basis[vector.bit_length()]
        if vector:
            basis[vector.bit_length()] = vector
    # A random matrix lacks d or more of full rank with a probability below 4·2^(−d²).
    return min(1.0, 4 * 2.0 ** -((512 - len(basis)) ** 2))


BATTERY = (frequencies, pairs, autocorrelation, random_walks, weights, matrix_rank)


def failures(slots, significance):
    return {test.__name__ for test in BATTERY if not test(slots) > significance}


def trinomial_slots(degree, tap, shift):
    """Eight bits of the LFSR x^degree + x^tap + 1, which moves on `shift` bits for each slot."""
    bits = np.empty(SIZE * shift + 8, dtype=np.uint8)
    bits[:degree] = np.random.default_rng(0).integers(2, size=degree)
    have = degree
    while have < len(bits):
        if (
            have >= 2 * degree
        ):  # the square of the polynomial gives a recurrence with longer strides
            degree, tap = 2 * degree, 2 * tap
        first, count = have - degree, min(degree - tap, len(bits) - have)
        bits[have : have + count] = bits[first:][:count] ^ bits[first + tap :][:count]
        have += count
    return sum(bits[place::shift][:SIZE] << place for place in range(8))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    feeder = build_feeder(tmp_path_factory.mktemp("feeder"))

    def read(generator, order, count):
        with feed(feeder, generator, ORDERS[order], seed=1) as pipe:
            return np.frombuffer(pipe.read(count), dtype=np.uint8)

    return read


@pytest.mark.parametrize("order", ORDERS)
def test_xoshiro_passes(read, order):
    assert failures(read("xoshiro", order, SIZE), SIGNIFICANCE) == set()


@pytest.mark.parametrize("order", ORDERS)
def test_the_lfsr_passes_all_but_the_test_that_no_linear_generator_can(read, order):
    assert failures(read("lfsr", order, SIZE), SIGNIFICANCE) == {"matrix_rank"}


def test_a_trinomial_shifted_by_less_than_a_slot_correlates_the_draws():
    found = failures(trinomial_slots(31, 3, shift=3), HOPELESS)
    assert found >= {"pairs", "autocorrelation", "random_walks"}


@pytest.mark.parametrize(("degree", "tap"), [(31, 3), (127, 1)])
def test_a_bare_trinomial_fails_even_with_fresh_bits_for_each_slot(degree, tap):
    assert failures(trinomial_slots(degree, tap, shift=8), HOPELESS) >= {"weights", "matrix_rank"}


def test_a_bit_that_is_slightly_biased_fails():
    rng = np.random.default_rng(0)
    slots = rng.integers(256, size=SIZE, dtype=np.uint8) | (rng.random(SIZE) < 0.02)
    assert "frequencies" in failures(slots, HOPELESS)


def indices(of, channels=1):
    """The 8-bit table indices of a block as `[step, channel, stream, path in group]`."""
    return np.array(list(table_indices(of, channels, 8)))


def word_by_word(sources):
    """From `[source, step, path in group]`, four slots of each source in turn."""
    return np.reshape(sources, (len(sources), -1, 4)).swapaxes(0, 1)


IN_ORDER = {
    "stream": lambda g: indices(block(1, g), channels=2)[:, :, 0],
    "path": lambda g: indices(block(1, g))[:, 0, 0, 0],
    "streams": lambda g: word_by_word(indices(block(1, g))[:, 0].swapaxes(0, 1)),
    "blocks": lambda g: word_by_word([indices(block(1, g, i))[:, 0, 0] for i in range(NEIGHBOURS)]),
    "seeds": lambda g: word_by_word([indices(block(1 + i, g))[:, 0, 0] for i in range(NEIGHBOURS)]),
}


@pytest.mark.parametrize("generator", GENERATORS)
@pytest.mark.parametrize("order", ORDERS)
def test_the_feeder_writes_the_indices_that_paths_get(read, generator, order):
    expected = IN_ORDER[order](generator).reshape(-1)
    assert np.array_equal(read(generator, order, len(expected)), expected)
