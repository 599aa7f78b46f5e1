"""The one draw for the noise that moves nothing but an end value."""

import math

import pytest

from bitwalk import InputError, Problem, estimate
from bitwalk.schemes import SCHEMES
from tests.support.awkward import black_scholes
from tests.support.cases import EXPECTED

HESTON, RUN = Problem.load("heston_call"), {"seed": 1, "threads": 1}


def noises(problem):
    return len(SCHEMES["exponential"].rewritten(problem.model).noises)


def driven(noise, output="X^2", **params):
    """X has the noise Y·`noise`, and Y is a Brownian motion from 1."""
    sde = [f"dX = Y*({noise})", "dY = dW1"]
    return Problem(T=1, sde=sde, initial={"X": 0, "Y": 1}, output=output, params=params)


@pytest.mark.parametrize(
    ("output", "count"),
    [
        ("max(S - K, 0)", 1),
        ("S*average(v)", 1),
        ("S > K", 2),
        ("average(S)", 2),
        ("maximum(S)", 2),
        ("S(0.5) + S", 2),
    ],
)
def test_a_noise_goes_only_if_nothing_else_reads_its_state(output, count):
    assert noises(HESTON.with_output(output)) == count


def test_hestons_call_needs_few_paths():
    result = estimate(HESTON, eps=0.002, **RUN)
    assert result.scheme == "exponential" and result.levels[0].cpu_samples <= 2**18
    assert abs(result.estimate - EXPECTED["heston_call"].value) < 3 * 0.002


# For noise a·dW1 + b·dW2: E[X²] = (a² + b²)·3/2, and X = a·(Y² − 2)/2 + a normal given Y.
@pytest.mark.parametrize(("a", "b"), [(0.6, 0.8), (0, 1), (-2, 0.1), (1, 0)])
@pytest.mark.parametrize("output", ["X^2", "X*Y"])
def test_the_moments_are_those_of_itos_isometry(a, b, output):
    problem = driven("a*dW1 + b*dW2", output, a=a, b=b)
    exact = 1.5 * (a * a + b * b) if output == "X^2" else a
    assert abs(estimate(problem, eps=0.004, **RUN).estimate - exact) < 3 * 0.004


def test_jumps_of_the_same_state_still_count():
    problem = Problem(
        T=1,
        sde=["dX = Y*dW2 + 2*dN", "dY = dW1"],
        initial={"X": 0, "Y": 1},
        jumps={"N": {"rate": 0.5}},
        output="X^2",
    )
    assert noises(problem) == 1
    found = estimate(problem, eps=0.01, scheme="exponential", **RUN)
    assert abs(found.estimate - (1.5 + 4 * (0.5 + 0.25))) < 0.03


@pytest.mark.parametrize("b", [0, 0.5])
def test_derivatives_by_the_share_of_that_noise_are_right_also_where_it_vanishes(b):
    problem = driven("dW1 + b*dW2", b=b)
    _, first, second = estimate(problem, sensitivities=["b", "b,b"], eps=0.01, **RUN).results
    assert abs(first.estimate - 3 * b) < 0.03 and abs(second.estimate - 3) < 0.03


def test_without_volatility_of_volatility_it_gives_way():
    calm = HESTON.with_values({"xi": 0})
    found = estimate(calm, eps=0.005, **RUN)
    assert abs(found.estimate - black_scholes(100, 100, 0.05, math.sqrt(0.04), 1)) < 0.015
    with pytest.raises(InputError, match="draws a part of the noise at once"):
        estimate(calm, scheme="exponential")
