import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy import special, stats

from bitwalk.bits.generators import XOSHIRO
from bitwalk.bits.streams import GROUP, Block, generators, in_path_order, table_indices
from bitwalk.errors import Overflow, PathError
from bitwalk.expr import ONE, TIME, apply, param
from bitwalk.kernels import DoubleKernel, native
from bitwalk.kernels.layout import TILE, Phase
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.target import current_target
from bitwalk.moments import Moments
from bitwalk.problem import Problem
from bitwalk.schemes import step_graph
from bitwalk.schemes.stepgraph import StepGraph, StepRegister
from tests.kernels.graphs import VALUES, X, Y, euler, last_draws

# Of the signed distance of U from the nearer end of (0, 1), which is negative near 1.
QUANTILES = {
    "normal": lambda tail: np.sign(tail) * special.ndtri(abs(tail)),
    "uniform": lambda tail: np.where(tail < 0, 1 + tail, tail),
    "exponential": lambda tail: np.where(tail < 0, -np.log(abs(tail)), -np.log1p(-tail)),
}


def normals(level, paths):
    return np.random.default_rng(level).normal(size=(2**level, 1, paths))


@pytest.mark.parametrize(
    ("level", "coupled", "paths"), [(0, False, 1), (1, True, 530), (3, False, 17), (4, True, 1100)]
)
def test_given_draws_give_the_graph_s_meaning(target, level, coupled, paths):
    graph, draws = euler(), normals(level, paths)
    found = DoubleKernel(graph).outputs_from(VALUES, draws, coupled)
    np.testing.assert_allclose(found, graph.interpret(VALUES, draws, coupled=coupled), atol=1e-14)


def test_many_functions_share_their_code_and_keep_their_meaning(target):
    calls = "sin({0})", "cos({0})", "exp({0})", "tanh({0})", "log(1 + ({0})^2)", "abs({0})^1.3"
    output = " + ".join(call.format(f"X/{n}") for call in calls for n in range(1, 9))
    problem = Problem(T=1, sde="dX = dW", output=output, initial={"X": 1})
    draws = normals(0, 600)
    x = (1 + draws[0, 0]) / np.arange(1, 9)[:, None]
    expected = np.sin(x) + np.cos(x) + np.exp(x) + np.tanh(x) + np.log(1 + x * x) + abs(x) ** 1.3
    (found,), _ = DoubleKernel(step_graph(problem.model)).outputs_from(problem.values, draws, False)
    np.testing.assert_allclose(found, expected.sum(axis=0), rtol=1e-12)


def test_segments_continue_a_path():
    kernel, draws = DoubleKernel(euler()), normals(4, 600)
    segments = iter([draws[:2], draws[2:12], draws[12:]])
    whole = kernel.outputs_from(VALUES, draws, True)
    assert np.array_equal(kernel.outputs_along(VALUES, 4, segments, True), whole)
    for misfits in ([draws[:3], draws[3:]], [draws[:8]], [draws[:8], draws[8:, :, :5]], []):
        with pytest.raises(ValueError, match=r"draws of shape|has 16 steps"):
            kernel.outputs_along(VALUES, 4, misfits, True)


def test_registers_change_at_once_and_need_no_draws():
    registers = StepRegister("X", ONE, Y), StepRegister("Y", 2 * ONE, X + Y + TIME, stride=2)
    graph = StepGraph("euler", (), registers, (X,), (Y,))
    expected = graph.interpret(VALUES, np.zeros((8, 0, 3)), coupled=True)
    kernel = DoubleKernel(graph)
    assert np.array_equal(kernel.outputs(VALUES, Block(1, 0, 3, 0, 3, True)), expected)
    assert np.array_equal(kernel.outputs_from(VALUES, np.zeros((8, 0, 3)), True), expected)


