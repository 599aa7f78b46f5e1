"""Each construct of the language in its awkward corners, with answers in closed form."""

import math

import numpy as np
from scipy import integrate, linalg, special, stats

from bitwalk import Problem
from tests.support.awkward import Case, black_scholes

normal, E = stats.norm, math.e
GBM = {"sde": "dS = 0.05*S*dt + 0.2*S*dW", "initial": {"S": 100}}
WALK = {"sde": "dX = dW", "initial": {"X": 0}}
STILL = {"sde": "dX = 0", "initial": {"X": 0}}


def case(value, eps, output, T=1, **keys):
    return Case(Problem(T=T, output=output, **keys), value, eps)


def spitzer(count):
    """The mean maximum of a Brownian motion on so many equal dates up to 1, and time 0."""
    return sum((2 * math.pi * k * count) ** -0.5 for k in range(1, count + 1))


def never_positive(count):
    """The chance that a symmetric random walk is below 0 on its first dates (Sparre Andersen)."""
    return math.comb(2 * count, count) / 4**count


def chain_mean(rates, start, time, weights):
    """The mean weight of a continuous-time Markov chain's state."""
    generator = rates - np.diag(rates.sum(axis=1))
    return float(linalg.expm(generator * time)[start] @ weights)


def queue(arrivals, service, size):
    return np.diag([arrivals] * size, 1) + np.diag([service] * size, -1)


DATES = {
    "covariance of two times": case(0.3, 0.004, "X(0.3)*X(1/sqrt(2))", **WALK),
    "times that follow from a parameter": case(
        0.25, 0.003, "(X(2*a) - X(a))^2", params={"a": "T/4"}, **WALK
    ),
    "two times a rounding apart": case(0, 1e-4, "abs(X(0.1 + 0.2) - X(0.3))", **WALK),
    "a date just after the start": case(1, 0.01, "1e9*X(1e-9)^2", **WALK),
    "maximum on dates from 0": case(
        spitzer(5), 0.002, "maximum(X, d)", dates={"d": np.linspace(0, 1, 6)}, **WALK
    ),
    "maximum on dates after 0": case(
        never_positive(7), 0.002, "maximum(X, d) < 0", dates={"d": 7}, **WALK
    ),
    "unsorted and repeated dates": case(
        0.5, 0.003, "average(X^2, d)", dates={"d": [0.9, 0.1, 0.5, "1/2", 0.1]}, **WALK
    ),
    "two sets of dates": case(
        12 / 2 + 1 / 2 - 3, 0.02, "sum(X^2, a) - sum(X^2, b)", dates={"a": 12, "b": 5}, **WALK
    ),
    "t is exact on dates": case(
        3 + 0.5, 1e-9, "sum(t <= 0.15, d) + sum(t, d)", T=0.2, dates={"d": 4}, **WALK
    ),
    "realised variance": case(
        0.04 + 0.03**2 / 52, 5e-5, "sum(log(S/previous(S))^2, weekly)", dates={"weekly": 52}, **GBM
    ),
    "previous of previous": case(
        0.1 * 19, 0.005, "sum((X - previous(previous(X)))^2, d)", dates={"d": 10}, **WALK
    ),
    "first date above 0": case(
        sum(map(never_positive, range(6))) / 6,
        0.002,
        "first_time(X > 0, d)",
        dates={"d": 6},
        **WALK,
    ),
    "coupons until a first date": case(
        sum(map(never_positive, range(6))),
        0.01,
        "sum(t <= tau, d)",
        dates={"d": 6},
        define={"tau": "first_time(X > 0, d)"},
        **WALK,
    ),
    "value at a first date": case(
        sum(map(never_positive, range(4))) / 4,
        0.004,
        "X(first_time(X > 0, d))^2",
        dates={"d": 4},
        **WALK,
    ),
    "value at a first time": case(
        2 * normal.sf(0.7), 0.002, "X(first_time(X >= 0.7)) == 0.7", **WALK
    ),
    "side of an exit": case(1 / 3, 0.003, "X(first_time(X >= 2 or X <= -1)) >= 2", T=20, **WALK),
    "another state at a first time": case(
        0.6 * 0.7 * 2 * normal.sf(0.7),
        0.004,
        "Y(tau)*(tau < T)",
        sde=["dX = dW1", "dY = dW2", "dW1*dW2 = 0.6*dt"],
        initial={"X": 0, "Y": 0},
        define={"tau": "first_time(X >= 0.7)"},
    ),
    "value at a random time": case(
        1 - 1 / E, 0.005, "X(min(u, T))^2", random={"u": "exponential(1)"}, **WALK
    ),
    "the start inside a functional": case(math.expm1(0.05) / 0.05, 5e-4, "average(S/S(0))", **GBM),
    "dates that crowd the start": case(
        np.linspace(0.001, 0.1, 100).mean() + 30,
        0.2,
        "average(X^2, d) + X^2",
        T=30,
        dates={"d": np.linspace(0.001, 0.1, 100)},
        **WALK,
    ),
}

