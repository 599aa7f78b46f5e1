"""Which random bits feed which step of which path. Every back end follows this one mapping.

A block's paths are numbered in order, `GROUP` to a group and `rounds` groups to a stream. A stream
has one generator for each channel of draws. It runs its groups one after another, and a group step
by step: each step takes the next `GROUP` slots from every generator, one for each path in turn. A
slot is 8 bits of a word for tables of up to 8 bits, else 16, lowest slot first, and the table index
is the top of the slot. Paths beyond the block's count take their slots and are not counted.

Generator number `stream * channels + channel` starts that many times `SPACING` clocks after the
block's origin, and the origin lies at a distance from the seed's own point that spells out the
block's address. So no two generators of a run ever meet.
"""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import or_

import numpy as np

from bitwalk.bits.generators import (
    GENERATORS,
    STATE_BITS,
    WORD_BITS,
    XOSHIRO,
    Generator,
    GeneratorName,
    State,
)
from bitwalk.bits.sobol import BITS, REPLICATES, SobolPoints
from bitwalk.timegrid import TimeGrid

GROUP = 32
SPACING = 2**40
MAX_LEVEL = 24
MAX_PATHS = 2**32 - 1
MAX_ROUNDS = 2**16 - 1
SOBOL_PATHS = REPLICATES * GROUP  # a block on Sobol points has a multiple of them
MOST_SOBOL_PATHS = REPLICATES << BITS  # of one term, in all its blocks

# The fields of an address, from the lowest. Together with SPACING they take 111 of the 128 bits.
_GENERATOR_BITS, _INDEX_BITS, _LEVEL_BITS, _TERM_BITS = 24, 32, 5, 8
BLOCK_SPACING = SPACING << _GENERATOR_BITS  # clocks from one index to the next
_STREAM_STEPS = 2**16  # makes the jump between streams a small part of the work
# A block with at most this many draws in all has enough generators, if it picks its own rounds.
MAX_DRAWS = _STREAM_STEPS << _GENERATOR_BITS
_FEW_STREAMS = 64  # fills the vectors of a CPU and the lanes of a board
_SEGMENT_SLOTS, _SIDE_BY_SIDE = 2**19, 2**12  # that numpy works out at once, and words of state


