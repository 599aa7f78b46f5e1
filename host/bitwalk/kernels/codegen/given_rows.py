"""Stages that move rows from and to the caller's arrays, whose paths fill the tiles in order.

An array is named by a place that holds its address and then its count of paths. Its last axis is
the path's number.
"""

from llvmlite import ir

from bitwalk.kernels.codegen.stage import Library, Stage
from bitwalk.kernels.codegen.values import F64, I64, POINTER, vector
from bitwalk.kernels.layout import STREAMS, TILE, Cursor

_CHUNK = vector(F64, STREAMS)


def emit(library: Library) -> None:
    library.add("take", _move, True)
    library.add("give", _move, False)


def _move(stage: Stage, inwards: bool) -> None:
    """(row, array, lines a step, line): the array's line counts from the run's first step.

    Positions after the last path take copies of the tile's first, so they break only if it does.
    """
    row, array, per_step, line = stage.place(), stage.place(), stage.number(), stage.number()
    paths, first = array.at(1, I64).load(I64), stage.cursor(Cursor.FIRST_PATH)
    line += (stage.cursor(Cursor.STEP) - stage.cursor(Cursor.FIRST_STEP)) * per_step
    outside = array.load(POINTER).at(line * paths + first, F64)
    extent = (paths - first).intrinsic("smin", TILE)
    if inwards:
        stage.cell(Cursor.EXTENT).store(extent)
    with stage.loop(extent, STREAMS) as position:
        present = stage.counting(I64, STREAMS) < extent - position
        entry, place = row.at(position, F64), outside.at(position, F64)
        if inwards:
            filler = outside.load(F64).splat(STREAMS)
            entry.store(place.call("llvm.masked.load.v16f64.p0", _CHUNK, present, filler))
        else:
            entry.load(_CHUNK).call("llvm.masked.store.v16f64.p0", ir.VoidType(), place, present)
