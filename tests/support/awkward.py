"""Problems that mislead a naive multilevel estimator, with answers from independent sources."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, stats

from bitwalk import Problem
from tests.support.path_problems import GBM, KNOWN, problem

normal = stats.norm


class Case(NamedTuple):
    problem: Problem
    value: float | None  # None if there is no answer
    eps: float | None


def black_scholes(spot, strike, rate, sigma, years):
    spread, forward = sigma * math.sqrt(years), spot * math.exp(rate * years)
    d = math.log(forward / strike) / spread + spread / 2
    return math.exp(-rate * years) * (forward * normal.cdf(d) - strike * normal.cdf(d - spread))


def heston_at_the_money(v0, kappa, theta, xi, rho):
    """For S = K = 100, r = 0 and T = 1."""
    return heston_call(100, v0, kappa, theta, xi, rho)


def heston_call(strike, v0, kappa, theta, xi, rho):
    """For S = 100, r = 0 and T = 1, by Lewis's integral over the characteristic function."""

    def integrand(k):
        u = k - 0.5j
        b = kappa - 1j * rho * xi * u
        d = np.sqrt(b * b + xi * xi * (u * u + 1j * u))
        g, fade = (b - d) / (b + d), np.exp(-d)
        level = kappa * theta * (b - d - 2 * np.log((1 - g * fade) / (1 - g)))
        exponent = (level + v0 * (b - d) * (1 - fade) / (1 - g * fade)) / xi**2
        return np.exp(exponent + 1j * k * math.log(100 / strike)).real / (k * k + 0.25)

    integral = integrate.quad(integrand, 0, np.inf, limit=500)[0]
    return 100 - math.sqrt(100 * strike) * integral / math.pi


def vasicek_bond(rate, kappa, theta, sigma, years):
    b = (1 - math.exp(-kappa * years)) / kappa
    drift = (theta - sigma**2 / (2 * kappa**2)) * (b - years) - sigma**2 * b * b / (4 * kappa)
    return math.exp(drift - b * rate)


def by_kolmogorov(potential, sigma, payoff, start, years, reach):
    """E payoff(X(T)) for dX = −potential′(X) dt + sigma dW, from a fine birth-and-death chain.

    The chain is reversible, so its generator is similar to a symmetric tridiagonal matrix.
    """
    x, width = np.linspace(-reach, reach, 1201, retstep=True)
    half = potential(x) / sigma**2
    rate = sigma**2 / (2 * width**2)
    leaving = np.append(np.exp(-np.diff(half)), 0) + np.append(0, np.exp(np.diff(half)))
    rates, modes = linalg.eigh_tridiagonal(-rate * leaving, np.full(len(x) - 1, rate))
    means = np.exp(half) * (
        modes @ (np.exp(rates * years) * (modes.T @ (payoff(x) / np.exp(half))))
    )
    return float(np.interp(start, x, means))


_HESTON = [
    "dS = sqrt(max(v, 0))*S*dW1",
    "dv = 0.5*(0.04 - v)*dt + sqrt(max(v, 0))*(-0.9*dW1 + sqrt(0.19)*dW2)",
]
_FAR_DIGITAL = normal.cdf((math.log(100 / 250) + 0.03) / 0.2)