_DOSING = {"sde": "dC = -0.3*C*dt + 0.1*C*dW", "initial": {"C": 0}, "T": 24}
EVENTS = {
    "doses from time 0": case(
        sum(math.exp(-0.3 * (24 - t)) for t in (0, 8, 16)) + 1,
        0.001,
        "C + C(0)",
        events="C = C + 1 at doses",
        dates={"doses": [0, 8, 16]},
        **_DOSING,
    ),
    "area under doses": case(
        sum(-math.expm1(-0.3 * (24 - t)) / 0.3 for t in (6, 12, 18)),
        0.01,
        "integral(C)",
        events="C = C + 1 at doses",
        dates={"doses": 4},
        **_DOSING,
    ),
    "events in their order, at T too": case(
        (1 * 3 + 1) * 3, 1e-9, "X", events=["X = X + 1 at [0.5, 1]", "X = 3*X at [0.5, T]"], **STILL
    ),
    "the peak is just after an event": case(
        2, 1e-6, "maximum(X)", sde="dX = -50*X*dt", initial={"X": 0}, events="X = 2 at 0.37"
    ),
    "an event decides a first time": case(
        1, 1e-4, "first_time(X > 50) == 0.3", events="X = X + 100 at 0.3", **WALK
    ),
    "an event at T crosses a barrier": case(
        1, 1e-3, "minimum(X) < -20", events="X = X - 100 at T", **WALK
    ),
    "a proportional dividend": case(
        black_scholes(100 * 0.98**4, 100, 0.05, 0.2, 1),
        0.01,
        "exp(-0.05)*max(S - 100, 0)",
        events="S = 0.98*S at quarterly",
        dates={"quarterly": 4},
        **GBM,
    ),
    "a digital after an event at T": case(
        normal.sf(0.5), 0.002, "X > 1", events="X = X + 0.5 at T", **WALK
    ),
    "a clock that is reset": case(
        0.125,
        1e-4,
        "integral(C)",
        sde="dC = dt",
        initial={"C": 0},
        events="C = 0 at d",
        dates={"d": 4},
    ),
    "an event through a wall": case(
        math.sqrt(1 / math.pi), 0.002, "X", events="X = X - 100 at 0.5", reflect="X >= 0", **WALK
    ),
    "an event beyond a guarded root": case(
        -9, 0.01, "X", sde="dX = sqrt(max(X, 0))*dW", initial={"X": 1}, events="X = X - 10 at 0.5"
    ),
    "an event onto an edge": case(
        1,
        1e-3,
        "v == 0",
        sde="dv = 2*(1 - v)*dt + sqrt(v)*dW",
        initial={"v": 1},
        events="v = 0 at T",
    ),
}

