"""The mapping from bits to paths, and that no two generators of a run meet."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bitwalk.bits import streams
from bitwalk.bits.generators import XOSHIRO
from bitwalk.bits.streams import GROUP, MAX_LEVEL, MAX_PATHS, MAX_ROUNDS, SPACING, Block

LAST_TERM, LAST_INDEX, MOST_GENERATORS = 2**8 - 1, 2**32 - 1, 2**24


def start_clock(extension, term, level, index, generator):
    """How far from the seed's own point a generator starts, as docs/bit-source.md lays it out."""
    return extension << 109 | term << 101 | level << 96 | index << 64 | generator << 40


def state_at(seed, clock):
    return XOSHIRO.jump(Block(seed, 0, 0, 0, 1).origin(1), XOSHIRO.jump_polynomial(clock))


def scalar_indices(block, channels, table_bits):
    """The table indices as `[path, step, channel]`, one slot at a time."""
    width = 8 if table_bits <= 8 else 16

    def slots(generator):
        state = state_at(
            block.seed, start_clock(0, block.term, block.level, block.index, generator)
        )
        while True:
            word, state = XOSHIRO.output(state), XOSHIRO.advance(state)
            for _ in range(32 // width):
                word, slot = divmod(word, 2**width)
                yield slot

    indices = np.full((block.paths, block.steps, channels), -1)
    for stream, first in enumerate(range(0, block.paths, GROUP * block.rounds)):
        for channel in range(channels):
            source = slots(stream * channels + channel)
            for group in range(block.rounds):
                for step in range(block.steps):
                    for member in range(GROUP):
                        slot, path = next(source), first + group * GROUP + member
                        if path < block.paths:
                            indices[path, step, channel] = slot // 2 ** (width - table_bits)
    return indices


@pytest.mark.parametrize(
    ("block", "channels", "table_bits"),
    [
        (Block(1, 0, 0, 0, paths=1), 1, 8),
        (Block(2, 1, 2, 3, paths=100, rounds=1), 2, 5),
        (Block(-3, LAST_TERM, 1, LAST_INDEX, paths=200, rounds=3), 3, 9),
        (Block(2**70, 7, 3, 12345, paths=128, rounds=2), 1, 16),
        (Block(5, 0, 0, 1, paths=4100), 1, 1),
    ],
)
def test_the_mapping_equals_a_scalar_loop(block, channels, table_bits):
    found = list(streams.table_indices(block, channels, table_bits))
    expected = scalar_indices(block, channels, table_bits)
    assert len(found) == block.rounds * block.steps
    for step, channel in itertools.product(range(block.steps), range(channels)):
        rounds = [indices[channel] for indices in found[step :: block.steps]]
        assert np.array_equal(streams.in_path_order(block, rounds), expected[:, step, channel])


@settings(max_examples=40)
@given(
    st.booleans(),
    st.integers(0, LAST_TERM),
    st.integers(0, MAX_LEVEL),
    st.integers(0, LAST_INDEX),
    st.integers(0, 4),
)
def test_a_generator_starts_at_the_clock_that_spells_its_address(
    extension, term, level, index, generator
):
    origin = Block(9, term, level, index, paths=1).origin(5, extension=extension)
    found = tuple(int(word[generator]) for word in streams.generators(origin, 5))
    assert found == state_at(9, start_clock(extension, term, level, index, generator))


def test_no_field_of_an_address_reaches_the_next_and_all_fit_in_one_period():
    largest = [1, LAST_TERM, MAX_LEVEL, LAST_INDEX, MOST_GENERATORS - 1]
    for field in range(5):
        full_below = [0] * (field + 1) + largest[field + 1 :]
        one_more = [position == field for position in range(5)]
        assert start_clock(*full_below) + SPACING <= start_clock(*one_more)
    assert start_clock(*largest) + SPACING < 2**128 - 1


@pytest.mark.parametrize("level", range(MAX_LEVEL + 1))
def test_no_legal_block_runs_a_generator_into_the_next(level):
    def is_legal(rounds):
        try:
            return bool(Block(0, 0, level, 0, MAX_PATHS, rounds=rounds))
        except ValueError:
            return False

    candidates = [2**power + extra for power in range(41) for extra in (-1, 0, 1)]
    rounds = max(filter(is_legal, candidates))
    assert rounds * 2**level * GROUP <= SPACING  # even at a whole word a slot


@pytest.mark.parametrize(
    "change",
    [
        {"term": LAST_TERM + 1},
        {"term": -1},
        {"level": MAX_LEVEL + 1},
        {"level": -1},
        {"level": 0, "coupled": True},
        {"index": LAST_INDEX + 1},
        {"index": -1},
        {"paths": 0},
        {"paths": MAX_PATHS + 1},
        {"rounds": MAX_ROUNDS + 1},
        {"rounds": -1},
    ],
    ids=str,
)
def test_an_address_that_would_alias_another_is_refused(change):
    with pytest.raises(ValueError):
        Block(**{"seed": 0, "term": 0, "level": 1, "index": 0, "paths": 1} | change)


def test_a_block_cannot_take_the_generators_of_the_next():
    Block(0, 0, 0, 0, MOST_GENERATORS * GROUP // 2, rounds=1).origin(2)
    with pytest.raises(ValueError, match="generators"):
        Block(0, 0, 0, 0, MOST_GENERATORS * GROUP // 2 + 1, rounds=1).origin(2)


def test_seeds_give_different_states():
    seeds = [*range(-500, 500), 2**32, 2**64, 2**128]
    assert len({state_at(seed, 0) for seed in seeds}) == len(seeds)
