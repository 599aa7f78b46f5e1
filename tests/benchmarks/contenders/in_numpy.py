"""The European call under Euler as a careful numpy user would write it.

It knows the model, so a step is one multiplication. Blocks fit the cache, nothing is allocated in
the loop, and the generator is numpy's fastest.
"""

import math

import numpy as np

from bitwalk import Problem
from tests.benchmarks.contenders import Run, Stepper, timed

_BLOCK = 8192
_PILOT, _BIAS_SHARE = 10_000, 0.25


def level_sums(values, level, paths, rng):
    """The count, sum and sum of squares of at least `paths` samples of one level."""
    h = values["T"] / 2**level
    growth, spread = 1 + values["r"] * h, values["sigma"] * math.sqrt(h)
    discount = math.exp(-values["r"] * values["T"])
    prices, factors = np.empty((2, 1 + bool(level), _BLOCK))
    sums = np.zeros(3)
    for _ in range(-(-paths // _BLOCK)):
        prices.fill(values["S"])
        fine, first = prices[0], factors[0]
        for _ in range(max(2**level // 2, 1)):
            rng.standard_normal(out=factors)
            factors *= spread
            factors += growth
            fine *= first
            if level:
                fine *= factors[1]
                first += factors[1]
                first -= 1
                prices[1] *= first
        np.maximum(prices, values["K"], out=prices)
        fine -= prices[1] if level else values["K"]
        sums += _BLOCK, discount * fine.sum(), discount**2 * (fine @ fine)
    return sums


def _generator(seed):
    return np.random.Generator(np.random.SFC64(seed))


def stepper(level, seed=1):
    values, rng = Problem.load("european_call").values, _generator(seed)

    def summary(blocks):
        count, total, squares = np.sum(blocks, axis=0)
        return total / count, math.sqrt((squares / count - (total / count) ** 2) / count)

    paths = 4 * _BLOCK
    return Stepper(lambda _: level_sums(values, level, paths, rng), paths << level, summary)


def _multilevel(values, eps, rng):
    """The algorithm of Giles, "Multilevel Monte Carlo methods", with weak order 1."""
    sums = [level_sums(values, level, _PILOT, rng) for level in range(3)]
    while True:
        counts, totals, squares = np.transpose(sums)
        means = totals / counts
        variances, costs = squares / counts - means**2, 2.0 ** np.arange(len(sums))
        share = np.sqrt(variances * costs).sum() / ((1 - _BIAS_SHARE) * eps**2)
        missing = np.ceil(np.sqrt(variances / costs) * share - counts)
        bias = max(abs(means[-1]), abs(means[-2]) / 2)
        if (missing > 0.01 * counts).any():
            # In stages, so that a noisy pilot variance does not order too much.
            for level, paths in enumerate(np.clip(missing, 0, 30 * counts)):
                sums[level] += level_sums(values, level, int(paths), rng)
        elif bias > math.sqrt(_BIAS_SHARE) * eps:
            sums.append(level_sums(values, len(sums), _PILOT, rng))
        else:
            return means.sum(), math.sqrt((variances / counts).sum() + bias**2)


def estimate(eps, seed):
    values = Problem.load("european_call").values
    seconds, result = timed(_multilevel, values, eps, _generator(seed))
    return Run(seconds, *result)
