"""Numbers as a reader wants them in a sentence."""

import math

from bitwalk.results import meaningful

_LEAST_FACTOR = 0.01
_UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60), ("s", 1))


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def factor(value: float) -> str:
    if value < _LEAST_FACTOR:
        return f"<{_LEAST_FACTOR}×"
    return f"{_two_digits(value)}×" if math.isfinite(value) else "-"


def with_error(value: float, error: float) -> str:
    """Down to the first digit of the error."""
    if not math.isfinite(value):
        return "-"
    error = float(f"{error:.0e}")
    return f"{meaningful(value, 10 * error)} ± {error:g}"


def percent(share: float) -> str:
    return f"{_two_digits(100 * share)}%" if math.isfinite(share) else "-"


def duration(nanoseconds: float) -> str:
    if not math.isfinite(nanoseconds):
        return "-"
    seconds = nanoseconds / 1e9
    name, length = next((unit for unit in _UNITS if seconds >= 2 * unit[1]), _UNITS[-1])
    return f"{_two_digits(seconds / length)} {name}"
