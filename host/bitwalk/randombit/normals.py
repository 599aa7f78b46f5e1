"""The q-bit normal Y^(q) = Φ⁻¹((j + ½) / 2^q) of Mayer's equation 24, for any q up to 52."""

from functools import cache

import numpy as np

from bitwalk.bits.tables import draw_table, quantile

MAX_BITS = 52  # beyond this, the midpoints next to 1 are not doubles
_NARROW_BITS = 14  # up to here `draw_table` is done sooner than scipy is imported
_TABLE_BITS = 22  # a table of 32 MiB
_SUMMED_CELLS = 2**12


def bit_normal(indices: np.ndarray, bits: int | np.ndarray) -> np.ndarray:
    """The value of Y^(q) in the cells `indices`, with q = `bits`."""
    if isinstance(bits, int) and bits <= _TABLE_BITS:
        return _table(bits).take(indices)
    return _midpoints(indices, bits)


def _midpoints(indices: np.ndarray, bits: int | np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(np.ldexp(indices + 0.5, -bits))


@cache
def _table(bits: int) -> np.ndarray:
    if bits <= _NARROW_BITS:
        return draw_table("normal", bits, "midpoint")
    return _midpoints(np.arange(2**bits), bits)


@cache
def bit_normal_variance(bits: int) -> float:
    """v(q) = Var Y^(q), which lies below 1 by about 1.3·2^−q."""
    width = 2.0**-bits
    summed = min(_SUMMED_CELLS, 2 ** (bits - 1))
    outer = width * np.sum(quantile("normal", (np.arange(summed) + 0.5) * width) ** 2)
    # The cells further in are the midpoint rule for ∫ x² φ(x) dx from `edge` to 0, so their sum is
    # that integral less the rule's leading error.
    edge = float(quantile("normal", np.array(summed * width)))
    density = np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi)
    inner = 0.5 - summed * width + edge * density + width**2 * edge / (12 * density)
    return float(2 * (outer + inner))
