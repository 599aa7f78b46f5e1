import itertools

import numpy as np
import pytest
from scipy import integrate, linalg

from bitwalk import Problem
from bitwalk.schemes import SCHEMES, step_graph
from tests.support.cases import EXPECTED
from tests.support.levels import decay, moments, std_error
from tests.support.path_problems import GBM, KNOWN, PLANE, problem

A = np.array([[0.3, -0.5], [0.2, 0.1]])
B = np.array([[[0.4, 0.3], [0, -0.2]], [[0, -0.5], [0.6, 0.1]], [[0.2, 0], [0.4, -0.7]]])
LINEAR = [
    f"d{x} = ({A[i, 0]}*X + {A[i, 1]}*Y)*(1 + t)*dt"
    + "".join(f" + ({b[i, 0]}*X + {b[i, 1]}*Y)*(1 - t)*dW{j + 1}" for j, b in enumerate(B))
    for i, x in enumerate("XY")
]


def exact_mean(graph, values, level):
    """By Gauss-Hermite quadrature over the normal draws, and both sides of each coin."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    rules = {"normal": (nodes, weights / weights.sum()), "uniform": ([0.25, 0.75], [0.5, 0.5])}
    grids = [rules[law] for law in graph.laws] * 2**level
    draws, shares = (
        np.array(list(itertools.product(*side))).T for side in zip(*grids, strict=True)
    )
    (fine,), _ = graph.interpret(
        values, draws.reshape(2**level, len(graph.laws), -1), coupled=False
    )
    return fine @ shares.prod(axis=0)


def linear_second_moments(horizon):
    def slope(t, flat):
        m = flat.reshape(2, 2)
        return ((1 + t) * (A @ m + m @ A.T) + (1 - t) ** 2 * sum(b @ m @ b.T for b in B)).ravel()

    start = np.outer([1, 2], [1, 2]).ravel().astype(float)
    return integrate.solve_ivp(slope, (0, horizon), start, rtol=1e-13, atol=1e-14).y[:, -1]


LOCAL = {
    "three noises that do not commute": (
        problem(LINEAR, "X*Y + X^2", X=1, Y=2),
        lambda t: linear_second_moments(t)[:2].sum(),
    ),
    "nonlinear": (
        Problem.load("sinh").with_output("asinh(X)^3").with_values({"X": np.sinh(1)}),
        lambda t: (1 + t) ** 3 + 3 * (1 + t) * t,
    ),
    "integral": (
        problem(GBM, "S * integral(S) + S^2", S=1),
        lambda t: np.exp(0.05 * t) * np.expm1(0.09 * t) / 0.09 + np.exp(0.14 * t),
    ),
}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", LOCAL)
def test_the_weak_error_of_one_step_is_one_order_above_the_declared(name, scheme):
    case, exact = LOCAL[name]
    graph, levels = step_graph(case.model, scheme), (7, 8, 9)
    errors = [exact_mean(graph, case.values | {"T": 2.0**-n}, 0) - exact(2.0**-n) for n in levels]
    assert decay(levels, errors) == pytest.approx(
        SCHEMES[scheme].weak_order(case.model) + 1, abs=0.1
    )


@pytest.mark.parametrize(("scheme", "order"), [("euler", 1), ("milstein", 1), ("ri6", 2)])
def test_weak_order_over_the_whole_interval(scheme, order):
    case, levels = Problem.load("linear_square"), (3, 4, 5)
    graph = step_graph(case.model, scheme)
    means = [moments(graph, case.values, level, 2**22, coupled=False) for level in levels]
    errors = [sample.mean - EXPECTED["linear_square"].value for sample in means]
    assert abs(errors[-1]) > 10 * std_error(means[-1])
    assert decay(levels, errors) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize(("scheme", "order"), [("euler", 0.5), ("milstein", 1), ("ri6", 1)])
def test_strong_order_against_the_exact_solution(scheme, order):
    case, levels = problem("dS = 0.1*S*dt + 0.5*S*dW", "S", S=1), (3, 5, 7)
    graph, errors = step_graph(case.model, scheme), []
    for level in levels:
        draws = np.random.default_rng(level).standard_normal((2**level, 1, 4000))
        exact = np.exp(0.1 - 0.125 + 0.5 * draws.sum(axis=(0, 1)) / 2 ** (level / 2))
        errors.append(np.std(graph.interpret(case.values, draws, coupled=False)[0] - exact))
    assert SCHEMES[scheme].strong_order(case.model) == order
    assert decay(levels, errors) == pytest.approx(order, abs=0.1)


def test_milstein_has_strong_order_one_for_matrices_that_commute():
    first, second = np.array([[0.3, 0.2], [0.2, 0.3]]), np.array([[0.1, -0.4], [-0.4, 0.1]])
    sde = [
        "dX = (0.3*X + 0.2*Y)*dW1 + (0.1*X - 0.4*Y)*dW2",
        "dY = (0.2*X + 0.3*Y)*dW1 + (0.1*Y - 0.4*X)*dW2",
    ]
    case, levels, errors = problem(sde, "X", X=1, Y=2), (3, 5, 7), []
    for level in levels:
        draws = np.random.default_rng(level).standard_normal((2**level, 2, 2000))
        w1, w2 = draws.sum(axis=0)[:, :, None, None] / 2 ** (level / 2)
        exact = linalg.expm(first * w1 + second * w2 - (first @ first + second @ second) / 2) @ [
            1,
            2,
        ]
        (fine,), _ = step_graph(case.model, "milstein").interpret(case.values, draws, coupled=False)
        errors.append(np.std(fine - exact[:, 0]))
    assert decay(levels, errors) == pytest.approx(1, abs=0.1)


def test_milstein_level_variances_of_the_european_call():
    case = Problem.load("european_call")
    graph = step_graph(case.model, "milstein")
    found = [moments(graph, case.values, level, 2**20).variance for level in range(4)]
    assert found == pytest.approx([196, 0.150, 0.043, 0.012], rel=0.04)


def named(name):
    return KNOWN[name].problem if name in KNOWN else Problem.load(name)


@pytest.mark.parametrize(
    ("name", "scheme", "smooth", "rate"),
    [
        ("european_call", "euler", False, 1),
        ("european_call", "milstein", False, 2),
        ("ornstein_uhlenbeck", "euler", False, 2),
        ("asian_arithmetic", "milstein", False, 2),
        ("heston_call", "milstein", False, 2),
        ("lookback_call", "milstein", False, 2),
        ("cir", "milstein", False, 2),
        ("reflected_gbm", "milstein", False, 2),
        ("disc_wall", "euler", False, 2),
        ("squared_range", "euler", False, 1.5),
        ("reflected_maximum", "euler", False, 1.5),
        ("digital_call", "milstein", True, 1.5),
        ("asset_or_nothing", "milstein", True, 1.5),
        ("double_barrier", "milstein", True, 1.5),
        ("moving_barrier", "euler", True, 2),
    ],
)
def test_the_level_variances_fall_at_the_rate_of_the_coupling(name, scheme, smooth, rate):
    case, levels = named(name), (5, 6, 7)
    graph = step_graph(case.model, scheme, smooth=smooth)
    variances = [moments(graph, case.values, level, 2**16).variance for level in levels]
    assert decay(levels, variances) == pytest.approx(rate, abs=0.3)


@pytest.mark.parametrize(
    ("case", "smooth"),
    [
        (named("lookback_call"), False),
        (named("barrier_call"), True),
        (named("cir"), False),
        (problem(PLANE, "first_time(X^2 + Y^2 > 1)", X=0, Y=0), True),
        (problem("dX = -X*dt + (1 + X/2)*dW", "X", reflect="X >= 0", X=0.2), False),
        (named("disc_wall"), False),
    ],
    ids=["lookback", "barrier", "cir", "curved barrier", "wall", "curved wall"],
)
def test_extrema_barriers_and_walls_have_weak_order_one(case, smooth):
    graph, levels = step_graph(case.model, "milstein", smooth=smooth), (4, 5, 6, 7)
    changes = [moments(graph, case.values, level, 2**17) for level in levels]
    assert abs(changes[-1].mean) > 10 * std_error(changes[-1])
    assert SCHEMES["milstein"].weak_order(case.model) == 1
    assert decay(levels, [change.mean for change in changes]) == pytest.approx(1, abs=0.25)


def test_a_curved_wall_has_weak_order_one_for_noise_that_runs_aslant_of_it():
    sde = ["dX = dW1", "dY = 0.9*dW1 + 0.2*dW2"]
    case = problem(sde, "X^2 - Y^2 + X*Y", reflect="X^2 + 2*Y^2 <= 1", X=0.5, Y=0)
    levels = (9, 10, 11)
    changes = [moments(step_graph(case.model), case.values, level, 2**15) for level in levels]
    assert abs(changes[-1].mean) > 10 * std_error(changes[-1])
    assert decay(levels, [change.mean for change in changes]) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("name", ["digital_call", "asset_or_nothing", "knock_in", "double_barrier"])
def test_smoothing_lowers_the_variance_and_the_weight_of_outliers(name):
    case = named(name)
    plain, smooth = (
        moments(step_graph(case.model, "milstein", smooth=smooth), case.values, 5, 2**18)
        for smooth in (False, True)
    )
    assert smooth.variance < plain.variance / 3
    assert smooth.kurtosis < plain.kurtosis / 10
