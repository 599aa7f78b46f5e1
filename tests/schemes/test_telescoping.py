"""The coarse path of a level against the fine path of the level below, where they differ most."""

import numpy as np
import pytest
from scipy import stats

from bitwalk import Problem
from bitwalk.schemes import samples_law, step_graph
from tests.support.levels import outputs
from tests.support.path_problems import CORRELATED, GBM, KNOWN, PLANE, problem

HESTON = ["dS = sqrt(max(v, 0))*S*dW1", "dv = (0.2 - v)*(1 + t)*dt + sqrt(max(v, 0))*(dW2 - dW1)/2"]
PROBLEMS = {name: known.problem for name, known in KNOWN.items()} | {
    "cir": Problem.load("cir"),
    "asian": problem("dS = t*dt + (1 + t)*S*dW", "average(S*t) * integral(S > 1)", S=1),
    "narrow_corridor": problem("dX = dW", "maximum(X) < 0.7 and minimum(X) > -0.9", X=0),
    "unlike_maxima": problem(CORRELATED, "maximum(2*X) * maximum(Y) * minimum(X + Y^2)", X=0, Y=0),
    "unlike_barriers": problem(CORRELATED, "first_time(2*X > 1 or Y < -0.7)^2", X=0, Y=0),
    "corner": problem(CORRELATED, "first_time(X > 0.3 and Y > 0.5 or X < -1)", X=0, Y=0),
    "barriers_on_unlike_noises": problem(
        ["dX = X*dW1", "dY = sin(Y)*(dW1 + dW2)"], "first_time(X > 1.5 or Y < -1 - t)", X=1, Y=-0.2
    ),
    "barrier_on_lookback": problem(GBM, "maximum(S) * (minimum(S) > 90)", S=100),
    "root_at_wall": problem("dX = dW", "maximum(sqrt(X) - t) * X", reflect="0 <= X <= 2", X=0.2),
    "maximum_at_oblique_wall": problem(PLANE, "maximum(X) * Y", reflect="X + Y >= 0", X=0.1, Y=0),
    "window_in_a_wall": problem(
        PLANE, "first_time(X^2 + Y^2 >= 1 and X > 0)", reflect="X^2 + Y^2 <= 1", X=0, Y=0
    ),
    "heston_asian": problem(HESTON, "max(average(S) - 1, 0) + v", S=1, v=0.2),
    "heston_digital": problem(HESTON, "S * (S > 1)", S=1, v=0.2),
    "heston_barrier": problem(HESTON, "v * (minimum(S) > 0.7)", S=1, v=0.2),
    "heston_wall": problem(HESTON, "S * v", reflect="v >= 0", S=1, v=0.2),
}
PROBLEMS.pop("barrier_digital")  # the logarithm is undefined on some paths with long steps
PROBLEMS.pop("reflected_gbm")
PATHS = 2**16


def both_sides(graph, values, level):
    _, coarse = outputs(graph, values, level, PATHS)
    fine, _ = outputs(graph, values, level - 1, PATHS, coupled=False)
    return coarse, fine


def assert_same_mean(one, other):
    assert (
        abs(one.mean() - other.mean()) <= 4.5 * np.sqrt((one.var() + other.var()) / PATHS) + 1e-12
    )


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_coarse_path_has_the_law_of_the_fine_path_below(name):
    case = PROBLEMS[name]
    scheme = "milstein" if samples_law(case.model, "milstein") else "euler"
    for normal_only, level in ((False, 1), (False, 2), (True, 2)):
        graph = step_graph(case.model, scheme, normal_only=normal_only)
        coarse, fine = both_sides(graph, case.values, level)
        assert_same_mean(coarse, fine)
        assert stats.ks_2samp(coarse.round(9), fine.round(9), method="asymp").pvalue > 1e-5


@pytest.mark.parametrize("name", PROBLEMS)
def test_smoothed_and_antithetic_paths_have_its_mean(name):
    case = PROBLEMS[name]
    for level in (1, 2):
        assert_same_mean(
            *both_sides(step_graph(case.model, "milstein", smooth=True), case.values, level)
        )


@pytest.mark.parametrize("name", ["asian", "asset_or_nothing", "round_digital", "heston_digital"])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_coarse_path_of_ri6_is_that_of_euler(name, smooth):
    case = PROBLEMS[name]
    ri6, euler = (step_graph(case.model, scheme, smooth=smooth) for scheme in ("ri6", "euler"))
    draws = np.random.default_rng(0).random((4, len(ri6.laws), 20)) - 0.4
    found = ri6.interpret(case.values, draws, coupled=True)[1]
    assert np.array_equal(found, euler.interpret(case.values, draws, coupled=True)[1])


def test_the_antithetic_path_is_the_fine_one_with_its_draws_swapped():
    case = PROBLEMS["heston_asian"]
    graph = step_graph(case.model, "milstein")
    draws = np.random.default_rng(0).standard_normal((4, 2, 20))

    def plain(these):
        return graph.interpret(case.values, these, coupled=False)[0]

    fine, coarse = graph.interpret(case.values, draws, coupled=True)
    below = plain((draws[::2] + draws[1::2]) / np.sqrt(2))
    expected = (plain(draws) + plain(draws[[1, 0, 3, 2]])) / 2 - below
    np.testing.assert_allclose(fine - coarse, expected, atol=1e-13)