def documented_tails(block, channels, table_bits):
    """For each step, `[channel, path]`, from the words of the generators in plain numpy."""
    state = generators(block.origin(channels, extension=True), block.streams * channels)
    steps = []
    for cells in table_indices(block, channels, max(table_bits, 1)):
        words = []
        for _ in range(2 * GROUP):
            words.append(XOSHIRO.output(state).reshape(block.streams, channels).T)
            state = XOSHIRO.advance(state)
        first, second = (np.stack(words[n::2], axis=-1) for n in range(2))
        top = first >> table_bits | (cells << 32 - table_bits if table_bits else 0)
        within = (second.view(np.int32) + 0.5) * 2.0**-32 + 0.5
        steps.append((top.astype(np.uint32).view(np.int32) + within) * 2.0**-32)
    return [
        [in_path_order(block, [x[c] for x in steps[step :: block.steps]]) for c in range(channels)]
        for step in range(block.steps)
    ]


@pytest.mark.parametrize(
    ("law", "table_bits"), [("normal", 0), ("normal", 8), ("uniform", 3), ("exponential", 11)]
)
def test_draws_follow_the_streams(target, law, table_bits):
    block = Block(7, 1, 1, 3, 1200, coupled=True, rounds=2)
    (last,), (before,) = DoubleKernel(last_draws(law, channel=1)).outputs(VALUES, block, table_bits)
    tails = np.array(documented_tails(block, 2, table_bits))[:, 1]
    np.testing.assert_allclose([before, last], QUANTILES[law](tails), rtol=1e-13)


@pytest.mark.parametrize("law", QUANTILES)
def test_quantiles_are_accurate_into_both_tails(law, on_all_targets):
    rng = np.random.default_rng(2)
    sizes = np.concatenate(
        [2 ** rng.uniform(-65, -1, 200), 0.5 - 2 ** rng.uniform(-50, -2, 54), [2**-65, 0.5]]
    )
    tails = np.concatenate([sizes, -sizes])

    def quantiles():
        schedule = Schedule(current_target(), 1)
        row = schedule.rows(64)
        stage = native.library(schedule.target, "draws", law)("quantiles")
        schedule.call(Phase.STEPS, stage, row)
        schedule.seal()
        workspace = Workspace(schedule)
        workspace.array(row, float, TILE)[:] = tails
        schedule.run(workspace, TILE, 0, steps=range(1))
        return workspace.array(row, float, TILE)

    first, *others = on_all_targets(quantiles)
    np.testing.assert_allclose(first, QUANTILES[law](tails), rtol=1e-13)
    assert all(np.array_equal(first, other) for other in others)


def test_normal_draws_pass_a_test_of_their_law():
    (last,), (before,) = DoubleKernel(last_draws("normal")).outputs(
        VALUES, Block(3, 0, 1, 0, 2**17, True)
    )
    assert stats.kstest(last, "norm").pvalue > 1e-3
    assert abs(np.corrcoef(last, before)[0, 1]) < 4 / np.sqrt(len(last))


@pytest.mark.parametrize(("paths", "rounds"), [(1, 0), (33, 0), (700, 5), (20_000, 0)])
def test_moments_are_those_of_the_outputs_on_every_target(on_all_targets, paths, rounds):
    block = Block(1, 0, 2, 0, paths, True, rounds)
    graph = euler(output=lambda x: x + 1e8)  # the offset would ruin sums of plain powers
    first, *others = on_all_targets(
        lambda: [m[0] for m in DoubleKernel(graph).moments(VALUES, block)[:2]]
    )
    (fine,), (coarse,) = DoubleKernel(graph).outputs(VALUES, block)
    for found, samples in zip(first, (fine - coarse, fine), strict=True):
        assert astuple(found) == pytest.approx(astuple(Moments.of(samples)), rel=1e-10)
    assert all(other == first for other in others)


def test_equal_samples_have_no_variance_at_all():
    sample, fine, _ = DoubleKernel(euler()).moments(
        VALUES | {"noise": 0}, Block(1, 0, 2, 0, 999, True)
    )
    assert sample.mean != 0
    assert sample.m2 == fine.m2 == fine.m4 == 0


def test_threads_and_copies_give_the_same_digits():
    kernel = DoubleKernel(euler())
    blocks = [Block(1, 0, 1 + index % 3, index, 3000, True) for index in range(12)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda block: kernel.moments(VALUES, block), blocks))
    copy = pickle.loads(pickle.dumps(kernel))
    assert found == [copy.moments(VALUES, block) for block in blocks]