_COUNTED = {"sde": "dX = dN", "initial": {"X": 0}}
_KOU = "if(uniform(0, 1) < 0.3, exponential(0.1), -exponential(0.2))"
JUMPS = {
    "a Poisson probability": case(
        stats.poisson.pmf(3, 2.5), 0.001, "N == 3", jumps={"N": {"rate": 2.5}}, **STILL
    ),
    "a thousand jumps": case(1000, 10, "(X - 1000)^2", jumps={"N": {"rate": 1000}}, **_COUNTED),
    "a rate that is 0": case(
        1, 0.005, "X^2", sde="dX = dW + 9*dN", initial={"X": 0}, jumps={"N": {"rate": 0}}
    ),
    "a rare and large jump": case(
        10, 0.5, "X", sde="dX = dW + 1e6*dN", initial={"X": 0}, jumps={"N": {"rate": 1e-5}}
    ),
    "two processes with marks of one name": case(
        2 * (1 + 0.25) + 3 / 3 + (2 - 1.5) ** 2,
        0.02,
        "X^2",
        sde="dX = J*dN - J*dM",
        initial={"X": 0},
        jumps={"N": {"rate": 2, "J": "normal(1, 0.5)"}, "M": {"rate": 3, "J": "uniform(0, 1)"}},
    ),
    "Kou's marks": case(
        math.exp(3 * (0.3 / 0.9 + 0.7 / 1.2 - 1)),
        0.001,
        "S",
        sde="dS/S = 0.2*dW + (exp(J) - 1)*dN",
        initial={"S": 1},
        jumps={"N": {"rate": 3, "J": _KOU}},
    ),
    "a mark that moves two states": case(
        2 * 2,
        0.03,
        "X*Y",
        sde=["dX = A*dN", "dY = B*dN"],
        initial={"X": 0, "Y": 0},
        jumps={"N": {"rate": 2, "B": "2*A + normal(0, 1)", "A": "normal(0, 1)"}},
    ),
    "a rate with a pulse": case(
        -math.expm1(-1), 0.002, "X > 0", jumps={"N": {"rate": "1e4*(0.3 < t < 0.3001)"}}, **_COUNTED
    ),
    "time of the first jump": case(
        -math.expm1(-2) / 2, 0.001, "first_time(X >= 1)", jumps={"N": {"rate": 2}}, **_COUNTED
    ),
    "overshoot of a jump": case(
        1 + 0.5,
        0.005,
        "X(first_time(X > 1))",
        T=8,
        sde="dX = J*dN",
        initial={"X": 0},
        jumps={"N": {"rate": 3, "J": "exponential(0.5)"}},
    ),
    "extinction by deaths": case(
        (1 - 1 / E) ** 5,
        0.001,
        "X == 0",
        sde="dX = -dN",
        initial={"X": 5},
        jumps={"N": {"rate": "X"}},
    ),
    "births and deaths": case(
        (math.expm1(1) / (1.5 * E - 1)) ** 2,
        0.003,
        "X == 0",
        T=2,
        sde="dX = dB - dD",
        initial={"X": 2},
        jumps={"B": {"rate": "1.5*X"}, "D": {"rate": "X"}},
    ),
    "a burst that a state without noise sets off": case(
        1 - E**-2,
        0.004,
        "N > 0",
        sde="dX = X*dt",
        initial={"X": 1},
        jumps={"N": {"rate": "250*(exp(0.5) < X < exp(0.508))"}},
    ),
    "a queue": case(
        chain_mean(queue(4.0, 5.0, 60), 0, 3, np.arange(61)),
        0.02,
        "Q",
        T=3,
        sde="dQ = dA - dS",
        initial={"Q": 0},
        jumps={"A": {"rate": 4}, "S": {"rate": "5*(Q > 0)"}},
    ),
    "a queue at a wall": case(
        chain_mean(queue(4.0, 5.0, 60), 0, 3, np.arange(61)),
        0.02,
        "Q",
        T=3,
        sde="dQ = dA - dS",
        initial={"Q": 0},
        reflect="Q >= 0",
        jumps={"A": {"rate": 4}, "S": {"rate": 5}},
    ),
    "Hawkes's process": case(
        2 * 3 + math.expm1(-3),
        0.03,
        "N",
        T=3,
        sde="dL = 2*(1 - L)*dt + dN",
        initial={"L": 1},
        jumps={"N": {"rate": "L"}},
    ),
    "default at a square-root rate": case(
        math.exp(-0.5 * math.sqrt(2) * math.tanh(1 / math.sqrt(2))),
        0.002,
        "N == 0",
        sde="dh = sqrt(h)*dW",
        initial={"h": 0.5},
        jumps={"N": {"rate": "h"}},
    ),
    "ruin of an insurer": case(
        0.5 * math.exp(-0.5 * 2),
        0.003,
        "minimum(U) < 0",
        T=60,
        sde="dU = 2*dt - J*dN",
        initial={"U": 2},
        jumps={"N": {"rate": 1, "J": "exponential(1)"}},
    ),
    "a jump to default": case(
        black_scholes(100, 100, 0.15, 0.2, 1),
        0.02,
        "exp(-0.05)*max(S - 100, 0)",
        sde="dS = 0.15*S*dt + 0.2*S*dW - S(t-)*dN_t",
        initial={"S": 100},
        jumps={"N": {"rate": 0.1}},
    ),
}

