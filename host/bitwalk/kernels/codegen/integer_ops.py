"""The datapath's operations on vectors of 16-bit or 32-bit lanes, form by form."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from llvmlite import ir

from bitwalk.kernels.codegen.permutes import gathered, permuted
from bitwalk.kernels.codegen.stage import Stage
from bitwalk.kernels.codegen.values import I16, I32, Value, joined
from bitwalk.kernels.forms import Form


@dataclass
class Operation:
    """One use of a form. `excess` gathers vectors that are not 0 in the lanes that saturated."""

    stage: Stage
    form: Form
    excess: list[Value] = field(default_factory=list)

    def number(self) -> Value:
        """The next of the form's numbers."""
        return self.stage.number()

    def numbers(self, count: int) -> list[Value]:
        return [self.number() for _ in range(count)]

    def x86(self, name: str, a: Value, b: Value) -> Value:
        """An x86 instruction on 16-bit lanes, applied to one machine vector at a time."""
        vector_bits = self.stage.target.vector_bits
        symbol = f"llvm.x86.avx512.{name}.512" if vector_bits == 512 else f"llvm.x86.avx2.{name}"
        pairs = zip(a.pieces(vector_bits // 16), b.pieces(vector_bits // 16), strict=True)
        return joined([x.call(symbol, x.type, y) for x, y in pairs])


def _limited(op: Operation, exact: Value, held: Value) -> Value:
    result = held.clamp(*op.numbers(2))
    op.excess.append(result ^ exact)
    return result


def _sum(kind: str, op: Operation, a: Value, b: Value) -> Value:
    wrapped = getattr(operator, kind)(a, b)
    if not op.form.clamps:
        return wrapped
    # A sum that overflows its lane wraps to the other sign, so it differs from the result.
    return _limited(op, wrapped, a.intrinsic(f"s{kind}.sat", b) if op.form.wide else wrapped)


def _sum_to_lane(kind: str, op: Operation, a: Value, b: Value) -> Value:
    result = a.intrinsic(f"s{kind}.sat", b)
    op.excess.append(result ^ getattr(operator, kind)(a, b))
    return result


def _left(op: Operation, x: Value) -> Value:
    shifted = x << op.number()
    if not op.form.clamps:
        return shifted
    least, most, low, high = op.numbers(4)
    op.excess.append(x.clamp(least, most) ^ x)
    return (x < least).select(low, (x > most).select(high, shifted))


def _rounded(op: Operation, *args: Value) -> Value:
    """The product of the arguments, shifted right."""
    bias, shift = op.numbers(2)
    limits = op.numbers(2 * op.form.clamps)

    def exact(*factors: Value) -> Value:
        x = factors[0] * factors[1] if len(factors) == 2 else factors[0]
        return (x + bias + (x >> shift & 1) if op.form.to_even else x + bias) >> shift

    if not op.form.wide:
        unlimited = exact(*args)
        result = unlimited.clamp(*limits) if limits else unlimited
        op.excess += [result ^ unlimited] if limits else []
        return result

    # Even and odd lanes widen in place, which needs no shuffles.
    element = args[0].element
    width, wide = element.width, ir.IntType(2 * element.width)
    even = exact(*(arg.view(wide) << width >> width for arg in args))
    odd = exact(*(arg.view(wide) >> width for arg in args))

    def merged(even: Value, odd: Value) -> Value:
        return (even & (1 << width) - 1 | odd << width).view(element)

    if not limits:
        return merged(even, odd)
    held = [half.clamp(*limits) for half in (even, odd)]
    op.excess.append(merged(held[0].differs(even).to(wide), held[1].differs(odd).to(wide)))
    return merged(*held)


def _q15(op: Operation, a: Value, b: Value) -> Value:
    """a × b / 2^15, to the nearest."""
    if op.stage.target.has_avx2:
        return op.x86("pmul.hr.sw", a, b)
    return (a.to(I32) * b.to(I32) + (1 << 14) >> 15).to(I16)


def _high_half(a: Value, b: Value) -> Value:
    return (a.to(I32) * b.to(I32)).unsigned_shift(16).to(I16)


def _mul_low(op: Operation, a: Value, b: Value) -> Value:
    """Shifts from 1 to 16, from the two halves of the product."""
    down, up = op.numbers(2)
    kept = (a * b).unsigned_shift(down).to(I32, signed=False)
    return (_high_half(a, b) << up) + (kept + 1).unsigned_shift(1).to(I16)


def _gather(op: Operation, index: Value) -> Value:
    table, mask = op.numbers(2)
    return gathered(op.stage.workspace.at(table), index.to(I32) & mask).to(index.element)


OPERATIONS: dict[str, Callable[..., Value]] = {
    "copy": lambda op, x: x,
    "add": partial(_sum, "add"),
    "sub": partial(_sum, "sub"),
    "add_to_lane": partial(_sum_to_lane, "add"),
    "sub_to_lane": partial(_sum_to_lane, "sub"),
    "mul": _rounded,
    "mul_q15": _q15,
    "mul_high": lambda op, a, b: _q15(op, _high_half(a, b), a.like(op.number())),
    "mul_low": _mul_low,
    "left": _left,
    "right": _rounded,
    "right_q15": lambda op, x: _q15(op, x, x.like(op.number())),
    "min": lambda op, a, b: a.intrinsic("smin", b),
    "max": lambda op, a, b: a.intrinsic("smax", b),
    "less": lambda op, a, b: (a < b).to(a.element, signed=False),
    "select": lambda op, c, a, b: c.differs(0).select(a, b),
    "low": lambda op, x: x & op.number(),
    "lookup": lambda op, index: permuted(op.stage, op.number(), op.form.entries, index),
    "gather": _gather,
}
