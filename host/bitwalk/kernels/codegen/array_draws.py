"""The twin's draws from the orthogonal arrays of `bits.arrays`.

One set of streams runs one array. A tile holds two values of b, and for each all values of a.
"""

from llvmlite import ir

from bitwalk.bits.arrays import ARRAY_PATHS, SYMBOLS
from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.generators import WORDS, Generators
from bitwalk.kernels.codegen.permutes import shuffled
from bitwalk.kernels.codegen.stage import Library, Stage
from bitwalk.kernels.codegen.values import I8, I16, I64, Value, joined, vector
from bitwalk.kernels.layout import SHUFFLE_BYTES, STREAMS, TILE, Cursor

_RUN = SHUFFLE_BYTES // 2  # neighbouring entries that one shuffle reaches


def emit(library: Library, lane_bits: int) -> None:
    library.add("shifts", _shifts)
    library.add("draws", _draws, ir.IntType(lane_bits))


def _shifts(stage: Stage) -> None:
    """(generators, shifts): the first word of each stream, then the second, and so on."""
    generators, shifts = Generators(stage.place()), stage.place()
    with stage.loop(SYMBOLS // (4 * STREAMS)) as word:
        shifts.at(word, WORDS).store(generators.next_word())


def _draws(stage: Stage, element: ir.Type) -> None:
    """(row, each step's scrambled table, products, shifts, channels, channel, step of the pair)"""
    row, tables, products, shifts = (stage.place() for _ in range(4))
    channels, channel, step = (stage.number() for _ in range(3))
    step += stage.cursor(Cursor.STEP)
    draw, table = step * channels + channel, tables.at(step * SYMBOLS, I16)
    tile = (stage.cursor(Cursor.FIRST_PATH) & ARRAY_PATHS - 1) >> GROUP.bit_length() - 1
    lanes = stage.target.vector_bits // 16
    for half in range(TILE // SYMBOLS):
        b = tile * (TILE // SYMBOLS) + half
        offset = products.at(b * SYMBOLS + draw).load(I8) ^ shifts.at(draw).load(I8)
        offset = offset.to(I64, signed=False)
        for a in range(0, SYMBOLS, lanes):
            entries = _at_xor(stage, table, a, lanes, offset)
            row.at(half * SYMBOLS + a, element).store(entries.to(element))


def _at_xor(stage: Stage, table: Value, first: int, lanes: int, offset: Value) -> Value:
    """The entries at n ^ offset, for n from `first` on."""
    picks = stage.counting(I16, lanes) ^ offset
    if stage.target.vector_bits == 512:
        entries = table.at(offset & -lanes ^ first, I16).load(picks.type)
        return entries.call("llvm.x86.avx512.permvar.hi.512", picks.type, picks)
    starts = (offset & -_RUN ^ n for n in range(first, first + lanes, _RUN))
    entries = joined([table.at(start, I16).load(vector(I16, _RUN)) for start in starts])
    if stage.target.has_avx2:
        return shuffled(entries, picks & _RUN - 1)
    for bit in (1, 2, 4):
        swapped = entries.shuffle(n ^ bit for n in range(lanes))
        entries = (offset & bit).differs(0).select(swapped, entries)
    return entries
