"""The twin's draws, as calls in a schedule."""

from collections.abc import Callable, Mapping

import numpy as np

from bitwalk.bits import bridge
from bitwalk.bits.streams import slot_bits
from bitwalk.kernels.chains import short_chain
from bitwalk.kernels.forms import Form
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.layout import GENERATOR_BYTES, Phase, byte_planes, row_bytes
from bitwalk.kernels.row_calls import Operand, RowCalls
from bitwalk.kernels.schedule import Schedule
from bitwalk.kernels.sobol_rows import AT_NODE, SobolPlaces

# From an operation's number to its form and the arguments of its stage.
FormOfOp = Callable[[int], tuple[Form, tuple[int, ...]]]

_SHUFFLED_INDEX_BITS, _SHUFFLED_ENTRY_BITS = 8, 16  # the largest table that byte shuffles serve


class IntegerDraws:
    """Adds the stages that fill the rows of the draws before each pass of steps."""

    def __init__(
        self, schedule: Schedule, program: IntegerProgram, calls: RowCalls, form_of: FormOfOp
    ) -> None:
        self.schedule, self.program, self.calls, self.form_of = schedule, program, calls, form_of
        self.ops, self.table_bits = program.datapath.ops, program.datapath.profile.table_bits
        self._indices = schedule.rows(8)

    def by_step(self, first_row: int) -> list[int]:
        """The rows of one draw operation, for each step of a pass."""
        distance = row_bytes(self.program.lane_bits)
        return [first_row + step * distance for step in range(self.program.step_count)]

    def call(self, stage: str, *arguments: int) -> None:
        """Call a stage of the twin's library before each pass of steps."""
        self.schedule.call(Phase.STEPS, self.calls.stages(stage), *arguments)

    def add_random(self, channel: int, rows: Mapping[int, int]) -> None:
        """Fill the rows of one channel. `rows` maps each of its draw operations to a first row."""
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
        planes = self.schedule.preset(self._laid_out(by_slot))
        self.call(stage, generators, after, planes, row, self.program.step_count)

    def add_sobol(self, number: int, first_row: int, places: SobolPlaces) -> None:
        """Fill the rows of a draw operation from Sobol points."""
        schedule, op, rows = self.schedule, self.ops[number], self.by_step(first_row)
        code = schedule.library("integer_sobol", self.program.lane_bits)
        coordinates, padding = places.coordinates(op.index), schedule.generators(op.index)
        if op.index >= places.shape.noises:
            table = schedule.preset(self._laid_out(bridge.by_index(op.table)))
            for step, row in enumerate(rows):
                details = step, padding, self._indices, table, row
                schedule.call(Phase.STEPS, code("draws"), *coordinates, *details)
            return
        both = np.array([self._laid_out(each) for each in bridge.tables(bridge.INDEX_BITS)])
        fine = schedule.preset(bridge.tables(bridge.FINE_INDEX_BITS))
        tables, pair = (
            (schedule.preset(both), both[0].nbytes, fine),
            (schedule.rows(16), schedule.rows(16)),
        )
        node = AT_NODE, padding, self._indices, *tables, *pair, places.stack(16)
        schedule.call(Phase.NODES, code("node"), *coordinates, *node)
        for step, row in enumerate(rows):
            conversion = bridge.conversion(op.table, op.exponent)
            schedule.call(Phase.STEPS, code("bridged"), *pair, step, row, *conversion)

    def _laid_out(self, table: np.ndarray) -> np.ndarray:
        target = self.schedule.target
        return (
            byte_planes(table, differenced=not target.permutes_bytes) if target.has_avx2 else table
        )
