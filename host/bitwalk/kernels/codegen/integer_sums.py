"""Exact sums and histograms of a tile's outputs."""

from llvmlite import ir

from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.stage import Stage, Variable, when
from bitwalk.kernels.codegen.values import I16, I32, I64, Value, joined, total, vector
from bitwalk.kernels.layout import STREAMS, SUM_LANES, TILE, Cursor

_SUMS = vector(I64, SUM_LANES)
_LOW_WORD = 2**32 - 1


def _add_to(place: Value, value: Value) -> None:
    place.store(place.load(value.type) + value)


def _pair_products(stage: Stage, a: Value, b: Value) -> Value:
    """The sums of neighbouring products of 16-bit lanes, modulo 2^32."""
    if not stage.target.has_avx2:
        products = a.to(I32) * b.to(I32)
        return total(products.shuffle(range(first, a.lanes, 2)) for first in range(2))
    name = "avx512.pmaddw.d.512" if stage.target.vector_bits == 512 else "avx2.pmadd.wd"
    lanes = stage.target.vector_bits // 16
    pairs = zip(a.pieces(lanes), b.pieces(lanes), strict=True)
    return joined([x.call(f"llvm.x86.{name}", vector(I32, lanes // 2), y) for x, y in pairs])


def _contributions(stage: Stage, samples: Value) -> list[Value]:
    """To the sum, to the low words of the squares, and to their high words."""
    if samples.element == I16:
        squares = _pair_products(stage, samples, samples).view(I64)
        low = (squares & _LOW_WORD) + squares.unsigned_shift(32)
        return [_pair_products(stage, samples, samples.like(1)), low]
    even, odd = samples.view(I64) << 32 >> 32, samples.view(I64) >> 32
    squares = even * even + odd * odd  # at most 2^63, so it fits without a sign
    return [even + odd, squares & _LOW_WORD, squares.unsigned_shift(32)]


def accumulate(stage: Stage, element: ir.Type) -> None:
    """(samples, marks, sums): add to the vectors of `_contributions`, and a fourth of saturations.

    The marks are cleared.
    """
    samples, marks, sums = stage.place(), stage.place(), stage.place()
    across = vector(element, STREAMS)

    with when(stage.cursor(Cursor.RAGGED).differs(0), likely=False):
        counts = stage.counts()
        with stage.loop(GROUP) as path:
            for row in (samples, marks):
                place = row.at(path, across)
                place.store((counts > path).select(place.load(across), 0))

    chunk = vector(element, SUM_LANES * 64 // element.width)
    zeros = _contributions(stage, stage.constant(chunk, 0))
    partial = [Variable(zero.like(0)) for zero in zeros]
    with stage.loop(TILE // chunk.count) as number:
        parts = _contributions(stage, samples.at(number, chunk).load(chunk))
        for summed, part in zip(partial, parts, strict=True):
            summed.value += part
    for which, summed in enumerate(partial):
        _add_to(sums.at(which, _SUMS), total(summed.value.to(I64).pieces(SUM_LANES)))

    some = marks.at(TILE, element)
    with when(some.load(I64).differs(0), likely=False):
        some.store(stage.constant(I64, 0))
        few = vector(element, SUM_LANES)
        with stage.loop(TILE // SUM_LANES) as number:
            place = marks.at(number, few)
            _add_to(sums.at(3, _SUMS), place.load(few).differs(0).to(I64, signed=False))
            place.store(stage.constant(few, 0))


def histogram(stage: Stage, element: ir.Type) -> None:
    """(outputs, scratch row, place of low and shift, counts, bins)

    Paths beyond the block go to a spare bin after the last.
    """
    outputs, scratch, binning, counts = (stage.place() for _ in range(4))
    bins, across = stage.number(), vector(element, STREAMS)
    low, shift = (binning.at(n, I64).load(I64) for n in range(2))
    counted = stage.counts()
    with stage.loop(GROUP) as path:
        # From `low` up, the distance fits 32 bits without a sign.
        above = outputs.at(path, across).load(across).to(I32).intrinsic("smax", low) - low
        number = above.unsigned_shift(shift).intrinsic("umin", bins - 1)
        scratch.at(path * STREAMS, I32).store((counted > path).select(number, bins))
    unrolled = 4
    with stage.loop(TILE, unrolled) as position:
        for n in range(unrolled):
            number = scratch.at(position + n, I32).load(I32).to(I64, signed=False)
            _add_to(counts.at(number, I64), stage.constant(I64, 1))
