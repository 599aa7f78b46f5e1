"""Sobol's sequence, scrambled, and which of its coordinates feeds which variate of a path.

A coordinate is a 32-bit word, read as a fraction. That of point i is the xor of the coordinate's
direction numbers over the set bits of i, and of a random shift. A *replicate* is the sequence under
one set of shifts. Its points are each uniform, so its mean is unbiased, and replicates are
independent, so the spread of their means gives the error bar.
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import takewhile
from pathlib import Path

import numpy as np

from bitwalk.bits import bridge
from bitwalk.bits.tables import Law

DIMENSIONS, BITS = 1024, 32
REPLICATES = 32  # with fewer, the intervals of a digital's level difference hold too seldom
_FEW_DIMENSIONS = 64  # that serve most runs, and are worked out in a twentieth of the time
GATEWARE_DEPTH = 14  # the gateware's bridge halves at most 2^14 steps
_GATEWARE_VARIATES = 64  # of a channel. Further nodes of a bridge carry under 1% of its variance


@dataclass(frozen=True)
class SobolPoints:
    """How the points feed a step graph. Variates beyond the `DIMENSIONS` are pseudo-random.

    The first channels are the Brownian noises, whose variates are the nodes of `bridge`. The
    variates of any other channel are its draws.

    Attributes:
        importance: For each noise, how much of the outputs' variance it carries, from 0 to 1.
        starts: The channels that are read in the first step only.
        components: Directions, the most important first, into which the first coordinates are
            turned. Each has an entry for some leading nodes of one noise after another, and then
            one for each of `starts`, which is 0 unless that is normal.
        in_turn: If not 0, this many first variates of every channel take the coordinates in turn,
            however long the paths are. So gateware can keep its direction numbers in a ROM.
    """

    importance: tuple[float, ...]
    starts: tuple[int, ...] = ()
    components: tuple[tuple[float, ...], ...] = ()
    in_turn: int = 0

    @classmethod
    def for_gateware(cls, laws: Sequence[Law]) -> "SobolPoints":
        """Those for channels with these laws. The leading normal ones get a bridge."""
        noises = len(list(takewhile(lambda law: law == "normal", laws)))
        most = DIMENSIONS >> (len(laws) - 1).bit_length()
        return cls((1.0,) * noises, in_turn=min(_GATEWARE_VARIATES, most))

    @property
    def noises(self) -> int:
        return len(self.importance)

    def directions(self, channels: int, steps: int) -> list[np.ndarray]:
        """For each channel, `[variate, bit]` for as many variates as have a coordinate."""
        if self.in_turn:
            return _in_turn(channels, self.in_turn)
        return _dealt(self.importance, self.starts, channels, steps)

    def leading_nodes(self, steps: int) -> int:
        """Those of each noise that are turned, in a path of so many steps."""
        if not self.components:
            return 0
        covered = (len(self.components[0]) - len(self.starts)) // self.noises
        return min(covered, 1 << bridge.depth_for(steps))

    def reflections(self, steps: int) -> np.ndarray:
        """Householder's vectors w, such that each step z − (w·z)·w in turn does the turning."""
        return _reflections(self, steps)


@lru_cache(maxsize=64)
def _reflections(points: SobolPoints, steps: int) -> np.ndarray:
    nodes, vectors = points.leading_nodes(steps), np.array(points.components, float)
    of_noises, of_starts = np.hsplit(vectors, [vectors.shape[1] - len(points.starts)])
    of_noises = of_noises.reshape(len(vectors), points.noises, -1)[..., :nodes]
    vectors = np.hstack([of_noises.reshape(len(vectors), -1), of_starts])
    weights = np.outer(points.importance, _node_weights(steps)[:nodes]).ravel()
    axes = np.argsort(-weights, kind="stable")[: min(np.count_nonzero(weights), len(vectors))]
    found = np.zeros_like(vectors)
    for number, axis in enumerate(axes):
        own = vectors[number]
        own[axes[:number]] = 0
        # Of the two reflections that serve, this one leaves the other variates nearly alone.
        own[axis] += math.copysign(math.sqrt(math.fsum(own * own)), own[axis])
        if square := math.fsum(own * own):
            found[number] = own = own * math.sqrt(2 / square)
            vectors -= np.outer([math.fsum(own * each) for each in vectors], own)
    return found[::-1].copy()


