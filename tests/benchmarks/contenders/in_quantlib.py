"""QuantLib's Monte Carlo engines at their best settings for these problems."""

import math

import numpy as np
import QuantLib as ql

from bitwalk import Problem
from tests.benchmarks.contenders import Run, timed
from tests.support.cases import EXPECTED

_TODAY = ql.Date(1, 1, 2025)


def _market(name):
    """The call, its rate and dividend curves and its spot, and the problem's values."""
    values = Problem.load(name).values
    ql.Settings.instance().evaluationDate = _TODAY
    exercise = ql.EuropeanExercise(_TODAY + round(365 * values["T"]))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, values["K"]), exercise)
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, rate, ql.Actual365Fixed()))
        for rate in (values["r"], 0.0)
    )
    return option, rates, dividends, ql.QuoteHandle(ql.SimpleQuote(values["S"])), values


def _european(traits, **settings):
    """One step is exact for this model."""
    option, rates, dividends, spot, values = _market("european_call")
    surface = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), values["sigma"], ql.Actual365Fixed())
    volatility = ql.BlackVolTermStructureHandle(surface)
    process = ql.BlackScholesMertonProcess(spot, dividends, rates, volatility)
    option.setPricingEngine(ql.MCEuropeanEngine(process, traits, timeSteps=1, **settings))
    return option


def european_call(samples, seed):
    option = _european("pseudorandom", antitheticVariate=True, requiredSamples=samples, seed=seed)
    return Run(*timed(option.NPV), option.errorEstimate())


def european_call_sobol(eps, seed):
    """The engine gives no error here, so it is told when the known answer is within eps."""
    for power in range(10, 26):
        run = timed(_european("lowdiscrepancy", requiredSamples=2**power - 1, seed=seed).NPV)
        if abs(run[1] - EXPECTED["european_call"].value) < eps:
            break
    return Run(*run, math.nan)


def heston_call(samples, steps, seed):
    """With the default scheme, the quadratic-exponential one with a martingale correction."""
    option, rates, dividends, spot, values = _market("heston_call")
    parameters = (values[name] for name in ("v", "kappa", "theta", "xi", "rho"))
    engine = ql.MCEuropeanHestonEngine(
        ql.HestonProcess(rates, dividends, spot, *parameters),
        "pseudorandom",
        timeSteps=steps,
        antitheticVariate=True,
        requiredSamples=samples,
        seed=seed,
    )
    option.setPricingEngine(engine)
    return Run(*timed(option.NPV), option.errorEstimate())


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
