"""The generator of problems is right, and so is bitwalk on its first few.

`make accuracy` runs 500 of them.
"""

import math
import tomllib

import numpy as np
import pytest

from bitwalk import Problem
from tests.benchmarks.generated import attempt
from tests.support.generated import generate
from tests.support.generated.formulas import evaluate, names, tidy


def coefficients(case, state, **values):
    """The source's drift and factors of the noises."""
    return [case.process.timeline.draws.evaluate(f, **values) for f in case.source[state]]


def written_states(case, states):
    draws = case.process.timeline.draws
    return {name: draws.evaluate(formula, **states) for name, formula in case.forward.items()}


def file_of(case):
    """The problem file's keys, and the numbers that its formulas may use."""
    keys = tomllib.loads(case.text)
    return keys, keys.get("params", {}) | {"T": keys["T"]}


def source_paths(case, count, rng):
    """On the timeline's grid, by Euler's scheme with the drift taken at the middle of each step."""
    times, edges = case.process.timeline.times, case.process.edges
    low, high = (1e-300, (*edges, np.inf)[1]) if edges else (-np.inf, np.inf)

    def moved(states, share, at, t, increments):
        at = {name: x.clip(low, high) for name, x in at.items()}
        moves = {
            name: map(np.multiply, coefficients(case, name, t=t, **at), increments) for name in at
        }
        return {name: x + share * sum(moves[name]) for name, x in states.items()}

    states = {name: np.full(count, float(x)) for name, x in case.process.initial.items()}
    paths = [states]
    for start, step in zip(times, np.diff(times), strict=False):
        increments = step, *rng.normal(0, math.sqrt(step), (len(states), count))
        t = start + step / 2
        # A noise that depends on the state must be taken at the start of the step.
        middle = states if edges else moved(states, 0.5, states, t, increments)
        paths.append(states := moved(states, 1, middle, t, increments))
    return {name: np.clip([x[name] for x in paths], 0 if edges else low, high) for name in states}


def sampled_outputs(case, count, rng):
    """The written output on paths of the source. Rows are times, and columns are paths."""
    (keys, numbers), times = file_of(case), case.process.timeline.times
    steps, middles = np.diff(times)[:, None], (times[:-1] + times[1:])[:, None] / 2
    states, t = written_states(case, source_paths(case, count, rng)), times[:, None]
    if names(keys["output"]) & {"integral", "average"}:
        states, t = {name: (x[:-1] + x[1:]) / 2 for name, x in states.items()}, middles
    functionals = {
        "maximum": lambda x: x.max(0),
        "minimum": lambda x: x.min(0),
        "integral": lambda x: np.sum(x * steps, 0),
        "average": lambda x: np.sum(x * steps, 0) / times[-1],
        "first_time": lambda x: np.where(x, t, times[-1]).min(0),
    }
    outputs = evaluate(keys["output"], t=t, **numbers, **states, **functionals)
    return np.atleast_2d(outputs)[-1].astype(float)


def discrepancy(case, outputs):
    """How far the sample is from the exact answer, in standard errors."""
    command, _, answer, spread, options = case.question
    root = math.sqrt(len(outputs))
    if command == "run":
        return (outputs.mean() - answer) / spread * root
    if command == "quantile":
        p = dict(options)["p"]
        least, most = np.mean(outputs < answer), np.mean(outputs <= answer)
        return (np.clip(p, least, most) - p) / math.sqrt(p * (1 - p)) * root
    if options:
        return (np.mean(outputs <= dict(options)["at"]) - answer) / spread * root
    # A whole curve, by the mass of the middle of the sample.
    points = np.linspace(*np.quantile(outputs, [0.1, 0.9]), 1001)[1:-1]
    values = answer(points)
    mass = np.trapezoid(values, points) if command == "density" else values[-1] - values[0]
    return (np.mean((points[0] < outputs) & (outputs <= points[-1])) - mass) / 0.5 * root


def test_formulas_are_tidied():
    assert tidy("(1)*(X - (0))^(2) + (a)*((-3)*(b/a)) + (0)*log(X)") == "X^2 - 3*b"


def test_a_number_always_gives_the_same_problem():
    assert generate(7).text == generate(7).text != generate(8).text


@pytest.mark.parametrize("number", range(30))
def test_the_written_equations_obey_itos_formula(number):
    case = generate(number)
    assert not Problem.parse(case.text).warnings
    (keys, numbers), h = file_of(case), 0.01
    t = case.process.timeline.times[1:-1]
    t = t[:-1] + np.diff(t) / 2
    states = {"X": 0.6, "Y": -0.4}
    for name, line in zip(case.source, np.atleast_1d(keys["sde"]), strict=True):
        below, here, above = (
            written_states(case, states | {name: states[name] + shift}) for shift in (-h, 0, h)
        )
        slope = (above[name] - below[name]) / (2 * h)
        curvature = (above[name] - 2 * here[name] + below[name]) / h**2
        drift, *noises = coefficients(case, name, t=t, **states)
        variance = sum(noise**2 for noise in noises)
        expected = [slope * drift + curvature * variance / 2, *(slope * x for x in noises)]
        sizes = [abs(drift) + variance, *map(abs, noises)]
        differentials = ("dt", "dW") if len(noises) == 1 else ("dt", "dW1", "dW2")
        for one, value, size in zip(differentials, expected, sizes, strict=True):
            only = {each: each == one for each in differentials}
            written = evaluate(line.partition(" = ")[2], t=t, **numbers, **here, **only)
            assert np.all(abs(written - value) <= 2e-4 * abs(slope) * size + 1e-100)


@pytest.mark.parametrize("number", [n for n in range(30) if generate(n).process.edges])
def test_laws_with_edges_obey_dynkins_formula(number):
    """d/dt E f(X) = E[drift·f′ + noise²·f″/2], for f = exp(−X) and in the process's own time."""
    process = generate(number).process
    line, (drift, noise) = process.timeline, process.equations["X"]

    def rate_of_change(x):
        x = np.maximum(x, 1e-300)
        drifts, noises = (line.draws.evaluate(formula, X=x) for formula in (drift, noise))
        return (noises**2 / 2 - drifts) * np.exp(-x)

    middle = np.searchsorted(line.clock, line.clock[-1] / 2)
    ends = [middle - 1, middle]
    laws, span = [process.law(at) for at in ends], np.diff(line.clock[ends])[0]
    change = np.diff([law.moments(lambda x: np.exp(-x))[0] for law in laws])[0]
    mean, deviation = np.mean([law.moments(rate_of_change) for law in laws], axis=0)
    assert change / span == pytest.approx(mean, abs=2e-3 * deviation)


@pytest.mark.parametrize("number", range(8))
def test_the_answer_is_that_of_plain_sampling(number):
    case = generate(number)
    if len(case.process.timeline.times) > 5000:
        pytest.skip("too stiff or too fast for plain sampling")
    outputs = sampled_outputs(case, 2000, np.random.default_rng(number))
    assert abs(discrepancy(case, outputs)) < 4
    if case.question.command == "run":
        assert outputs.std() == pytest.approx(case.question.spread, rel=0.25)


@pytest.mark.parametrize("number", range(8))
def test_bitwalk_is_within_four_eps(number):
    outcome = attempt(generate(number))
    assert outcome.verdict == "ok", outcome
