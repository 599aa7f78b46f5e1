"""The fixed-point paths of a tile, as calls in a schedule."""

from functools import lru_cache
from typing import Any

import numpy as np

from bitwalk.bits.sobol import REPLICATES
from bitwalk.bits.streams import Block
from bitwalk.fixed.datapath import Constants
from bitwalk.kernels.forms import PERMUTED_ENTRIES, Form
from bitwalk.kernels.fusion import Fused
from bitwalk.kernels.integer_draws import IntegerDraws
from bitwalk.kernels.integer_program import IntegerProgram
from bitwalk.kernels.layout import (
    SUM_LANES,
    UNIFORM_BYTES,
    Phase,
    row_bytes,
)
from bitwalk.kernels.program import Node, Pass
from bitwalk.kernels.row_calls import Operand, RowCalls
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.sobol_rows import SobolPlaces, SobolShape


class IntegerTile:
    """Adds the draws and the steps to a schedule, and leaves the outputs in rows.

    `sample`, `fine` and `coarse` list the places of those rows, one for each output.
    """

    def __init__(
        self,
        schedule: Schedule,
        program: IntegerProgram,
        *,
        sobol: SobolShape | None,
        fused: Fused,
    ) -> None:
        datapath, steps, self.lane_bits = program.datapath, program.step_count, program.lane_bits
        self.schedule, self._datapath = schedule, datapath
        self._row = row_bytes(self.lane_bits)
        self._calls = RowCalls(schedule, self.lane_bits)
        self.marks = self._calls.marks
        self._program = program
        # The places of loaded tables by constant: of a function, or of an address and a last index.
        self._functions: dict[int, tuple[int, Form]] = {}
        self._by_interval: dict[int, int] = {}
        stepping, finishing = program.unrolled
        initial = {r: datapath.registers[r].initial for r in program.unrolled.registers}
        fixed = {*stepping.leaves("uniform"), *finishing.leaves("uniform")}
        self._fixed = {number: n for n, number in enumerate(sorted(fixed.union(initial.values())))}
        self._uniforms = schedule.reserve(len(self._fixed) * UNIFORM_BYTES)
        self._registers = {r: schedule.rows(self.lane_bits) for r in program.unrolled.registers}
        for register, number in initial.items():
            self._calls.copy(Phase.START, self._registers[register], self._uniform(number))

        self._draws = {n: schedule.rows(self.lane_bits, steps) for n in stepping.leaves("draw")}
        draws = IntegerDraws(schedule, program, self._calls, self._form)
        self._sobol = sobol and SobolPlaces(schedule, sobol)
        for channel in range(len(datapath.laws)):
            own = {n: r for n, r in self._draws.items() if datapath.ops[n].index == channel}
            if own and self._sobol:
                draws.add_sobol(*own.popitem(), self._sobol)
            elif own:
                draws.add_random(channel, own)
        self._add_pass(Phase.STEPS, stepping, self._registers, fused.steps)

        self.sample, self.fine, self.coarse = (
            [schedule.rows(self.lane_bits) for _ in datapath.outputs] for _ in range(3)
        )
        kinds = [self.sample, self.fine, self.coarse][: 2 + program.coupled]
        results = [row for rows in zip(*kinds, strict=True) for row in rows]
        self._add_pass(Phase.FINISH, finishing, dict(enumerate(results)), fused.outputs)

    def call(self, phase: Phase, stage: str, *arguments: int) -> None:
        self.schedule.call(phase, self._calls.stages(stage), *arguments)

    def bind(self, workspace: Workspace, constants: Constants, block: Block) -> None:
        if self._sobol:
            self._datapath.checked_points(block)
            self._sobol.bind(workspace, block)
        ops = [self._datapath.ops[number] for number in self._fixed]
        numbers = [constants[op.index] if op.kind == "const" else op.index for op in ops]
        lanes = UNIFORM_BYTES * 8 // self.lane_bits
        operands = workspace.array(self._uniforms, f"i{self.lane_bits // 8}", len(ops) * lanes)
        operands.reshape(-1, lanes).T[:] = numbers
        for index, (place, form) in self._functions.items():
            workspace.put(place, self._laid_out(constants[index], form).tobytes())
        for index, place in self._by_interval.items():
            workspace.share(place, _as_array(constants[index]), len(constants[index]) - 1)

    def add_sums(self) -> None:
        """Sum each output's samples and count the saturations, which clears the marks."""
        self._sums = [self.schedule.reserve(4 * SUM_LANES * 8) for _ in self.sample]
        for row, sums in zip(self.sample, self._sums, strict=True):
            self.call(Phase.FINISH, "accumulate", row, self.marks, sums)

    def add_replicates(self) -> None:
        """Sum each output's samples by replicate of the Sobol points."""
        stage = self.schedule.library("integer_sobol", self.lane_bits)("stream_sums")
        self._replicates = self.schedule.reserve(8 * REPLICATES * len(self.sample))
        for number, row in enumerate(self.sample):
            self.schedule.call(Phase.FINISH, stage, row, self._replicates + 8 * REPLICATES * number)

    def replicates(self, workspace: Workspace) -> list[Any]:
        """Those sums, as a list for each output."""
        sums = workspace.array(self._replicates, np.int64, REPLICATES * len(self.sample))
        return list(sums.reshape(-1, REPLICATES).tolist())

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
            if node.kind == "time":
                self.call(phase, "time", place, node.step - node.step % op.index, op.width - 1)
            elif node.kind == "interval" or node.step + 1 == work.steps:  # or else it stays 0
                if op.index not in self._by_interval:
                    self._by_interval[op.index] = self.schedule.reserve(16)
                self.call(phase, node.kind, place, self._by_interval[op.index], node.step)
            return Operand(place, uniform=True)

        leaves = {number: leaf(node) for number, node in enumerate(work.nodes) if not node.args}
        details = phase, work, homes, leaves, lambda node: self._form(node.key)
        if fused:
            self._calls.add_whole(*details, self._program.chains[phase == Phase.FINISH])
        else:
            self._calls.add_piecewise(*details)

    def _form(self, number: int) -> tuple[Form, tuple[int, ...]]:
        form, numbers = self._program.form(number)
        if (op := self._datapath.ops[number]).kind == "entry":
            if op.index not in self._functions:
                size = self._laid_out((0,) * self._program.table_size(number), form).nbytes
                self._functions[op.index] = self.schedule.reserve(size), form
            return form, (self._functions[op.index][0], *numbers)
        if op.table:
            return form, (self.schedule.preset(self._laid_out(op.table, form)), *numbers)
        return form, numbers

    def _laid_out(self, entries: tuple[int, ...], form: Form) -> np.ndarray:
        table = _as_array(entries)
        if form.entries:  # repeated, since a permute may reach further than the table is long
            table = np.resize(table, PERMUTED_ENTRIES[-1]).astype(f"i{self.lane_bits // 8}")
        return table


@lru_cache(maxsize=64)
def _as_array(entries: tuple[int, ...]) -> np.ndarray:
    return np.array(entries, np.int32)
