"""The passes of a step graph, each as one loop over the tile."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable
from functools import cache

from bitwalk.kernels.codegen import elementary
from bitwalk.kernels.codegen.elementary import is_nan
from bitwalk.kernels.codegen.stage import Library, Stage, called, when
from bitwalk.kernels.codegen.values import F64, I64, POINTER, Value, joined, vector
from bitwalk.kernels.layout import TILE, Cursor, row_bytes
from bitwalk.kernels.program import Node, Pass

_LONG_PASS = 300  # nodes; beyond this a pass has enough independent work in one vector
_MOST_INLINED = 32  # functions in a pass; each copy of one takes as long to compile as 20 sums


def _truth(holds: Value, a: Value, b: Value) -> Value:
    return (is_nan(a) | is_nan(b)).select(math.nan, holds.select(1, 0))


_OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "abs": abs,
    "min": lambda a, b: is_nan(a).select(a, (a < b).select(a, b)),
    "max": lambda a, b: is_nan(a).select(a, (a > b).select(a, b)),
    "less": lambda a, b: _truth(a < b, a, b),
    "less_equal": lambda a, b: _truth(a <= b, a, b),
    "select": lambda c, a, b: is_nan(c).select(c, c.differs(0).select(a, b)),
    "sqrt": lambda x: x.intrinsic("sqrt"),
    "nonnegative": lambda x: (x < 0).select(math.nan, x),
    "floor": elementary.floor,
}
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    "pow": elementary.power,
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.log,
    "log1p": elementary.log1p,
    "atan": elementary.atan,
    "sin": elementary.sin,
    "cos": elementary.cos,
    "tanh": elementary.tanh,
    "asinh": elementary.asinh,
    "normal_cdf": elementary.normal_cdf,
}


def _entries_at(entries: Value, index: Value) -> Value:
    """Lane by lane, which is no slower than a gather. An index that is NaN gives NaN."""
    array, last = entries.load(POINTER), entries.at(1, I64).load(I64)
    whole = (index + 2.0**52).view(I64) & 2**32 - 1
    whole = whole.intrinsic("smin", last)
    found = [array.at(whole.lane(n), F64).load(F64).splat(1) for n in range(index.lanes)]
    return index.fma(0, joined(found))


def emit(library: Library, passes: tuple[Pass, ...]) -> None:
    for number, work in enumerate(passes):
        library.add(f"pass{number}", _pass, work)


def _pass(stage: Stage, work: Pass) -> None:
    """(uniforms, entries, registers, draws, results, faults)

    `entries` holds the address of the tables' array, and then the last index in it.
    The first two uniforms are the step's length and the time at which its interval begins.
    A path's entry in `faults` turns NaN once a register or an output is not finite, and a
    flag after the row says that there are such.
    """
    uniforms, entries, registers, draws, results, faults = (stage.place() for _ in range(6))
    lanes = stage.target.vector_bits // 64 * (1 if len(work.nodes) > _LONG_PASS else 2)
    reals, step, level = vector(F64, lanes), stage.cursor(Cursor.STEP), stage.cursor(Cursor.LEVEL)
    before = step - (step >> level << level)  # the steps of this interval that are done
    length, start = (uniforms.at(n, F64).load(F64) for n in range(2))
    ends = (before + work.steps).equals(step.like(1) << level)  # the interval, with this pass
    times = [start + (before + n).to(F64) * length for n in range(2)]

    read, destinations = set(work.leaves("state")), defaultdict(list)
    for row, number in work.results:
        destinations[number].append(row)
    watched = {*work.updates, *destinations}
    inlines = sum(node.kind in _FUNCTIONS for node in work.nodes) <= _MOST_INLINED

    with stage.loop(stage.cursor(Cursor.EXTENT), lanes) as position:

        def entry(rows: Value, row: int) -> Value:
            return rows.at(position, F64).at(row * row_bytes(64))

        @cache
        def register(number: int) -> Value:
            return entry(registers, number).load(reals)

        def compute(node: Node, args: list[Value]) -> Value:
            match node.kind:
                case "uniform":
                    return uniforms.at(node.key, F64).load(F64).splat(lanes)
                case "state":
                    return register(node.key)
                case "draw":
                    return entry(draws, 2 * node.key + node.step).load(reals)
                case "time":
                    return times[node.step - node.step % node.key].splat(lanes)
                case "date" if node.step + 1 < work.steps:
                    return stage.constant(reals, 0)
                case "date":
                    flag = uniforms.at(node.key, F64).load(F64)
                    return (flag * ends.to(I64, signed=False).to(F64)).splat(lanes)
                case "entry":
                    return _entries_at(entries, args[0])
                case "whole_power":
                    return elementary.whole_power(args[0], node.key)
            if function := _FUNCTIONS.get(node.kind):
                return function(*args) if inlines else called(function, *args)
            return _OPERATIONS[node.kind](*args)

        fault = stage.constant(reals, 0)
        values: list[Value] = []
        for number, node in enumerate(work.nodes):
            values.append(compute(node, [values[arg] for arg in node.args]))
            if number in watched and node.kind != "draw":
                fault = values[number].fma(0, fault)
            for row in destinations[number]:
                if row in read:
                    register(row)  # before the result may overwrite it
                entry(results, row).store(values[number])
        with when(is_nan(fault).any(), likely=False):
            entry(faults, 0).store(entry(faults, 0).load(reals) + fault)
            faults.at(TILE, F64).store(stage.constant(I64, 1))
