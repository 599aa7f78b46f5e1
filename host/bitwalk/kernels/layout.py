"""How a tile of paths lies in memory. Schedules and machine code both follow this.

A tile is one round of `STREAMS` streams. A row holds one number for each of its paths, that of
path p of stream s at position p × STREAMS + s, so that the streams' generators fill whole vectors.
"""

from enum import IntEnum

import numpy as np

from bitwalk.bits.streams import GROUP

STREAMS = 16
TILE = STREAMS * GROUP
DRAW_BITS = 64  # that a double-precision draw takes, besides any table index
LINE = 64  # bytes in a cache line, to which everything is aligned
GENERATOR_BYTES = 4 * 4 * STREAMS  # four state words for each stream

SHUFFLE_BYTES = 16  # a byte shuffle reaches no further, however long the vector
SUM_LANES = 8  # the twin keeps each of its sums in this many 64-bit parts

# An operand that is the same for all paths repeats within this many bytes, and takes no more.
UNIFORM_BYTES = 256


def row_bytes(bits: int) -> int:
    """The distance between rows. The spare line keeps them out of each other's cache sets."""
    return TILE * bits // 8 + LINE


class Cursor(IntEnum):
    """The 64-bit cells at the start of a workspace."""

    PATHS = 0
    ROUNDS = 1
    LEVEL = 2  # a step's number, shifted right by this, is that of its interval of the time grid
    FIRST_STEP = 3
    END_STEP = 4
    EXTENT = 5  # double-precision passes may skip the positions from here on
    FIRST_POINT = 6  # the number of the block's first Sobol point in each replicate
    # The driver keeps these up to date.
    FIRST_PATH = 7  # the number of the tile's first path within the block
    POINT = 8  # that of its first Sobol point
    RAGGED = 9  # whether the tile holds paths beyond the block's count
    STEP = 10  # the first step of the current pair
    NODE = 11  # of the Brownian bridge
    SPAN = 12  # the binary logarithm of the steps that this node parts
    # A stage sets this to 1 + the position of a broken path, which ends the run.
    FAULT = 13
    # Sobol points set this to the nodes whose variates are drawn before the first step.
    LEADING = 14


class Phase(IntEnum):
    """When the driver makes a call."""

    BLOCK = 0  # once
    STREAMS = 1  # for each set of `STREAMS` streams
    START = 2  # before the first step of each tile
    LATE_NODES = 3  # for each node of the Brownian bridge that is not a leading one, and then:
    NODES = 4  # for each of its nodes, just before the steps that need it
    STEPS = 5  # for each pair of steps, or each single step of level 0
    FINISH = 6  # after the last step of each tile


def byte_planes(table: np.ndarray, *, differenced: bool) -> np.ndarray:
    """The low bytes of 256 entries of 16 bits, and then the high bytes.

    If `differenced`, each part that one shuffle reaches is xored with the part before it in its
    half of the table. An entry is then the xor of the parts up to its own.
    """
    planes = table.astype("<i2").view(np.uint8).reshape(-1, 2).T
    parts = planes.reshape(4, -1, SHUFFLE_BYTES).copy()
    if differenced:
        parts[:, 1:] ^= parts[:, :-1].copy()
    return parts
