"""Passes as calls of chains, with rows allocated as a compiler allocates registers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bitwalk.kernels import native
from bitwalk.kernels.chains import Chain, FormOf, short_calls, short_chain, symbol
from bitwalk.kernels.forms import Form
from bitwalk.kernels.layout import Phase
from bitwalk.kernels.program import Pass
from bitwalk.kernels.schedule import Schedule


class Operand(NamedTuple):
    place: int
    uniform: bool = False


class RowCalls:
    def __init__(self, schedule: Schedule, lane_bits: int) -> None:
        self._schedule, self._lane_bits = schedule, lane_bits
        self.stages = schedule.library("integer_rows", lane_bits)
        self.marks = schedule.rows(lane_bits)  # not 0 for a path that has saturated
        self._free: list[int] = []

    def operate(
        self, phase: Phase, chain: Chain, result: int, operands: Sequence[Operand], *numbers: int
    ) -> None:
        """Call one of the library's chains."""
        strided = [x for operand in operands for x in (operand.place, not operand.uniform)]
        stage = self.stages(symbol(chain))
        self._schedule.call(phase, stage, self.marks, result, *strided, *numbers)

    def copy(self, phase: Phase, result: int, operand: Operand) -> None:
        self.operate(phase, short_chain(Form("copy")), result, [operand])

    def add_whole(
        self,
        phase: Phase,
        work: Pass,
        homes: Mapping[int, int],
        leaves: Mapping[int, Operand],
        form_of: FormOf,
        chain: Chain,
    ) -> None:
        """As `add_piecewise`, by the chain of the whole pass."""
        code = native.library(self._schedule.target, "integer_chain", self._lane_bits, chain)
        places = [*(homes[key] for key, _ in work.results), *(x.place for x in leaves.values())]
        numbers = [number for node in work.nodes if node.args for number in form_of(node)[1]]
        self._schedule.call(phase, code("chain"), self.marks, *places, *numbers)

    def add_piecewise(
        self,
        phase: Phase,
        work: Pass,
        homes: Mapping[int, int],
        leaves: Mapping[int, Operand],
        form_of: FormOf,
    ) -> None:
        """Leave each of the pass's results in its row among `homes`."""
        calls, operands = short_calls(work, form_of, self._lane_bits), dict(leaves)
        last_use = {arg: number for number, call in calls.items() for arg in call.args}
        last_use |= {number: len(work.nodes) for _, number in work.results}
        busy_until = {operand.place: last_use.get(n, 0) for n, operand in leaves.items()}
        home_of = {number: homes[key] for key, number in work.results}
        borrowed: dict[int, int] = {}

        for number, (chain, args, numbers) in calls.items():
            spent = [arg for arg in borrowed.keys() & args if last_use[arg] == number]
            self._free += map(borrowed.pop, spent)
            if number in home_of and busy_until.get(home_of[number], 0) <= number:
                row = home_of[number]
            else:
                row = borrowed[number] = self._borrow()
            self.operate(phase, chain, row, [operands[arg] for arg in args], *numbers)
            operands[number] = Operand(row)

        self._move(phase, {homes[key]: operands[number] for key, number in work.results})
        self._free += borrowed.values()

    def _move(self, phase: Phase, sources: Mapping[int, Operand]) -> None:
        """Fill rows as if at once: one that is both read and written is first set aside."""
        moves = {row: source for row, source in sources.items() if source.place != row}
        aside = {s: self._borrow() for s in dict.fromkeys(moves.values()) if s.place in moves}
        for source, row in aside.items():
            self.copy(phase, row, source)
        for row, source in moves.items():
            self.copy(phase, row, Operand(aside[source]) if source in aside else source)
        self._free += aside.values()

    def _borrow(self) -> int:
        return self._free.pop() if self._free else self._schedule.rows(self._lane_bits)
