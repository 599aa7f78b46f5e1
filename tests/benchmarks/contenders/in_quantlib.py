"""QuantLib's Monte Carlo engines at their best settings for these problems."""

import math

import QuantLib as ql

from bitwalk import Problem
from tests.benchmarks.contenders import Run, timed
from tests.support.cases import EXPECTED

HESTON_STEPS = 8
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


def heston_call(samples, seed):
    """The default scheme, Andersen's quadratic-exponential one. Its bias is not held against it."""
    option, rates, dividends, spot, values = _market("heston_call")
    parameters = (values[name] for name in ("v", "kappa", "theta", "xi", "rho"))
    engine = ql.MCEuropeanHestonEngine(
        ql.HestonProcess(rates, dividends, spot, *parameters),
        "pseudorandom",
        timeSteps=HESTON_STEPS,
        antitheticVariate=True,
        requiredSamples=samples,
        seed=seed,
    )
    option.setPricingEngine(engine)
    return Run(*timed(option.NPV), option.errorEstimate())