@dataclass(frozen=True)
class Block:
    """A batch of paths on one level, whose bits follow from (seed, term, level, index) alone."""

    seed: int
    term: int
    level: int
    index: int
    paths: int
    coupled: bool = False
    rounds: int = 0  # groups to a stream; 0 picks a number that suits the block's size
    intervals: int = 1  # of the time grid. A kernel or a device puts in those of its own
    sobol: SobolPoints | None = None  # with these, `bitwalk.bits.points` has the mapping
    generator: GeneratorName = "xoshiro"  # a kernel or a device puts in that of its datapath

    def __post_init__(self) -> None:
        if self.sobol:
            object.__setattr__(self, "rounds", self.paths // SOBOL_PATHS)
        elif not self.rounds:
            most = min(_STREAM_STEPS // self.steps, self.paths // _FEW_STREAMS) // GROUP
            object.__setattr__(self, "rounds", 1 << max(most.bit_length() - 1, 0))
        if not (
            0 <= self.term < 2**_TERM_BITS
            and self.coupled <= self.level <= MAX_LEVEL
            and 0 <= self.index < 2**_INDEX_BITS
            and 0 < self.paths <= MAX_PATHS
            and 0 < self.rounds <= MAX_ROUNDS
            and self.rounds * GROUP * self.steps <= SPACING
            and not (self.sobol and self.paths % SOBOL_PATHS)
            and not (self.sobol and (self.index + self.rounds) * SOBOL_PATHS > MOST_SOBOL_PATHS)
        ):
            raise ValueError(f"no such block: {self}")

    @property
    def steps(self) -> int:
        """The fine steps in each path."""
        return self.intervals * TimeGrid.interval_steps(self.level)

    @property
    def streams(self) -> int:
        return -(-self.paths // (GROUP * self.rounds))

    def address(self, *, extension: bool = False) -> int:
        """The origin's distance from the seed's own point, in units of `BLOCK_SPACING`."""
        address = (extension << _TERM_BITS | self.term) << _LEVEL_BITS | self.level
        return address << _INDEX_BITS | self.index

    def shift_address(self) -> int:
        """That of a third family of generators, which all blocks of a term have in common."""
        return self.address() - self.index + (2 << _TERM_BITS + _LEVEL_BITS + _INDEX_BITS)

    def shift_origin(self) -> State:
        return _state_at(self.generator, self.seed, self.shift_address() * BLOCK_SPACING)

    def origin(self, channels: int, *, extension: bool = False) -> State:
        """The state of the block's first generator.

        With `extension`, that of a second family, for the bits that extend a table index to a
        double-precision uniform.
        """
        if self.streams * channels > 2**_GENERATOR_BITS:
            raise ValueError(f"{self} needs more than 2^{_GENERATOR_BITS} generators")
        clocks = self.address(extension=extension) * BLOCK_SPACING
        return _state_at(self.generator, self.seed, clocks)


@lru_cache(maxsize=4096)
def _state_at(name: GeneratorName, seed: int, clocks: int) -> State:
    generator = GENERATORS[name]
    if clocks == 0:
        digest = hashlib.blake2b(b"%d" % seed, digest_size=16, person=b"bitwalk").digest()
        return tuple(map(or_, struct.unpack("<4I", digest), generator.alive))
    # One set bit at a time, so that neighbouring blocks share all but one jump through the cache.
    lowest = clocks & -clocks
    return generator.jump(_state_at(name, seed, clocks - lowest), generator.jump_polynomial(lowest))


def most_paths(draws: int, sobol: bool) -> int:
    """The most paths that a block may have, if each has so many draws."""
    most = min(MAX_PATHS, MAX_DRAWS >> (draws - 1).bit_length())
    return min(most, MAX_ROUNDS * SOBOL_PATHS) if sobol else most


def slot_bits(table_bits: int) -> int:
    return 8 if table_bits <= 8 else 16


def generators(origin: State, count: int, generator: Generator = XOSHIRO) -> State:
    """The states of `count` generators from `origin` on, as four arrays."""
    states = np.array(origin, dtype=np.uint32)[:, None]
    while (have := states.shape[1]) < count:
        ahead = generator.jump(tuple(states), generator.jump_polynomial(have * SPACING))
        states = np.hstack([states, ahead])
    return tuple(states[:, :count])


def table_indices(block: Block, channels: int, table_bits: int) -> Iterator[np.ndarray]:
    """For each round and then each step, the indices as `[channel, stream, path in group]`."""
    width, generator = slot_bits(table_bits), GENERATORS[block.generator]
    state = generators(block.origin(channels), block.streams * channels, generator)
    steps, most = block.rounds * block.steps, max(_SEGMENT_SLOTS // (GROUP * len(state[0]) or 1), 1)
    for first in range(0, steps, most):
        count = min(most, steps - first)
        slots, state = next_slots(state, width, generator, count)
        indices = (slots >> width - table_bits).reshape(block.streams, channels, count, GROUP)
        yield from indices.swapaxes(0, 2)


def next_slots(
    state: State, width: int, generator: Generator, steps: int = 1
) -> tuple[np.ndarray, State]:
    """The slots of so many steps as `[generator, slot]`, and the generators' state after them."""
    states, length = np.array(state, np.uint32)[..., None], steps * GROUP * width // WORD_BITS
    # numpy is slow on a few generators, so each is cut into stretches that run side by side.
    while length >= 4 * STATE_BITS and length % 2 == 0 and 0 < states.size < _SIDE_BY_SIDE:
        length //= 2
        ahead = generator.jump(tuple(states), generator.jump_polynomial(length))
        states = np.stack([states, np.array(ahead)], axis=-1).reshape(*states.shape[:2], -1)
    state, words = tuple(states), np.empty((*states.shape[1:], length), "<u4")
    for number in range(length):
        words[..., number], state = generator.output(state), generator.advance(state)
    slots = words.view(f"<u{width // 8}").reshape(len(words), steps * GROUP)
    return slots.astype(np.int64), tuple(word[:, -1] for word in state)


def in_path_order(block: Block, rounds: list[np.ndarray]) -> np.ndarray:
    """An array `[…, path]`, from an array `[…, stream, path in group]` for each round."""
    stacked = np.stack(rounds, axis=-2)
    return stacked.reshape(*stacked.shape[:-3], -1)[..., : block.paths]
