"""The twin's draws from each source of points, as calls in a schedule.

Each class here gives the same indices as its source in `bitwalk.bits.points`, in time order.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from bitwalk.bits import arrays
from bitwalk.bits.points import ENUMERATION, ORTHOGONAL_ARRAYS, PSEUDO_RANDOM, PointSource
from bitwalk.bits.streams import slot_bits
from bitwalk.fixed.datapath import MAX_WIDTH
from bitwalk.kernels import native
from bitwalk.kernels.chains import short_chain
from bitwalk.kernels.forms import Form
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.layout import GENERATOR_BYTES, Phase, byte_planes, row_bytes
from bitwalk.kernels.row_calls import Operand, RowCalls
from bitwalk.kernels.schedule import Schedule

# From an operation's number to its form and the arguments of its stage.
FormOfOp = Callable[[int], tuple[Form, tuple[int, ...]]]

_SHUFFLED_INDEX_BITS, _SHUFFLED_ENTRY_BITS = 8, 16  # the largest table that byte shuffles serve


class PointRows(ABC):
    """Adds the stages that fill the rows of the draws before each pass of steps."""

    widest_entry = MAX_WIDTH  # bits; a datapath with a wider table of draws cannot be served

    def __init__(
        self, schedule: Schedule, program: IntegerProgram, calls: RowCalls, form_of: FormOfOp
    ) -> None:
        self.schedule, self.program, self.calls, self.form_of = schedule, program, calls, form_of
        self.ops, self.channels = program.datapath.ops, len(program.datapath.laws)
        self.table_bits = program.datapath.profile.table_bits

    @abstractmethod
    def fill(self, channel: int, rows: Mapping[int, int]) -> None:
        """Fill the rows of one channel. `rows` maps each of its draw operations to a first row."""

    def by_step(self, first_row: int) -> list[int]:
        """The rows of one draw operation, for each step of a pass."""
        distance = row_bytes(self.program.lane_bits)
        return [first_row + step * distance for step in range(self.program.step_count)]

    def call(self, stage: str, *arguments: int) -> None:
        """Call a stage of the twin's library before each pass of steps."""
        self.schedule.call(Phase.STEPS, self.calls.stages(stage), *arguments)


class _PseudoRandomRows(PointRows):
    def fill(self, channel: int, rows: Mapping[int, int]) -> None:
        generators = self.schedule.generators(channel)
        widest = max(self.ops[number].width for number in rows)
        small = self.table_bits <= _SHUFFLED_INDEX_BITS and widest <= _SHUFFLED_ENTRY_BITS
        if small and self.schedule.target.has_avx2:
            *_, last = rows
            for number, row in rows.items():
                # Only the last table to read the generators leaves them advanced.
                after = generators if number == last else self.schedule.reserve(GENERATOR_BYTES)
                self._by_shuffles(self.ops[number].table, row, generators, after)
            return
        for in_step in zip(*map(self.by_step, rows.values()), strict=True):
            indices = Operand(in_step[-1])
            self.call(
                f"indices{slot_bits(self.table_bits)}", generators, indices.place, self.table_bits
            )
            for number, row in zip(rows, in_step, strict=True):
                form, details = self.form_of(number)
                self.calls.operate(Phase.STEPS, short_chain(form), row, [indices], *details)

    def _by_shuffles(self, table: tuple[int, ...], row: int, generators: int, after: int) -> None:
        by_slot = np.repeat(table, 2**_SHUFFLED_INDEX_BITS // len(table))
        stage = "odd_draws" if np.array_equal(by_slot, -by_slot[::-1]) else "draws"
        differenced = not self.schedule.target.permutes_bytes
        planes = self.schedule.preset(byte_planes(by_slot, differenced=differenced))
        self.call(stage, generators, after, planes, row, self.program.step_count)


class _ArrayRows(PointRows):
    widest_entry = _SHUFFLED_ENTRY_BITS

    def fill(self, channel: int, rows: Mapping[int, int]) -> None:
        preset = self.schedule.preset
        for number, first_row in rows.items():
            entries = np.array(self.ops[number].table, np.int16)
            tables = preset(entries[arrays.scrambles()[channel :: self.channels]])
            details = tables, preset(arrays.products()), self._shifts, self.channels, channel
            for step, row in enumerate(self.by_step(first_row)):
                self.schedule.call(Phase.STEPS, self._stage("draws"), row, *details, step)

    def _stage(self, name: str) -> int:
        return native.library(self.schedule.target, "array_draws", self.program.lane_bits)(name)

    @cached_property
    def _shifts(self) -> int:
        """The place of the shifts. They come from the extension family, which the twin leaves."""
        generators = self.schedule.generators(0, extension=True)
        shifts = self.schedule.reserve(arrays.SYMBOLS)
        self.schedule.call(Phase.STREAMS, self._stage("shifts"), generators, shifts)
        return shifts


class _EnumeratedRows(PointRows):
    def fill(self, channel: int, rows: Mapping[int, int]) -> None:
        for number, first_row in rows.items():
            table = self.schedule.preset(np.array(self.ops[number].table, np.int32))
            for step, row in enumerate(self.by_step(first_row)):
                self.call("count", row, table, self.table_bits, self.channels, channel, step)


POINT_ROWS: dict[PointSource, type[PointRows]] = {
    PSEUDO_RANDOM: _PseudoRandomRows,
    ORTHOGONAL_ARRAYS: _ArrayRows,
    ENUMERATION: _EnumeratedRows,
}
