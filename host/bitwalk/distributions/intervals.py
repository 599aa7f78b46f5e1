"""Intervals: the user's, checked, and those that a first look at the output suggests."""

import math
from collections.abc import Sequence
from numbers import Real

import numpy as np

from bitwalk.distributions import tuning
from bitwalk.distributions.grid import SPAN
from bitwalk.distributions.location import Location
from bitwalk.errors import InputError

Interval = tuple[float, float]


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
    return 1e300 > high - low > 4 * SPAN * math.ulp(max(abs(low), abs(high), 1e-290))


def widened(low: float, high: float, found: Location) -> Interval:
    """The same interval, or one around it if it is too narrow for a grid."""
    if _resolvable(low, high):
        return low, high
    half = max(found.width / 2, abs(low) * 1e-6)
    return low - half, high + half


def likely_interval(found: Location, eps: float | None, *, density: bool) -> Interval:
    """Nearly all of the pilot's samples, between round numbers if that keeps clear of an edge."""
    pilot = found.pilot[~np.isin(found.pilot, found.atoms)] if density else found.pilot
    if len(pilot) < 64:
        raise InputError(
            "the output takes a few values only, so it has no density. Use `bitwalk cdf`"
        )
    tail, middle = tuning.LEFT_OUT["density" if density else "cdf"], pilot[len(pilot) // 2]
    far = tuning.MOST_WIDTHS * found.width
    low = max(float(pilot[int(tail * len(pilot))]), middle - far)
    high = min(float(pilot[-1 - int(tail * len(pilot))]), middle + far)
    if low == high:
        return widened(low, high, found)
    if density:
        return _away_from_poles(pilot, low, high, 0.01)
    step = 10.0 ** math.floor(math.log10((high - low) / 10))
    rounded = (float(f"{n * step:.15g}") for n in (math.floor(low / step), math.ceil(high / step)))
    smooth = pilot[~np.isin(pilot, found.atoms)]
    low, high = widened(next(rounded), next(rounded), found)
    return _away_from_poles(
        smooth, low, high, (eps or tuning.CDF_EPS) * len(pilot) / max(len(smooth), 1)
    )


def _away_from_poles(pilot: np.ndarray, low: float, high: float, most: float) -> Interval:
    """Move each end inwards past a pole of the density, as that of a square at 0."""
    edges = np.linspace(low, high, SPAN // 16 + 1)
    counts = np.diff(pilot.searchsorted(edges))
    crowded = counts > max(16 * most * len(pilot), 64)
    occupied = np.flatnonzero(counts)
    if not occupied.size:
        return low, high
    first, last = occupied[0], occupied[-1]
    if crowded[first : first + 2].any():
        low = float(edges[min(first + 4, last)])
    if crowded[max(last - 1, 0) : last + 1].any() and last - 3 > first + 4:
        high = float(edges[last - 3])
    return low, high
