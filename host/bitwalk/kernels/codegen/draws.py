"""Double-precision draws.

A path takes two words a step from its stream's generator in the extension family. The table index,
if there is one, and then the top of the first word make the top 32 bits of U. The second word,
read as a signed number, places U within that cell. U is held as its distance from 0 or 1, so both
tails are resolved to 2^−64, and no draw is infinite.
"""

from collections.abc import Callable

from bitwalk.bits.streams import GROUP
from bitwalk.bits.xoshiro import WORD_BITS
from bitwalk.kernels.codegen import coefficients as fits
from bitwalk.kernels.codegen.elementary import log_of_normal, polynomial
from bitwalk.kernels.codegen.generators import WORDS, Generators
from bitwalk.kernels.codegen.stage import Library, Stage, patched
from bitwalk.kernels.codegen.values import F64, Value, vector
from bitwalk.kernels.layout import STREAMS, TILE


def emit(library: Library, law: str) -> None:
    library.add("tails", _tails)
    library.add("quantiles", _quantiles, _QUANTILES[law])


def _tails(stage: Stage) -> None:
    """(generators, indices, table bits, row): U where U < ½, and U − 1 elsewhere."""
    place, indices, table_bits, row = stage.place(), stage.place(), stage.number(), stage.place()
    generators = Generators(place)
    with stage.loop(GROUP) as path:
        index = indices.at(path, WORDS).load(WORDS)
        top = (index << WORD_BITS - 1 - table_bits) << 1
        top |= generators.next_word().unsigned_shift(table_bits)
        within = generators.next_word().to(F64).fma(2.0**-64, 2.0**-33 + 2.0**-65)
        row.at(path, vector(F64, STREAMS)).store(top.to(F64).fma(2.0**-32, within))
    generators.save(place)


def _quantiles(stage: Stage, quantile: Callable[[Value], Value]) -> None:
    """(row): turn the results of `_tails` into draws."""
    row, lanes = stage.place(), 4 * stage.target.vector_bits // 64
    with stage.loop(TILE, lanes) as position:
        place = row.at(position, F64)
        place.store(quantile(place.load(vector(F64, lanes))))


def _normal(tail: Value) -> Value:
    """In the variable w of Giles, "Approximating the erfinv function"."""
    size = abs(tail)
    w = -log_of_normal(size * size.fma(-4, 4))
    ratio = patched(
        polynomial(w, fits.QUANTILE_NEAR),
        w > fits.NEAR_LIMIT,
        lambda: polynomial(w.intrinsic("sqrt"), fits.QUANTILE_FAR),
    )
    return ratio * size.fma(2, -1).intrinsic("copysign", -tail)


def _uniform(tail: Value) -> Value:
    return (tail < 0).select((tail + 1).clamp(0, 1 - 2.0**-53), tail)


def _exponential(tail: Value) -> Value:
    upper = tail < 0
    rest = upper.select(-tail, 1 - tail)
    # What 1 − U lost to rounding matters where U is small.
    return upper.select(0, ((rest - 1) + tail) / rest) - log_of_normal(rest)


_QUANTILES = {"normal": _normal, "uniform": _uniform, "exponential": _exponential}
