"""Sobol points are Joe and Kuo's and stay even, and the bridge leaves its draws independent."""

import numpy as np
import pytest
from scipy.stats import qmc

from bitwalk.bits import bridge, sobol, streams
from bitwalk.bits.points import ChannelWords
from bitwalk.bits.sobol import DIMENSIONS, SobolPoints, coordinate, direction_numbers, joe_kuo
from bitwalk.bits.streams import Block


@pytest.mark.parametrize("first", [0, 2**15 - 8])
def test_the_sequence_is_scipys(first):
    theirs = qmc.Sobol(DIMENSIONS, scramble=False)
    theirs = (theirs.fast_forward(first) if first else theirs).random(16)
    numbers = np.arange(first, first + 16)
    ours = [coordinate(each, numbers ^ numbers >> 1) for each in joe_kuo(DIMENSIONS)]
    assert np.array_equal(np.transpose(ours) / 2**32, theirs)


def test_scrambling_keeps_every_stretch_of_points_even():
    table, numbers = direction_numbers(DIMENSIONS), 3 * 2**8 + np.arange(2**8)
    assert all(len(set(coordinate(each, numbers) >> 24)) == 2**8 for each in table)
    x, y = (coordinate(each, numbers).astype(int) for each in table[:2])
    for bits in range(9):  # one point in each box of any shape
        assert len(set(zip(x >> 32 - bits, y >> 24 + bits, strict=True))) == 2**8
    assert np.array_equal(direction_numbers(64), table[:64])


def test_the_points_lie_anywhere_within_their_cells():
    within = coordinate(direction_numbers(64)[0], np.arange(2**10)) % 2**22 / 2**22
    assert within.std() == pytest.approx(12**-0.5, rel=0.05)


@pytest.mark.parametrize("steps", [1, 2, 3, 12, 16, 17])
def test_the_bridge_gives_independent_standard_draws(steps):
    nodes = np.eye(2 ** bridge.depth_for(steps))
    matrix = np.array(list(bridge.bridged(steps, lambda n, span: nodes[n] * 2 ** (-span / 2))))
    np.testing.assert_allclose(matrix @ matrix.T, np.eye(steps), atol=1e-14)
    if steps == len(nodes):  # the first variate alone decides where the path ends
        np.testing.assert_allclose(matrix.sum(axis=0), nodes[0] * steps**0.5, atol=1e-14)


def test_no_sum_of_entries_leaves_16_bits():
    fine = bridge.fixed_term(np.array(2**12 - 1), 12, 0)
    assert fine * (1 + sum(2 ** (-span / 2) for span in range(1, 25))) < 2**15


def numbers_of(points, channels, steps):
    """For each channel, the numbers of its variates' coordinates."""
    known = {row.tobytes(): n for n, row in enumerate(direction_numbers(DIMENSIONS))}
    return [[known.get(x.tobytes()) for x in own] for own in points.directions(channels, steps)]


def test_the_first_coordinates_go_where_they_matter_most():
    found = numbers_of(SobolPoints((0.25, 1.0), starts=(3,)), 4, 4)
    minor, major, other, start = found
    assert [major[0], *start, major[1]] == [0, 1, 2]
    assert major == sorted(major) and minor[0] < other[0] < minor[2]


@pytest.mark.parametrize(("channels", "steps"), [(1, 17), (3, 252), (2, 2**12), (1500, 1)])
def test_no_coordinate_serves_twice(channels, steps):
    found = numbers_of(SobolPoints((1.0,) * (channels // 2 + 1)), channels, steps)
    used = [n for own in found for n in own if n is not None]
    assert sorted(used) == list(range(len(used)))
    assert min(channels * steps, DIMENSIONS) <= len(used) <= DIMENSIONS


def test_blocks_continue_the_same_replicates():
    def words(index, rounds):
        own = ChannelWords(Block(1, 0, 0, index, 1024 * rounds, sobol=SobolPoints((1.0,))), 1, 0)
        return [own.next_group() or own.word(0) for _ in range(rounds)]

    whole = np.hstack(words(0, 4))
    assert np.array_equal(whole, np.hstack(words(0, 1) + words(1, 3)))
    assert all(len(set(replicate >> 25)) == 128 for replicate in whole)
    assert len(set(whole[:, 0])) == sobol.REPLICATES


@pytest.mark.parametrize(("index", "paths"), [(0, 512), (0, 1536), (2**27, 1024)])
def test_a_block_holds_whole_groups_of_points_that_exist(index, paths):
    with pytest.raises(ValueError, match="no such block"):
        Block(1, 0, 0, index, paths, sobol=SobolPoints((1.0,)))


@pytest.mark.parametrize("channels", [1, 3, 100])
@pytest.mark.parametrize("level", [0, 9, 11, 20])
def test_the_largest_block_has_enough_generators(channels, level):
    paths = streams.most_paths(channels << level, sobol=False)
    assert Block(1, 0, level, 0, paths).streams * channels <= 2**24
    assert paths >= min(2**32 - 1, 2**39 // (channels << level))
