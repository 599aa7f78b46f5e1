"""Markets and terms in QuantLib. A year has 360 days, so that months and quarters are exact."""

import QuantLib as ql

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()
ql.Settings.instance().evaluationDate = TODAY
CALL, PUT = ql.Option.Call, ql.Option.Put


def day(years):
    return TODAY + round(360 * years)


def flat(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def quote(value):
    return ql.QuoteHandle(ql.SimpleQuote(value))


def black(sigma=0.25, spot=100, rates=None, dividends=None, volatility=None, local=None):
    volatility = volatility or ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, DAYS)
    curves = (
        dividends or flat(0.02),
        rates or flat(0.05),
        ql.BlackVolTermStructureHandle(volatility),
    )
    further = [ql.LocalVolTermStructureHandle(local)] if local else []
    return ql.GeneralizedBlackScholesProcess(quote(spot), *curves, *further)


def terms(kind=CALL, strike=100, years=1):
    return ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(day(years))


def asian_option(kind, empty):
    dates = [day(n / 12) for n in range(1, 13)]
    return ql.DiscreteAveragingAsianOption(kind, empty, 0, dates, *terms())
