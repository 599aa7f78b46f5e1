"""What is asked about a process: an output, and its mean or something about its law."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from tests.support.generated import laws
from tests.support.generated.draws import rounded
from tests.support.generated.formulas import substitute

# Of a variable X, with a strike K and a length h like its spread. None is negative.
PAYOFFS = {
    "call or put": ("max(X - K, 0)", "max(K - X, 0)"),
    "digital": ("X > K", "X <= K"),
    "smooth function": (
        "1 + cos((X - K)/h)",
        "1 + tanh((X - K)/h)",
        "exp(-((X - K)/h)^2)",
        "sqrt(h^2 + (X - K)^2)",
    ),
}
SHARES = (0.001, 0.01, 0.05, 0.25, 0.5, 0.9, 0.99, 0.999)  # at which quantiles are asked for


class Question(NamedTuple):
    command: str  # "run", "quantile", "cdf" or "density"
    output: str
    answer: float | Callable  # a function if the question is for a whole curve
    spread: float  # of which eps is a small share
    options: tuple = ()  # pairs such as ("p", 0.99)


def ask(draws, process, forward, inverse):
    """A question about `process`, whose states the formulas `forward` map to the written ones."""

    def to_state(x):
        return draws.evaluate(forward["X"], X=x)

    line, rising = process.timeline, draws.params["X_unit"] > 0
    of_law = draws.chance(0.2)
    gain = draws.let("c", draws.magnitude())
    is_state = process.observed == "X"
    variable = "X" if is_state else substitute(process.observed, **inverse)
    passes = process.passage and 0.05 < process.passage[1][-1] < 0.95
    atom = process.law(-1).levels[1] if process.absorbed else 0
    kind = draws.weighted(
        {
            "value at T": 6,
            "value on a date": 1 * (not of_law),
            "time average": 1.3 * (process.moments is not None and not of_law),
            "short window": 0.7 * (process.moments is not None and not of_law),
            "Gaussian time average": 1 * (process.moments is not None and not process.edges),
            "extremum": 5 * (process.maximum is not None),
            "first time": 2 * bool(passes),
            "absorption": 6 * (0.05 < atom < 0.95 and not of_law),
        }
    )
    draws.kinds.append(kind.removeprefix("Gaussian "))

    def mean_of(output, mean, deviation):
        return Question("run", f"c*({output})", gain * mean, gain * deviation)

    def law_at(index):
        return process.law(index).mapped(to_state) if is_state else process.law(index)

    match kind:
        case "value on a date":
            law = law_at(np.searchsorted(line.times, draws.params["date"]))
            payoff, *moments = _payoff(draws, law, variable)
            return mean_of(f"maximum(({payoff})*(t == date))", *moments)
        case "time average":
            weight, output = draws.choice([("1/T", "average(X)"), ("1", "integral(X)")])
            return mean_of(output, *_time_integral(process, weight, to_state))
        case "short window":
            # Times a distant origin, the rounding of the window's ends would outweigh eps.
            origin = draws.params["X_origin"]
            moments = _time_integral(process, line.window, lambda x: to_state(x) - origin)
            return mean_of(f"integral((X - X_origin)*({line.window}))", *moments)
        case "absorption":
            side, extreme = ("<=", "minimum") if rising else (">=", "maximum")
            event = draws.choice((f"X {side}", "X ==", f"{extreme}(X) {side}"))
            return mean_of(f"{event} X_origin", atom, math.sqrt(atom * (1 - atom)))
        case "value at T":
            law = law_at(-1)
        case "Gaussian time average":
            variable = f"average({inverse['X']})"
            law = laws.normal(*_time_integral(process, "1/T", lambda x: x))
        case "extremum":
            variable = "maximum(X)" if rising else "minimum(X)"
            law = process.maximum.mapped(to_state)
        case "first time":
            level, chances = process.passage
            draws.params["H"] = float(to_state(level))
            upwards = (level > process.initial["X"]) == rising
            variable = f"first_time(X {'>=' if upwards else '<='} H)"
            law = laws.closed(line.times, chances)
    if of_law:
        return _about_law(draws, f"c*({variable})", law.mapped(lambda x: gain * x))
    if draws.chance(0.3):
        return mean_of(variable, *law.moments())
    return mean_of(*_payoff(draws, law, variable))


def _inner_point(draws, law):
    """A round number with a fair part of the mass on either side."""
    mean, deviation = law.moments()
    return rounded(0.75 * law.quantile(draws.uniform(0.03, 0.97)) + 0.25 * mean, deviation)


def _payoff(draws, law, variable):
    """A function of the variable that has this law, with its mean and its standard deviation."""
    kind = draws.choice(list(PAYOFFS))
    draws.kinds.append(kind)
    formula = draws.choice(PAYOFFS[kind])
    strike = draws.params["K"] = _inner_point(draws, law)
    draws.let("h", law.moments()[1] * draws.uniform(0.7, 2))
    moments = law.moments(lambda x: draws.evaluate(formula, X=x), jump=strike)
    return substitute(formula, X=variable), *moments


def _about_law(draws, output, law):
    deviation = law.moments()[1]
    # Doubles cannot place a curve that rises by much within a hair of an edge, but for an atom.
    low, high, hair = law.points[0], law.points[-1], 1e-6 * deviation
    steep = max(law.cdf(low + hair) - law.levels[1], law.levels[-2] - law.cdf(high - hair)) > 0.005
    kind = draws.weighted(
        {
            "quantile": 4,
            "cdf at a point": 2,
            "whole cdf": 2 * (not steep),
            "density": 3 * law.smooth,
        }
    )
    draws.kinds.append(kind)
    if kind == "quantile":
        p = draws.choice(SHARES)
        # The spread around the quantile: in the tail of a wide law it is far from the deviation.
        below, above = law.quantile(special.expit(special.logit(p) + np.array([-1.5, 1.5])))
        spread = max(above - below, 0 if law.smooth else deviation)
        return Question("quantile", output, law.quantile(p), spread, (("p", p),))
    if kind == "cdf at a point":
        at = _inner_point(draws, law)
        chance = law.cdf(at)
        return Question("cdf", output, chance, math.sqrt(chance * (1 - chance)), (("at", at),))
    if kind == "whole cdf":
        return Question("cdf", output, law.cdf, 0.5)
    peak = law.density(law.quantile(np.linspace(0.001, 0.999, 999))).max()
    return Question("density", output, law.density, peak)


def _time_integral(process, weight, function, terms=4):
    """The mean and the standard deviation of ∫ weight(t)·function(X) dt.

    By Mehler's formula, the n-th Hermite terms of the function at two times have the n-th power of
    the correlation of X. An affine function has only one, and then X need not be Gaussian.
    """
    line, (mean, variance, decay) = process.timeline, process.moments
    cells, deviation = line.integrals(weight), np.sqrt(variance)
    weights = (np.r_[0, cells] + np.r_[cells, 0]) / 2
    scores, chances = special.roots_hermitenorm(20)
    chances /= chances.sum()
    values = function(mean[:, None] + np.outer(deviation, scores)) * weights[:, None]
    total = 0
    for n in range(1, terms + 1):
        term = (values @ (chances * special.eval_hermitenorm(n, scores)))[1:]
        scale = deviation[1:] ** n + 1e-100
        so_far = line.accumulated(term * scale, n * decay)[1:] / scale
        total += term @ (2 * so_far - term) / math.factorial(n)
    return np.sum(values @ chances), math.sqrt(total)
