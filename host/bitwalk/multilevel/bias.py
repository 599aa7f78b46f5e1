"""The bias that remains beyond each level, from the noisy means of the coupled levels.

The means are expected to fall off geometrically (Mayer, "Random Bits for Quadrature of SDEs",
IV.3.3). Each measurement revises that expectation as far as its standard error allows. All
functions take the means of successive levels, coarsest first, with their standard errors.
"""

import math
from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise
from statistics import median

from bitwalk.multilevel.tuning import (
    MEMORY,
    SAME_ORDER,
    SIGNIFICANT,
    SIZE_PRIOR,
    SLOWEST_ORDER,
    STAGNANT_ORDER,
    TREND_LEVELS,
)


def weak_order(
    means: Sequence[float], errors: Sequence[float], expected: float, unless_seen: float = 0
) -> float:
    """The α for which the means fall like 2^(−α·level), and at most the `expected` one.

    It is fitted to the last few successive means that stand out of the noise. If there are none, it
    is `unless_seen`, or by default no more than halfway from 1 to the expected one.
    """
    clear = [abs(mean) > SIGNIFICANT * error for mean, error in zip(means, errors, strict=True)]
    ends = [n for n in range(1, len(means)) if clear[n] and clear[n - 1]]
    if not ends:
        return unless_seen or min(expected, (1 + expected) / 2)
    first = last = ends[-1]
    while first > max(last + 1 - TREND_LEVELS, 0) and clear[first - 1]:
        first -= 1
    rates = [_halvings(a, b) for a, b in pairwise(means[first : last + 1])]
    order = median(rates)  # near a change of sign, one rate is far too high or too low
    # The last mean stands out partly by luck, which lowers the rate by about its standard error.
    order += errors[last] / abs(means[last]) / math.log(2) / len(rates)
    # Later means that are lost in the noise still show that they are small.
    for later in range(last + 1, len(means)):
        if ceiling := abs(means[later]) + 2 * errors[later]:
            order = max(order, _halvings(means[first], ceiling) / (later - first))
    agree = len(rates) + 1 == TREND_LEVELS and max(rates) - min(rates) < STAGNANT_ORDER
    return min(max(order, STAGNANT_ORDER if agree and min(rates) > 0 else SLOWEST_ORDER), expected)


def has_order(means: Sequence[float], errors: Sequence[float], order: float) -> bool:
    """Whether the last three means in a row that stand out of the noise confirm this order."""
    clear = [abs(mean) > SIGNIFICANT * error for mean, error in zip(means, errors, strict=True)]
    last = max((n for n in range(2, len(means)) if all(clear[n - 2 : n + 1])), default=0)
    return bool(last) and abs(_halvings(means[last - 2], means[last]) / 2 - order) < SAME_ORDER


def mean_sizes(
    means: Sequence[float],
    errors: Sequence[float],
    order: float,
    *,
    breaks: Collection[int] = (),
    precise: float = math.inf,
    memory: int = MEMORY,
) -> list[float]:
    """How large each true mean probably is.

    Args:
        order: The rate at which they are expected to fall.
        breaks: The positions at which the earlier means are no guide.
        precise: A mean with a smaller error belongs to the estimate itself. The others are many
            rough probes, and one of them must stand out further to be believed.
        memory: How many earlier means have a say in the next.
    """
    decay = 2.0**-order
    sizes: list[float] = []
    for position, (mean, error) in enumerate(zip(means, errors, strict=True)):
        if not sizes or position in breaks or not error:
            sizes.append(math.hypot(mean, error))
            continue
        expected = _next_size(sizes, decay, memory)
        # The posterior's root mean square, for a normal prior of the expected size.
        centre, spread = (share * expected for share in SIZE_PRIOR)
        trust = (spread / math.hypot(spread, error)) ** 2
        size = math.hypot(centre + trust * (abs(mean) - centre), math.sqrt(trust) * error)
        if abs(mean) > SIGNIFICANT * error:
            size = abs(mean)
        elif error <= precise:
            size = max(size, abs(mean) - 2 * error)
        sizes.append(size)
    return sizes


def biases(sizes: Sequence[float], order: float, count: int, memory: int = MEMORY) -> list[float]:
    """For n = 0 … count, the sum of the sizes from position n on, continued geometrically."""
    decay = 2.0**-order
    following = _next_size(sizes, decay, memory)
    continued = [*sizes, *(following * decay**n for n in range(count - len(sizes)))]
    rest = following * decay ** (len(continued) - len(sizes)) / (1 - decay)
    return list(accumulate(reversed(continued), initial=rest))[::-1]


def remaining_bias(means: Sequence[float], errors: Sequence[float], order: float = 1.0) -> float:
    """The bias beyond the last of the levels.

    >>> remaining_bias([0.4, 0.2, 0.1], [0.0, 0.0, 0.0])
    0.1
    """
    order = weak_order(means, errors, order)
    return biases(mean_sizes(means, errors, order), order, len(means))[-1]


def stagnant(means: Sequence[float], errors: Sequence[float], negligible: float) -> bool:
    """Whether the last means are clearly there, above `negligible`, and have stopped falling."""
    last = list(zip(means[-TREND_LEVELS:], errors[-TREND_LEVELS:], strict=True))
    clear = all(abs(mean) > max(SIGNIFICANT * error, negligible) for mean, error in last)
    return clear and _halvings(last[0][0], last[-1][0]) < STAGNANT_ORDER * (len(last) - 1)


def _halvings(before: float, after: float) -> float:
    return math.log2(abs(before)) - math.log2(abs(after))


def _next_size(sizes: Sequence[float], decay: float, memory: int) -> float:
    # Mayer, Remark 35: a mean may be small only because it is changing its sign.
    last, *earlier = sizes[: -memory - 1 : -1]
    return decay * max([last, *(size * decay**back / 2 for back, size in enumerate(earlier, 1))])
