"""Exact laws on the line, as fine tables of their distribution functions."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special, stats

_UNIT = np.linspace(0, 1, 16001)


class Law(NamedTuple):
    """A distribution function that is linear between `points`. A repeated point is an atom."""

    points: np.ndarray
    levels: np.ndarray
    smooth: bool = False  # whether it has a bounded, continuous density

    def mapped(self, function):
        """The law of a monotone function of the variable."""
        points = function(self.points)
        if points[0] < points[-1]:
            return self._replace(points=points)
        return self._replace(points=points[::-1], levels=1 - self.levels[::-1])

    def cdf(self, x):
        return np.interp(x, self.points, self.levels)

    def quantile(self, p):
        return np.interp(p, self.levels, self.points)

    def density(self, x):
        wide = np.diff(self.points) > 0
        slopes = np.diff(self.levels)[wide] / np.diff(self.points)[wide]
        return np.interp(x, _middles(self.points)[wide], slopes, left=0, right=0)

    def moments(self, function=lambda x: x, jump=None):
        """The mean and the standard deviation of a function, which may jump at one point."""
        points, levels = self.points, self.levels
        if jump is not None:
            at = np.searchsorted(points, jump)
            points, levels = np.insert(points, at, jump), np.insert(levels, at, self.cdf(jump))
        values, masses = function(_middles(points)), np.diff(levels)
        mean = np.average(values, weights=masses)
        return mean, np.sqrt(np.average((values - mean) ** 2, weights=masses))


def _middles(values):
    return (values[:-1] + values[1:]) / 2


def closed(points, levels, smooth=False):
    """The law with atoms at both ends, for whatever mass `levels` leaves there."""
    return Law(np.r_[points[0], points, points[-1]], np.r_[0, levels, 1], smooth)


def normal(mean, deviation):
    scores = 16 * _UNIT - 8
    return Law(mean + deviation * scores, special.ndtr(scores), smooth=True)


def passage(level, drift, sigma, time):
    """The chance that drift·t + sigma·W reaches a positive level by this time."""
    deviation = sigma * np.sqrt(np.maximum(time, 1e-300))
    image = 2 * drift * level / sigma**2 + special.log_ndtr((-level - drift * time) / deviation)
    return special.ndtr((drift * time - level) / deviation) + np.exp(image)


def brownian_maximum(drift, sigma, time):
    levels = (abs(drift) * time + 8 * sigma * np.sqrt(time)) * _UNIT
    return Law(levels, 1 - passage(levels, drift, sigma, time))


def squared_bessel(dimension, start, time, absorbed):
    """Of dX = dimension·dt + 2√X dW, which is absorbed at 0 or else reflected there.

    The absorbed law is that of Schroder (1989), with the roles of start and end exchanged.
    """
    points = (np.sqrt(start / time) + np.sqrt(abs(dimension)) + 8) ** 2 * _UNIT[::2] ** 4
    if not absorbed:
        points = points[1:]  # so that negative powers are finite
        levels = stats.ncx2.cdf(points, dimension, start / time)
    else:
        levels = 1 - stats.ncx2.cdf(start / time, 2 - dimension, points)
    return closed(time * points, levels, smooth=dimension >= 4)


def wright_fisher(up, down, start, time, most=150):
    """Of dX = (up·(1 − X) − down·X)/2 dt + √(X(1 − X)) dW, by Griffiths's (1979) mixture.

    Given m ancestral lines, of which a binomial number j are of the first type, the law is
    Beta(up + j, down + m − j). The lines die one by one from infinitely many, and their fall to
    `most` takes a time that is all but certain.
    """
    lines = np.arange(100_000)
    deaths = lines * (lines - 1 + up + down) / 2
    chain = np.diag(deaths[1 : most + 1], -1) - np.diag(deaths[: most + 1])
    chances = linalg.expm(chain * (time - np.sum(1 / deaths[most + 1 :]) - 2 / len(lines)))[-1]
    points = np.sin(np.pi / 2 * np.sin(np.pi / 2 * _UNIT[8:-1:8]) ** 2) ** 2
    levels = np.zeros_like(points)
    for m in np.flatnonzero(chances > 1e-10):
        j = np.arange(m + 1)
        shapes = np.maximum([up + j, down + m - j], 1e-30)[:, :, None]  # a shape of 0 is an atom
        levels += chances[m] * stats.binom.pmf(j, m, start) @ special.betainc(*shapes, points)
    return closed(np.r_[0, points[1:-1], 1], levels)
