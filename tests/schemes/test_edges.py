"""Paths that start on a face, lose their noise, or meet a wall or a bound."""

import numpy as np
import pytest

from bitwalk.schemes import step_graph
from tests.support.levels import outputs
from tests.support.path_problems import GBM, PLANE, problem


def samples(case, level=3, scheme="milstein", **options):
    """Fine and coarse outputs in one array."""
    graph = step_graph(case.model, scheme, **options)
    return np.concatenate(outputs(graph, case.values, level, 2**13))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("first_time(X < 2)", 0),
        ("first_time(X >= 1)", 0),
        ("first_time(X > 1)", 0),
        ("first_time(X < 2 and t < 0.01)", 0),
        ("first_time(X > 1e6)", 1),
        ("first_time(t > 2)", 1),
        ("first_time(1 < 2)", 0),
        ("first_time(1 > 2)", 1),
        ("exp(-first_time(X > 0))", 1),
        ("minimum(X) > 1", 0),
        ("maximum(X) >= 1", 1),
        ("minimum(X > -1e6)", 1),
        ("first_time(t >= T) < T", 0),
        ("first_time(t > 0.3 or X > 1e6)", 0.3),
        ("maximum(t) + minimum(2*t) + average(t) + integral(4*t)", 3.5),
    ],
)
def test_outputs_that_are_certain(output, value, smooth):
    assert samples(problem("dX = dW", output, X=1), smooth=smooth) == pytest.approx(
        value, abs=1e-12
    )


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("X > 1", 0),
        ("X >= 1", 1),
        ("minimum(X) > 0.5", 1),
        ("first_time(X > 2)", 1),
        ("maximum(X) - minimum(2*X)", -1),
    ],
)
def test_a_noise_that_a_parameter_turns_off(output, value, smooth):
    case = problem("dX = s*X*dW", output, params={"s": 0}, X=1)
    assert (samples(case, smooth=smooth) == value).all()


@pytest.mark.parametrize("normal_only", [False, True])
@pytest.mark.parametrize("level", [1, 4])
@pytest.mark.parametrize(
    ("sde", "walls", "gap", "start"),
    [
        ("dX = -dt + 3*sqrt(X)*dW", "X >= 0", "X", {"X": 0}),
        ("dX = 3*sqrt(X*(1 - X))*dW", "0 <= X <= 1", "min(X, 1 - X)", {"X": 0.5}),
        ("dX = 9*dW", "0.1 <= 3*X <= 0.2", "min(3*X - 0.1, 0.2 - 3*X) + 1e-16", {"X": 0.05}),
        (PLANE, "X^2 + 9*Y^2 <= 1", "1 - (X^2 + 9*Y^2)", {"X": 0, "Y": 0}),
        (PLANE, "X^2 + Y^2 >= 1", "min(X^2 + Y^2 - 1, 200 - X^2 - Y^2)", {"X": 1, "Y": 0}),
        (PLANE, ["Y >= 0", "X >= 4*Y"], "min(Y, X - 4*Y) + 1e-14", {"X": 0, "Y": 0}),
        (PLANE, "abs(X) + abs(Y) <= 1", "1 - (abs(X) + abs(Y))", {"X": 0, "Y": 0}),
    ],
)
def test_every_step_ends_inside_the_walls(sde, walls, gap, start, level, normal_only):
    case = problem(sde, gap, reflect=walls, **start)
    assert samples(case, level, normal_only=normal_only).min() >= 0


def test_a_path_without_noise_slides_along_an_oblique_wall():
    case = problem(["dX = 0*dt", "dY = -dt"], "X", reflect=["X + 3*Y >= 0", "X + Y <= 9"], X=0, Y=0)
    assert samples(case, 6) == pytest.approx(0.3)


def test_an_extremum_stops_at_the_wall_and_nothing_beyond_it_is_reached():
    def reflected(output):
        return samples(problem("dX = dW", output, reflect="0 <= X <= 1", X=0.5))

    assert reflected("minimum(X)").min() == 0
    assert reflected("maximum(2*X + 1)").max() == 3
    assert (reflected("first_time(X < 0 or X >= 1.01)") == 1).all()


@pytest.mark.parametrize("quantity", ["X^2", "abs(X)", "sqrt(X^2 + Y^2)", "1 + sin(9*X)"])
def test_an_extremum_keeps_within_the_range_of_its_expression(quantity):
    assert samples(problem(PLANE, f"minimum({quantity})", X=0.2, Y=0)).min() >= 0


def test_functionals_of_one_path_agree_with_each_other():
    reached = "(maximum(S) - 110 > 0) - (first_time(S > 110) - T < 0)"
    assert not samples(problem(GBM, reached, S=100)).any()
    assert samples(problem(GBM, "min(maximum(S) - S, S - minimum(S))", S=100)).min() > -1e-12


def test_exit_times_lie_on_no_lattice():
    times = samples(problem("dX = dW", "first_time(X > 0.5)", X=0), level=1)
    counts, _ = np.histogram(times[times < 1], bins=20, range=(0, 1))
    assert counts.min() > 100


@pytest.mark.parametrize(
    "output",
    [
        "(minimum(S) > 90) * maximum(S)",
        "(first_time(S > 110) - S/200)^2",
        "first_time(S > 110) < 0.3",
        "first_time(S > 110) * first_time(S < 90)",
        "average(S) > 100",
        "(S > 100) * log(integral(S))",
        "log(1 + (minimum(S) < 90) - (minimum(S) < 80))",
    ],
)
def test_smoothing_is_left_out_where_it_would_be_wrong(output):
    model = problem(GBM, output, S=100).model
    assert step_graph(model, smooth=True) == step_graph(model)


def test_states_may_be_named_like_the_registers():
    sde = ["dfine = dW1", "dprevious = dW2", "dsurvival = fine*dt", "dbefore = previous*dt"]
    start = dict.fromkeys(("fine", "previous", "survival", "before"), 0)
    case = problem(sde, "(minimum(previous) > -1) * (fine > 0) * (survival + before)", **start)
    names = [register.name for register in step_graph(case.model, smooth=True).registers]
    assert len(names) == len(set(names))
    assert not any(name.isidentifier() for name in names)
