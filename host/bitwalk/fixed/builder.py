"""Assembles operations in order, giving each the width that its bounds need."""

from dataclasses import replace
from typing import Any

from bitwalk.fixed.datapath import MAX_WIDTH, Constant, Op, width_for
from bitwalk.fixed.verify import Bounds, clamped, exact_bounds


class Builder:
    def __init__(self) -> None:
        self.ops: list[Op] = []
        self.bounds: list[Bounds] = []
        self.constants: list[Constant] = []

    def leaf(self, kind: str, width: int, **fields: Any) -> int:
        """A `state`, `time` or `low`, whose width is given rather than derived."""
        op = Op(kind, fields.pop("args", ()), width, **fields)
        return self._append(op, op.limits if kind == "state" else (0, op.limits[1]))

    def constant(self, constant: Constant, kind: str = "const", *args: int) -> int:
        """An operation that reads a run-time constant or table."""
        if constant not in self.constants:
            self.constants.append(constant)
        op = Op(kind, args, constant.width, constant.exponent, self.constants.index(constant))
        return self._append(op, (constant.low, constant.high))

    def emit(self, kind: str, *args: int, most_bits: int = MAX_WIDTH, **fields: Any) -> int:
        """An operation as narrow as it can be, which saturates if it needs over `most_bits`."""
        op = Op(kind, args, most_bits, **fields)
        bounds = exact_bounds(op, [self.bounds[arg] for arg in args])
        needed = width_for(*bounds)
        op = replace(op, width=min(needed, most_bits), saturates=needed > most_bits)
        return self._append(op, clamped(bounds, op))

    def _append(self, op: Op, bounds: Bounds) -> int:
        self.ops.append(op)
        self.bounds.append(bounds)
        return len(self.ops) - 1
