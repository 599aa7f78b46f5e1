"""A pass as one call for each operation, with rows allocated as a compiler allocates registers."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from bitwalk.kernels.forms import Form
from bitwalk.kernels.layout import Phase
from bitwalk.kernels.native import Library
from bitwalk.kernels.program import Node, Pass
from bitwalk.kernels.schedule import Schedule


class Operand(NamedTuple):
    place: int
    uniform: bool = False


class RowCalls:
    def __init__(self, schedule: Schedule, stages: Library, lane_bits: int, marks: int) -> None:
        self._schedule, self._stages = schedule, stages
        self._lane_bits, self._marks = lane_bits, marks
        self._free: list[int] = []

    def operate(
        self,
        phase: Phase,
        form: Form,
        numbers: Sequence[int],
        result: int,
        operands: Sequence[Operand],
    ) -> None:
        strided = [x for operand in operands for x in (operand.place, not operand.uniform)]
        stage = self._stages(form.symbol)
        self._schedule.call(phase, stage, result, self._marks, *strided, *numbers)

    def copy(self, phase: Phase, result: int, operand: Operand) -> None:
        self.operate(phase, Form("copy"), (), result, [operand])

    def add_pass(
        self,
        phase: Phase,
        work: Pass,
        homes: Mapping[int, int],
        leaf: Callable[[Node], Operand],
        form: Callable[[Node], tuple[Form, Sequence[int]]],
    ) -> None:
        """Leave each of the pass's results in its row among `homes`."""
        end = len(work.nodes)
        last_use = {arg: number for number, node in enumerate(work.nodes) for arg in node.args}
        last_use |= {number: end for _, number in work.results}
        operands = {n: leaf(node) for n, node in enumerate(work.nodes) if not node.args}
        busy_until = {operand.place: last_use.get(n, 0) for n, operand in operands.items()}
        home_of = {number: homes[key] for key, number in work.results}
        borrowed: dict[int, int] = {}

        for number, node in enumerate(work.nodes):
            if not node.args:
                continue
            self._free += [
                borrowed.pop(a) for a in {*node.args} if a in borrowed and last_use[a] == number
            ]
            if number in home_of and busy_until.get(home_of[number], 0) <= number:
                row = home_of[number]
            else:
                row = borrowed[number] = self._borrow()
            self.operate(phase, *form(node), row, [operands[arg] for arg in node.args])
            operands[number] = Operand(row)

        moves = {
            homes[key]: operands[n] for key, n in work.results if operands[n].place != homes[key]
        }
        # All registers change at once, so a row that is both read and written is first set aside.
        aside = {source: self._borrow() for source in moves.values() if source.place in moves}
        for source, row in aside.items():
            self.copy(phase, row, source)
        for home, source in moves.items():
            self.copy(phase, home, Operand(aside[source]) if source in aside else source)
        self._free += [*borrowed.values(), *aside.values()]

    def _borrow(self) -> int:
        return self._free.pop() if self._free else self._schedule.rows(self._lane_bits)
