"""Contracts with QuantLib's prices, which `python -m tests.benchmarks.quantlib_answers` checks."""

import re

from bitwalk import Problem
from tests.support.awkward import Case

_MARKET = {"r": 0.05, "q": 0.02, "sigma": 0.25, "K": 100}
_BLACK = "dS = (r - q)*S*dt + sigma*S*dW"
_VARIANCE = ["dv = 2*(0.04 - v)*dt + 0.3*sqrt(v)*dW2", "dW1*dW2 = -0.6*dt"]
_PAIR = {
    "sde": ["dS = (r - q)*S*dt + sigma*S*dW1", "dU = (r - q)*U*dt + 0.35*U*dW2"],
    "initial": {"S": 100, "U": 90},
    "correlation": [[1, 0.6], [0.6, 1]],
}
LOCAL_VOLATILITY = {
    "x": [0.0, 0.5, 1.0],
    "y": [50.0, 80.0, 100.0, 120.0, 200.0],
    "values": [
        [0.5, 0.35, 0.25, 0.2, 0.22],
        [0.45, 0.3, 0.22, 0.18, 0.2],
        [0.4, 0.28, 0.2, 0.17, 0.18],
    ],
}


def contract(value, output, T=1, eps=0.01, **keys):
    keys = {"sde": _BLACK, "initial": {"S": 100}, "output": output} | keys
    words = set(re.findall(r"\w+", repr(keys))) - set(keys.get("tables", ()))
    params = {name: number for name, number in _MARKET.items() if name in words}
    return Case(Problem(T=T, params=params, **keys), value, eps)


CONTRACTS = {
    "bates": contract(
        11.70327,
        "exp(-r*T)*max(S - K, 0)",
        sde=["dS/S = (r - q - 0.7*k)*dt + sqrt(v)*dW1 + (exp(J) - 1)*dN", *_VARIANCE],
        initial={"S": 100, "v": 0.05},
        jumps={"N": {"rate": 0.7, "J": "normal(-0.12, 0.18)"}},
        define={"k": "exp(-0.12 + 0.18^2/2) - 1"},
    ),
    "forward_start": contract(6.97100, "exp(-r*T)*max(S - 1.05*S(0.3), 0)"),
    "cliquet": contract(
        13.06175,
        "sum((t > 0.25)*exp(-r*t)*max(S - 1.02*previous(S), 0), quarterly)",
        dates={"quarterly": 4},
    ),
    "local_volatility": contract(
        5.57460,
        "exp(-r*T)*max(95 - S, 0)",
        sde="dS = (r - q)*S*dt + sigma(t, S)*S*dW",
        tables={"sigma": LOCAL_VOLATILITY},
    ),
    "rate_and_volatility_curves": contract(
        15.56842,
        "exp(-integral(r(t)))*max(S - K, 0)",
        T=2,
        sde="dS = (r(t) - q)*S*dt + sigma(t)*S*dW",
        tables={
            "r": {"x": [0, 0.5, 1], "values": [0.01, 0.03, 0.06], "interpolation": "previous"},
            "sigma": {"x": [0, 0.5, 1], "values": [0.35, 0.25, 0.2], "interpolation": "previous"},
        },
    ),
    "arithmetic_asian": contract(
        6.68324, "exp(-r*T)*max(average(S, monthly) - K, 0)", eps=0.005, dates={"monthly": 12}
    ),
    "geometric_asian_under_heston": contract(
        5.64035,
        "exp(-r*T)*max(exp(average(log(S), monthly)) - K, 0)",
        sde=["dS = (r - q)*S*dt + sqrt(v)*S*dW1", *_VARIANCE],
        initial={"S": 100, "v": 0.05},
        dates={"monthly": 12},
    ),
    "barrier_with_dividends": contract(
        7.28211, "exp(-r*T)*max(S - K, 0)*(minimum(S) > 85)", events="S = S - 3 at [0.25, 0.75]"
    ),
    "spread": contract(12.99742, "exp(-r*T)*max(S - U - 5, 0)", **_PAIR),
    "best_of_two": contract(15.70058, "exp(-r*T)*max(S - K, U - K, 0)", **_PAIR),
    "late_lookback": contract(
        19.23217, "exp(-r*T)*max(maximum(if(t >= 0.5, S, 0)) - K, 0)", eps=0.02
    ),
}
