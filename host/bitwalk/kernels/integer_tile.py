"""The fixed-point paths of a tile, as calls in a schedule."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from bitwalk.bits import arrays
from bitwalk.bits.streams import slot_bits
from bitwalk.kernels import native
from bitwalk.kernels.chains import short_chain
from bitwalk.kernels.forms import PERMUTED_ENTRIES, Form
from bitwalk.kernels.fusion import Fused
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.layout import (
    GENERATOR_BYTES,
    SUM_LANES,
    UNIFORM_BYTES,
    Phase,
    byte_planes,
    row_bytes,
)
from bitwalk.kernels.program import Node, Pass
from bitwalk.kernels.row_calls import Operand, RowCalls
from bitwalk.kernels.schedule import Schedule, Workspace

Indices = Literal["random", "enumerated", "stratified"]


class IntegerTile:
    """Adds the draws and the steps to a schedule, and leaves the outputs in rows.

    `sample`, `fine` and `coarse` list the places of those rows, one for each output.
    The table indices are random, spell the path's number, or come from an orthogonal array.
    """

    def __init__(
        self,
        schedule: Schedule,
        program: IntegerProgram,
        *,
        indices: Indices = "random",
        fused: Fused,
    ) -> None:
        datapath, steps, self.lane_bits = program.datapath, program.step_count, program.lane_bits
        self.schedule, self._datapath, self._steps = schedule, datapath, steps
        self._row = row_bytes(self.lane_bits)
        self._calls = RowCalls(schedule, self.lane_bits)
        self.marks = self._calls.marks
        self._program = program
        stepping, finishing = program.unrolled
        initial = {r: datapath.registers[r].initial for r in program.unrolled.registers}
        fixed = {*stepping.leaves("uniform"), *finishing.leaves("uniform")}
        self._fixed = {number: n for n, number in enumerate(sorted(fixed.union(initial.values())))}
        self._uniforms = schedule.reserve(len(self._fixed) * UNIFORM_BYTES)
        self._registers = {r: schedule.rows(self.lane_bits) for r in program.unrolled.registers}
        for register, number in initial.items():
            self._calls.copy(Phase.START, self._registers[register], self._uniform(number))

        self._draws = {n: schedule.rows(self.lane_bits, steps) for n in stepping.leaves("draw")}
        fill = {"random": self._draw, "enumerated": self._count, "stratified": self._stratify}
        for channel in range(len(datapath.laws)):
            if ops := [n for n in self._draws if datapath.ops[n].index == channel]:
                fill[indices](channel, ops)
        self._add_pass(Phase.STEPS, stepping, self._registers, fused.steps)

        self.sample, self.fine, self.coarse = (
            [schedule.rows(self.lane_bits) for _ in datapath.outputs] for _ in range(3)
        )
        kinds = [self.sample, self.fine, self.coarse][: 2 + program.coupled]
        results = [row for rows in zip(*kinds, strict=True) for row in rows]
        self._add_pass(Phase.FINISH, finishing, dict(enumerate(results)), fused.outputs)

    def call(self, phase: Phase, stage: str, *arguments: int) -> None:
        self.schedule.call(phase, self._calls.stages(stage), *arguments)

    def bind(self, workspace: Workspace, constants: Sequence[int]) -> None:
        ops = [self._datapath.ops[number] for number in self._fixed]
        numbers = [constants[op.index] if op.kind == "const" else op.index for op in ops]
        lanes = UNIFORM_BYTES * 8 // self.lane_bits
        operands = workspace.array(self._uniforms, f"i{self.lane_bits // 8}", len(ops) * lanes)
        operands.reshape(-1, lanes).T[:] = numbers

    def add_sums(self) -> None:
        """Sum each output's samples and count the saturations, which clears the marks."""
        self._sums = [self.schedule.reserve(4 * SUM_LANES * 8) for _ in self.sample]
        for row, sums in zip(self.sample, self._sums, strict=True):
            self.call(Phase.FINISH, "accumulate", row, self.marks, sums)

    def add_subtotals(self) -> list[int]:
        """For each output, the place of an address at which each array leaves the sum so far."""
        places = [self.schedule.reserve(8) for _ in self._sums]
        for sums, place in zip(self._sums, places, strict=True):
            self._call_on_arrays(Phase.FINISH, "subtotal", sums, place)
        return places

    def sums(self, workspace: Workspace) -> list[tuple[int, int, int]]:
        """For each output: the sum of the samples, that of their squares, the saturated paths."""
        parts = [workspace.array(place, np.int64, 4 * SUM_LANES) for place in self._sums]
        summed = [[sum(lanes) for lanes in part.reshape(4, -1).tolist()] for part in parts]
        saturated = summed[0][-1]  # the first output's stage has counted and cleared the marks
        return [(total, low + (high << 32), saturated) for total, low, high, _ in summed]

    def _uniform(self, number: int) -> Operand:
        return Operand(self._uniforms + self._fixed[number] * UNIFORM_BYTES, uniform=True)

    def _add_pass(self, phase: Phase, work: Pass, homes: dict[int, int], fused: bool) -> None:
        def leaf(node: Node) -> Operand:
            if node.kind == "uniform":
                return self._uniform(node.key)
            if node.kind == "state":
                return Operand(self._registers[node.key])
            if node.kind == "draw":
                return Operand(self._draws[node.key] + node.step * self._row)
            op, place = self._datapath.ops[node.key], self.schedule.reserve(UNIFORM_BYTES)
            self.call(phase, "time", place, node.step - node.step % op.index, op.width - 1)
            return Operand(place, uniform=True)

        leaves = {number: leaf(node) for number, node in enumerate(work.nodes) if not node.args}
        details = phase, work, homes, leaves, lambda node: self._form(node.key)
        if fused:
            self._calls.add_whole(*details, self._program.chains[phase == Phase.FINISH])
        else:
            self._calls.add_piecewise(*details)

    def _form(self, number: int) -> tuple[Form, tuple[int, ...]]:
        form, numbers = self._program.form(number)
        if not (entries := self._datapath.ops[number].table):
            return form, numbers
        table = np.array(entries, np.int32)
        if form.entries:  # repeated, since a permute may reach further than the table is long
            table = np.resize(table, PERMUTED_ENTRIES[-1]).astype(f"i{self.lane_bits // 8}")
        return form, (self.schedule.preset(table), *numbers)

    def _count(self, channel: int, numbers: list[int]) -> None:
        """Fill the rows of the draw operations with these numbers, which share a channel."""
        datapath = self._datapath
        digits = datapath.profile.table_bits, len(datapath.laws), channel
        for number in numbers:
            table = self.schedule.preset(np.array(datapath.ops[number].table, np.int32))
            for step in range(self._steps):
                row = self._draws[number] + step * self._row
                self.call(Phase.STEPS, "count", row, table, *digits, step)

    def _call_on_arrays(self, phase: Phase, stage: str, *arguments: int) -> None:
        stages = native.library(self.schedule.target, "array_draws", self.lane_bits)
        self.schedule.call(phase, stages(stage), *arguments)

    @cached_property
    def _shifts(self) -> int:
        """From the extension family, which cheap paths leave unused."""
        generators = self.schedule.generators(0, extension=True)
        shifts = self.schedule.reserve(arrays.SYMBOLS)
        self._call_on_arrays(Phase.STREAMS, "shifts", generators, shifts)
        return shifts

    def _stratify(self, channel: int, numbers: list[int]) -> None:
        """As `_count`, from orthogonal arrays."""
        channels, preset = len(self._datapath.laws), self.schedule.preset
        for number in numbers:
            entries = np.array(self._datapath.ops[number].table, np.int16)
            tables = preset(entries[arrays.scrambles()[channel::channels]])
            details = tables, preset(arrays.products()), self._shifts, channels, channel
            for step in range(self._steps):
                row = self._draws[number] + step * self._row
                self._call_on_arrays(Phase.STEPS, "draws", row, *details, step)

    def _draw(self, channel: int, numbers: list[int]) -> None:
        """As `_count`, from the channel's generators."""
        generators, table_bits = (
            self.schedule.generators(channel),
            self._datapath.profile.table_bits,
        )
        widest = max(self._datapath.ops[number].width for number in numbers)
        if self.schedule.target.has_avx2 and table_bits <= 8 and widest <= 16:
            # Only the last table to read the generators leaves them advanced.
            for number in numbers:
                after = (
                    generators if number == numbers[-1] else self.schedule.reserve(GENERATOR_BYTES)
                )
                self._draw_by_permutes(number, generators, after)
            return
        for step in range(self._steps):
            rows = [self._draws[number] + step * self._row for number in numbers]
            indices = Operand(rows[-1])
            stage = f"indices{slot_bits(table_bits)}"
            self.call(Phase.STEPS, stage, generators, indices.place, table_bits)
            for number, row in zip(numbers, rows, strict=True):
                form, details = self._form(number)
                self._calls.operate(Phase.STEPS, short_chain(form), row, [indices], *details)

    def _draw_by_permutes(self, number: int, generators: int, after: int) -> None:
        entries = self._datapath.ops[number].table
        by_slot = np.repeat(entries, 256 // len(entries))
        stage = "odd_draws" if np.array_equal(by_slot, -by_slot[::-1]) else "draws"
        differenced = not self.schedule.target.permutes_bytes
        planes = self.schedule.preset(byte_planes(by_slot, differenced=differenced))
        self.call(Phase.STEPS, stage, generators, after, planes, self._draws[number], self._steps)
