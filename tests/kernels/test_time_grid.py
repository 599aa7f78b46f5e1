"""Unequal steps: the grid, the interpreter, and the double kernel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bitwalk.bits.streams import Block
from bitwalk.errors import InputError, PathError
from bitwalk.expr import COARSE_TIME, STEP, TIME, ZERO, apply, const, param, state
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW
from bitwalk.kernels import DoubleKernel, Twin, correction_moments
from bitwalk.schemes import step_graph
from bitwalk.schemes.stepgraph import StepGraph, StepRegister
from bitwalk.timegrid import TimeGrid
from tests.kernels.graphs import VALUES, X, Y, euler
from tests.support.levels import block, kernel, std_error
from tests.support.path_problems import MEAN_ABS, normal, problem, with_outputs

BREAKPOINTS = const(0.7), param("T") / 30  # out of order, and on no grid of halvings


def uneven(graph):
    return replace(graph, breakpoints=BREAKPOINTS)


def test_levels_halve_each_interval():
    grid = TimeGrid(1.0, (0.9, 0.0, 0.1, 0.9, 1.0))
    assert grid == TimeGrid(1.0, (0.1, 0.9))
    times = [grid.time(1, step) for step in range(grid.steps(1) + 1)]
    assert times == pytest.approx([0, 0.05, 0.1, 0.5, 0.9, 0.95, 1])
    assert [grid.level_with(steps) for steps in (3, 6, 48)] == [0, 1, 4]
    for steps in (0, 2, 4, 9):
        with pytest.raises(ValueError, match=f"no level has {steps} steps"):
            grid.level_with(steps)


@pytest.mark.parametrize("time", [-0.1, 1.5, np.nan])
def test_a_breakpoint_outside_the_horizon_is_refused(time):
    with pytest.raises(InputError, match="not between 0 and T = 1"):
        TimeGrid(1.0, (time,))


@pytest.mark.parametrize("level", [0, 1, 5])
@pytest.mark.parametrize("date", [0.7, 2 / 30])
def test_both_paths_begin_a_step_exactly_at_each_breakpoint(target, level, date):
    def visits(time):
        return apply("less_equal", time, date) * apply("less_equal", date, time)

    registers = (
        StepRegister("X", ZERO, X + visits(TIME)),
        StepRegister("Y", ZERO, Y + visits(COARSE_TIME), 2),
    )
    graph = uneven(StepGraph("euler", (), registers, (X,), (Y,)))
    coupled, draws = level > 0, np.zeros((3 * 2**level, 0, 600))
    for fine, coarse in (
        graph.interpret(VALUES, draws, coupled=coupled),
        kernel(graph).outputs_from(VALUES, draws, coupled),
        kernel(graph).outputs(VALUES, block(level, 600, coupled)),
    ):
        assert (fine == 1).all()
        assert (coarse == coupled).all()


@pytest.mark.parametrize("level", [0, 2])
def test_each_step_has_the_length_of_its_interval(level):
    growth, first = state("growth"), state("first")
    registers = (
        StepRegister("growth", const(1), growth * (1 + STEP)),
        StepRegister("first", STEP, first),
    )
    outputs = growth, first, STEP
    graph = uneven(StepGraph("euler", (), registers, outputs, outputs))
    lengths = np.array([2 / 30, 0.7 - 2 / 30, 1.3]) / 2**level
    expected = np.outer([np.prod((1 + lengths) ** 2**level), lengths[0], lengths[-1]], [1] * 1500)
    draws = np.zeros((3 * 2**level, 0, 1500))
    for fine, _ in (
        graph.interpret(VALUES, draws, coupled=False),
        kernel(graph).outputs_from(VALUES, draws, False),
        kernel(graph).outputs(VALUES, block(level, 1500, False)),
    ):
        np.testing.assert_allclose(fine, expected, rtol=1e-13)


def test_segments_may_straddle_breakpoints():
    graph, draws = uneven(euler()), np.random.default_rng(0).standard_normal((12, 1, 600))
    found = kernel(graph).outputs_along(VALUES, 2, [draws[:2], draws[2:10], draws[10:]], True)
    np.testing.assert_allclose(found, graph.interpret(VALUES, draws, coupled=True), atol=1e-13)
    with pytest.raises(ValueError, match="has 12 steps"):
        kernel(graph).outputs_along(VALUES, 2, [draws, draws[:2]], True)


@pytest.mark.parametrize("level", [1, 2])
def test_the_coarse_path_has_the_law_of_the_fine_path_below(level):
    case = problem("dS = (t - S)*dt + (0.3 + t)*S*dW", "S", S=1)
    model = with_outputs(case, "S", "average(S*t)", "maximum(S)", "first_time(S < 0.5)")
    double = kernel(uneven(step_graph(model, "milstein")))
    _, coarse = double.outputs(case.values, block(level, 2**15, True))
    fine, _ = double.outputs(case.values, block(level - 1, 2**15, False))
    for one, other in zip(coarse.round(9), fine.round(9), strict=True):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("level", [0, 2])
def test_brownian_motion_keeps_its_exact_answers(level):
    case = problem("dX = dW", "X", X=0)
    model = with_outputs(case, "X^2", "maximum(X)", "maximum(X) < 1", "X < 0.5")
    graph = uneven(step_graph(model, smooth=True))
    found, *_ = kernel(graph).moments(case.values, block(level, 2**17, False))
    expected = 1, MEAN_ABS, 2 * normal.cdf(1) - 1, normal.cdf(0.5)
    assert (abs(found.mean - expected) < 4 * std_error(found)).all()


def test_cost_and_draws_count_all_intervals():
    graph = replace(euler(), breakpoints=(const(0.7),))
    assert graph.draw_count(VALUES, 3) == 16
    assert kernel(graph).cost(VALUES, 3, True) == kernel(euler()).cost(VALUES, 4, True)


@pytest.mark.parametrize(
    ("level", "when"), [(0, "0.7, in step 3 of 3"), (3, "0.7, in step 17 of 24")]
)
def test_a_broken_path_is_placed_on_the_grid(level, when):
    graph = uneven(euler(lambda x, t: apply("sqrt", 0.69 - t)))
    with pytest.raises(PathError, match=rf"sqrt\(0.69 - t\) is not a number at t = {when}"):
        DoubleKernel(graph).moments(VALUES, block(level, 100, level > 0))


def test_a_datapath_with_equal_steps_cannot_correct_unequal_ones():
    even = compile_datapath(euler(), VALUES, NARROW, levels=(2, 2))
    job = Job(Block(1, 0, 2, 0, 100), even.bind(VALUES, 2))
    with pytest.raises(ValueError, match="not compiled from this step graph"):
        correction_moments(DoubleKernel(uneven(euler())), Twin(even), VALUES, job)