ROOT = apply("sqrt", X - 0.6)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (euler(lambda x, t: apply("sqrt", x - 0.6)), r"sqrt\(X - 0.6\) is not a number at t = "),
        (euler(output=lambda x: apply("log", x - 0.6)), r"in the output.*log\(max\(X - 0.6, "),
        (euler(output=lambda x: (x - 0.6) ** param("rate")), "fractional power"),
        (euler(output=lambda x: 1 / apply("max", x - 0.6, 0)), "is infinite.*away from 0"),
        (euler(lambda x, t: apply("exp", 900 * x), lambda x: apply("less", x, 1)), "explode"),
        (replace(euler(), fine=(apply("max", 0, apply("min", ROOT, 1)),)), r"write sqrt\(max\("),
        (
            replace(euler(), fine=(apply("select", apply("less", ROOT, 1), X, 0),)),
            r"sqrt\(X - 0.6\)",
        ),
    ],
)
def test_a_broken_path_is_explained(graph, message):
    kernel, draws = DoubleKernel(graph), normals(3, 600)
    for attempt in (
        lambda: kernel.moments(VALUES, Block(1, 0, 3, 0, 5000)),
        lambda: kernel.outputs_from(VALUES, draws, False),
        lambda: kernel.outputs_along(VALUES, 3, [draws[:2], draws[2:]], False),
    ):
        with pytest.raises(PathError, match=message) as raised:
            attempt()
        assert isinstance(raised.value, Overflow) == (message == "explode")


def test_a_late_overflow_is_placed_at_its_step():
    graph = euler(lambda x, t: apply("exp", 1e9 * (t - 1.5)))
    with pytest.raises(
        Overflow, match=r"^exp\(1000000000\*\(t - 1.5\)\) is inf.* t = 1.50003"
    ) as raised:
        DoubleKernel(graph).moments(VALUES, Block(1, 0, 16, 0, 5))
    assert raised.value.step == 3 * 2**14 + 2


@pytest.mark.parametrize("start", [apply("sqrt", -param("X")), 1 / (param("X") - 1)])
def test_an_undefined_start_is_named(start):
    graph = euler()
    graph = replace(
        graph, registers=(replace(graph.registers[0], initial=start), *graph.registers[1:])
    )
    with pytest.raises(PathError, match=r"^(sqrt\(-X\)|1/\(X - 1\)) is .* at t = 0"):
        DoubleKernel(graph).moments(VALUES, Block(1, 0, 2, 0, 5))


def test_the_remedy_can_be_typed_into_the_problem_file():
    problem = Problem(T=1, sde="dσ = sqrt(σ)*dW", initial={"σ": 0.1}, output="σ")
    with pytest.raises(PathError, match=r"^sqrt\(σ\) is not .* write sqrt\(max\(σ, 0\)\)"):
        DoubleKernel(step_graph(problem.model)).moments(problem.values, Block(1, 0, 3, 0, 99, True))


def test_only_the_block_s_own_paths_can_break_it(target):
    block = Block(5, 0, 0, 0, 3000, rounds=2)
    (draws,), _ = DoubleKernel(last_draws("normal")).outputs(VALUES, block)
    lowest = int(draws.argmin())
    values = VALUES | {"floor": (draws[lowest] + draws[:lowest].min()) / 2}
    kernel = DoubleKernel(replace(last_draws("normal"), fine=(apply("sqrt", X - param("floor")),)))
    assert kernel.moments(values, replace(block, paths=lowest))[0].count == lowest
    with pytest.raises(PathError, match=f"is {draws[lowest] - values['floor']:.6g}"):
        kernel.moments(values, replace(block, paths=lowest + 1))


def test_a_branch_that_is_not_taken_may_be_undefined():
    graph = replace(euler(), fine=(apply("select", apply("less", 0.6, X), ROOT, 0),))
    assert DoubleKernel(graph).moments(VALUES, Block(1, 0, 3, 0, 5000))[0].mean > 0


def test_an_output_whose_square_overflows_is_an_error():
    with pytest.raises(Overflow, match="too large"):
        DoubleKernel(euler(output=lambda x: x * 1e200)).moments(VALUES, Block(1, 0, 0, 0, 100))
