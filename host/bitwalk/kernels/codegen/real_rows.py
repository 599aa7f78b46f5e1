"""Stages that fill, check, reduce and move rows of doubles."""

from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.elementary import is_nan
from bitwalk.kernels.codegen.generators import indices
from bitwalk.kernels.codegen.sobol_words import bridge_rows
from bitwalk.kernels.codegen.stage import Library, Stage, Variable, when
from bitwalk.kernels.codegen.transfer import export
from bitwalk.kernels.codegen.values import F64, I16, I32, I64, POINTER, Value, either, total, vector
from bitwalk.kernels.layout import STREAMS, TILE, Cursor, row_bytes

# Sums run stream by stream on every target, so their rounding never depends on the vector width.
_ACROSS = vector(F64, STREAMS)


def emit(library: Library) -> None:
    library.add("fill", _fill)
    library.add("enter_interval", _enter_interval)
    library.add("subtract", _subtract)
    library.add("check", _check)
    library.add("power_sums", _power_sums)
    library.add("halfway", _halfway)
    library.add("reflect", _reflect)
    library.add("copy", _copy)
    library.add("split", _split)
    library.add("odd_step", _odd_step)
    library.add("export", export, F64, F64)
    library.add("record", _record)
    for slot_bits in (8, 16):
        library.add(f"indices{slot_bits}", indices, I32, slot_bits)
    for element in (I16, I32):
        library.add(f"subtract_scaled{element.width}", _subtract_scaled, element)


def _across(row: Value, path: Value) -> Value:
    return row.at(path, _ACROSS)


def _fill(stage: Stage) -> None:
    """(row, number's place)"""
    row, value = stage.place(), stage.place().load(F64).splat(STREAMS)
    with stage.loop(GROUP) as path:
        _across(row, path).store(value)


def _enter_interval(stage: Stage) -> None:
    """(uniforms, array's address, count): take the current interval's row of `count` uniforms."""
    uniforms, array, count = stage.place(), stage.place().load(POINTER), stage.number()
    step, level = stage.cursor(Cursor.STEP), stage.cursor(Cursor.LEVEL)
    interval = step >> level
    stage.leave_if(step.differs(interval << level))
    with stage.loop(count) as number:
        uniforms.at(number, F64).store(array.at(interval * count + number, F64).load(F64))


def _subtract(stage: Stage) -> None:
    """(result, left, right)"""
    result, left, right = stage.place(), stage.place(), stage.place()
    with stage.loop(GROUP) as path:
        a, b = (_across(row, path).load(_ACROSS) for row in (left, right))
        _across(result, path).store(a - b)


def _subtract_scaled(stage: Stage, element: object) -> None:
    """(result, reals, integers, place of unit and zero): reals − (unit × integers + zero)."""
    result, reals, integers, scale = (stage.place() for _ in range(4))
    unit, zero = (scale.at(n, F64).load(F64) for n in range(2))
    kind = vector(element, STREAMS)
    with stage.loop(GROUP) as path:
        cheap = integers.at(path, kind).load(kind).to(I32).to(F64) * unit + zero
        _across(result, path).store(_across(reals, path).load(_ACROSS) - cheap)


def _check(stage: Stage) -> None:
    """(faults): end the run at a broken path of the block, and forgive those beyond it."""
    faults = stage.place()
    some = faults.at(TILE, F64)
    stage.leave_if(some.load(I64).equals(0))
    some.store(stage.constant(I64, 0))
    counts = stage.counts()
    with stage.loop(GROUP) as path:
        broken = is_nan(_across(faults, path).load(_ACROSS)) & (counts > path)
        with when(broken.any()):
            streams = broken.select(stage.counting(I64, STREAMS), 0)
            stream = streams.call(f"llvm.vector.reduce.smax.{streams.suffix}", I64)
            stage.cell(Cursor.FAULT).store(path * STREAMS + stream + 1)
        _across(faults, path).store(stage.constant(_ACROSS, 0))


