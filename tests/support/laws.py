"""Closed forms of the laws on which the distribution estimators are measured."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtr

import bitwalk

LOGNORMAL = stats.lognorm(0.2, scale=np.exp(0.05 - 0.2**2 / 2))


def passage(distance, drift, sigma, t):
    """The chance that drift·t + sigma·W has risen by `distance` before t."""
    spread = sigma * np.sqrt(t)
    mirrored = np.exp(2 * drift * distance / sigma**2) * ndtr((-distance - drift * t) / spread)
    return ndtr((drift * t - distance) / spread) + mirrored


class Case(NamedTuple):
    interval: tuple[float, float]
    cdf: Callable


CASES = {
    "cdf_terminal": Case((0.5, 1.5), LOGNORMAL.cdf),
    "cdf_maximum": Case((1.05, 2.05), lambda s: 1 - passage(np.log(s), 0.48, 0.2, 1)),
    "cdf_exit_time": Case((0.25, 1.25), lambda t: passage(-np.log(0.95), 0.01, 0.2, t)),
}


def reflected_exit(t, start):
    """Brownian motion on [0, 1], reflected at 0 and absorbed at 1: the eigenfunction series."""
    k = (2 * np.arange(200)[:, None] + 1) * np.pi / 2
    return 1 - np.sum(2 * np.sin(k) / k * np.cos(k * start) * np.exp(-k * k * t / 2), axis=0)


def sup_error(law, truth):
    points = np.linspace(*law.interval, 2001)
    return np.abs(law(points) - truth(points)).max()


_MAXIMUM = bitwalk.Problem.load("cdf_maximum")
# One call of each kind, long enough to take several rounds.
LAW_CALLS = {
    "cdf": partial(bitwalk.cdf, _MAXIMUM, eps=0.001, seed=1),
    "weighted cdf": partial(bitwalk.cdf, _MAXIMUM, weight="1/2", eps=0.001, seed=1),
    "point": partial(bitwalk.cdf, _MAXIMUM, at=1.6, eps=0.0005, seed=1),
    "density": partial(bitwalk.density, _MAXIMUM, eps=0.01, seed=1),
    "quantiles": partial(bitwalk.quantile, _MAXIMUM, [0.5, 0.99], eps=0.004, seed=1),
}


def law_digits(found):
    """All of a result about a law, or of several, that must repeat."""
    results = found if isinstance(found, tuple) else [found]
    return [result.to_json() | {"seconds": None} for result in results]
