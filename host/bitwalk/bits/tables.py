"""Tables from q random bits to a draw (Mayer, "Random Bits for Quadrature of SDEs", III.2.1).

Index j stands for the cell [j, j + 1) / 2^q of a uniform U, and the exact draw is the law's
quantile function at U.
"""

from functools import cache
from typing import Literal

import numpy as np

Law = Literal["normal", "uniform", "exponential"]
TableKind = Literal["mean", "midpoint"]


def quantile(law: Law, u: np.ndarray) -> np.ndarray:
    """The quantile function of the standard normal, uniform or exponential law inside (0, 1)."""
    if law == "normal":
        # Not scipy, whose import takes longer than a small run.
        from statistics import NormalDist

        return np.vectorize(NormalDist().inv_cdf, otypes=[float])(u)
    return u if law == "uniform" else -np.log1p(-u)


def _partial_mean(law: Law, u: np.ndarray) -> np.ndarray:
    """The integral of the quantile function from 0 to u, for u inside (0, 1)."""
    x = quantile(law, u)
    if law == "normal":
        return -np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
    return u * u / 2 if law == "uniform" else u - (1 - u) * x


@cache
def draw_table(law: Law, bits: int, kind: TableKind = "mean") -> np.ndarray:
    """For each cell, the mean of the draw over it, or the draw at its midpoint."""
    cells = 2**bits
    if kind == "midpoint":
        table = quantile(law, (np.arange(cells) + 0.5) / cells)
    else:
        mean = {"normal": 0.0, "uniform": 0.5, "exponential": 1.0}[law]
        inner = _partial_mean(law, np.arange(1, cells) / cells)
        table = np.diff(inner, prepend=0.0, append=mean) * cells
    if law == "normal":
        table = (table - table[::-1]) / 2  # exactly odd, which the back ends may rely on
    table.flags.writeable = False
    return table
