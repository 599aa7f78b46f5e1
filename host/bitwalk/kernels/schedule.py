"""Schedules: which stages the native driver calls on each tile, and the memory that they share."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from bitwalk.bits import xoshiro
from bitwalk.bits.streams import BLOCK_SPACING, SPACING, Block
from bitwalk.kernels import native
from bitwalk.kernels.layout import GENERATOR_BYTES, LINE, STREAMS, TILE, Cursor, Phase, row_bytes
from bitwalk.kernels.target import Target

_Driver = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)  # releases the GIL


def steps_at_once(level: int) -> int:
    """The steps that the calls of `Phase.STEPS` take."""
    return 2 if level else 1


def _polynomials(distances: Iterable[int]) -> np.ndarray:
    """For each number of clocks, the four words of its jump polynomial."""
    data = b"".join(xoshiro.jump_polynomial(clocks).to_bytes(16, "little") for clocks in distances)
    return np.frombuffer(data, "<u4").reshape(-1, 4)


@lru_cache(maxsize=1024)
def _first_origin(seed: int, term: int, level: int, channels: int, extension: bool) -> bytes:
    """The origin of block 0 in every lane. A jump in Python would cost more than a small block."""
    state = Block(seed, term, level, 0, 1).origin(channels, extension=extension)
    return np.array(state, np.uint32).repeat(STREAMS).tobytes()


class Schedule:
    """Built once, then run on any number of blocks and threads, each with its own workspace.

    A *place* is an offset into the workspace.
    """

    def __init__(self, target: Target, channels: int) -> None:
        self.target, self.channels = target, channels
        self.size = 0
        self.reserve(8 * len(Cursor))
        self.presets: dict[bytes, int] = {}
        self._driver = native.library(target, "driver")
        self._calls: list[list[tuple[int, Sequence[int]]]] = [[] for _ in Phase]
        self._families: dict[bool, tuple[int, int]] = {}

    def reserve(self, size: int) -> int:
        """A place that holds zeros when a run begins."""
        place = self.size
        self.size += size + -size % LINE
        return place

    def rows(self, bits: int, count: int = 1) -> int:
        return self.reserve(count * row_bytes(bits))

    def preset(self, content: np.ndarray) -> int:
        """A place that holds `content`, and that no stage may change."""
        data = content.tobytes()
        if data not in self.presets:
            self.presets[data] = self.reserve(len(data))
        return self.presets[data]

    def call(self, phase: Phase, stage: int, *arguments: int) -> None:
        self._calls[phase].append((stage, arguments))

    def generators(self, channel: int, *, extension: bool = False) -> int:
        """The place of a new copy of the current streams' generators for `channel`."""
        if extension not in self._families:
            origin, first = self.reserve(GENERATOR_BYTES), self.reserve(GENERATOR_BYTES)
            self._families[extension] = origin, first
            powers = _polynomials(BLOCK_SPACING << bit for bit in range(xoshiro.WORD_BITS))
            self.call(Phase.BLOCK, self._driver("leap_to_block"), origin, self.preset(powers))
            self._leap(Phase.BLOCK, origin, first, [s * self.channels for s in range(STREAMS)])
        place = self.reserve(GENERATOR_BYTES)
        self._leap(Phase.STREAMS, self._families[extension][1], place, [channel] * STREAMS)
        return place

    def _leap(self, phase: Phase, source: int, destination: int, generators: list[int]) -> None:
        """Move each lane ahead by its own number of generators."""
        by_word = self.preset(_polynomials(count * SPACING for count in generators).T)
        self.call(phase, self._driver("leap"), source, destination, by_word)

    def seal(self) -> None:
        """End the building."""
        for _, first in self._families.values():
            self._leap(Phase.STREAMS, first, first, [STREAMS * self.channels] * STREAMS)
        words = [0] * (len(Phase) + 1)
        for phase, calls in enumerate(self._calls):
            words[phase] = len(words)
            for stage, arguments in calls:
                words += [stage, len(words) + 2 + len(arguments), *arguments]
        words[len(Phase)] = len(words)
        self._words = (ctypes.c_int64 * len(words))(*words)
        self._run = _Driver(self._driver("run"))

    def run(
        self,
        workspace: Workspace,
        paths: int,
        level: int,
        *,
        rounds: int = 1,
        index: int = 0,
        steps: range | None = None,
    ) -> None:
        """Run a new workspace through all the level's steps, or only through `steps`."""
        steps = steps or range(2**level)
        settings = paths, rounds, level, steps.start, steps.stop, TILE, index
        workspace.put(0, struct.pack(f"{Cursor.FIRST_PATH}q", *settings))
        self._run(workspace.address, self._words)

    def run_block(self, workspace: Workspace, block: Block) -> None:
        if block.streams * self.channels * SPACING > BLOCK_SPACING:
            raise ValueError(f"{block} has more generators than fit before the next block")
        for extension, (origin, _) in self._families.items():
            family = block.seed, block.term, block.level, self.channels, extension
            workspace.put(origin, _first_origin(*family))
        self.run(workspace, block.paths, block.level, rounds=block.rounds, index=block.index)


class Workspace:
    """The memory of one run. Its size does not depend on the block."""

    def __init__(self, schedule: Schedule) -> None:
        memory = bytearray(schedule.size + LINE)
        start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
        self.address = start + -start % LINE
        self._bytes = memoryview(memory)[-start % LINE :]
        self._shared: list[np.ndarray] = []
        for data, place in schedule.presets.items():
            self.put(place, data)

    def put(self, place: int, data: bytes) -> None:
        self._bytes[place : place + len(data)] = data

    def array(self, place: int, dtype: DTypeLike, count: int) -> np.ndarray:
        return np.frombuffer(self._bytes, dtype, count, place)

    def cursor(self, field: Cursor) -> int:
        return struct.unpack_from("q", self._bytes, 8 * field)[0]

    def share(self, place: int, array: np.ndarray) -> np.ndarray:
        """Leave at `place` the address of a contiguous array, for a stage to read or fill."""
        self._shared.append(array)
        self.put(place, struct.pack("P", array.ctypes.data))
        return array
