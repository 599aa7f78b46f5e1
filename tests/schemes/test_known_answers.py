import numpy as np
import pytest

from bitwalk import Problem
from bitwalk.schemes import step_graph
from tests.support.cases import EXPECTED
from tests.support.levels import moments, outputs, std_error
from tests.support.path_problems import KNOWN, Known, interval_survival, problem, stays_below

CASES = KNOWN | {
    name: Known(Problem.load(name), EXPECTED[name].value)
    for name in ("barrier_call", "brownian_max", "cir", "digital_call", "gbm_max", "lookback_call")
}
LEVEL = 7


def assert_converges_to(value, graph, values):
    """The mean on a fine level is right, up to twice the last change from level to level."""
    fine = moments(graph, values, LEVEL, 2**17, coupled=False)
    change = moments(graph, values, LEVEL, 2**14)
    error = np.hypot(std_error(fine), 2 * std_error(change))
    assert abs(fine.mean - value) < 4 * error + 2 * abs(change.mean)
    assert abs(change.mean) < 0.01 * np.sqrt(fine.variance) + 4 * std_error(change)


@pytest.mark.parametrize("name", CASES)
def test_samples_and_smoothed_samples_have_the_known_mean(name):
    case, value = CASES[name]
    for graph in {step_graph(case.model, "milstein", smooth=smooth) for smooth in (False, True)}:
        assert_converges_to(value, graph, case.values)


@pytest.mark.parametrize("name", ["gbm_max", "knock_in", "cir", "two_walls", "reflected_exit"])
def test_without_extra_draws_too(name):
    case, value = CASES[name]
    graph = step_graph(case.model, normal_only=True)
    assert graph.laws == ("normal",)
    assert_converges_to(value, graph, case.values)


def largest_gap(case, level, points, expected):
    """Between the empirical distribution function and `expected`, beyond what chance explains."""
    paths = 2**18
    fine, _ = outputs(step_graph(case.model, "milstein"), case.values, level, paths, coupled=False)
    found = np.searchsorted(np.sort(fine), points) / paths
    return np.abs(found - expected).max() - 2 / np.sqrt(paths)  # Kolmogorov, p < 0.001


def test_a_single_step_gives_the_law_of_a_drifted_brownian_maximum():
    levels = np.linspace(0.05, 3, 60)
    case = problem("dX = 0.5*dt + dW", "maximum(X)", X=0)
    assert largest_gap(case, 0, levels, stays_below(levels, 1, 0.5)) < 0


def test_the_law_of_a_maximum_converges_with_order_one():
    levels = np.linspace(1.05, 2.05, 60)
    expected = stays_below(np.log(levels) / 0.2, 1, 2.4)
    for level in (2, 4, 6):
        assert largest_gap(Problem.load("cdf_maximum"), level, levels, expected) < 0.3 / 2**level


def test_the_law_of_an_exit_time_is_right_between_the_grid_points():
    times = np.linspace(0.25, 1.25, 97)
    expected = 1 - stays_below(-np.log(0.95) / 0.2, times, 0.05)
    assert largest_gap(Problem.load("cdf_exit_time"), 5, times, expected) < 0.001


def test_absorption_opposite_a_wall_matches_the_eigenfunction_series():
    times = np.linspace(0.1, 1.9, 97)
    expected = [1 - interval_survival(t) for t in times]
    assert largest_gap(KNOWN["reflected_exit"].problem, 6, times, expected) < 0.001