AWKWARD = {
    "no noise": Case(
        problem("dX = X*(1 - X)*dt", "X", T=3, X=0.1), 1 / (1 + 9 * math.exp(-3)), 1e-4
    ),
    "constant output": Case(problem(GBM, "K", params={"K": 3}, S=100), 3, 1e-3),
    "payoff beyond the coarse levels": Case(
        problem("dX = 3*X*dt + 0.1*X*dW", "max(X - 21, 0)", X=1),
        math.exp(3) * black_scholes(1, 21, 3, 0.1, 1),
        0.01,
    ),
    "one path in 200,000": Case(problem(GBM, "S > 250", S=100), _FAR_DIGITAL, 2e-6),
    "stiff drift": Case(problem("dX = 200*(1 - X)*dt + 2*dW", "X^2", X=0), 1.01, 0.002),
    "stiff drift that overflows": Case(problem("dX = 2000*(2 - X)*dt + X*dW", "X", X=1), 2, 0.002),
    "stiff drift that blows up": Case(
        problem("dX = -20*X*dt + 2*dW", "exp(X)", X=0), math.exp(0.05), 5e-4
    ),
    "cubic drift from far out": Case(
        problem("dX = -X^3*dt + 2*dW", "X^2", X=3),
        by_kolmogorov(lambda x: x**4 / 4, 2, np.square, 3, 1, 4.2),
        0.005,
    ),
    "aliased forcing": Case(problem("dX = cos(2*pi*256*t)*dt + 0.2*dW", "X", X=0), 0, 0.005),
    "forcing aliased through a state": Case(
        problem(["dC = dt", "dX = sin(2*pi*32*C)^2*X*dt + 0.2*X*dW"], "X", C=0, X=1),
        math.exp(0.5),
        0.005,
    ),
    "short pulse": Case(
        problem("dX = 100*exp(-((t - 0.3)/0.002)^2)*dt + 0.2*dW", "X", X=0),
        0.2 * math.sqrt(math.pi),
        0.005,
    ),
    "volatility of 150%": Case(
        problem("dS = 0.05*S*dt + 1.5*S*dW", "exp(-0.05) * max(S - 100, 0)", S=100),
        black_scholes(100, 100, 0.05, 1.5, 1),
        0.5,
    ),
    "Heston far from Feller": Case(
        problem(_HESTON, "max(S - 100, 0)", S=100, v=0.04),
        heston_at_the_money(0.04, 0.5, 0.04, 1, -0.9),
        0.05,
    ),
    "30-year call": Case(
        problem(GBM, "exp(-0.05*T) * max(S - 100, 0)", T=30, S=100),
        black_scholes(100, 100, 0.05, 0.2, 30),
        0.2,
    ),
    "30-year bond": Case(
        problem("dr = 0.5*(0.05 - r)*dt + 0.02*dW", "exp(-integral(r))", T=30, r=0.01),
        vasicek_bond(0.01, 0.5, 0.05, 0.02, 30),
        1e-4,
    ),
    "mean of zero, no eps": Case(problem("dX = -X*dt + dW", "X", X=0), 0, None),
    "double well": Case(
        problem("dX = (X - X^3)*dt + 0.7*dW", "X", T=5, X=1),
        by_kolmogorov(lambda x: x**4 / 4 - x**2 / 2, 0.7, lambda x: x, 1, 5, 2.8),
        0.003,
    ),
    "drift that jumps": Case(
        problem("dX = (1 - 2*(X > 0))*dt + dW", "X^2", X=0),
        by_kolmogorov(np.abs, 1, np.square, 0, 1, 6),
        0.002,
    ),
    "oscillator": Case(
        problem(["dX = V*dt", "dV = -100*X*dt + dW"], "X", X=1, V=0), math.cos(10), 0.002
    ),
    "level means that change sign": Case(*KNOWN["interval_exit"], 0.002),
    "time above zero": Case(problem("dX = dW", "average(X > 0)^2", X=0), 3 / 8, 0.002),
    "state near 1e-5": Case(
        problem(GBM, "exp(-0.05) * max(S - 1e-5, 0)", S=1e-5),
        black_scholes(1e-5, 1e-5, 0.05, 0.2, 1),
        5e-10,
    ),
    "state near 1e6": Case(
        problem("dX = (1e6 + 5 - X)*dt + dW", "X", X=1e6), 1e6 + 5 - 5 / math.e, 0.002
    ),
    "solution that explodes": Case(problem("dX = X^2*dt + 0.5*dW", "X", T=2, X=1), None, 0.01),
    "explodes just at T": Case(problem("dX = X^2*dt", "X", X=1), None, 0.01),
    "no finite mean": Case(problem("dX = dW", "1/X^2", X=1), None, 0.1),
    "Cauchy output": Case(problem(["dX = dW1", "dY = dW2"], "X/Y", X=0, Y=0), None, 1.0),
}
