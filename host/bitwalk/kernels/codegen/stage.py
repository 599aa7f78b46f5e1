"""Stages: the functions that a schedule calls, each of which works on one tile of paths."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from llvmlite import ir

from bitwalk.bits.generators import GENERATORS, GeneratorName
from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.values import I32, I64, POINTER, Value, constant, vector
from bitwalk.kernels.layout import STREAMS, Cursor
from bitwalk.kernels.target import InstructionSet

SIGNATURE = ir.FunctionType(ir.VoidType(), [POINTER, POINTER])


class Variable:
    """A value that changes in a loop or a branch."""

    def __init__(self, initial: Value) -> None:
        builder = initial.builder
        with builder.goto_entry_block():
            self.slot = initial.wrap(builder.alloca(initial.type))
        self._type = initial.type
        self.value = initial

    @property
    def value(self) -> Value:
        return self.slot.load(self._type)

    @value.setter
    def value(self, new: Value) -> None:
        self.slot.store(new)


@contextmanager
def when(condition: Value, *, likely: bool | None = None) -> Iterator[None]:
    with condition.builder.if_then(condition.ir, likely):
        yield


def patched(usual: Value, rare: Value, instead: Callable[[], Value]) -> Value:
    """`usual`, but `instead()` in the `rare` lanes, which is computed only if there are any."""
    result = Variable(usual)
    with when(rare.any(), likely=False):
        result.value = rare.select(instead(), usual)
    return result.value


def called(write: Callable[..., Value], first: Value, *others: Value) -> Value:
    """`write(first, *others)`, from one copy of its code for the whole library."""
    module, name = first.builder.module, f"{write.__name__}.{first.suffix}"
    if name not in module.globals:
        kind = ir.FunctionType(first.type, [arg.type for arg in (first, *others)])
        function = ir.Function(module, kind, name)
        function.linkage = "internal"
        builder = _begin(function)
        builder.ret(write(*(Value(builder, arg) for arg in function.args)).ir)
    return first.call(name, first.type, *others)


def _begin(function: ir.Function) -> ir.IRBuilder:
    function.attributes.add("nounwind")
    builder = ir.IRBuilder(function.append_basic_block())
    body = function.append_basic_block()
    builder.branch(body)  # the entry block holds the variables and the arguments
    builder.position_at_end(body)
    return builder


class Stage:
    """The body of `void stage(workspace, arguments)`. It takes its 64-bit arguments in turn."""

    def __init__(self, function: ir.Function, target: InstructionSet) -> None:
        self.target = target
        self.builder = _begin(function)
        self.workspace, self.arguments = (Value(self.builder, arg) for arg in function.args)
        self._taken = 0

    def number(self) -> Value:
        """The next argument, which is read before any loop."""
        self._taken += 1
        with self.builder.goto_entry_block():
            return self.arguments.at(self._taken - 1, I64).load(I64)

    def place(self) -> Value:
        """The next argument, as an offset into the workspace."""
        return self.workspace.at(self.number())

    def constant(self, kind: ir.Type, number: float) -> Value:
        return Value(self.builder, constant(kind, number))

    def counting(self, element: ir.Type, lanes: int) -> Value:
        """The vector 0, 1, 2, …"""
        return Value(self.builder, vector(element, lanes)(list(range(lanes))))

    def table(self, entries: Sequence[float], element: ir.Type) -> Value:
        """The address of constants that are kept with the code."""
        module, kind = self.builder.module, ir.ArrayType(element, len(entries))
        table = ir.GlobalVariable(module, kind, module.get_unique_name("table"))
        table.initializer, table.global_constant, table.linkage = kind([*entries]), True, "private"
        table.type = POINTER
        return Value(self.builder, table)

    def cell(self, field: Cursor) -> Value:
        return self.workspace.at(int(field), I64)

    def cursor(self, field: Cursor) -> Value:
        return self.cell(field).load(I64)

    def path_number(self, position: Value) -> Value:
        """The number within the block of the path at a position of the tile."""
        stream, path = position & STREAMS - 1, position >> STREAMS.bit_length() - 1
        return stream * (self.cursor(Cursor.ROUNDS) * GROUP) + self.cursor(Cursor.FIRST_PATH) + path

    def counts(self) -> Value:
        """For each stream, how many paths of its group belong to the block."""
        first = self.path_number(self.counting(I64, STREAMS))
        return (first.like(self.cursor(Cursor.PATHS)) - first).clamp(0, GROUP).to(I32)

    @contextmanager
    def loop(self, stop: Value | int, step: Value | int = 1) -> Iterator[Value]:
        """Count from 0 while below `stop`. The body runs at least once."""
        counter = Variable(self.constant(I64, 0))
        body = self.builder.append_basic_block()
        self.builder.branch(body)
        self.builder.position_at_end(body)
        index = counter.value
        yield index
        counter.value = following = index + step
        after = self.builder.append_basic_block()
        self.builder.cbranch((following < stop).ir, body, after)
        self.builder.position_at_end(after)

    def leave_if(self, condition: Value) -> None:
        with when(condition):
            self.builder.ret_void()


class Library:
    """A module of stages for one target."""

    def __init__(self, target: InstructionSet, generator: GeneratorName) -> None:
        self.target = target
        self.module = ir.Module()
        self.module.fuses = target.fuses  # for `Value.fma`
        self.module.generator = GENERATORS[generator]  # for `Generators`

    def add(self, name: str, write: Callable[..., None], *details: object) -> None:
        """Add the stage whose body `write(stage, *details)` emits."""
        function = ir.Function(self.module, SIGNATURE, name)
        stage = Stage(function, self.target)
        write(stage, *details)
        stage.builder.ret_void()