def _power_sums(stage: Stage) -> None:
    """(row, sums): add the first four powers of the deviations from a centre, which follows them.

    The centre is the mean of the block's first tile. That is close enough to the block's mean for
    the central moments to follow without cancellation.
    """
    row, sums = stage.place(), stage.place()
    centre_place = sums.at(4, _ACROSS)

    def powers(centre: Value, count: int, counts: Value | None) -> list[Value]:
        partial = [Variable(stage.constant(_ACROSS, 0)) for _ in range(count)]
        with stage.loop(GROUP) as path:
            gap = _across(row, path).load(_ACROSS) - centre
            gap = gap if counts is None else (counts > path).select(gap, 0)
            square = gap * gap
            partial[0].value += gap
            factors = (gap, gap), (square, gap), (square, square)
            for summed, (a, b) in zip(partial[1:], factors, strict=False):
                summed.value = a.fma(b, summed.value)
        return [summed.value for summed in partial]

    with when(stage.cursor(Cursor.FIRST_PATH).equals(0), likely=False):
        # From one sample on, so that equal samples give a variance of exactly 0.
        first, counts = row.load(F64), stage.counts()
        (gaps,) = powers(first, 1, counts)
        gap, count = (total(map(x.lane, range(STREAMS))) for x in (gaps, counts))
        centre_place.store(first + gap / count.to(F64))
    for ragged in (False, True):
        with when(stage.cursor(Cursor.RAGGED).equals(ragged)):
            centre = centre_place.load(F64)
            for power, summed in enumerate(powers(centre, 4, stage.counts() if ragged else None)):
                place = sums.at(power, _ACROSS)
                place.store(place.load(_ACROSS) + summed)


def _halfway(stage: Stage) -> None:
    """(sums, copy): note the sums by stream, as long as the block's first streams are running."""
    sums, copy = stage.place(), stage.place()
    with when(stage.cursor(Cursor.FIRST_PATH) < stage.cursor(Cursor.ROUNDS) * GROUP):
        copy.store(sums.load(_ACROSS))


def _reflect(stage: Stage) -> None:
    """(rows, their count, vector): take (w·z)·w from each path's numbers z, for the vector w."""
    rows, count, weights = stage.place(), stage.number(), stage.place()
    lanes = vector(F64, 8 * stage.target.vector_bits // 64)
    with stage.loop(TILE, lanes.count) as position:

        def entries(number: Value) -> tuple[Value, Value]:
            place = rows.at(number * row_bytes(64)).at(position, F64)
            return place, weights.at(number, F64).load(F64)

        product = Variable(stage.constant(lanes, 0))
        with stage.loop(count) as number:
            place, weight = entries(number)
            product.value = place.load(lanes).fma(weight, product.value)
        with stage.loop(count) as number:
            place, weight = entries(number)
            place.store(product.value.fma(-weight, place.load(lanes)))


def _copy(stage: Stage) -> None:
    """(destination, source)"""
    destination, source = stage.place(), stage.place()
    with stage.loop(GROUP) as path:
        _across(destination, path).store(_across(source, path).load(_ACROSS))


def _split(stage: Stage) -> None:
    """(rows of the leading nodes, row of any other, those of `bridge_rows`): one bridge node."""
    leading, late, node = stage.place(), stage.place(), stage.cursor(Cursor.NODE)
    variates = either(node < stage.cursor(Cursor.LEADING), leading.at(node * row_bytes(64)), late)
    source, left, right = bridge_rows(stage, F64)
    factors = stage.table([2 ** (-span / 2) for span in range(64)], F64)
    factor = factors.at(stage.cursor(Cursor.SPAN), F64).load(F64)
    with stage.loop(GROUP) as path:
        mean, change = (_across(row, path).load(_ACROSS) for row in (source, variates))
        _across(right, path).store(mean - change * factor)
        _across(left, path).store(mean + change * factor)


def _odd_step(stage: Stage) -> None:
    """(first row, second row): where a pass takes one step, the second of a pair comes first."""
    stage.leave_if((stage.cursor(Cursor.STEP) & 1).equals(0))
    _copy(stage)


def _record(stage: Stage) -> None:
    """(entry, array's address, channels, channel, step of the pair): into `[step, channel]`."""
    entry, array = stage.place(), stage.place().load(POINTER)
    channels, channel, step = stage.number(), stage.number(), stage.number()
    array.at((stage.cursor(Cursor.STEP) + step) * channels + channel, F64).store(entry.load(F64))
