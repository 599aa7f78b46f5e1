"""Exact steps: where they are claimed, a single step has the true mean."""

import math

import pytest
from scipy.stats import norm

from bitwalk import InputError, Problem, estimate
from bitwalk.preparation import prepared
from bitwalk.schemes import SCHEMES
from tests.support.greeks import call, digital, down_and_out

GBM, OU = "dX = 0.1*X*dt + 0.8*X*dW", "dX = 3*(1 - X)*dt + dW"
GROWTH, SPREAD = math.exp(0.1), math.sqrt((1 - math.exp(-6)) / 6)
MARKET = 0.1, 0.8, 1


def case(sde, output, start=1, **keys):
    return Problem(T=1, sde=sde, output=output, **{"initial": {"X": start}} | keys)


EXACT = {
    "a call": (case(GBM, "max(X - 2, 0)"), GROWTH * call(1, 2, *MARKET)),
    "a digital": (case(GBM, "X > 2"), GROWTH * digital(1, 2, *MARKET)),
    "a digital of a square": (case(GBM, "X^2 > 4"), GROWTH * digital(1, 2, *MARKET)),
    "a negative start": (case(GBM, "X < -2", -1), GROWTH * digital(1, 2, *MARKET)),
    "a threshold beyond 0": (case(GBM, "X*(X > -1)*(minimum(X) >= 0)"), GROWTH),
    "a barrier": (
        case(GBM, "max(X - 1, 0)*(minimum(X) > 0.7)"),
        GROWTH * down_and_out(1, 1, 0.7, *MARKET),
    ),
    "a barrier below 0": (
        case(GBM, "max(-X - 1, 0)*(maximum(X) < -0.7)", -1),
        GROWTH * down_and_out(1, 1, 0.7, *MARKET),
    ),
    "the logarithm of a maximum": (
        case("dX/X = 0.5*dt + dW", "log(maximum(X))"),
        math.sqrt(2 / math.pi),
    ),
    "a linear state": (case(OU, "X^2"), 1 + SPREAD**2),
    "its digital": (case(OU, "X > 1.3"), norm.sf(0.3 / SPREAD)),
    "a stiff one": (case("dX = -1000*X*dt + dW", "X^2"), 1 / 2000),
    "one without a slope": (case("dX = a*X*dt + dW", "X^2", params={"a": 0}), 2),
    "its two dates": (case(OU, "(X - 1)*(X(0.5) - 1)"), math.exp(-1.5) * (1 - math.exp(-3)) / 6),
    "two assets": (
        case(
            ["dX = X*dW1", "dY = 0.5*Y*dW2", "dW1*dW2 = -0.6*dt"], "X*Y", initial={"X": 1, "Y": 2}
        ),
        2 * math.exp(-0.3),
    ),
    "a volatility that switches": (case("dX = if(t < 0.3, 1, 0.5)*X*dW", "log(X)"), -0.2375),
    "a random volatility": (
        case("dX = s*X*dW", "X^2", params={"s": "uniform(0, 0.5)"}),
        sum(0.25**n / math.factorial(n) / (2 * n + 1) for n in range(12)),
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_the_coarsest_level_alone_is_right(name):
    problem, exact = EXACT[name]
    eps = 1e-4 * abs(float(exact))
    result = estimate(problem, eps=eps, seed=1, threads=1)
    assert [(result.scheme, x.level) for x in result.levels] == [("exponential", 0)]
    assert result.converged and result.bias == 0 and abs(result.estimate - exact) < 3 * eps


TWO = {"X": 1, "Y": 1}
NOT_EXACT = [
    case(GBM, "average(X)"),
    case(GBM, "first_time(X > 2)"),
    case(GBM, "maximum(X) - minimum(X)"),
    case(GBM, "maximum(X - t)"),
    case(GBM, "X", reflect="X <= 2"),
    case("dX = t*X*dt + X*dW", "X"),
    case("dX = (1 + X)*dt + X*dW", "X"),
    case("dX = X*(1 - X)*dt + X*dW", "X"),
    case("dX = ((X > 0) - X)*dt + dW", "X"),
    case("dX = X*dW + X*dN", "X", jumps={"N": {"rate": 1}}),
    case(OU, "maximum(X)"),
    case([OU, "dY = dW"], "X*Y", initial=TWO),
    case([OU, "dY = X*dt"], "Y", initial=TWO),
    case(["dX = Y*X*dW1", "dY = Y*dW2"], "X", initial=TWO),
    case(["dX = dW1", "dY = dW1 + dW2"], "maximum(X)*maximum(Y)", initial=TWO),
]


@pytest.mark.parametrize("problem", NOT_EXACT)
def test_no_more_is_claimed(problem):
    assert not SCHEMES["exponential"].is_exact(prepared(problem.model, problem.values))


def test_a_false_claim_is_caught_by_the_pilots(monkeypatch):
    monkeypatch.setattr(type(SCHEMES["exponential"]), "is_exact", lambda *_: True)
    result = estimate(case("dX = 2*t*X*dt + 0.1*X*dW", "X"), eps=0.005, seed=1, threads=1)
    assert len(result.levels) > 2 and abs(result.estimate - math.e) < 0.015


def test_a_start_at_0_has_no_logarithm():
    problem = case(GBM, "1 + (X <= 0)", 0)
    assert estimate(problem, eps=0.01, seed=1).estimate == 2
    with pytest.raises(InputError, match="logarithm of X, which starts at 0"):
        estimate(problem, scheme="exponential")
