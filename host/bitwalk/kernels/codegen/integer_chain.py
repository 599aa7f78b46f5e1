"""A chain as one loop over the tile."""

from collections import defaultdict
from functools import reduce
from operator import or_

from llvmlite import ir

from bitwalk.kernels.chains import Chain
from bitwalk.kernels.codegen.integer_ops import OPERATIONS, Operation
from bitwalk.kernels.codegen.stage import Library, Stage, when
from bitwalk.kernels.codegen.values import I32, I64, Value, vector
from bitwalk.kernels.layout import TILE, UNIFORM_BYTES


def emit(library: Library, lane_bits: int, chain: Chain) -> None:
    library.add("chain", write_chain, ir.IntType(lane_bits), chain)


def write_chain(stage: Stage, element: ir.Type, chain: Chain) -> None:
    """(marks, each result's row, each operand's place, the numbers of each link's form)

    The place of an operand of either kind is followed by 1 for a row and 0 for a uniform.
    """
    marks, destinations = stage.place(), defaultdict(list)
    for number, overwritten in zip(chain.results, chain.overwritten, strict=True):
        destinations[number].append((stage.place(), overwritten))
    operands = [
        (stage.place(), -stage.number() if kind == "either" else None) for kind in chain.operands
    ]
    # Several vectors side by side hide latency, until they run out of registers.
    vectors = 4 if len(chain.links) <= 16 else 2
    chunk_bytes = min(vectors * stage.target.vector_bits // 8, UNIFORM_BYTES)
    chunk = vector(element, chunk_bytes * 8 // element.width)

    values: dict[int, Value] = {}
    for number, (place, _) in enumerate(operands):
        if chain.operands[number] == "uniform":
            values[number] = place.load(element).splat(chunk.count)

    with stage.loop(TILE * element.width // 8, chunk_bytes) as offset:

        def value(number: int) -> Value:
            if number not in values:
                place, mask = operands[number]
                values[number] = place.at(offset if mask is None else offset & mask).load(chunk)
            return values[number]

        def store(number: int) -> None:
            for row, overwritten in destinations.pop(number, ()):
                result = value(number)
                if overwritten is not None:
                    value(overwritten)  # while it is still there
                row.at(offset).store(result)

        excess = None
        for number, (form, args) in enumerate(chain.links, len(operands)):
            op = Operation(stage, form)
            values[number] = OPERATIONS[form.name](op, *map(value, args))
            for lanes in op.excess:
                excess = lanes if excess is None else excess | lanes
            store(number)
        for number in list(destinations):
            store(number)
        if excess is not None:
            _mark(stage, marks, offset, excess)


def _mark(stage: Stage, marks: Value, offset: Value, excess: Value) -> None:
    """Note the lanes that saturated in the row of marks, and after the row that there are some."""
    pieces = excess.pieces(stage.target.vector_bits // excess.element.width)
    with when(reduce(or_, pieces).view(I32).differs(0).any(), likely=False):
        marks.at(offset).store(marks.at(offset).load(excess.type) | excess)
        marks.at(TILE, excess.element).store(stage.constant(I64, 1))
