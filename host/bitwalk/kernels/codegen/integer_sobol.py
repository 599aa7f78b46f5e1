"""The twin's draws from Sobol points, as `bitwalk.fixed.reference` defines them."""

from llvmlite import ir

from bitwalk.bits import bridge
from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.generators import Generators
from bitwalk.kernels.codegen.permutes import gathered, looked_up
from bitwalk.kernels.codegen.sobol_words import Coordinates, bridge_rows
from bitwalk.kernels.codegen.stage import Library, Stage, Variable, when
from bitwalk.kernels.codegen.values import I8, I16, I32, I64, Value, either, vector
from bitwalk.kernels.layout import STREAMS, TILE, Cursor

_SLOTS = 4  # of 8 bits in a word, and so the paths of each stream that one vector holds
_INDICES, _MEANS = vector(I8, _SLOTS * STREAMS), vector(I16, 2 * STREAMS)


def emit(library: Library, lane_bits: int) -> None:
    element = ir.IntType(lane_bits)
    library.add("node", _node)
    library.add("bridged", _bridged, element)
    library.add("draws", _draws, element)
    library.add("stream_sums", _stream_sums, element)


def _indices(stage: Stage, coordinates: Coordinates, place: Value, row: Value) -> None:
    """Fill a row of bytes with one variate's indices. `place` has the padding's generators."""
    with coordinates.words() as words:
        by_stream, by_path = ((each >> 32 - bridge.INDEX_BITS).to(I8) for each in words)
        by_stream = by_stream.shuffle(list(range(STREAMS)) * _SLOTS)
        for first in range(0, GROUP, _SLOTS):
            spread = by_path.shuffle(first + n // STREAMS for n in range(_INDICES.count))
            row.at(first * STREAMS).store(by_stream ^ spread)
    with when(~coordinates.exists):
        generators = Generators(place)
        with stage.loop(GROUP // _SLOTS) as number:
            slots = generators.next_word().view(I8)
            order = (s * _SLOTS + p for p in range(_SLOTS) for s in range(STREAMS))
            row.at(number, _INDICES).store(slots.shuffle(order))
        generators.save(place)


def _entries(stage: Stage, table: Value, index: Value, *, is_odd: bool) -> Value:
    """From the place `table`, which has `byte_planes` for a target that shuffles bytes."""
    if not stage.target.has_avx2:
        return gathered(stage.workspace.at(table), index.to(I32, signed=False)).to(I16)
    return looked_up(stage, table, index, by_symmetry=is_odd and not stage.target.permutes_bytes)


def _draws(stage: Stage, element: ir.Type) -> None:
    """(those of `Coordinates`, generators, scratch row, table, row): without a bridge."""
    coordinates, padding, indices = Coordinates(stage), stage.place(), stage.place()
    table, row = stage.number(), stage.place()
    _indices(stage, coordinates, padding, indices)
    with stage.loop(TILE, _INDICES.count) as position:
        draws = _entries(stage, table, indices.at(position).load(_INDICES), is_odd=False)
        row.at(position, element).store(draws.to(element))


def _node(stage: Stage) -> None:
    """(those of `Coordinates`, generators, scratch row, tables, their distance, the fine tables,
    those of `bridge_rows`): one node of the bridge."""
    coordinates, padding, indices = Coordinates(stage), stage.place(), stage.place()
    tables, distance, fine_tables = stage.number(), stage.number(), stage.place()
    with stage.builder.goto_entry_block():  # where a table may be read into registers
        span = stage.cursor(Cursor.SPAN)
        table = tables + (span & 1) * distance
    source, left, right = bridge_rows(stage, I16)

    def split(position: Value, entries: Value) -> None:
        change = _rounded(entries, span >> 1)
        mean = source.at(position, I16).load(change.type)
        right.at(position, I16).store(mean - change)
        left.at(position, I16).store(mean + change)

    with coordinates.words(coordinates.variate < bridge.FINE_NODES) as (by_stream, by_path):
        fine, tops = fine_tables.at((span & 1) << bridge.FINE_INDEX_BITS, I32), Variable(by_path)
        with stage.loop(GROUP) as path:
            word = by_stream ^ tops.slot.at(path, I32).load(I32)
            index = word.unsigned_shift(32 - bridge.FINE_INDEX_BITS)
            split(path * STREAMS, gathered(fine, index).to(I16))
        stage.builder.ret_void()
    _indices(stage, coordinates, padding, indices)
    with stage.loop(TILE, _INDICES.count) as position:
        split(position, _entries(stage, table, indices.at(position).load(_INDICES), is_odd=True))


def _rounded(numbers: Value, shift: Value) -> Value:
    return numbers + (shift.like(1) << shift >> 1) >> shift


def _bridged(stage: Stage, element: ir.Type) -> None:
    """(the bridge's two rows, step of the pair, row, the numbers of `bridge.conversion`)"""
    first, second, step, row = stage.place(), stage.place(), stage.number(), stage.place()
    right, low, high, left = (stage.number() for _ in range(4))
    means = either((stage.cursor(Cursor.STEP) + step & 1).equals(0), first, second)
    with stage.loop(TILE, _MEANS.count) as position:
        draws = _rounded(means.at(position, I16).load(_MEANS), right).clamp(low, high) << left
        row.at(position, element).store(draws.to(element))


def _stream_sums(stage: Stage, element: ir.Type) -> None:
    """(samples, sums): add to the 64-bit sum of each of the block's streams."""
    samples, sums, across = stage.place(), stage.place(), vector(element, STREAMS)
    summed = Variable(stage.constant(vector(I32 if element == I16 else I64, STREAMS), 0))
    with stage.loop(GROUP) as path:
        summed.value += samples.at(path, across).load(across).to(summed.value.element)
    is_later = stage.cursor(Cursor.FIRST_PATH) >= stage.cursor(Cursor.ROUNDS) * GROUP
    totals = summed.value.to(I64)
    place = sums.at(is_later.to(I64, signed=False), totals.type)
    place.store(place.load(totals.type) + totals)
