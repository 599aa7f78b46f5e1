"""QuantLib's Monte Carlo engines at their best settings for these problems."""

import math

import numpy as np
import QuantLib as ql

from bitwalk import Problem
from tests.benchmarks.contenders import Run, timed
from tests.benchmarks.quantlib_market import asian_option, black, flat, quote, terms
from tests.support.cases import EXPECTED

_LONGEST_RUN = 15  # seconds


def _call_and_process(values):
    """The terms of a call, and geometric Brownian motion, with a problem's values."""
    process = black(values["sigma"], values["S"], flat(values["r"]), flat(values.get("q", 0)))
    return terms(strike=values["K"], years=values["T"]), process


def _european(traits, **settings):
    """One step is exact for this model."""
    call, process = _call_and_process(Problem.load("european_call").values)
    option = ql.VanillaOption(*call)
    option.setPricingEngine(ql.MCEuropeanEngine(process, traits, timeSteps=1, **settings))
    return option


def _barrier(traits, values, **settings):
    """The biased engine looks only at the ends of its steps, which are the contract's dates."""
    call, process = _call_and_process(values)
    option = ql.BarrierOption(ql.Barrier.UpOut, values["B"], 0, *call)
    engine = ql.MCBarrierEngine(process, traits, timeSteps=252, isBiased=True, **settings)
    option.setPricingEngine(engine)
    return option


def _asian(traits, values, **settings):
    """One exact step for each date. The control variate is the call on the geometric mean."""
    _, process = _call_and_process(values)
    option = asian_option(ql.Average.Arithmetic, 0)
    option.setPricingEngine(ql.MCDiscreteArithmeticAPEngine(process, traits, **settings))
    return option


def _heston(traits, **settings):
    """With the default scheme, the quadratic-exponential one with a martingale correction."""
    values = Problem.load("heston_call").values
    option = ql.VanillaOption(*terms(strike=values["K"], years=values["T"]))
    parameters = (values[name] for name in ("v", "kappa", "theta", "xi", "rho"))
    process = ql.HestonProcess(flat(values["r"]), flat(0), quote(values["S"]), *parameters)
    option.setPricingEngine(ql.MCEuropeanHestonEngine(process, traits, **settings))
    return option


_OPTIONS = {"european": _european, "barrier": _barrier, "asian": _asian, "heston": _heston}


def pseudo_random(kind, samples, seed, **settings):
    settings |= {"antitheticVariate": True, "requiredSamples": samples, "seed": seed}
    option = _OPTIONS[kind]("pseudorandom", **settings)
    return Run(*timed(option.NPV), option.errorEstimate())


def on_sobol_points(kind, truth, eps, seed, **settings):
    """The engine gives no error here, so it is told when it has come within eps for good.

    That is the first count at which it is within eps and stays so for twice the count. If it takes
    too long to find, the last run stands in, whose error shows that it is not enough.
    """
    runs = []
    while not runs or runs[-1].seconds < _LONGEST_RUN:
        settings |= {"requiredSamples": 2 ** (10 + len(runs)) - 1, "seed": seed}
        runs.append(Run(*timed(_OPTIONS[kind]("lowdiscrepancy", **settings).NPV), math.nan))
        if len(runs) > 1 and all(abs(run.value - truth) < eps for run in runs[-2:]):
            return runs[-2]
    return runs[-1]


def heston_bias(steps):
    """That scheme's bias, which the engine itself would take hours to show.

    Andersen, "Efficient Simulation of the Heston Stochastic Volatility Model"; with these
    parameters only its quadratic branch occurs. Given the variance's path the price is lognormal,
    so Sobol points need to cover only the variance.
    """
    # Imported here, so that they do not count towards the engines' memory.
    from scipy.special import ndtr, ndtri
    from scipy.stats import qmc

    values = Problem.load("heston_call").values
    kappa, theta, xi, rho = (values[name] for name in ("kappa", "theta", "xi", "rho"))
    h = values["T"] / steps
    decay, k3 = math.exp(-kappa * h), h * (1 - rho**2) / 2
    tilt = h * (kappa * rho / xi - 0.5) / 2 + rho / xi + k3 / 2
    v, log_forward, variance = values["v"], math.log(values["S"]) + values["r"] * values["T"], 0
    for z in ndtri(qmc.Sobol(steps, rng=1).random_base2(18).T):
        mean = theta + (v - theta) * decay
        spread = xi**2 * (1 - decay) / kappa * (v * decay + theta * (1 - decay) / 2)
        inverse = 2 * mean**2 / spread
        b2 = inverse - 1 + np.sqrt(inverse * (inverse - 1))
        a = mean / (1 + b2)
        following, rest = a * (np.sqrt(b2) + z) ** 2, 1 - 2 * tilt * a
        log_forward += tilt * (following - b2 * a / rest) + np.log(rest) / 2
        v, variance = following, variance + k3 * (v + following)
    strike, deviation = values["K"], np.sqrt(variance)
    d = (log_forward - math.log(strike)) / deviation + deviation / 2
    call = np.mean(np.exp(log_forward) * ndtr(d) - strike * ndtr(d - deviation))
    return math.exp(-values["r"] * values["T"]) * call - EXPECTED["heston_call"].value


def heston_steps(eps):
    """The cheapest count of steps for this error, and the standard error that it leaves room for.

    The bias is taken to fall with the square of the step from 16 steps on. It falls more slowly.
    """
    coefficient = abs(heston_bias(16)) * 16**2
    steps = round((math.sqrt(5) * coefficient / eps) ** 0.5)
    return steps, math.sqrt(eps**2 - (coefficient / steps**2) ** 2)
