"""Processes with known laws: linear ones, and their relatives whose noise vanishes at an edge."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from tests.support.generated import laws
from tests.support.generated.timelines import Timeline


class Process(NamedTuple):
    """An SDE in the time of its timeline's clock, and what is known about it."""

    timeline: Timeline
    equations: dict  # for each state, the formulas of its drift and of its factor for each noise
    initial: dict
    law: Callable  # of `observed`, at the time with this index on the timeline
    observed: str = "X"
    edges: tuple = ()  # of X: none, 0, or 0 and 1
    walls: bool = False  # whether the edges are also written as walls
    absorbed: bool = False  # whether paths stay at 0
    # The following are None where there is no closed form.
    moments: tuple | None = None  # mean and variance at each time, and the covariance's decay
    maximum: laws.Law | None = None
    passage: tuple | None = None  # a level, and the chance of having reached it at each time


def faded(decay, time):
    """The integral of exp(−decay·s) from 0 to `time`."""
    return -np.expm1(-decay * time) / decay if decay else time


def _decay(draws):
    if draws.chance(0.25):
        draws.kinds.append("stiff")
        return draws.let("k", draws.log_uniform(30, 3000))
    return draws.let("k", draws.log_uniform(0.2, 5))


def _root(draws, inside, power=0.5):
    """A power that vanishes at an edge, as users write it, and whether they add a wall."""
    # Below a power of 1/2, `abs` or a wall would let paths leave the edge at which they should end.
    guard = draws.choice(("bare", "max", "abs", "wall") if power >= 0.5 else ("bare", "max"))
    base = {"max": f"max({inside}, 0)", "abs": f"abs({inside})"}.get(guard, inside)
    return f"sqrt({base})" if power == 0.5 else f"({base})^{power}", guard == "wall"


def brownian(draws):
    """Brownian motion with drift, whose maximum and passage times are known if it is not forced."""
    deviation = draws.log_uniform(0.1, 1.5)
    line = Timeline(draws, push=deviation * draws.chance(0.6))
    clock, start = line.clock, round(draws.uniform(-1, 1), 2)
    sigma = draws.let("sigma", deviation / math.sqrt(clock[-1]))
    mu = draws.let("mu", draws.chance(0.8) * draws.uniform(-1, 1) * deviation / clock[-1])
    mean, variance = start + mu * clock + line.response(0), sigma**2 * clock
    process = _gaussian(line, "mu", start, mean, variance, 0)
    if line.force != "0":
        return process
    rise = draws.uniform(0.3, 1.3) * deviation
    return process._replace(
        maximum=laws.brownian_maximum(mu, sigma, clock[-1]).mapped(lambda x: start + x),
        passage=(start + rise, laws.passage(rise, mu, sigma, clock)),
    )


def ornstein_uhlenbeck(draws):
    k, deviation = _decay(draws), draws.log_uniform(0.1, 1.5)
    line = Timeline(draws, k, push=deviation)
    sigma = draws.let("sigma", deviation / math.sqrt(faded(2 * k, line.clock[-1])))
    theta = draws.let("theta", draws.chance(0.6) * draws.uniform(-1, 1))
    start = round(theta + draws.uniform(-2, 2) * deviation, 2)
    mean = theta + (start - theta) * np.exp(-k * line.clock) + line.response(k)
    return _gaussian(line, "k*(theta - X)", start, mean, sigma**2 * faded(2 * k, line.clock), k)


def _gaussian(line, drift, start, mean, variance, decay):
    def law(at):
        return laws.normal(mean[at], math.sqrt(variance[at]))

    moments = mean, variance, decay
    return Process(line, {"X": (drift, "sigma")}, {"X": start}, law, moments=moments)


def plane(draws):
    """Two Ornstein-Uhlenbeck processes with correlated noises, which rotate into each other."""
    k, slow = _decay(draws), draws.let("k2", draws.log_uniform(0.2, 5))
    omega = draws.let("omega", draws.chance(0.8) * draws.log_uniform(0.5, 50))
    rho, deviation = draws.let("rho", draws.uniform(-0.9, 0.9)), draws.log_uniform(0.1, 1)
    line = Timeline(draws, k, push=deviation)
    decays, modes = np.linalg.eig([[k, omega], [-omega, slow]])
    to_modes = np.linalg.inv(modes)

    def covariance(sigmas, time):
        noise = to_modes @ (np.outer(sigmas, sigmas) * [[1, rho], [rho, 1]]) @ to_modes.T
        return (modes @ (noise * [[faded(a + b, time) for a in decays] for b in decays])) @ modes.T

    sigmas = np.sqrt([1 + 2 * k, 1 + 2 * slow])
    sigmas *= deviation / math.sqrt(covariance(sigmas, line.clock[-1]).real.max())
    sigmas = draws.let("sigma", sigmas[0]), draws.let("sigma2", sigmas[1])
    start = [round(draws.uniform(-2, 2) * deviation, 2) for _ in "XY"]
    observed, weights = draws.choice([("X", np.array([1, 0])), ("X - Y", np.array([1, -1]))])

    def law(at):
        forced = to_modes[:, 0] * [line.response(decay)[at] for decay in decays]
        mean = weights @ modes @ (np.exp(-decays * line.clock[at]) * (to_modes @ start) + forced)
        variance = weights @ covariance(sigmas, line.clock[at]) @ weights
        return laws.normal(mean.real, math.sqrt(variance.real))

    equations = {
        "X": ("-k*X - omega*Y", "sigma", "0"),
        "Y": ("omega*X - k2*Y", "sigma2*rho", "sigma2*sqrt(1 - rho^2)"),
    }
    return Process(line, equations, dict(zip("XY", start, strict=True)), law, observed)


