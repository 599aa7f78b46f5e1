"""Path-dependent and reflected problems, with answers from the theory of Brownian motion."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats

from bitwalk import Problem
from tests.support.cases import EXPECTED

GBM = "dS = 0.05*S*dt + 0.2*S*dW"
PLANE = ["dX = dW1", "dY = dW2"]
CORRELATED = ["dX = dW1", "dY = 0.6*dW1 + 0.8*dW2"]
CALL = "exp(-0.05) * max(S - 100, 0)"
MEAN_ABS = math.sqrt(2 / math.pi)  # of a standard normal
normal = stats.norm


class Known(NamedTuple):
    problem: Problem
    value: float


def problem(sde, output, T=1, reflect=(), params=None, **initial):
    return Problem(
        T=T, sde=sde, output=output, initial=initial, reflect=reflect, params=params or {}
    )


def with_outputs(case, *texts):
    """The model of the problem `case`, with these outputs in place of its own."""
    return replace(case.model, outputs=tuple(map(case.expression, texts)))


def integral(function, low, high):
    return integrate.quad(function, low, high)[0]


def corridor_price(payoff, low, high):
    """Under `GBM` from 100, knocked out at either level: the method of images, and Girsanov."""
    drift, (a, b) = 0.03 / 0.2, np.log(np.array([low, high]) / 100) / 0.2
    shifts = 2 * (b - a) * np.arange(-8, 9)

    def weighted(w):
        density = np.sum(normal.pdf(w - shifts) - normal.pdf(w - 2 * b - shifts))
        return payoff(100 * math.exp(0.2 * w)) * density * math.exp(drift * w - drift**2 / 2)

    return math.exp(-0.05) * (integral(weighted, a, 0) + integral(weighted, 0, b))


def interval_survival(t):
    """That Brownian motion from 0 stays within (−1, 1) up to t."""
    n = 2 * np.arange(200) + 1
    return np.sum(4 / (np.pi * n) * (-1) ** (n // 2) * np.exp(-((n * np.pi) ** 2) * t / 8))


def disc_exit_time(horizon):
    zeros = special.jn_zeros(0, 50)
    return 0.5 - np.sum(4 / (zeros**3 * special.j1(zeros)) * np.exp(-(zeros**2) * horizon / 2))


def disc_mean_square(t):
    """E|X|² of Brownian motion from the centre, reflected at the unit circle."""
    zeros = special.jn_zeros(1, 50)
    return 0.5 + np.sum(4 / (zeros**2 * special.j0(zeros)) * np.exp(-(zeros**2) * t / 2))


def between_walls_mean(start, t):
    n = (2 * np.arange(50) + 1) * np.pi
    return 0.5 - np.sum(4 / n**2 * np.cos(n * start) * np.exp(-(n**2) * t / 2))


def stays_below(level, t, drift=0.0):
    """That Brownian motion from 0 with this drift stays below a positive level up to t."""
    root = np.sqrt(t)
    image = np.exp(2 * drift * level) * normal.cdf((-level - drift * t) / root)
    return normal.cdf((level - drift * t) / root) - image


def _hitting_density(t):
    return normal.pdf(1 / math.sqrt(t)) / t**1.5


def _late_window():
    return 1 - integral(
        lambda x: normal.pdf(x, scale=0.3**0.5) * stays_below(0.5 - x, 0.7), -9, 0.5
    )


def _call(s):
    return max(s - 100, 0)


_EXIT = integral(interval_survival, 0, 2)
_KNOCK_IN = EXPECTED["european_call"].value - EXPECTED["barrier_call"].value
_DOUBLE = corridor_price(_call, 80, 130)
_HIT = 1 - stays_below(1, 1)
_DRIFTED_MAXIMUM = integral(lambda level: 1 - stays_below(level, 1, -1), 0, 20)

KNOWN = {
    "knock_in": Known(problem(GBM, f"{CALL} * (minimum(S) <= 85)", S=100), _KNOCK_IN),
    "double_barrier": Known(
        problem(GBM, f"{CALL} * (minimum(S) > 80 and maximum(S) < 130)", S=100), _DOUBLE
    ),
    "double_barrier_by_time": Known(
        problem(GBM, f"{CALL} * (first_time(not 80 < S < 130) >= T)", S=100), _DOUBLE
    ),
    "knock_in_knock_out": Known(
        problem(GBM, f"{CALL} * (minimum(S) < 90) * (maximum(S) < 130)", S=100),
        corridor_price(_call, 10, 130) - corridor_price(_call, 90, 130),
    ),
    "barrier_digital": Known(
        problem(GBM, "exp(-0.05) * (S > 100) * (minimum(log(S)) > log(85))", S=100),
        corridor_price(lambda s: s > 100, 85, 1000),
    ),
    "asset_or_nothing": Known(
        problem(GBM, "exp(-0.05) * S * (S > 100)", S=100), 100 * normal.cdf(0.35)
    ),
    "range_digital": Known(
        problem("dX = dW", "-1 < X < 0.5", X=0), normal.cdf(0.5) - normal.cdf(-1)
    ),
    "round_digital": Known(problem(PLANE, "X^2 + Y^2 > 1", X=0, Y=0), math.exp(-0.5)),
    "interval_exit": Known(problem("dX = dW", "first_time(X < -1 or X > 1)", T=2, X=0), _EXIT),
    "disc_exit": Known(
        problem(PLANE, "first_time(sqrt(X^2 + Y^2) >= 1)", X=0, Y=0), disc_exit_time(1)
    ),
    "square_exit": Known(
        problem(PLANE, "first_time(not (-1 < X < 1 and -1 < Y < 1))", X=0, Y=0),
        integral(lambda t: interval_survival(t) ** 2, 0, 1),
    ),
    "moving_barrier": Known(
        problem("dX = dW", "first_time(X >= 1 - t/2)", X=0),
        integral(lambda t: stays_below(1, t, 0.5), 0, 1),
    ),
    "rebate": Known(
        problem(
            "dX = dW",
            "exp(-first_time(X > 1)) * (first_time(X > 1) < T) + X * (maximum(X) <= 1)",
            X=0,
        ),
        integral(lambda t: math.exp(-t) * _hitting_density(t), 0, 1) - _HIT,
    ),
    "early_exit": Known(
        problem("dX = dW", "first_time(X > 0.5) < 0.3", X=0), 1 - stays_below(0.5, 0.3)
    ),
    "late_window": Known(
        problem("dX = dW", "first_time(X > 0.5 and t > 0.3) < T", X=0), _late_window()
    ),
    "which_exit": Known(
        problem("dX = dW", "first_time(X > 1) < first_time(X < -1)", T=2, X=0),
        (1 - interval_survival(2)) / 2,
    ),
    "squared_range": Known(problem("dX = dW", "(maximum(X) - minimum(X))^2", X=0), 4 * math.log(2)),
    "two_maxima": Known(problem(PLANE, "maximum(X) * maximum(Y)", X=0, Y=0), MEAN_ABS**2),
    "spread_maximum": Known(
        problem(CORRELATED, "maximum(X - Y) - minimum(Y)", X=0, Y=0), (0.8**0.5 + 1) * MEAN_ABS
    ),
    "drifted_maximum": Known(problem("dX = dW", "maximum(X - t)", X=0), _DRIFTED_MAXIMUM),
    "reflected_drift": Known(
        problem("dX = -dt + dW", "X", reflect="X >= 0", X=0), _DRIFTED_MAXIMUM
    ),
    "moving_wall": Known(problem("dX = dW", "X - T", reflect="X >= t", X=0), _DRIFTED_MAXIMUM),
    "two_walls": Known(
        problem("dX = dW", "X", T=0.25, reflect="0 <= X <= 1", X=0.1), between_walls_mean(0.1, 0.25)
    ),
    "reflected_gbm": Known(
        problem("dS = 0.02*S*dt + 0.2*S*dW", "log(S)", reflect="S <= 1", S=1), -0.2 * MEAN_ABS
    ),
    "oblique_wall": Known(
        problem(CORRELATED, "X", reflect="X + Y >= 0", X=0, Y=0), 3.2**0.5 * MEAN_ABS / 2
    ),
    "quadrant": Known(problem(PLANE, "X * Y", reflect=["X >= 0", "Y >= 0"], X=0, Y=0), MEAN_ABS**2),
    "wedge": Known(
        problem(PLANE, "Y", reflect=["Y >= 0", "X >= Y"], X=0, Y=0), (2 - 2**0.5) * MEAN_ABS
    ),
    "disc_wall": Known(
        problem(PLANE, "X^2 + Y^2", T=0.5, reflect="X^2 + Y^2 <= 1", X=0, Y=0),
        disc_mean_square(0.5),
    ),
    "reflected_exit": Known(
        problem("dX = dW", "first_time(X >= 1)", T=2, reflect="X >= 0", X=0), _EXIT
    ),
    "reflected_maximum": Known(
        problem("dX = dW", "maximum(X)", reflect="X >= 0", X=0), math.sqrt(math.pi / 2)
    ),
    "reflected_average": Known(
        problem("dX = dW", "average(X)", reflect="X >= 0", X=0), 2 / 3 * MEAN_ABS
    ),
    "touches_wall": Known(problem("dX = dW", "minimum(X) <= 0", reflect="X >= 0", X=1), _HIT),
    "channel": Known(
        problem(PLANE, "first_time(X >= 1)", T=2, reflect=["X >= 0", "0 <= Y <= 0.5"], X=0, Y=0.2),
        _EXIT,
    ),
}