def _node_weights(steps: int) -> np.ndarray:
    """The nodes of one depth share half as much variance as those above them."""
    depth = bridge.depth_for(steps)
    numbers = np.arange(min(2**depth, DIMENSIONS))
    size = 2 ** np.floor(np.log2(np.maximum(numbers, 1)))
    is_used = (numbers - size) * 2**depth < steps * size
    return np.where(numbers, is_used / size / 2, 1)


@lru_cache(maxsize=64)
def _dealt(
    importance: tuple[float, ...], starts: tuple[int, ...], channels: int, steps: int
) -> list[np.ndarray]:
    """The first coordinates are the most even, and go to the variates that matter most."""
    numbers = np.arange(len(by_node := _node_weights(steps)))
    weights = np.tile((numbers < steps) / 2 / steps, (channels, 1))
    weights[: len(importance)] = np.outer(importance, by_node)
    weights[list(starts)] = numbers == 0

    order = np.argsort(-weights.T.ravel(), kind="stable")
    order = order[: min(np.count_nonzero(weights), DIMENSIONS)]
    table = direction_numbers(_FEW_DIMENSIONS if len(order) <= _FEW_DIMENSIONS else DIMENSIONS)
    variate, channel = np.divmod(order, channels)
    dealt = []
    for own in (np.flatnonzero(channel == n) for n in range(channels)):
        dealt.append(np.zeros((variate[own].max(initial=-1) + 1, BITS), np.uint32))
        dealt[-1][variate[own]] = table[own]
    return dealt


@lru_cache(maxsize=16)
def _in_turn(channels: int, variates: int) -> list[np.ndarray]:
    table = direction_numbers(DIMENSIONS)[: channels * variates]
    return [table[channel::channels].copy() for channel in range(channels)]


@cache
def direction_numbers(dimensions: int) -> np.ndarray:
    """As `[coordinate, bit]`, scrambled, and combined so that the points come in Gray's order.

    The scrambling is that of Matoušek, "On the L2-discrepancy for anchored boxes": each digit is
    xored into some of the lower ones. Without it, all points of a replicate would be off by the
    same amount within their cells, which multiplies a call's variance by ten. One matrix serves
    all seeds, so hardware can keep the numbers in a ROM.
    """
    plain, scrambled = joe_kuo(dimensions), np.zeros((dimensions, BITS), np.uint32)
    random = fixed_words(dimensions, BITS)
    for digit in range(BITS):
        column = random[:, [digit]] & (1 << digit) - 1 | 1 << digit
        scrambled ^= (plain >> digit & 1) * column
    scrambled[:, 1:] ^= scrambled[:, :-1].copy()
    return scrambled


def fixed_words(*shape: int) -> np.ndarray:
    """Words that look random, and are the same for all seeds: SHAKE-128 of "bitwalk"."""
    data = hashlib.shake_128(b"bitwalk").digest(4 * math.prod(shape))
    return np.frombuffer(data, "<u4").reshape(shape)


def joe_kuo(dimensions: int) -> np.ndarray:
    """Joe and Kuo's own direction numbers as `[coordinate, bit]`, by Sobol's recurrence."""
    text = Path(__file__).with_name("joe_kuo.txt").read_text()
    lines = [line for line in text.splitlines() if not line.startswith("#")][:dimensions]
    rows = [[int(word) for word in line.split()] for line in lines]
    # The first coordinate has no polynomial, and all its numbers are 1.
    padded = np.array([row + [1] * (1 + BITS - len(row)) for row in rows])
    degrees = np.array([len(row) - 1 or BITS for row in rows])
    table, backs = padded[:, 1:] << np.arange(BITS)[::-1], np.arange(1, max(map(len, rows)))
    taps = padded[:, :1] << backs >> degrees[:, None] & (backs <= degrees[:, None])
    for bit in range(1, BITS):
        before = table[:, bit - 1 :: -1][:, : len(backs)]
        new = np.bitwise_xor.reduce(taps[:, :bit] * before, axis=1)
        new ^= table[np.arange(dimensions), bit - degrees] >> degrees
        table[:, bit] = np.where(bit < degrees, table[:, bit], new)
    return table.astype(np.uint32)


def coordinate(directions: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """That of the points with these `numbers`, before its shift.

    >>> (coordinate(joe_kuo(2)[1], np.arange(4)) / 2**32).tolist()
    [0.0, 0.5, 0.75, 0.25]
    """
    is_set = numbers[..., None] >> np.arange(BITS) & 1
    return np.asarray(np.bitwise_xor.reduce(is_set * directions, axis=-1))