_THREE = {"sde": ["dX = dW1", "dY = dW2", "dZ = dW3"], "initial": dict.fromkeys("XYZ", 0)}
CORRELATION = {
    "a singular matrix": case(
        0, 1e-6, "abs(X + Y + Z)", correlation=1.5 * np.eye(3) - 0.5, **_THREE
    ),
    "a singular matrix from a parameter": case(
        0, 1e-6, "abs(X - Y) + abs(Y - Z)", correlation="rho", params={"rho": 1}, **_THREE
    ),
    "an orthant": case(
        1 / 8 + (math.asin(0.5) + math.asin(-0.3)) / (4 * math.pi),
        0.001,
        "X > 0 and Y > 0 and Z > 0",
        correlation=[[1, "a", 0], ["a", 1, -0.3], [0, -0.3, 1]],
        params={"a": 0.5},
        **_THREE,
    ),
    "a correlation that moves": case(
        math.sin(1),
        0.005,
        "X*Y",
        sde=["dX = dW1", "dY = dW2", "dW1*dW2 = cos(t)*dt"],
        initial={"X": 0, "Y": 0},
    ),
    "a barrier on a spread": case(
        2 * normal.sf(1 / math.sqrt(0.6)),
        0.002,
        "maximum(X - Y) > 1",
        sde="dX = dW1; dY = dW2; dW1 dW2 = 0.7*dt",
        initial={"X": 0, "Y": 0},
    ),
}

_FINE = np.linspace(-6, 6, 1201)
_SPIKE = {"x": [0, 0.3, 0.30001, 0.30002], "values": [0, 0, 1e5, 0]}
_SURFACE = {"x": [-9, 0, 9], "y": [0, 0.25, 1], "values": np.outer([-9, 0, 9], [0, 0.25, 1])}
TABLES = {
    "a spike in a table": case(
        1, 0.005, "X", sde="dX = f(t)*dt + dW", initial={"X": 0}, tables={"f": _SPIKE}
    ),
    "a table of a state": case(
        1 / math.sqrt(2),
        0.002,
        "f(X)",
        tables={"f": {"x": _FINE, "values": np.exp(-(_FINE**2) / 2)}},
        **WALK,
    ),
    "flat beyond the ends": case(
        normal.pdf(0) - normal.pdf(1) + normal.sf(1),
        0.002,
        "f(X)",
        tables={"f": {"x": [0, 1], "values": [0, 1]}},
        **WALK,
    ),
    "steps in a state": case(
        normal.sf(0.5) + 2 * normal.sf(1),
        0.004,
        "f(X)",
        tables={"f": {"x": [0, 0.5, 1], "values": [0, 1, 3], "interpolation": "previous"}},
        **WALK,
    ),
    "steps on their own dates": case(
        2 + 3 + 3 + 3,
        1e-9,
        "sum(f(t), d)",
        dates={"d": 4},
        tables={"f": {"x": [0, 0.25, 0.5], "values": [1, 2, 3], "interpolation": "previous"}},
        **WALK,
    ),
    "a table that repeats": case(
        3 * 2.5,
        0.02,
        "X",
        T=3,
        sde="dX = f(mod(t, 1))*dt + dW",
        initial={"X": 0},
        tables={"f": {"x": [0, 0.25], "values": [1, 3], "interpolation": "previous"}},
    ),
    "a long record of the time": case(
        math.sin(6),
        0.005,
        "X",
        T=6,
        sde="dX = f(t)*dt + 0.3*dW",
        initial={"X": 0},
        tables={"f": {"x": _FINE, "values": np.cos(_FINE)}},
    ),
    "two variables": case(
        math.exp(1 / 2),
        0.003,
        "X",
        sde="dX = f(X, t)*dt + 0.3*dW",
        initial={"X": 1},
        tables={"f": _SURFACE},
    ),
    "entries that follow from a parameter": case(
        3,
        0.005,
        "integral(f(t)) + X",
        params={"a": 2},
        tables={"f": {"x": [0, "T"], "values": ["a", "2*a"]}},
        **WALK,
    ),
}

