"""The twin's library for one lane width: the operations, the draws, and the sums."""

from functools import reduce
from operator import or_

from llvmlite import ir

from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.generators import Generators, indices
from bitwalk.kernels.codegen.integer_ops import OPERATIONS, Operation
from bitwalk.kernels.codegen.integer_sums import histogram, tally
from bitwalk.kernels.codegen.permutes import permuted
from bitwalk.kernels.codegen.stage import Library, Stage, when
from bitwalk.kernels.codegen.transfer import export
from bitwalk.kernels.codegen.values import I8, I16, I32, I64, Value, vector
from bitwalk.kernels.forms import Form, all_forms
from bitwalk.kernels.layout import STREAMS, TILE, UNIFORM_BYTES, Cursor, row_bytes


def emit(library: Library, lane_bits: int) -> None:
    element = ir.IntType(lane_bits)
    for form in all_forms(lane_bits):
        if library.target.is_x86 or not form.entries:
            library.add(form.symbol, _operation, element, form)
    for slot_bits in (8, 16):
        library.add(f"indices{slot_bits}", indices, element, slot_bits)
    if library.target.is_x86:
        library.add("draws", _draws, element, False)
        library.add("odd_draws", _draws, element, not library.target.permutes_bytes)
    library.add("count", _count, element)
    library.add("time", _time, element)
    library.add("tally", tally, element)
    library.add("histogram", histogram, element)
    library.add("export", export, element, I64)


def _operation(stage: Stage, element: ir.Type, form: Form) -> None:
    """(result, marks, then each operand's place and stride, then the form's numbers)

    A stride is 1 for a row and 0 for a uniform operand.
    """
    arity, compute = OPERATIONS[form.name]
    result, marks = stage.place(), stage.place()
    operands = [(stage.place(), -stage.number()) for _ in range(arity)]
    chunk_bytes = min(stage.target.vector_bits // 8 * (2 if form.wide else 4), UNIFORM_BYTES)
    chunk = vector(element, chunk_bytes * 8 // element.width)
    with stage.loop(TILE * element.width // 8, chunk_bytes) as offset:
        op = Operation(stage, form, stage.number)
        value = compute(op, *(place.at(offset & mask).load(chunk) for place, mask in operands))
        result.at(offset).store(value)
        if op.excess:
            mark(stage, marks, offset, reduce(or_, op.excess))


def mark(stage: Stage, marks: Value, offset: Value, excess: Value) -> None:
    """Note the lanes that saturated in the row of marks, and after the row that there are some."""
    pieces = excess.pieces(stage.target.vector_bits // excess.element.width)
    with when(reduce(or_, pieces).view(I32).differs(0).any(), likely=False):
        marks.at(offset).store(marks.at(offset).load(excess.type) | excess)
        marks.at(TILE, excess.element).store(stage.constant(I64, 1))


def _draws(stage: Stage, element: ir.Type, by_symmetry: bool) -> None:
    """(generators, their new place, table, first row, steps): draws from 8-bit slots.

    The table has 256 low bytes and then 256 high bytes. If it is odd, half of it may do.
    """
    generators, after, table, rows = Generators(stage.place()), *(stage.place() for _ in range(3))
    slots = 4
    with stage.loop(stage.number()) as step, stage.loop(GROUP, slots) as path:
        index = generators.next_word().view(I8)
        if not stage.target.permutes_bytes:
            index = index.shuffle(s * slots + p for p in range(slots) for s in range(STREAMS))
        sign = index >> 7
        index, entries = (index ^ sign, 128) if by_symmetry else (index, 256)
        low, high = (permuted(stage.target, table.at(n), entries, index) for n in (0, 256))
        order = list(range(index.lanes))
        if stage.target.permutes_bytes:
            order = [s * slots + p for p in range(slots) for s in range(STREAMS)]
        draws = low.shuffle((n + half for n in order for half in (0, low.lanes)), high).view(I16)
        if by_symmetry:
            draws = (draws ^ sign.to(I16)) - sign.to(I16)
        row = rows.at(step * row_bytes(element.width))
        row.at(path * STREAMS, element).store(draws.to(element))
    generators.save(after)


def _count(stage: Stage, element: ir.Type) -> None:
    """(row, table bits, channels, channel, step of the pair): indices that spell path numbers."""
    row = stage.place()
    table_bits, channels, channel, step = (stage.number() for _ in range(4))
    shift = ((stage.cursor(Cursor.STEP) + step) * channels + channel) * table_bits
    first = stage.path_number(stage.counting(I64, STREAMS)).to(I32)
    with stage.loop(GROUP) as path:
        index = (first + path).unsigned_shift(shift) & (shift.like(1) << table_bits) - 1
        row.at(path * STREAMS, element).store(index.to(element))


def _time(stage: Stage, element: ir.Type) -> None:
    """(uniform operand, steps since the pair began, fraction bits)"""
    place, step = stage.place(), stage.cursor(Cursor.STEP) + stage.number()
    share = step << stage.number() >> stage.cursor(Cursor.LEVEL)
    place.store(share.to(element).splat(UNIFORM_BYTES * 8 // element.width))
