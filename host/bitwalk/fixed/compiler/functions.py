"""Piecewise linear tables of the functions that a datapath cannot work out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bitwalk.expr import Expr, evaluate, state, substitute, walk
from bitwalk.fixed.compiler.factoring import PERIODIC
from bitwalk.fixed.compiler.ranges import Interval, magnitude

_X = state("x")
_MARGIN = 0.08  # of the argument's range, on each side
_POLE = 4  # values are cut off at this many times the largest that the pilot saw
_BOUNDED = (*PERIODIC, "normal_cdf", "tanh")
_FLATTENING = ("min", "max", "exp", "expm1", "normal_cdf", "tanh")
_FLAT = 2.0**-10  # a function that varies by less than this share of its span needs few pieces
_SURFACE_BITS = 5  # for each axis of a table of two variables, which has four words a cell
_SIMILAR = 8  # domains that together are at most this many times the narrowest share a table


@dataclass(frozen=True)
class Pieces:
    """A function's values at equally spaced knots from centre − 2^top to centre + 2^top."""

    centre: float
    top: int
    knots: np.ndarray
    periodic: bool = False
    flat: tuple[bool, bool] = (False, False)  # below and above the domain: no saturation there

    @property
    def bits(self) -> int:
        """Of the number of a piece."""
        return (len(self.knots) - 1).bit_length() - 1

    def table_order(self, column: np.ndarray) -> np.ndarray:
        """One value a piece, reordered for a two's-complement index."""
        return np.roll(column, len(column) // 2)


def tabulate_all(
    arguments: Mapping[Expr, Expr],
    intervals: Mapping[Expr, Interval],
    bits: int,
    *,
    as_released: bool = False,
) -> dict[Expr, Pieces]:
    """Pieces for each node, as a function of its argument.

    Like uses of a function get one table, and its pieces join up. A table's error then changes the
    model a little, alike for the fine and the coarse path, but does not drive the two apart.
    """
    families: list[tuple[Expr, list[Expr]]] = []
    for node, argument in arguments.items():
        function = substitute(node, {argument: _X})
        for known, members in families:
            domains = [intervals[arguments[member]] for member in (*members, node)]
            low, high = _hull(domains)
            narrowest = min(max(b - a, magnitude((a, b))) for a, b in domains)
            if known is function and high - low <= _SIMILAR * narrowest:
                members.append(node)
                break
        else:
            families.append((function, [node]))
    # Cutting off a flat end must err no more than the pieces do, or a larger table would not help
    # an exponential, most of whose paths lie in that end.
    flatness = _FLAT if as_released else min(_FLAT, 4.0**-bits)
    tables: dict[Expr, Pieces] = {}
    for function, members in families:
        domain = _hull([intervals[arguments[member]] for member in members])
        largest = magnitude(_hull([intervals[member] for member in members]))
        tables |= dict.fromkeys(members, _tabulate(function, domain, largest, bits, flatness))
    return tables


def domains(
    lookups: Mapping[Expr, Mapping[int, Expr]], intervals: Mapping[Expr, Interval], bits: int
) -> dict[Expr, dict[int, Pieces]]:
    """For each lookup and each of its axes that varies, the places at which the host samples it.

    They cover the argument's range whatever the table's own knots are, so that other data fit too.
    Uses of a table share their places, for the reason given in `tabulate_all`.
    """
    found: dict[Expr, dict[int, Pieces]] = {}
    for node, axes in lookups.items():
        alike = [x for other, x in lookups.items() if other.args[0] is node.args[0]]
        own = bits if len(axes) == 1 else min(bits, _SURFACE_BITS)
        found[node] = {}
        for axis in axes:
            low, high = _hull([intervals[each[axis]] for each in alike if axis in each])
            centre, top = _placed(low, high, own)
            places = np.linspace(centre - 2.0**top, centre + 2.0**top, 2**own + 1)
            found[node][axis] = Pieces(centre, top, places, flat=(True, True))
    return found


def _placed(low: float, high: float, bits: int, *, from_low: bool = False) -> tuple[float, int]:
    """The `centre` and `top` of 2^bits pieces that cover a range."""
    # One piece is kept spare, since the knots are moved onto round numbers.
    half = (high - low) / 2 / (1 - 2.0 ** (1 - bits))
    top = math.ceil(math.log2(max(half, magnitude((low, high)) * 2.0**-6, 2.0**-60)))
    piece = 2.0 ** (top + 1 - bits)
    if from_low:
        return math.floor(low / piece) * piece + 2.0**top, top
    return round((low + high) / 2 / piece) * piece, top


def _hull(intervals: list[Interval]) -> Interval:
    return min(low for low, _ in intervals), max(high for _, high in intervals)


def _sample(function: Expr, low: float, high: float, count: int, ceiling: float) -> np.ndarray:
    """The function on a grid; where it is undefined, the nearest value that is defined."""
    grid = np.linspace(low, high, count)
    values = evaluate(function, {_X: grid})
    defined = ~np.isnan(values)
    if not defined.any():
        return np.zeros(count)
    return np.interp(grid, grid[defined], np.clip(values[defined], -ceiling, ceiling))


def _without_flat_ends(
    function: Expr, domain: Interval, ceiling: float, flatness: float
) -> Interval:
    low, high = domain
    while True:
        values = _sample(function, low, high, 257, ceiling)
        tolerance = flatness * np.ptp(values)
        if not tolerance:
            return low, high
        first = int(np.argmax(np.abs(values - values[0]) > tolerance)) - 1
        last = 257 - int(np.argmax(np.abs(values - values[-1])[::-1] > tolerance))
        step = (high - low) / 256
        low, high = low + first * step, high - (256 - last) * step
        if last - first > 64 or step < magnitude(domain) * 2.0**-30:
            return low, high


def _tabulate(
    function: Expr, domain: Interval, largest: float, bits: int, flatness: float
) -> Pieces:
    ceiling = 1.0 if function.op in _BOUNDED else _POLE * largest
    if function.op in PERIODIC:
        return Pieces(0.0, -1, _sample(function, -0.5, 0.5, 2**bits + 1, ceiling), periodic=True)
    may_be_flat = any(node.op in _FLATTENING for node in walk([function]))
    low, high = _without_flat_ends(function, domain, ceiling, flatness) if may_be_flat else domain
    flat = low > domain[0], high < domain[1]
    below, above = ((0 if is_flat else _MARGIN) * (high - low) for is_flat in flat)
    centre, top = _placed(low - below, high + above, bits, from_low=flat == (True, False))
    knots = _sample(function, centre - 2.0**top, centre + 2.0**top, 2**bits + 1, ceiling)
    return Pieces(centre, top, knots, flat=flat)
