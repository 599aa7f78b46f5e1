"""From a row of the tile to an array in the order of the block's paths."""

from llvmlite import ir

from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.stage import Stage, when
from bitwalk.kernels.codegen.values import POINTER
from bitwalk.kernels.layout import STREAMS, Cursor


def export(stage: Stage, element: ir.Type, stored: ir.Type) -> None:
    """(row, array's address). The array must have room for whole groups."""
    row, array = stage.place(), stage.place().load(POINTER)
    paths = stage.cursor(Cursor.PATHS)
    with stage.loop(STREAMS) as stream:
        first = stage.path_number(stream)
        with when(first < paths):
            source, group = row.at(stream, element), array.at(first, stored)
            for path in range(GROUP):
                value = source.at(path * STREAMS, element).load(element)
                group.at(path, stored).store(value.to(stored))