def _square_root_law(dimension, k, sigma, start, time, absorbed=False):
    """Of dX = (dimension·sigma²/4 − k·X) dt + sigma √X dW: a squared Bessel process, rescaled."""
    return laws.squared_bessel(
        dimension, start * math.exp(-k * time), sigma**2 / 4 * faded(k, time), absorbed
    )


def cox_ingersoll_ross(draws):
    """In dimensions 1 to 3 a sum of squared linear processes. Below 2 it reaches its edge."""
    k = _decay(draws)
    line = Timeline(draws, k)
    dimension = draws.randint(1, 3) if draws.chance(0.3) else draws.log_uniform(0.2, 10)
    sigma = draws.let("sigma", draws.uniform(0.5, 2) * math.sqrt(1 + k))
    theta = draws.let("theta", dimension * sigma**2 / (4 * k))
    start = round(draws.chance(0.9) * draws.log_uniform(0.05, 2), 2)
    root, walls = _root(draws, "X")
    left, gone = start * np.exp(-k * line.clock), faded(k, line.clock)
    moments = left + k * theta * gone, sigma**2 * gone * (left + k * theta * gone / 2), k

    def law(at):
        return _square_root_law(4 * k * theta / sigma**2, k, sigma, start, line.clock[at])

    equations = {"X": ("k*(theta - X)", f"sigma*{root}")}
    return Process(line, equations, {"X": start}, law, edges=(0,), walls=walls, moments=moments)


def bessel_power(draws):
    """A power of a square-root process that stays off its edge, such as the 3/2 model."""
    power, least, drift, noise = draws.choice(
        [
            (0.5, 2, "(d - 1)*sigma^2/(8*X) - k/2*X", "sigma/2"),
            (2, 2, "(d + 2)*sigma^2/2*sqrt(X) - 2*k*X", "2*sigma*X^0.75"),
            (-1, 10, "X*(k - (d - 4)*sigma^2/4*X)", "-sigma*X^1.5"),  # has four moments
        ]
    )
    k = draws.let("k", draws.chance(0.6) * draws.log_uniform(0.2, 5))
    line, start = Timeline(draws, k), round(draws.log_uniform(0.2, 2), 2)
    dimension = draws.let("d", least * draws.log_uniform(1, 3))
    sigma = draws.let("sigma", draws.uniform(1, 3) / math.sqrt(dimension))

    def law(at):
        square = _square_root_law(dimension, k, sigma, start ** (1 / power), line.clock[at])
        bulk = square.levels > 1e-14  # a negative power would magnify the rounding errors beyond
        square = laws.Law(square.points[bulk], square.levels[bulk], dimension >= 4 * max(power, 1))
        return square.mapped(lambda x: x**power)

    return Process(line, {"X": (drift, noise)}, {"X": start}, law, edges=(0,))


def constant_elasticity(draws):
    """The CEV model, absorbed at 0. With beta = 1/2 it is Feller's branching diffusion."""
    beta = 0.5 if draws.chance(0.4) else round(draws.uniform(0.25, 0.8), 2)
    line, power = Timeline(draws), 2 - 2 * beta
    # X^power is a square-root process of this dimension.
    dimension, start = 2 - 2 / power, round(draws.log_uniform(0.3, 3), 2)
    mu = draws.let("mu", draws.chance(0.6) * draws.uniform(-0.5, 0.5))
    sigma = draws.let("sigma", draws.uniform(0.7, 2) * start ** (1 - beta))
    root, walls = _root(draws, "X", beta)
    k, noise = -power * mu, power * sigma

    def law(at):
        square = _square_root_law(dimension, k, noise, start**power, line.clock[at], absorbed=True)
        return square.mapped(lambda x: x ** (1 / power))

    elapsed = np.maximum(noise**2 / 2 * faded(-k, line.clock), 1e-300)
    passage = 0, special.gammaincc(1 / power, start**power / elapsed)
    known = {"edges": (0,), "walls": walls, "absorbed": True, "passage": passage}
    return Process(line, {"X": ("mu*X", f"sigma*{root}")}, {"X": start}, law, **known)


def wright_fisher(draws):
    """With mutation in both directions, in one or in none. An edge without any absorbs."""
    line, start = Timeline(draws), round(draws.uniform(0.1, 0.9), 2)
    sigma = draws.let("sigma", draws.uniform(0.7, 1.6))
    up, down = (draws.let(name, draws.chance(0.5) * draws.log_uniform(0.1, 2)) for name in "uv")
    root, walls = _root(draws, "X*(1 - X)")

    def law(at):
        rates = 2 * up / sigma**2, 2 * down / sigma**2
        return laws.wright_fisher(*rates, start, sigma**2 * line.clock[at])

    equations = {"X": ("u*(1 - X) - v*X", f"sigma*{root}")}
    return Process(line, equations, {"X": start}, law, edges=(0, 1), walls=walls, absorbed=not up)


# By name, with their weights.
PROCESSES = {
    ("Brownian motion", brownian): 26,
    ("Ornstein-Uhlenbeck", ornstein_uhlenbeck): 26,
    ("two dimensions", plane): 12,
    ("Cox-Ingersoll-Ross", cox_ingersoll_ross): 13,
    ("power of a Bessel process", bessel_power): 5,
    ("CEV", constant_elasticity): 10,
    ("Wright-Fisher", wright_fisher): 8,
}
