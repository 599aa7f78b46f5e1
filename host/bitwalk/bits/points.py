"""Sources of points: where the table indices of a block's paths come from.

A *point* has one coordinate for each draw of a path, and a coordinate is an index into a table of
2^`table_bits` cells. A *replicate* is a set of points whose mean is unbiased and independent of all
other replicates, so the spread of the replicates' means gives the error bar.

Each source defines its points here in plain numpy. `bitwalk.kernels.point_rows` has the same in
vector code.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from bitwalk.bits import arrays, streams
from bitwalk.bits.streams import GROUP, Block


@dataclass(frozen=True)
class PointSource(ABC):
    """A way to choose points. Its methods take the `draws` of one path and the bits of an index.

    So a planner can weigh a source from a precision profile, before any datapath is derived.

    >>> [source.replicate_paths(draws=3, table_bits=8) for source in POINT_SOURCES]
    [1, 65536, 16777216]
    >>> [source.name for source in POINT_SOURCES if source.serves(draws=16, table_bits=8)]
    ['pseudo-random', 'orthogonal arrays']
    """

    name: ClassVar[str]
    exhaustive: ClassVar[bool] = False  # whether one replicate has every point, and the exact mean

    @abstractmethod
    def serves(self, draws: int, table_bits: int) -> bool:
        """Whether the source has such points. `Twin.serves` adds what depends on the datapath."""

    @abstractmethod
    def replicate_paths(self, draws: int, table_bits: int) -> int:
        """The number of paths in one independent replicate, which is a power of two."""

    @abstractmethod
    def most_paths(self, draws: int, table_bits: int) -> int:
        """The most paths that one block may have. It is a whole number of replicates."""

    @abstractmethod
    def random_bits(self, draws: int, table_bits: int) -> float:
        """The number of random bits that a path takes, on average over a replicate."""

    @abstractmethod
    def points(self, block: Block, channels: int, table_bits: int) -> Iterator[np.ndarray]:
        """For each round of the block, the indices as `[coordinate, stream, path in group]`."""

    def path_count(self, block: Block, channels: int, table_bits: int) -> int:
        """The number of paths that `block` runs. Raises `ValueError` if the source cannot run it.

        That is the block's own count, which must be a whole number of replicates. An exhaustive
        source ignores the count and runs its one replicate, which may be larger than any block.
        """
        draws = channels * block.steps
        if not self.serves(draws, table_bits):
            raise ValueError(f"{draws} draws of {table_bits} bits cannot come from {self.name}")
        size = self.replicate_paths(draws, table_bits)
        if not self.exhaustive and block.paths % size:
            raise ValueError(f"no {self.name} make up {block}: a replicate has {size} paths")
        return size if self.exhaustive else block.paths


@dataclass(frozen=True)
class PseudoRandom(PointSource):
    """Independent paths from the generators of `bitwalk.bits.streams`, as on a board."""

    name = "pseudo-random"

    def serves(self, draws: int, table_bits: int) -> bool:
        return True

    def replicate_paths(self, draws: int, table_bits: int) -> int:
        return 1

    def most_paths(self, draws: int, table_bits: int) -> int:
        return min(streams.MAX_PATHS, streams.MAX_DRAWS >> (draws - 1).bit_length())

    def random_bits(self, draws: int, table_bits: int) -> float:
        return draws * table_bits

    def points(self, block: Block, channels: int, table_bits: int) -> Iterator[np.ndarray]:
        by_step = streams.table_indices(block, channels, table_bits)
        for _ in range(block.rounds):
            yield np.concatenate([step.astype(np.uint16) for step in islice(by_step, block.steps)])


@dataclass(frozen=True)
class OrthogonalArrays(PointSource):
    """Randomly shifted orthogonal arrays, as in `bitwalk.bits.arrays`. Each is one replicate."""

    name = "orthogonal arrays"
    # Keeps a block's subtotals small, and its generators within their field of an address.
    _MOST_ARRAYS: ClassVar[int] = 1024

    def serves(self, draws: int, table_bits: int) -> bool:
        return table_bits == arrays.SYMBOL_BITS and draws <= arrays.SYMBOLS

    def replicate_paths(self, draws: int, table_bits: int) -> int:
        return arrays.ARRAY_PATHS

    def most_paths(self, draws: int, table_bits: int) -> int:
        return self._MOST_ARRAYS * arrays.ARRAY_PATHS

    def random_bits(self, draws: int, table_bits: int) -> float:
        return draws * table_bits / arrays.ARRAY_PATHS

    def points(self, block: Block, channels: int, table_bits: int) -> Iterator[np.ndarray]:
        shifts = arrays.shifts(block, channels)
        draw = np.arange(channels * block.steps)[:, None, None]
        for numbers in _path_numbers(block):
            # Paths beyond the block's count are not counted, so any array will do for them.
            array, within = np.divmod(numbers % block.paths, arrays.ARRAY_PATHS)
            b, a = np.divmod(within, arrays.SYMBOLS)
            yield arrays.scrambles()[draw, a ^ arrays.products()[b, draw] ^ shifts[array, draw]]


@dataclass(frozen=True)
class Enumeration(PointSource):
    """Every point once. A path's coordinates are the digits of its number, the lowest first."""

    name = "enumeration"
    exhaustive = True
    _MOST_BITS: ClassVar[int] = 32  # the twin takes the digits from a 32-bit number

    def serves(self, draws: int, table_bits: int) -> bool:
        return draws * table_bits <= self._MOST_BITS

    def replicate_paths(self, draws: int, table_bits: int) -> int:
        return 1 << draws * table_bits

    def most_paths(self, draws: int, table_bits: int) -> int:
        return self.replicate_paths(draws, table_bits)

    def random_bits(self, draws: int, table_bits: int) -> float:
        return 0

    def points(self, block: Block, channels: int, table_bits: int) -> Iterator[np.ndarray]:
        digit = np.arange(channels * block.steps)[:, None, None]
        for numbers in _path_numbers(block):
            yield numbers >> digit * table_bits & (1 << table_bits) - 1


PSEUDO_RANDOM, ORTHOGONAL_ARRAYS, ENUMERATION = PseudoRandom(), OrthogonalArrays(), Enumeration()
POINT_SOURCES = PSEUDO_RANDOM, ORTHOGONAL_ARRAYS, ENUMERATION


def _path_numbers(block: Block) -> np.ndarray:
    """The paths' numbers within the block, as `[round, stream, path in group]`."""
    numbers = np.arange(block.streams * block.rounds * GROUP)
    return numbers.reshape(block.streams, block.rounds, GROUP).swapaxes(0, 1)
