"""Where the variates of a block on Sobol points come from. `bitwalk.kernels` follows this.

Stream s is replicate s, and its paths are the points from `GROUP` × the block's index on. Each
channel of a stream has two generators:

- One for the shifts, which is the same in all blocks of a term and starts anew for each group. Each
  variate that has a coordinate takes its next word, in the order of use.
- The usual one of `bitwalk.bits.streams`. Each other variate takes its next 8-bit slots.
"""

import numpy as np

from bitwalk.bits import sobol, streams
from bitwalk.bits.generators import GENERATORS, State
from bitwalk.bits.streams import GROUP, Block


class ChannelWords:
    """The variates of one channel as 32-bit fractions `[stream, path in group]`."""

    def __init__(self, block: Block, channels: int, channel: int) -> None:
        assert block.sobol is not None
        self._generator = GENERATORS[block.generator]
        self.directions = block.sobol.directions(channels, block.steps)[channel]
        self._shifts = self._first_shifts = _own(block.shift_origin(), block, channels, channel)
        self._padding = _own(block.origin(channels), block, channels, channel)
        self._numbers = GROUP * (block.index - 1) + np.arange(GROUP)

    def next_group(self) -> None:
        self._shifts, self._numbers = self._first_shifts, self._numbers + GROUP

    def word(self, variate: int) -> np.ndarray:
        """Ask in the order of use. A pseudo-random variate has only its top 8 bits."""
        if variate >= len(self.directions):
            slots, self._padding = streams.next_slots(self._padding, 8, self._generator)
            return slots << 24
        shift = self._generator.output(self._shifts)
        self._shifts = self._generator.advance(self._shifts)
        return np.asarray(
            shift[:, None] ^ sobol.coordinate(self.directions[variate], self._numbers)
        )


def _own(origin: State, block: Block, channels: int, channel: int) -> State:
    every = streams.generators(origin, block.streams * channels, GENERATORS[block.generator])
    return tuple(words[channel::channels] for words in every)
