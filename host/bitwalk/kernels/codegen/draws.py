"""Double-precision draws.

A path takes two words a step from its stream's generator in the extension family. The table index,
if there is one, and then the top of the first word make the top 32 bits of U. The second word,
read as a signed number, places U within that cell. U is held as its distance from 0 or 1, so both
tails are resolved to 2^−64, and no draw is infinite.
"""

import math
from collections.abc import Callable

from bitwalk.bits.streams import GROUP
from bitwalk.bits.xoshiro import WORD_BITS
from bitwalk.kernels.codegen import coefficients as fits
from bitwalk.kernels.codegen.elementary import polynomial, scaled_log
from bitwalk.kernels.codegen.generators import WORDS, Generators
from bitwalk.kernels.codegen.stage import Library, Stage, patched
from bitwalk.kernels.codegen.values import F64, Value, vector
from bitwalk.kernels.layout import STREAMS, TILE


def emit(library: Library, law: str) -> None:
    library.add("tails", _tails)
    library.add(
        "quantiles", {"normal": _normal, "uniform": _uniform, "exponential": _exponential}[law]
    )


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


def _map(stage: Stage, function: Callable[..., Value], result: Value, *rows: Value) -> None:
    lanes = 4 * stage.target.vector_bits // 64
    with stage.loop(TILE, lanes) as position:
        args = (row.at(position, F64).load(vector(F64, lanes)) for row in rows)
        result.at(position, F64).store(function(*args))


# Each of these is a stage (row, scratch row) that turns the results of `_tails` into draws.


def _normal(stage: Stage) -> None:
    """In the variable w = −log(4U(1 − U)) of Giles, "Approximating the erfinv function"."""
    row, scratch = stage.place(), stage.place()
    centre, coefficients = fits.QUANTILE_NEAR

    def centred_w(tail: Value) -> Value:
        return scaled_log((-tail).fma(tail, abs(tail)), -1, -math.log(4) - centre)

    def quantile(tail: Value, x: Value) -> Value:
        ratio = patched(
            polynomial(x, (0, coefficients)),
            x > fits.NEAR_LIMIT - centre,
            lambda: polynomial((x + centre).intrinsic("sqrt"), fits.QUANTILE_FAR),
        )
        return ratio * tail.fma(2, tail.like(1).intrinsic("copysign", -tail))

    # Two short chains of dependent operations overlap better than one long one.
    _map(stage, centred_w, scratch, row)
    _map(stage, quantile, row, row, scratch)


def _uniform(stage: Stage) -> None:
    row = stage.place()
    _map(stage, lambda tail: (tail < 0).select(tail + 1, tail).clamp(0, 1 - 2.0**-53), row, row)


def _exponential(stage: Stage) -> None:
    def quantile(tail: Value) -> Value:
        upper = tail < 0
        rest = upper.select(-tail, 1 - tail)
        # What 1 − U lost to rounding matters only where U is small, and 1 / rest is near 2 − rest.
        lost = upper.select(0, (rest - 1) + tail)
        return lost.fma(2 - rest, scaled_log(rest, -1))

    row = stage.place()
    _map(stage, quantile, row, row)
