"""The bias that remains beyond each level, from noisy level means.

The means are expected to fall off geometrically (Mayer, "Random Bits for Quadrature of SDEs",
IV.3.3). Each measurement revises that expectation as far as its standard error allows.
"""

import math
from collections.abc import Collection, Sequence
from itertools import accumulate, pairwise

_SLOWEST_ORDER = 0.5  # Mayer, Remark 36
_SLOWEST_MEASURED_ORDER = 0.15
_FASTEST_ASSUMED_ORDER = 1.5
_SIGNIFICANT = 4.0  # standard errors
_UNMISTAKABLE = 5.0
MEMORY, LONG_MEMORY = 2, 6  # how many means have a say in the next


def weak_order(means: Sequence[float], errors: Sequence[float], expected: float) -> float:
    """The rate at which the means fall, from the last run of them that stands out of the noise."""
    clear = [abs(mean) > _SIGNIFICANT * error for mean, error in zip(means, errors, strict=True)]
    ends = [n for n in range(1, len(means)) if clear[n] and clear[n - 1]]
    if not ends:
        return min(expected, _FASTEST_ASSUMED_ORDER)
    first = last = ends[-1]
    while first > max(last - 3, 0) and clear[first - 1]:
        first -= 1
    rates = [_halvings(a, b) for a, b in pairwise(means[first : last + 1])]
    order = sum(rates) / len(rates)
    # Later means that are lost in the noise still show that they are small.
    for later in range(last + 1, len(means)):
        if ceiling := abs(means[later]) + 2 * errors[later]:
            order = max(order, _halvings(means[first], ceiling) / (later - first))
    steady = len(rates) == 3 and min(rates) > 0 and max(rates) - min(rates) < 0.2
    slowest = _SLOWEST_MEASURED_ORDER if steady else _SLOWEST_ORDER
    return max(min(order, expected), slowest)


def _halvings(before: float, after: float) -> float:
    return math.log2(abs(before)) - math.log2(abs(after))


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

    At the positions in `breaks`, the earlier means are no guide. A mean whose error is below
    `precise` belongs to the estimate itself; the others are many rough probes, and one of them
    must stand out further to be believed.
    """
    decay = 2.0**-order
    sizes: list[float] = []
    for position, (mean, error) in enumerate(zip(means, errors, strict=True)):
        if not sizes or position in breaks or not error:
            sizes.append(math.hypot(mean, error))
            continue
        expected = _next_size(sizes, decay, memory)
        # The posterior's root mean square, for a centred normal prior of the expected size.
        trust = (expected / math.hypot(expected, error)) ** 2
        size = math.hypot(trust * mean, math.sqrt(trust) * error)
        if abs(mean) > _UNMISTAKABLE * error:
            size = abs(mean)
        elif error <= precise:
            size = max(size, abs(mean) - 2 * error)
        sizes.append(size)
    return sizes


def _next_size(sizes: Sequence[float], decay: float, memory: int) -> float:
    # Mayer, Remark 35: a mean may be small only because it is changing its sign.
    last, *earlier = sizes[: -memory - 1 : -1]
    return decay * max([last, *(size * decay**back / 2 for back, size in enumerate(earlier, 1))])


def biases(sizes: Sequence[float], order: float, count: int, memory: int = MEMORY) -> list[float]:
    """For n = 0 … count, the sum of the sizes from position n on, continued geometrically."""
    decay = 2.0**-order
    following = _next_size(sizes, decay, memory)
    continued = [*sizes, *(following * decay**n for n in range(count - len(sizes)))]
    rest = following * decay ** (len(continued) - len(sizes)) / (1 - decay)
    return list(accumulate(reversed(continued), initial=rest))[::-1]


def remaining_bias(means: Sequence[float], errors: Sequence[float], order: float = 1.0) -> float:
    """The bias beyond the last of the coupled levels that have these means and standard errors."""
    order = weak_order(means, errors, order)
    return biases(mean_sizes(means, errors, order), order, len(means))[-1]


def stagnant(means: Sequence[float], errors: Sequence[float], negligible: float) -> bool:
    """Whether the last means are clearly there and have stopped falling."""
    last = list(zip(means[-4:], errors[-4:], strict=True))
    clear = all(abs(mean) > max(_SIGNIFICANT * error, negligible) for mean, error in last)
    return clear and _halvings(last[0][0], last[-1][0]) < _SLOWEST_MEASURED_ORDER * (len(last) - 1)
