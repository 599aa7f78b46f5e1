"""LLVM values with Python's operators. Integers are signed, and plain numbers fill all lanes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir

I1, I8, I16, I32, I64 = (ir.IntType(bits) for bits in (1, 8, 16, 32, 64))
F64 = ir.DoubleType()
POINTER = ir.PointerType()
vector = ir.VectorType


class _Splat(ir.Constant):
    """A constant vector that is written once, and not lane by lane."""

    def __init__(self, kind: ir.Type, lane: ir.Constant) -> None:
        self.type, self.constant = kind, lane

    def get_reference(self) -> str:
        return f"splat ({self.constant})"


def constant(kind: ir.Type, number: float) -> ir.Constant:
    if isinstance(kind, vector):
        return _Splat(kind, constant(kind.element, number))
    return kind(float(number) if kind == F64 else int(number))


def _arithmetic(integer: str, real: str = "", *, swapped: bool = False) -> Callable[..., Value]:
    def operator(self: Value, other: Value | float) -> Value:
        operands = [self.ir, self.like(other).ir]
        method = getattr(self.builder, real if self.element == F64 else integer)
        return self.wrap(method(*(operands[::-1] if swapped else operands)))

    return operator


def _comparison(relation: str) -> Callable[..., Value]:
    def operator(self: Value, other: Value | float) -> Value:
        compare = self.builder.icmp_signed
        if self.element == F64:  # as in C, a NaN differs from everything
            compare = self.builder.fcmp_unordered if relation == "!=" else self.builder.fcmp_ordered
        return self.wrap(compare(relation, self.ir, self.like(other).ir))

    return operator


class Value:
    """A scalar, a vector or a pointer. Each operation appends an instruction."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.ir, self.type = builder, value, value.type
        self.lanes: int = getattr(self.type, "count", 0)  # 0 for a scalar
        self.element = self.type.element if self.lanes else self.type

    __add__ = __radd__ = _arithmetic("add", "fadd")
    __mul__ = __rmul__ = _arithmetic("mul", "fmul")
    __sub__, __rsub__ = _arithmetic("sub", "fsub"), _arithmetic("sub", "fsub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("", "fdiv"), _arithmetic("", "fdiv", swapped=True)
    __and__, __or__, __xor__ = _arithmetic("and_"), _arithmetic("or_"), _arithmetic("xor")
    __lshift__, __rshift__ = _arithmetic("shl"), _arithmetic("ashr")
    unsigned_shift = _arithmetic("lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals, differs = _comparison("=="), _comparison("!=")

    def __neg__(self) -> Value:
        return self.wrap(self.builder.fneg(self.ir)) if self.element == F64 else 0 - self

    def __invert__(self) -> Value:
        return self ^ -1

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def __bool__(self) -> bool:
        raise TypeError("a value is known only when the kernel runs")

    def wrap(self, value: ir.Value) -> Value:
        return Value(self.builder, value)

    def like(self, other: Value | float) -> Value:
        """`other` with this value's type."""
        if not isinstance(other, Value):
            return self.wrap(constant(self.type, other))
        return other.to(self.element).splat(self.lanes) if self.lanes and not other.lanes else other

    def call(self, name: str, returns: ir.Type, *others: Value) -> Value:
        """An external function of this value and `others`."""
        args, module = [value.ir for value in (self, *others)], self.builder.module
        function = module.globals.get(name) or ir.Function(
            module, ir.FunctionType(returns, [arg.type for arg in args]), name
        )
        return self.wrap(self.builder.call(function, args))

    def intrinsic(self, name: str, *others: Value | float) -> Value:
        """One of LLVM's functions whose arguments and result all have one type."""
        return self.call(f"llvm.{name}.{self.suffix}", self.type, *map(self.like, others))

    @property
    def suffix(self) -> str:
        return (f"v{self.lanes}" if self.lanes else "") + self.element.intrinsic_name

    def fma(self, factor: Value | float, addend: Value | float) -> Value:
        """Rounded once where that is fast. Code that depends on it uses `exact_fma`."""
        if self.builder.module.fuses:
            return self.exact_fma(factor, addend)
        return self * factor + addend

    def exact_fma(self, factor: Value | float, addend: Value | float) -> Value:
        return self.intrinsic("fma", factor, addend)

    def clamp(self, low: Value | float, high: Value | float) -> Value:
        """A NaN stays a NaN."""
        if self.element != F64:
            return self.intrinsic("smax", low).intrinsic("smin", high)
        raised = (self < low).select(low, self)
        return (raised > high).select(high, raised)

    def select(self, chosen: Value | float, otherwise: Value | float) -> Value:
        """`chosen` in the lanes where this holds. If neither is a vector, both are doubles."""
        model = next((x for x in (chosen, otherwise) if isinstance(x, Value) and x.lanes), None)
        model = self.wrap(constant(self._with(F64), 0)) if model is None else model
        return self.wrap(
            self.builder.select(self.ir, model.like(chosen).ir, model.like(otherwise).ir)
        )

    def any(self) -> Value:
        return self.reinterpret(ir.IntType(self.lanes)).differs(0)

    def _with(self, element: ir.Type) -> ir.Type:
        return vector(element, self.lanes) if self.lanes else element

    def to(self, element: ir.Type, *, signed: bool = True) -> Value:
        """The same numbers as another type; a narrower integer keeps the low bits."""
        if element == self.element:
            return self
        if element == F64:
            convert = self.builder.sitofp
        elif element.width < self.element.width:
            convert = self.builder.trunc
        else:
            convert = self.builder.sext if signed else self.builder.zext
        return self.wrap(convert(self.ir, self._with(element)))

    def reinterpret(self, kind: ir.Type) -> Value:
        return self.wrap(self.builder.bitcast(self.ir, kind))

    def view(self, element: ir.Type) -> Value:
        """The same bits, cut into lanes of another type."""
        return self.reinterpret(vector(element, self.lanes * bits(self.element) // bits(element)))

    def splat(self, lanes: int) -> Value:
        single = self.builder.insert_element(vector(self.type, 1)(ir.Undefined), self.ir, I32(0))
        return self.wrap(single).shuffle([0] * lanes)

    def shuffle(self, picks: Iterable[int], other: Value | None = None) -> Value:
        """The picked lanes of this vector followed by `other`."""
        order = list(picks)
        second = (self if other is None else other).ir
        return self.wrap(
            self.builder.shuffle_vector(self.ir, second, vector(I32, len(order))(order))
        )

    def pieces(self, lanes: int) -> list[Value]:
        if lanes >= self.lanes:
            return [self]
        return [self.shuffle(range(first, first + lanes)) for first in range(0, self.lanes, lanes)]

    def lane(self, number: Value | int) -> Value:
        index = number.ir if isinstance(number, Value) else I32(number)
        return self.wrap(self.builder.extract_element(self.ir, index))

    def at(self, offset: Value | int, element: ir.Type = I8) -> Value:
        """This pointer, moved by `offset` elements."""
        index = offset.ir if isinstance(offset, Value) else I64(offset)
        return self.wrap(self.builder.gep(self.ir, [index], source_etype=element))

    def load(self, kind: ir.Type) -> Value:
        return self.wrap(self.builder.load(self.ir, typ=kind, align=1))

    def store(self, value: Value) -> None:
        self.builder.store(value.ir, self.ir, align=1)


def bits(element: ir.Type) -> int:
    return 64 if element == F64 else element.width


def bit_length(number: Value) -> Value:
    """As that of Python's integers."""
    is_undefined_at_0 = number.wrap(I1(0))
    return 64 - number.call("llvm.ctlz.i64", I64, is_undefined_at_0)


def either(condition: Value, chosen: Value, otherwise: Value) -> Value:
    """One of two pointers or scalars."""
    return condition.wrap(condition.builder.select(condition.ir, chosen.ir, otherwise.ir))


def joined(parts: list[Value]) -> Value:
    """One vector from a power-of-two count of equal ones."""
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [low.shuffle(range(2 * low.lanes), high) for low, high in pairs]
    return parts[0]


def total(parts: Iterable[Any]) -> Value:
    """The sum from left to right."""
    first, *rest = parts
    return sum(rest, first)
