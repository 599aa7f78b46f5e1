"""Sensitivities agree with closed forms, and are refused where no sound estimate exists."""

import mpmath
import pytest

from bitwalk import InputError, Problem, estimate
from bitwalk.sampling import variants
from tests.support.greeks import BLACK_SCHOLES, HESTON, OTHERS, heston_calls, walk

RUN = {"seed": 1, "threads": 1}


def check(case, **options):
    result = estimate(case.problem, sensitivities=[*case.values][1:], **RUN, **options)
    assert result.converged
    assert [each.sensitivity for each in result.results] == [*case.values]
    for each in result.results:
        assert (
            each.rmse
            <= each.eps
            <= max(options.get("eps", 0), options["rtol"] * abs(each.estimate))
        )
        assert abs(each.estimate - case.values[each.sensitivity]) <= 3 * each.eps
    return result


@pytest.mark.parametrize("name", BLACK_SCHOLES)
def test_delta_gamma_and_vega(name):
    assert not check(BLACK_SCHOLES[name], rtol=0.01).warnings


@pytest.mark.parametrize("name", OTHERS)
def test_an_awkward_sensitivity(name):
    check(OTHERS[name], rtol=0.04)


def test_hestons_delta_and_sensitivity_to_xi():
    check(HESTON, rtol=0.01, eps=0.015)


@pytest.mark.parametrize("name", ["v", "theta"])
def test_the_bump_of_a_variance_does_not_take_it_below_0(name):
    # The paths stay alike over a bump of several times the variance.
    lower, upper = (heston_calls([100], **{name: 0.04 + shift})[0] for shift in (-1e-4, 1e-4))
    values = {(): HESTON.values[()], (name,): (upper - lower) / 2e-4}
    check(HESTON._replace(values=values), rtol=0.03)


@pytest.mark.parametrize("scheme", ["euler", "milstein", "ri6"])
def test_the_twin_takes_the_paths_of_pathwise_sensitivities(scheme):
    call = BLACK_SCHOLES["call"]
    first_order = call._replace(values={x: y for x, y in call.values.items() if len(x) < 2})
    coarsest = check(first_order, rtol=5e-4, scheme=scheme).levels[0]
    assert coarsest.route != "plain"


def test_a_bump_that_is_too_wide_is_narrowed(monkeypatch):
    monkeypatch.setattr(variants, "bump_range", lambda *_, **__: (3.0, 3.0))
    case = walk("(X > 0)", "X X,X", lambda X: mpmath.ncdf(X))
    check(case, rtol=0.02)


def test_a_derivative_that_is_0_is_exact_only_if_no_path_can_feel_the_number():
    problem = Problem(
        T=1,
        sde=["dX = a*X*dW", "dY = b*dW"],
        output="X",
        initial={"X": 1, "Y": 0},
        params={"a": 1, "b": 1},
    )
    _, *zeros = estimate(problem, sensitivities=["b", "X,X"], rtol=0.01, **RUN).results
    assert [(each.estimate, each.rmse, each.converged) for each in zeros] == [(0, 0, True)] * 2
    # No path gets there, but one might.
    beyond = problem.with_output("X > 1e6")
    far = estimate(beyond, sensitivities="X", eps=1e-3, scheme="milstein", **RUN)
    assert far.results[1].rmse > 0 and any("same output" in each for each in far.warnings)


def test_a_relative_error_of_0_is_given_up_with_the_remedy():
    problem = Problem(T=1, sde="dX = a*X*dW", output="X", initial={"X": 1}, params={"a": 0.2})
    result = estimate(problem, sensitivities="a", rtol=0.001, device="none", **RUN)
    assert [each.converged for each in result.results] == [True, False]
    assert result.warnings[-1].startswith("d/da E[output]: It cannot be told from 0")
    assert estimate(problem, sensitivities="a", rtol=0.001, eps=0.002, **RUN).converged


def test_a_jump_in_the_expectation_does_not_converge():
    # Half of all paths end on the threshold itself.
    problem = Problem(T=1, sde="dX = dW", output="max(X, 0) > a", initial={"X": 0}, params={"a": 0})
    result = estimate(problem, sensitivities="a", rtol=0.05, **RUN)
    assert [each.converged for each in result.results] == [True, False]
    assert "may have no derivative" in result.warnings[0]


@pytest.mark.parametrize(
    ("keys", "name", "cause"),
    [
        ({"output": "minimum(X) > a"}, "a", "switches at its very value"),
        ({"output": "X*floor(a)"}, "a", "'floor(a)' switches"),
        ({"output": "X + abs(a - 1)"}, "a", "switches at its very value"),
        ({"output": "X*sqrt(a - 1)"}, "a", "just beside its value"),
        ({"output": "X*a", "reflect": "X >= 1"}, "X", "just beside its value"),
        ({"output": "a*sum(X, d)", "dates": {"d": [0.5, 1]}}, "T", "just beside its value"),
        ({"output": "X(a/2) + sum(X, d)", "dates": {"d": 2}}, "a", "parts two times"),
        ({"output": "f(X)", "tables": {"f": {"x": [0, "a"], "values": [0, 1]}}}, "a", "knots"),
    ],
)
def test_no_derivative_is_refused(keys, name, cause):
    problem = Problem(T=1, sde="dX = dW", initial={"X": 1}, params={"a": 1}, **keys)
    with pytest.raises(InputError, match="no sound estimate") as refusal:
        estimate(problem, sensitivities=[name], **RUN)
    assert cause in str(refusal.value)
