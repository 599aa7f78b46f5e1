"""QuantLib's analytic and finite-difference prices, beside those that the tests hold.

    python -m tests.benchmarks.quantlib_answers

Exits with status 1 if two differ by more than a tenth of the test's eps.
"""

import sys

import numpy as np
import QuantLib as ql

from tests.benchmarks.quantlib_market import (
    CALL,
    DAYS,
    PUT,
    TODAY,
    asian_option,
    black,
    day,
    flat,
    quote,
    terms,
)
from tests.support import greeks
from tests.support.language import contracts


def price(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def heston():
    return ql.HestonProcess(flat(0.05), flat(0.02), quote(100), 0.05, 2, 0.04, 0.3, -0.6)


def bates():
    process = ql.BatesProcess(
        flat(0.05), flat(0.02), quote(100), 0.05, 2, 0.04, 0.3, -0.6, 0.7, -0.12, 0.18
    )
    return price(ql.VanillaOption(*terms()), ql.BatesEngine(ql.BatesModel(process)))


def forward_start():
    option = ql.ForwardVanillaOption(1.05, day(0.3), *terms())
    return price(option, ql.ForwardEuropeanEngine(black()))


def cliquet():
    payoff = ql.PercentageStrikePayoff(CALL, 1.02)
    option = ql.CliquetOption(payoff, ql.EuropeanExercise(day(1)), [day(n / 4) for n in (1, 2, 3)])
    return price(option, ql.AnalyticCliquetEngine(black()))


def local_volatility():
    surface = contracts.LOCAL_VOLATILITY
    matrix = ql.Matrix(np.transpose(surface["values"]).tolist())
    local = ql.FixedLocalVolSurface(TODAY, surface["x"], surface["y"], matrix, DAYS)
    scheme = ql.FdmSchemeDesc.Douglas()
    engine = ql.FdBlackScholesVanillaEngine(black(local=local), 800, 1600, 2, scheme, True)
    return price(ql.VanillaOption(*terms(PUT, 95)), engine)


def rate_and_volatility_curves():
    dates = [day(years) for years in (0, 0.5, 1, 2)]
    rates = ql.YieldTermStructureHandle(ql.ForwardCurve(dates, [0.01, 0.01, 0.03, 0.06], DAYS))
    variances = np.cumsum([0.35**2 * 0.5, 0.25**2 * 0.5, 0.2**2])
    volatility = ql.BlackVarianceCurve(
        TODAY, dates[1:], np.sqrt(variances / [0.5, 1, 2]).tolist(), DAYS
    )
    engine = ql.AnalyticEuropeanEngine(black(rates=rates, volatility=volatility))
    return price(ql.VanillaOption(*terms(years=2)), engine)


def arithmetic_asian():
    return price(asian_option(ql.Average.Arithmetic, 0), ql.ChoiAsianEngine(black()))


def geometric_asian_under_heston():
    engine = ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(heston())
    return price(asian_option(ql.Average.Geometric, 1), engine)


def barrier_with_dividends():
    option = ql.BarrierOption(ql.Barrier.DownOut, 85, 0, *terms())
    dividends = ql.DividendVector([day(0.25), day(0.75)], [3, 3])
    return price(option, ql.FdBlackScholesBarrierEngine(black(), dividends, 2000, 4000))


def spread():
    payoff, exercise = terms(strike=5)
    option = ql.BasketOption(ql.SpreadBasketPayoff(payoff), exercise)
    return price(
        option, ql.Fd2dBlackScholesVanillaEngine(black(), black(0.35, 90), 0.6, 400, 400, 200)
    )


def best_of_two():
    payoff, exercise = terms()
    option = ql.BasketOption(ql.MaxBasketPayoff(payoff), exercise)
    return price(option, ql.StulzEngine(black(), black(0.35, 90), 0.6))


def late_lookback():
    payoff, exercise = terms()
    option = ql.ContinuousPartialFixedLookbackOption(day(0.5), payoff, exercise)
    return price(option, ql.AnalyticContinuousPartialFixedLookbackEngine(black()))


def heston_call(**changes):
    values = greeks.HESTON.problem.values | changes
    parameters = (values[name] for name in ("v", "kappa", "theta", "xi", "rho"))
    process = ql.HestonProcess(flat(values["r"]), flat(0), quote(values["S"]), *parameters)
    option = ql.VanillaOption(*terms(strike=values["K"]))
    return price(option, ql.AnalyticHestonEngine(ql.HestonModel(process)))


def heston_sensitivity(names):
    if not names:
        return heston_call()
    value = greeks.HESTON.problem.values[names[0]]
    up, down = (heston_call(**{names[0]: value * factor}) for factor in (1.001, 0.999))
    return (up - down) / (0.002 * value)


def comparisons():
    """Rows of a name, QuantLib's figure, the tests' figure, and how far apart they may be."""
    for name, case in contracts.CONTRACTS.items():
        yield name, globals()[name](), case.value, case.eps / 10
    for names, value in greeks.HESTON.values.items():
        yield " by ".join(["heston_call", *names]), heston_sensitivity(names), value, 1e-5
    for strike in (80, 120):
        yield (
            f"heston_call at {strike}",
            heston_call(K=strike),
            *greeks.heston_calls([strike]),
            1e-6,
        )


def main():
    print(f"| Contract | QuantLib {ql.__version__} | In the tests |\n|---|---|---|")
    differing = []
    for name, found, held, tolerance in comparisons():
        print(f"| {name} | {found:.6f} | {held:.6f} |")
        differing += [name] * (abs(found - held) > tolerance)
    sys.exit(f"these differ: {', '.join(differing)}" if differing else 0)


if __name__ == "__main__":
    main()
