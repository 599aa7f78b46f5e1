"""How accurate a run tries to be when it is given no eps."""

import math

from bitwalk.estimators.staircase import Ladder

PATIENCE, LAST_PATIENCE = 2e9, 2e10  # nominal nanoseconds
_THREE_DIGITS, _TWO_DIGITS = 1e-3, 1e-2


def default_eps(mean: float) -> float:
    """About three significant digits."""
    return _THREE_DIGITS * abs(mean)


def default_target(ladder: Ladder, work: float) -> tuple[float, bool]:
    """The eps, and whether it has been relaxed because three digits take too long.

    A mean that cannot be told from 0 has no digits, so the output's spread stands in for it.
    """
    size = abs(ladder.estimate)
    if size <= 4 * ladder.rmse:
        outputs, base = ladder.outputs, ladder.stairs.base
        spread = math.sqrt(outputs.variance) if base.sampler.random else 0.0
        size = max(size, spread or _THREE_DIGITS * base.sampler.scale)
    if work >= PATIENCE and default_eps(size) < ladder.rmse <= _TWO_DIGITS * size:
        return ladder.rmse, True
    return default_eps(size), False
