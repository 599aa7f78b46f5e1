"""The Heston call as a plain script prices it, with scrambled Sobol points and a bridge."""

import math

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from bitwalk import Problem
from tests.benchmarks.contenders import Run, timed

_CHUNK, _REPLICATES = 2**12, 8


def _increments(variates):
    """Unit normal increments `[step, path]`, from the variates of a bridge in order of scale."""
    steps = len(variates)
    means = variates[:1] / math.sqrt(steps)
    while (count := len(means)) < steps:
        change = variates[count : 2 * count] * math.sqrt(count / steps)
        means = np.stack([means + change, means - change], axis=1).reshape(2 * count, -1)
    return means


def _payoffs(values, points):
    """Euler's steps with full truncation, in the logarithm of the asset."""
    S, v, r, K, T, kappa, theta, xi, rho = (
        values[x] for x in ["S", "v", "r", "K", "T", "kappa", "theta", "xi", "rho"]
    )
    variates = ndtri(np.ascontiguousarray(points.T))
    h, x = 2 * T / len(variates), math.log(S) + r * T
    for a, b in zip(_increments(variates[::2]), _increments(variates[1::2]), strict=True):
        variance = np.maximum(v, 0) * h
        deviation = np.sqrt(variance)
        x = x + deviation * a - variance / 2
        v = (
            v
            + kappa * (theta * h - variance)
            + deviation * (xi * rho * a + xi * (1 - rho**2) ** 0.5 * b)
        )
    return math.exp(-r * T) * np.maximum(np.exp(x) - K, 0)


def _price(steps, eps, seed):
    values, rng = Problem.load("heston_call").values, np.random.default_rng(seed)
    nets = [qmc.Sobol(2 * steps, rng=rng) for _ in range(_REPLICATES)]
    sums, chunks, error = np.zeros(_REPLICATES), 0, math.inf
    while error > eps:
        for _ in range(more := max(chunks, 1)):
            sums += [_payoffs(values, net.random(_CHUNK)).sum() for net in nets]
        means = sums / ((chunks := chunks + more) * _CHUNK)
        error = means.std(ddof=1) / math.sqrt(_REPLICATES)
    return means.mean(), error


def heston_call(steps, eps, seed):
    """It doubles its points until the standard error is within eps. It cannot tell its bias."""
    _price(2, 10, seed)  # for the imports
    seconds, result = timed(_price, steps, eps, seed)
    return Run(seconds, *result)
