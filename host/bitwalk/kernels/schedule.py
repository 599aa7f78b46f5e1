"""Schedules: which stages the native driver calls on each tile, and the memory that they share."""

from __future__ import annotations

import ctypes
import struct
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from bitwalk.bits.generators import GeneratorName
from bitwalk.bits.streams import BLOCK_SPACING, GROUP, SPACING, Block
from bitwalk.kernels import native
from bitwalk.kernels.layout import GENERATOR_BYTES, LINE, STREAMS, TILE, Cursor, Phase, row_bytes
from bitwalk.kernels.target import InstructionSet

_Driver = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)  # releases the GIL

GeneratorFamily = Literal["slots", "extension", "shifts"]  # the families of `Block`


@lru_cache(maxsize=64)
def _seed_point(seed: int, generator: GeneratorName) -> bytes:
    """The state from which a seed's addresses count, in every lane."""
    origin = Block(seed, 0, 0, 0, 1, generator=generator).origin(1)
    return np.array(origin, np.uint32).repeat(STREAMS).tobytes()


class Schedule:
    """Built once, then run on any number of blocks and threads, each with its own workspace.

    A *place* is an offset into the workspace.
    """

    def __init__(
        self, target: InstructionSet, channels: int, generator: GeneratorName = "xoshiro"
    ) -> None:
        self.target, self.channels, self.generator = target, channels, generator
        self.size = 0
        self.reserve(8 * len(Cursor))
        self.presets: dict[bytes, int] = {}
        self._driver = self.library("driver")
        self._calls: list[list[tuple[int, Sequence[int]]]] = [[] for _ in Phase]
        self._families: dict[GeneratorFamily, tuple[int, int]] = {}

    def library(self, writer: str, *details: Hashable) -> native.Library:
        """As `native.library`, for stages that may draw from this schedule's generator."""
        return native.library(self.target, writer, *details, generator=self.generator)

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

    def generators(self, channel: int, family: GeneratorFamily = "slots") -> int:
        """The place of a new copy of the current streams' generators for `channel`.

        Those for the shifts of Sobol points start anew in each tile.
        """
        if family not in self._families:
            first, address = self.reserve(GENERATOR_BYTES), self.reserve(8 * STREAMS)
            self._families[family] = first, address
            self._leap(Phase.BLOCK, first, first, address, BLOCK_SPACING)
            self._skip(Phase.BLOCK, first, first, np.arange(STREAMS) * self.channels)
        place = self.reserve(GENERATOR_BYTES)
        self._skip(Phase.STREAMS, self._families[family][0], place, channel)
        if family == "shifts":
            self._skip(Phase.START, place, place := self.reserve(GENERATOR_BYTES), 0)
        return place

    def _skip(self, phase: Phase, source: int, destination: int, generators: ArrayLike) -> None:
        counts = self.preset(np.full(STREAMS, generators, np.int64))
        self._leap(phase, source, destination, counts, SPACING)

    def _leap(self, phase: Phase, source: int, destination: int, counts: int, clocks: int) -> None:
        self.call(phase, self._driver("leap"), source, destination, counts, clocks.bit_length() - 1)

    def seal(self) -> None:
        """End the building."""
        for first, _ in self._families.values():
            self._skip(Phase.STREAMS, first, first, STREAMS * self.channels)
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
        steps: range,
        rounds: int = 1,
        first_point: int = 0,
    ) -> None:
        """Run a new workspace through `steps`."""
        settings = paths, rounds, level, steps.start, steps.stop, TILE, first_point
        workspace.put(0, struct.pack(f"{Cursor.FIRST_PATH}q", *settings))
        self._run(workspace.address, self._words)

    def run_block(self, workspace: Workspace, block: Block) -> None:
        if block.streams * self.channels * SPACING > BLOCK_SPACING:
            raise ValueError(f"{block} has more generators than fit before the next block")
        for family, (first, place) in self._families.items():
            address = block.address(extension=family == "extension")
            address = block.shift_address() if family == "shifts" else address
            workspace.put(first, _seed_point(block.seed, self.generator))
            workspace.put(place, struct.pack("q", address) * STREAMS)
        steps, rounds, first = range(block.steps), block.rounds, GROUP * block.index
        self.run(workspace, block.paths, block.level, steps=steps, rounds=rounds, first_point=first)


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

    def share(self, place: int, array: np.ndarray, *numbers: int) -> np.ndarray:
        """Leave at `place` the address of a contiguous array, and after it any `numbers`."""
        self._shared.append(array)
        self.put(place, struct.pack(f"P{len(numbers)}q", array.ctypes.data, *numbers))
        return array
