"""The twin's library for one lane width: the operations, the draws, and the sums."""

from llvmlite import ir

from bitwalk.bits.streams import GROUP
from bitwalk.kernels.chains import library_chains, symbol
from bitwalk.kernels.codegen.generators import Generators, indices
from bitwalk.kernels.codegen.integer_chain import write_chain
from bitwalk.kernels.codegen.integer_sums import accumulate, histogram
from bitwalk.kernels.codegen.permutes import looked_up
from bitwalk.kernels.codegen.stage import Library, Stage
from bitwalk.kernels.codegen.transfer import export
from bitwalk.kernels.codegen.values import I8, I32, I64, POINTER
from bitwalk.kernels.layout import STREAMS, UNIFORM_BYTES, Cursor, row_bytes


def emit(library: Library, lane_bits: int) -> None:
    element = ir.IntType(lane_bits)
    for chain in library_chains(lane_bits):
        if library.target.has_avx2 or not chain.links[0][0].entries:
            library.add(symbol(chain), write_chain, element, chain)
    for slot_bits in (8, 16):
        library.add(f"indices{slot_bits}", indices, element, slot_bits)
    if library.target.has_avx2:
        library.add("draws", _draws, element, False)
        library.add("odd_draws", _draws, element, not library.target.permutes_bytes)
    library.add("time", _time, element)
    library.add("interval", _by_interval, element, False)
    library.add("date", _by_interval, element, True)
    library.add("accumulate", accumulate, element)
    library.add("histogram", histogram, element)
    library.add("export", export, element, I64)


def _draws(stage: Stage, element: ir.Type, by_symmetry: bool) -> None:
    """(generators, their new place, table, first row, steps): draws from 8-bit slots.

    The table is from `byte_planes`. If it is odd, half of it may do.
    """
    generators, after = Generators(stage.place()), stage.place()
    table, rows = stage.number(), stage.place()
    slots = 4
    with stage.loop(stage.number()) as step, stage.loop(GROUP, slots) as path:
        index = generators.next_word().view(I8)
        order = [s * slots + p for p in range(slots) for s in range(STREAMS)]
        if not stage.target.permutes_bytes:
            index, order = index.shuffle(order), []
        draws = looked_up(stage, table, index, by_symmetry=by_symmetry, order=order)
        row = rows.at(step * row_bytes(element.width))
        row.at(path * STREAMS, element).store(draws.to(element))
    generators.save(after)


def _time(stage: Stage, element: ir.Type) -> None:
    """(uniform operand, steps since the pair began, fraction bits)"""
    place, step = stage.place(), stage.cursor(Cursor.STEP) + stage.number()
    level = stage.cursor(Cursor.LEVEL)
    share = step - (step >> level << level) << stage.number() >> level
    place.store(share.to(element).splat(UNIFORM_BYTES * 8 // element.width))


def _by_interval(stage: Stage, element: ir.Type, last_step_only: bool) -> None:
    """(uniform operand, place of a table's address and last index, steps since the pair began)"""
    place, table = stage.place(), stage.place()
    step, level = stage.cursor(Cursor.STEP) + stage.number(), stage.cursor(Cursor.LEVEL)
    index = (step >> level).intrinsic("smin", table.at(1, I64).load(I64))
    entry = table.load(POINTER).at(index, I32).load(I32).to(element)
    if last_step_only:
        entry *= (step + 1 >> level).differs(step >> level).to(element, signed=False)
    place.store(entry.splat(UNIFORM_BYTES * 8 // element.width))
