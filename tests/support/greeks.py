"""Sensitivities with independent answers: closed forms, differentiated in high precision."""

import math
from typing import NamedTuple

import mpmath
from mpmath import exp, log, ncdf, npdf, sqrt

from bitwalk import Problem
from tests.support.awkward import heston_call


class Greeks(NamedTuple):
    problem: Problem
    values: dict  # by the names of each sensitivity, and under () the value itself


def greeks(formula, wanted, **keys):
    """`formula` takes those of the problem's numbers that follow from no others."""
    problem, names = Problem(**keys), formula.__code__.co_varnames[: formula.__code__.co_argcount]
    point, values = [problem.values[name] for name in names], {}
    for each in [(), *(tuple(text.split(",")) for text in wanted.split())]:
        values[each] = float(mpmath.diff(formula, point, [each.count(name) for name in names]))
    return Greeks(problem, values)


def digital(S, K, r, sigma, T):
    return exp(-r * T) * ncdf((log(S / K) + (r - sigma**2 / 2) * T) / (sigma * sqrt(T)))


def call(S, K, r, sigma, T):
    return S * exp((r + sigma**2) * T) * digital(S, K, r + sigma**2, sigma, T) - K * digital(
        S, K, r, sigma, T
    )


def down_and_out(S, K, B, r, sigma, T):
    """For a barrier below the strike, by the method of images."""
    image = (B / S) ** (2 * r / sigma**2 - 1) * call(B * B / S, K, r, sigma, T)
    return call(S, K, r, sigma, T) - image


def up_and_out(S, K, B, r, sigma, T):
    def capped(x):
        terms = r, sigma, T
        return call(x, K, *terms) - call(x, B, *terms) - (B - K) * digital(x, B, *terms)

    return capped(S) - (B / S) ** (2 * r / sigma**2 - 1) * capped(B * B / S)


def merton(S, K, r, sigma, T, rate, m):
    k = exp(m + 0.15**2 / 2) - 1
    return sum(
        exp(-rate * T)
        * (rate * T) ** n
        / mpmath.factorial(n)
        * call(S * exp(-rate * k * T) * (1 + k) ** n, K, r, sqrt(sigma**2 + n * 0.15**2 / T), T)
        for n in range(25)
    )


def market(output, wanted, formula, params=(), **keys):
    params = {"K": 100, "r": 0.05, "sigma": 0.2, **dict(params)}
    keys = {"T": 1, "sde": "dS = r*S*dt + sigma*S*dW", "initial": {"S": 100}} | keys
    return greeks(formula, wanted, output=f"exp(-r*T)*{output}", params=params, **keys)


def walk(output, wanted, formula, **keys):
    keys = {"T": 1, "sde": "dX = dW", "initial": {"X": 0.3}} | keys
    return greeks(formula, wanted, output=output, **keys)


