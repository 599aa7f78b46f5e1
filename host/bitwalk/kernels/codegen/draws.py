"""Double-precision draws.

A path takes two words a step from its stream's generator in the extension family. The table index,
if there is one, and then the top of the first word make the top 32 bits of U. The second word,
read as a signed number, places U within that cell. U is held as its distance from 0 or 1, so both
tails are resolved to 2^−64, and no draw is infinite.
"""

import math
from collections.abc import Callable

from bitwalk.bits.generators import WORD_BITS
from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen import coefficients as fits
from bitwalk.kernels.codegen.elementary import polynomial, scaled_log
from bitwalk.kernels.codegen.generators import WORDS, Generators, indices
from bitwalk.kernels.codegen.sobol_words import Coordinates
from bitwalk.kernels.codegen.stage import Library, Stage, Variable, patched, when
from bitwalk.kernels.codegen.values import F64, I32, Value, vector
from bitwalk.kernels.layout import STREAMS, TILE


def emit(library: Library, law: str) -> None:
    library.add("tails", _tails)
    library.add("sobol_tails", _sobol_tails)
    library.add(
        "quantiles", {"normal": _normal, "uniform": _uniform, "exponential": _exponential}[law]
    )


def _tails(stage: Stage) -> None:
    """(generators, indices, table bits, row): U where U < ½, and U − 1 elsewhere."""
    place, given, table_bits, row = stage.place(), stage.place(), stage.number(), stage.place()
    generators = Generators(place)
    with stage.loop(GROUP) as path:
        index = given.at(path, WORDS).load(WORDS)
        top = (index << WORD_BITS - 1 - table_bits) << 1
        top |= generators.next_word().unsigned_shift(table_bits)
        within = _within_cell(generators)
        row.at(path, vector(F64, STREAMS)).store(top.to(F64).fma(2.0**-32, within))
    generators.save(place)


def _sobol_tails(stage: Stage) -> None:
    """(those of `Coordinates`, generators, row, whether to take slots, the padding's arguments)

    A coordinate gives the top 32 bits of U, and one word of the generators the rest for the whole
    group. Any other variate is pseudo-random: the last arguments are for `indices` and `_tails`.
    """
    coordinates, place, row = Coordinates(stage), stage.place(), stage.place()
    with coordinates.words() as (by_stream, by_path):
        generators = Generators(place)
        within = _within_cell(generators)
        generators.save(place)
        tops = Variable(by_path)
        with stage.loop(GROUP) as path:
            top = by_stream ^ tops.slot.at(path, I32).load(I32)
            row.at(path, vector(F64, STREAMS)).store(top.to(F64).fma(2.0**-32, within))
        stage.builder.ret_void()
    with when(stage.number().differs(0)):
        indices(stage, I32, 8)
    _tails(stage)


def _within_cell(generators: Generators) -> Value:
    return generators.next_word().to(F64).fma(2.0**-64, 2.0**-33 + 2.0**-65)


def _map(stage: Stage, function: Callable[[Value], Value]) -> None:
    row, lanes = stage.place(), 4 * stage.target.vector_bits // 64
    with stage.loop(TILE, lanes) as position:
        place = row.at(position, F64)
        place.store(function(place.load(vector(F64, lanes))))


def _fraction(stage: Stage, x: Value, *polynomials: tuple[float, ...]) -> Value:
    """Horner's rule as a loop. Unrolled, LLVM would put the independent chains end to end."""
    sums = [Variable(x.like(coefficients[-1])) for coefficients in polynomials]
    tables = [stage.table(coefficients[-2::-1], F64) for coefficients in polynomials]
    with stage.loop(len(polynomials[0]) - 1) as power:
        for summed, table in zip(sums, tables, strict=True):
            summed.value = summed.value.fma(x, table.at(power, F64).load(F64))
    return sums[0].value / sums[1].value


# Each of these is a stage (row) that turns the results of `_tails` into draws.


def _normal(stage: Stage) -> None:
    """A fraction in U(1 − U), whose terms are all positive, serves all but one draw in 1000.

    The rest take the logarithm of Giles, "Approximating the erfinv function".
    """

    def quantile(tail: Value) -> Value:
        product = (-tail).fma(tail, abs(tail))

        def far() -> Value:
            w = scaled_log(product, -1, -math.log(4))
            return polynomial(w.intrinsic("sqrt"), fits.QUANTILE_FAR)

        near = _fraction(stage, product, fits.QUANTILE_NUMERATOR, fits.QUANTILE_DENOMINATOR)
        ratio = patched(near, product < math.exp(-fits.NEAR_LIMIT) / 4, far)
        return ratio * tail.fma(2, tail.like(1).intrinsic("copysign", -tail))

    _map(stage, quantile)


def _uniform(stage: Stage) -> None:
    _map(stage, lambda tail: (tail < 0).select(tail + 1, tail).clamp(0, 1 - 2.0**-53))


def _exponential(stage: Stage) -> None:
    def quantile(tail: Value) -> Value:
        upper = tail < 0
        rest = upper.select(-tail, 1 - tail)
        # What 1 − U lost to rounding matters only where U is small, and 1 / rest is near 2 − rest.
        lost = upper.select(0, (rest - 1) + tail)
        return lost.fma(2 - rest, scaled_log(rest, -1))

    _map(stage, quantile)
