"""Intervals, the user's or those that a first look suggests, and the grids that suit them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from bitwalk.distributions import tuning
from bitwalk.distributions.grid import MARGIN, SPAN, Concentration, Grid
from bitwalk.distributions.location import Location
from bitwalk.errors import InputError

Interval = tuple[float, float]
_MOST_STRETCH = 1e150  # of an interval over its narrowest part, whose square must be a number


def finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def checked_interval(interval: Sequence[float]) -> Interval:
    try:
        low, high = interval
    except (TypeError, ValueError):
        raise InputError(f"the interval must be two numbers, not {interval!r}") from None
    low, high = finite("the interval's start", low), finite("the interval's end", high)
    if not low < high:
        raise InputError(
            f"the interval from {low:g} to {high:g} is empty. Give the lower end first"
        )
    if not _resolvable(low, high):
        raise InputError(f"double precision cannot divide the interval from {low!r} to {high!r}")
    return low, high


def _resolvable(low: float, high: float) -> bool:
    return 1e300 > high - low > _least_width(max(abs(low), abs(high)))


def _least_width(place: float) -> float:
    """The narrowest interval there that double precision can divide into a grid."""
    return 4 * SPAN * math.ulp(max(abs(place), 1e-290))


def widened(low: float, high: float, found: Location) -> Interval:
    """The same interval, or one around it if it is too narrow for a grid."""
    if _resolvable(low, high):
        return low, high
    half = max(found.width / 2, abs(low) * 1e-6)
    return low - half, high + half


def likely_interval(found: Location, *, density: bool) -> Interval:
    """Nearly all of the pilot's samples, between round numbers where the law allows."""
    pilot = found.continuous if density else found.pilot
    if len(pilot) < 64:
        raise InputError(
            "the output takes a few values only, so it has no density. Use `bitwalk cdf`"
        )
    rank = _rank(pilot)
    low, high = float(pilot[rank]), float(pilot[-1 - rank])
    if low == high:
        return widened(low, high, found)
    step = 10.0 ** math.floor(math.log10((high - low) / 10))

    def lower_end(samples: np.ndarray, false_atoms: list[float]) -> float:
        end, crowd = float(samples[rank]), samples[: _window(samples)]
        if any(atom <= end + (high - low) * tuning.CLEAR_OF_EDGE for atom in false_atoms) and (
            density or np.ptp(crowd) < (high - low) * tuning.CROWD_CELLS / SPAN
        ):
            # No level that can be sampled has the right law so near to an edge.
            return end + (high - low) * tuning.CLEAR_OF_EDGE
        if density and _is_denser(crowd[: len(crowd) // 4], crowd):
            return float(samples[int(tuning.CLEAR_OF_POLE * len(samples))])
        # A density may jump where the samples end, and that must not be inside.
        rounded = float(f"{math.floor(end / step) * step:.15g}")
        return end if density and rounded < 2 * samples[0] - end else rounded

    upper_end = -lower_end(-pilot[::-1], [-atom for atom in found.false_atoms])
    return widened(lower_end(pilot, [*found.false_atoms]) + 0.0, upper_end + 0.0, found)


def grid_for(interval: Interval, found: Location, *, density: bool = False) -> Grid:
    """A grid with narrow cells wherever the pilot's samples crowd, as for a wide law or a pole."""
    grid, samples = Grid(*interval, found.atoms), found.continuous
    inside = samples[(grid.low <= samples) & (samples <= grid.high)]
    for _ in range(tuning.MOST_CONCENTRATIONS):
        if not len(crowd := _crowd(inside, grid.position(inside), _window(found.pilot))):
            break
        concentration = _concentration(crowd, found, grid.high - grid.low, to_pole=not density)
        grid = replace(grid, concentrations=(*grid.concentrations, concentration))
    if density and len(samples) > (rank := _rank(found.pilot)):
        # The density may jump where the samples end abruptly. If that is within a kernel's reach
        # of the interval, the kernel must not see it.
        lower, upper = (
            grid.position(samples[[0, rank]]),
            SPAN - grid.position(samples[[-1, -1 - rank]]),
        )
        abrupt = (x[0] > -MARGIN / 4 and x[1] - x[0] < tuning.ABRUPT for x in (lower, upper))
        grid = replace(grid, one_sided=(bool(next(abrupt)), bool(next(abrupt))))
    return grid


def _crowd(samples: np.ndarray, positions: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` samples that need narrower cells: so many in a few cells, or fewer far apart
    from all others. It is empty if there are none.
    """
    near, around = (
        positions.searchsorted(positions + cells / 2)
        - positions.searchsorted(positions - cells / 2)
        for cells in (tuning.CROWD_CELLS, tuning.APART_CELLS)
    )
    apart = (near >= tuning.FEWEST_REPEATS) & (2 * near > around)
    if not (near := near * (apart | (near > count))).any():
        return samples[:0]
    most = samples[np.abs(positions - positions[near.argmax()]) <= tuning.CROWD_CELLS]
    return _narrowest(most, min(count, near.max()))


def _concentration(
    crowd: np.ndarray, found: Location, span: float, *, to_pole: bool
) -> Concentration:
    """As narrow as the steeper side of a peak. A pole is followed until little mass is left."""
    if (
        to_pole
        and len(crowd) == _window(found.pilot)
        and _is_denser(_narrowest(crowd, len(crowd) // 4), crowd)
    ):
        crowd = _narrowest(crowd, _rank(found.pilot))
        centre, scale = float(np.median(crowd)), np.ptp(crowd)
    else:
        centre, samples = float(np.median(crowd)), found.continuous
        to_end = min(centre - samples[0], samples[-1] - centre)
        scale = min(max(to_end, np.ptp(crowd)), tuning.PEAK * np.ptp(crowd))
    return Concentration(centre, max(float(scale), _least_width(centre), span / _MOST_STRETCH))


def _rank(samples: np.ndarray) -> int:
    """How many samples at each end a default interval may leave out."""
    return max(int(tuning.LEFT_OUT * len(samples)), 2)


def _window(samples: np.ndarray) -> int:
    return max(int(tuning.CROWD * len(samples)), 8)


def _narrowest(ordered: np.ndarray, count: int) -> np.ndarray:
    """The `count` successive samples that lie closest together."""
    first = (ordered[count - 1 :] - ordered[: len(ordered) - count + 1]).argmin()
    return ordered[first : first + count]


def _is_denser(part: np.ndarray, whole: np.ndarray) -> bool:
    """Whether some of the samples lie as much closer together than all as they do at a pole."""
    return bool(tuning.POLE * np.ptp(part) / len(part) < np.ptp(whole) / len(whole))