CALL = "max(S - K, 0)"
BLACK_SCHOLES = {
    "call": market(CALL, "S S,S sigma", call),
    "digital": market("(S > K)", "S S,S sigma", digital),
    "barrier call": market(f"{CALL}*(minimum(S) > B)", "S S,S sigma", down_and_out, {"B": 85}),
}
OTHERS = {
    "all of a call's": market(CALL, "K r T S,sigma sigma,sigma K,S", call),
    "a mixed one of a digital": market("(S > K)", "S,sigma K", digital),
    "up and out": market(f"{CALL}*(maximum(S) < B)", "S S,S B sigma T", up_and_out, {"B": 130}),
    "just above a barrier": market(f"{CALL}*(minimum(S) > B)", "S B", down_and_out, {"B": 98}),
    "a digital a day before its end": market("(S > K)", "S S,S", digital, {"K": 101}, T=1 / 365),
    "a narrow range": walk("(abs(X - 1) < 0.1)", "X", lambda X: ncdf(X - 0.9) - ncdf(X - 1.1)),
    "jumps": market(
        CALL,
        "S S,S rate m T",
        merton,
        {"rate": 1, "m": -0.1, "k": "exp(m + 0.15^2/2) - 1"},
        sde="dS/S = (r - rate*k)*dt + sigma*dW + (exp(J) - 1)*dN",
        jumps={"N": {"rate": "rate", "J": "normal(m, 0.15)"}},
    ),
    "a strike that follows the spot": market(
        CALL, "S sigma", lambda S, r, sigma, T: call(S, 1.1 * S, r, sigma, T), {"K": "1.1*S"}
    ),
    "a variance behind the volatility": market(
        CALL,
        "w w,w",
        lambda S, K, r, w, T: call(S, K, r, sqrt(w), T),
        {"w": 0.04, "sigma": "sqrt(w)"},
    ),
    "a date that moves": market(
        "max(S - K/100*S(a), 0)",
        "a T a,a",
        lambda S, r, sigma, T, a: S * call(1, 1, r, sigma, T - a),
        {"a": 0.3},
    ),
    "an entry of a table": market(
        CALL,
        "sigma T sigma,sigma",
        lambda S, K, r, sigma, T: call(S, K, r, sqrt((0.045 + sigma**2 * (T - 0.5)) / T), T),
        sde="dS = r*S*dt + f(t)*S*dW",
        tables={"f": {"x": [0, 0.5], "values": [0.3, "sigma"], "interpolation": "previous"}},
    ),
    "dates that stretch with T": walk(
        "sum(X > 0, d)",
        "X T",
        lambda X, T: sum(ncdf(X / sqrt(n * T / 4)) for n in range(1, 5)),
        dates={"d": 4},
    ),
    "a maximum": walk("maximum(X)", "X T", lambda X, T: X + sqrt(2 * T / mpmath.pi)),
    "an exit time": walk("exp(-3*first_time(X <= 0))", "X", lambda X: exp(-X * sqrt(6)), T=4),
    "a wall": walk(
        "X",
        "X X,X",
        lambda X: X * (2 * ncdf(X) - 1) + 2 * npdf(X),
        reflect="X >= 0",
    ),
    "a correlation": walk(
        "(X > 0)*(Y > 0)",
        "rho",
        lambda rho: 0.25 + mpmath.asin(rho) / (2 * mpmath.pi),
        sde=["dX = dW1", "dY = dW2", "dW1*dW2 = rho*dt"],
        initial={"X": 0, "Y": 0},
        params={"rho": 0.9},
    ),
    "a random start": walk(
        "(X > 1)",
        "m s",
        lambda m, s: ncdf((m - 1) / sqrt(1 + s * s)),
        initial={"X": "normal(m, s)"},
        params={"m": 0, "s": 1},
    ),
    "an edge that absorbs": walk(
        "(N == 0)",
        "N",
        lambda N: exp(-N),
        sde="dN = sqrt(2*N)*dW",
        initial={"N": 1},
    ),
    "an exit without noise": walk(
        "first_time(X > 2)", "a X", lambda X, a: log(2 / X) / a, sde="dX = a*X*dt", params={"a": 3}
    ),
    "a rate of 0": walk(
        "(X > 0)", "a", lambda X, a: ncdf(X + a), sde="dX = a*dt + dW", params={"a": 0}
    ),
}

# From QuantLib's analytic engine, bumped: `python -m tests.benchmarks.quantlib_answers`.
HESTON = Greeks(Problem.load("heston_call"), {(): 10.459672, ("S",): 0.655744, ("xi",): -0.146555})


def heston_calls(strikes, **changes):
    """The example's prices at other strikes. Its rate only discounts them."""
    values = HESTON.problem.values | changes
    parameters = [values[name] for name in ("v", "kappa", "theta", "xi", "rho")]
    return [heston_call(strike * math.exp(-values["r"]), *parameters) for strike in strikes]
