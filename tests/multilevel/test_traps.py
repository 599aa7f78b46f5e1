"""Problems on which all coarse levels agree and are wrong: right, or refused with the reason."""

import math

import numpy as np
import pytest
from scipy import stats

from bitwalk import PathError, cdf, density, estimate, quantile
from tests.support import traps
from tests.support.path_problems import problem

RUN = {"seed": 1, "threads": 1}
PLAIN = traps.EDGES | traps.POLES | traps.TIMES | traps.HARMLESS


@pytest.mark.parametrize("name", PLAIN)
def test_is_right_without_a_warning(name):
    case = PLAIN[name]
    result = estimate(case.problem, eps=case.eps, **RUN)
    assert result.converged and not result.warnings
    assert abs(result.estimate - case.value) <= 3 * case.eps


@pytest.mark.parametrize("name", traps.FEATURES)
def test_fine_levels_are_found_where_they_are_needed(name):
    case = traps.FEATURES[name]
    result = estimate(case.problem, eps=case.eps, **RUN)
    assert result.converged
    assert abs(result.estimate - case.value) <= 3 * case.eps


@pytest.mark.parametrize("expression", traps.BEYOND_REACH)
def test_a_refusal_names_the_expression_and_a_remedy(expression):
    result = estimate(traps.BEYOND_REACH[expression], eps=0.01, **RUN)
    assert not result.converged
    assert result.warnings[0].startswith("Not resolved")
    assert expression in result.warnings[0] and "shorten T" in result.warnings[0]


@pytest.mark.parametrize(
    "ask",
    [cdf, density, lambda *given, **more: quantile(*given, 0.5, **more)],
    ids=["cdf", "density", "quantile"],
)
def test_laws_are_refused_alike(ask):
    barrier = traps.BEYOND_REACH["exp(-X^2/(2*w^2))"].with_outputs({"X": "X"})
    result = ask(barrier, eps=0.05, **RUN)
    assert not result.converged
    assert any(warning.startswith("Not resolved") for warning in result.warnings)


def test_laws_meet_a_pulse_alike():
    pulsed, law = problem("dX = 1e3*(0.3 < t < 0.301)*dt + 0.1*dW", "X", X=0), stats.norm(1, 0.1)
    assert abs(quantile(pulsed, 0.5, eps=0.002, **RUN).estimate - 1) < 0.006
    assert abs(cdf(pulsed, at=1.05, eps=0.003, **RUN).estimate - law.cdf(1.05)) < 0.009
    found = density(pulsed, eps=0.05, **RUN)
    assert np.abs(found.values - law.pdf(found.points)).max() < 0.15


@pytest.mark.parametrize(
    "written",
    [
        traps.cir("exp(-integral(r))", "sqrt(max(r, 0))"),
        traps.cir("exp(-integral(r))", "sqrt(abs(r))"),
        traps.cir("exp(-integral(r))", reflect="r >= 0"),
    ],
    ids=["max", "abs", "wall"],
)
def test_a_guard_or_a_wall_at_an_edge_changes_no_digit(written):
    bare = estimate(traps.cir("exp(-integral(r))"), eps=0.005, **RUN)
    assert estimate(written, eps=0.005, **RUN).estimate == bare.estimate


@pytest.mark.parametrize(
    "sde",
    [
        "dX = -dt + sqrt(X)*dW",
        "dX = sqrt(X)*dt + dW",
        "dX = (0.5 - 2*t)*dt + sqrt(X)*dW",
        "dX = -0.5*dt + X^0.3*dW",
    ],
)
def test_a_root_that_the_solution_makes_negative_is_an_error(sde):
    with pytest.raises(PathError, match="across 0"):
        estimate(problem(sde, "X", X=0.3), eps=0.01, **RUN)


def test_a_wall_against_an_outward_drift_still_acts():
    held = problem("dX = -dt + sqrt(X)*dW", "X", T=2, reflect="X >= 0", X=0)
    result = estimate(held, eps=0.01, **RUN)
    assert not result.converged or abs(result.estimate) < 0.03


def test_a_steep_function_at_an_edge_is_not_trusted_on_coarse_levels():
    # 36% of the mass lies below 1e-6, and halving the steps wins back only 5% of the error.
    scale = (1 - 1 / math.e) / 4
    truth = stats.ncx2(0.16, 0.04 / math.e / scale, scale=scale).expect(lambda v: v**0.1)
    variance = problem("dv = (0.04 - v)*dt + sqrt(v)*dW", "v^0.1", v=0.04)
    result = estimate(variance, eps=0.005, **RUN)
    assert not result.converged and "Bias not resolved" in result.warnings[0]
    assert abs(result.estimate - truth) < 3 * result.rmse
    assert not cdf(variance.with_outputs({"v": "v"}), at=1e-6, eps=0.02, **RUN).converged


def test_the_first_touch_of_an_edge_is_not_trusted_near_fellers_condition():
    # The true chance is 0.023, and even 2^17 steps give 0.07.
    result = estimate(
        problem("dv = 0.48*dt + sqrt(v)*dW", "minimum(v) <= 0", v=0.25), eps=0.005, **RUN
    )
    assert not result.converged and "Bias not resolved" in result.warnings[0]


def test_an_error_names_the_state_and_not_the_step_that_made_it():
    with pytest.raises(PathError, match=r"^log\(X\) is not a number"):
        estimate(problem("dX = dW", "average(log(X))", X=1), eps=0.01, **RUN)