RANDOM = {
    "a random start with a maximum": case(
        -5 + math.sqrt(2 / math.pi),
        0.004,
        "maximum(X)",
        sde="dX = dW",
        initial={"X": "u"},
        random={"u": "normal(-5, 1)"},
    ),
    "a random start is remembered": case(
        1, 0.005, "(X - X(0))^2", sde="dX = dW", initial={"X": "u"}, random={"u": "uniform(-9, 9)"}
    ),
    "a law that follows from another": case(
        2 + 1 / 3,
        0.02,
        "X^2",
        sde="dX = 0",
        initial={"X": "b"},
        random={"b": "normal(m, s)", "s": "exponential(1)", "m": "uniform(0, 1)"},
    ),
    "a parameter that follows from a law": case(
        math.exp(2 * 0.09),
        0.005,
        "X^2",
        sde="dX = sqrt(v)*dW",
        initial={"X": 0},
        params={"v": "s^2"},
        random={"s": "lognormal(0, 0.3)"},
    ),
    "a random rate of jumps": case(
        0.5, 0.002, "X == 0", jumps={"N": {"rate": "k"}}, random={"k": "exponential(1)"}, **_COUNTED
    ),
    "a random barrier": case(
        math.sqrt(2 / math.pi) / 8, 0.002, "maximum(X) > B", random={"B": "uniform(0, 8)"}, **WALK
    ),
    "random under antithetic steps": case(
        0.5,
        0.004,
        "Y^2",
        sde=["dX = dW1", "dY = s*X*dW2"],
        initial={"X": 0, "Y": 0},
        random={"s": "uniform(0, sqrt(3))"},
    ),
}


def _normal_mean(function):
    return integrate.quad(lambda x: function(x) * normal.pdf(x), -9, 9, points=range(-8, 9))[0]


def _of_normal(text, function, eps=0.004):
    return case(_normal_mean(function), eps, text, **WALK)


FORMS = {
    "Stratonovich": case(
        math.exp(0.125), 0.002, "X", sde="dX = 0.5*X*dW", initial={"X": 1}, calculus="stratonovich"
    ),
    "Stratonovich with a correlation": case(
        0.6 / 2,
        0.003,
        "Y",
        sde=["dX = dW1", "dY = X*dW2", "dW1*dW2 = 0.6*dt"],
        initial={"X": 0, "Y": 0},
        calculus="stratonovich",
    ),
    "the papers' spellings": case(
        100 * math.exp(0.05) - 100,
        0.05,
        "S_T - S_0 + S(T) - S_t",
        sde="dS_t/S_t = 0.05*dt + 0.2*dW_t + 0*S(t)*dW(t)",
        initial={"S": 100},
    ),
    "a noise that is defined": case(
        0.6,
        0.005,
        "product",
        sde=["dX = dW1", "dY = dZ"],
        initial={"X": 0, "Y": 0},
        define={"dZ": "0.6*dW1 + 0.8*dW2", "product": "X*Y"},
    ),
    "an untaken branch": case(
        -(np.euler_gamma + math.log(2)) / 4, 0.004, "if(X > 0, log(X), 0)", **WALK
    ),
    "an untaken branch behind a barrier": case(
        integrate.quad(lambda x: math.sqrt(x) * (normal.pdf(x - 1) - normal.pdf(x + 1)), 0, 12)[0],
        0.003,
        "if(minimum(X) > 0, sqrt(X), 0)",
        sde="dX = dW",
        initial={"X": 1},
    ),
    "untaken constants": case(
        2, 1e-9, "if(K > 0, log(K), 1) + if(1 > 2, 1/0, 1)", params={"K": 0}, **STILL
    ),
    "trigonometry": _of_normal(
        "tan(X/9) + atan(X + 1) + atan2(1, X)", lambda x: math.atan(x + 1) + math.pi / 2
    ),
    "hyperbolic functions": _of_normal(
        "sinh(X/2 + 1) + cosh(X/2)", lambda x: math.sinh(x / 2 + 1) + math.cosh(x / 2)
    ),
    "error functions": _of_normal(
        "erf(X + 1) + normcdf(X - 1)", lambda x: special.erf(x + 1) + normal.cdf(x - 1)
    ),
    "whole numbers": _of_normal(
        "floor(X)^2 + ceil(X) + mod(X, 2) + sign(X - 1)",
        lambda x: math.floor(x) ** 2 + math.ceil(x) + x % 2 + np.sign(x - 1),
        0.01,
    ),
    "logarithms": _of_normal(
        "log10(1 + X^2) + log1p(X^2) + expm1(X/2)",
        lambda x: math.log10(1 + x * x) + math.log1p(x * x) + math.expm1(x / 2),
    ),
    "a drift that steps with the time": case(
        0 + 1 + 2 + 1.5, 0.01, "X", T=3.5, sde="dX = floor(t)*dt + dW", initial={"X": 0}
    ),
}

CLOSED_FORMS = DATES | EVENTS | JUMPS | CORRELATION | TABLES | RANDOM | FORMS
