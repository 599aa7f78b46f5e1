"""Never a confident wrong number. `make accuracy` runs these problems over a hundred seeds."""

import math

import pytest

from bitwalk import PathError, Problem, estimate
from tests.support.awkward import AWKWARD, black_scholes, by_kolmogorov, heston_at_the_money
from tests.support.path_problems import GBM, problem

ANSWERED = [name for name, case in AWKWARD.items() if case.value is not None]
HEAVY = ("one path in 200,000", "volatility of 150%", "Heston far from Feller")


def run(case, eps, **options):
    return estimate(case, eps=eps, seed=1, threads=1, **options)


def test_the_sources_of_the_answers_agree_with_closed_forms():
    flat = black_scholes(100, 100, 0, 0.2, 1)
    assert heston_at_the_money(0.04, 1, 0.04, 1e-3, 0) == pytest.approx(flat, abs=1e-4)
    mean = by_kolmogorov(lambda x: x * x / 2, 1, lambda x: x, 1, 1, 5)
    assert mean == pytest.approx(math.exp(-1), abs=1e-4)


@pytest.mark.parametrize("name", ANSWERED)
def test_lands_within_three_eps(name):
    case = AWKWARD[name]
    result = run(case.problem, case.eps)
    assert result.converged
    assert abs(result.estimate - case.value) <= 3 * result.eps
    assert name in HEAVY or not result.warnings


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("explodes just at T", "Bias not resolved"),
        ("no finite mean", "no finite mean"),
        ("Cauchy output", "no finite mean"),
    ],
)
def test_without_an_answer_there_is_no_convergence(name, words):
    result = run(AWKWARD[name].problem, AWKWARD[name].eps)
    assert not result.converged
    assert words in result.warnings[0]


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        (AWKWARD["solution that explodes"].problem, "explode"),
        (problem("dX = (X^3 - X)*dt + 0.3*dW", "X", T=2, X=0), "explode"),  # 1 path in 10,000
        (problem("dX = dW", "log(X)", X=1), r"log\(X\)"),
        (problem("dX = -dt + sqrt(X)*dW", "X", X=1), r"sqrt\(X\)"),
    ],
)
def test_a_fault_that_short_steps_do_not_cure_is_an_error(broken, words):
    with pytest.raises(PathError, match=words):
        run(broken, 0.01)


def test_a_domain_that_only_long_steps_leave_is_no_concern():
    result = run(problem("dX = 100*(1 - X)*dt + 0.3*sqrt(X)*dW", "X", X=2), 1e-3)
    assert result.converged and abs(result.estimate - 1) < 3e-3
    assert not result.warnings


def test_a_narrow_window_in_time_is_not_resolved_by_luck():
    # The grids of levels 12 to 14 happen to give the window the same length, which is 2% short.
    result = run(problem("dX = 1000*(0.4 < t < 0.401)*dt + dW", "X", X=0), 0.005)
    assert result.converged and abs(result.estimate - 1) < 3 * result.rmse


def test_an_output_that_never_varies_is_searched_and_mentioned():
    result = run(problem(GBM, "max(S - 1000, 0)", S=100), 0.01)
    assert result.converged and result.estimate == 0 and result.rmse > 0
    assert "gave the same output" in result.warnings[0]


def test_fine_levels_that_miss_a_rare_event_are_not_taken_for_exact():
    # Smoothing leaves the fine probes with values like 1e-200, and so with hardly any variance.
    case = AWKWARD["one path in 200,000"]
    for seed in (2, 4):
        result = estimate(case.problem, eps=case.eps, seed=seed, threads=1)
        assert abs(result.estimate - case.value) < 3 * result.rmse


def test_a_survey_that_has_not_met_a_rare_event_claims_no_accuracy():
    case = AWKWARD["one path in 200,000"]
    for seed in range(40):
        assert estimate(case.problem, seed=seed, threads=1, max_time=1e-6).rmse > case.value


def test_a_volatility_of_zero_is_no_noise():
    result = run(Problem.load("european_call").with_values({"sigma": 0}), 1e-4)
    assert result.converged and not result.warnings
    assert result.estimate == pytest.approx(100 - 100 * math.exp(-0.05), abs=3e-4)


@pytest.mark.parametrize("size", [1e-100, 1e-5, 1, 1e30])
def test_the_default_eps_is_three_digits_at_any_scale(size):
    result = run(problem("dS = 0.2*S*dW", "S", S=size), None)
    assert result.converged and not result.warnings
    assert result.eps == pytest.approx(size / 1000, rel=0.01)
    assert abs(result.estimate - size) < 3 * result.eps


@pytest.mark.parametrize(("sde", "output"), [("dX = dW", "0"), ("dX = (1 - 2*t)*dt", "X")])
def test_the_default_eps_ends_for_a_zero_without_noise(sde, output):
    result = run(problem(sde, output, X=0), None)
    assert result.converged and abs(result.estimate) < 1e-5


def test_an_eps_below_what_doubles_resolve_is_not_reached():
    result = run(problem("dX = X*dt", "X", X=1), 1e-20)
    assert not result.converged and result.estimate == pytest.approx(math.e, abs=1e-9)
