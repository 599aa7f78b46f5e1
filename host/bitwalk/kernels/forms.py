"""The forms in which the twin runs a datapath's operations.

A form takes its shifts and limits as numbers at run time, so a few dozen serve every datapath.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

from bitwalk.fixed.datapath import Op

PERMUTED_ENTRIES = (32, 64)  # the sizes of function tables that stay in registers


class Form(NamedTuple):
    """`codegen.integer_ops` has a function of each name."""

    name: str
    wide: bool = False  # works in lanes of twice the width
    to_even: bool = False
    clamps: bool = False
    entries: int = 0  # of a table in registers

    @property
    def arity(self) -> int:
        kind = self.name.partition("_")[0]
        return (
            3
            if kind == "select"
            else 2
            if kind in ("add", "sub", "mul", "min", "max", "less")
            else 1
        )

    @property
    def symbol(self) -> str:
        return "_".join([self.name, *(str(int(detail)) for detail in self[1:])])


def lane_bits_for(ops: Iterable[Op]) -> int:
    """16 if that holds every signal, and twice that every product with its rounding bias."""
    return 16 if all(op.width <= 16 and op.shift <= 30 for op in ops) else 32


def all_forms(lane_bits: int) -> list[Form]:
    forms = [Form(name) for name in ("copy", "min", "max", "less", "select", "low", "left")]
    forms += [Form("left", clamps=True), Form("gather")]
    forms += [Form("lookup", entries=entries) for entries in PERMUTED_ENTRIES]
    for name in ("add", "sub"):
        forms += [Form(name), Form(name, clamps=True), Form(name, wide=True, clamps=True)]
        forms += [Form(f"{name}_to_lane", clamps=True)]
    for name in ("mul", "right"):
        forms += [Form(name, *flags) for flags in product((False, True), repeat=3)]
    if lane_bits == 16:
        forms += [Form(name) for name in ("mul_q15", "mul_high", "mul_low", "right_q15")]
    return forms


def form_of(op: Op, widths: Sequence[int], lane_bits: int) -> tuple[Form, tuple[int, ...]]:
    """The cheapest form that is exact for `op` on arguments of these widths, and its numbers."""
    limits = op.limits if op.saturates else ()
    match op.kind:
        case "add" | "sub" if op.saturates and op.width == lane_bits:
            return Form(f"{op.kind}_to_lane", clamps=True), ()
        case "add" | "sub":
            wide = op.saturates and max(widths) == lane_bits
            return Form(op.kind, wide=wide, clamps=op.saturates), limits
        case "shift" if op.shift <= 0:
            return _left_shift(op, lane_bits)
        case "shift" | "mul":
            return _rounded(op, widths, lane_bits, limits)
        case "low":
            return Form("low"), (op.limits[1],)
    return Form(op.kind), ()


def _left_shift(op: Op, lane_bits: int) -> tuple[Form, tuple[int, ...]]:
    shift = min(-op.shift, lane_bits - 1)
    if not op.saturates:
        return Form("left"), (shift,)
    low, high = op.limits
    return Form("left", clamps=True), (shift, -(-low >> -op.shift), high >> -op.shift, low, high)


def _rounded(
    op: Op, widths: Sequence[int], lane_bits: int, limits: tuple[int, ...]
) -> tuple[Form, tuple[int, ...]]:
    shift, is_product = op.shift, op.kind == "mul"
    if lane_bits == 16 and op.rounding == "nearest" and not op.saturates and shift > 0:
        if not is_product:
            return Form("right_q15"), (1 << 15 - shift,)
        if shift == 15:
            return Form("mul_q15"), ()
        if shift > 16:
            return Form("mul_high"), (1 << 31 - shift,)
        return Form("mul_low"), (shift - 1, 16 - shift)

    to_even = op.rounding == "even" and shift > 0
    bias = 0 if op.rounding == "floor" else (1 << shift >> 1) - to_even
    largest = 1 << sum(width - 1 for width in widths)
    wide = largest + bias + to_even >= 1 << lane_bits - 1 or shift >= lane_bits
    form = Form("mul" if is_product else "right", wide, to_even, op.saturates)
    return form, (bias, shift, *limits)
