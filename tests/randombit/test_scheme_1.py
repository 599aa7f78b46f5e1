"""Mayer's Scheme 1, with independent and with pairwise independent paths."""

import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from bitwalk import Problem, estimate
from bitwalk.randombit.batches import Batch, batches, pairwise_indices
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.plan import FixedPlan
from tests.support.cases import EXPECTED
from tests.support.mayer import PROBLEMS, CountingGenerator, brownian, root_mean_square

METHODS = ("random-bit", "bakhvalov")


def cells_of(batch):
    return np.concatenate(list(batch.indices()))


@pytest.mark.parametrize(
    ("eps", "uniform_norm", "expected"),
    [
        (0.25, False, (80, 40, 20, 10, 5)),
        (0.25, True, (112, 56, 56, 42, 28, 18, 11)),
        (0.1, False, (800, 400, 200, 100, 50, 25, 13, 7)),
        (0.1, True, (1100, 550, 550, 413, 275, 172, 104, 61, 35, 20, 11)),
    ],
)
def test_the_plan_equals_equations_76_and_77_worked_by_hand(eps, uniform_norm, expected):
    plan = FixedPlan.for_eps(eps, uniform_norm=uniform_norm, noises=1, pairwise=False)
    assert plan.paths == expected
    assert plan.draw_bits == len(expected) - 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", [*PROBLEMS, "heston_call"])
def test_the_bits_equal_mayers_formulas(name, method):
    eps, noises, maximum = 1 / 16, 1 + (name == "heston_call"), name.endswith("_max")
    finest = 11 if maximum else 8
    counts = [
        math.ceil((finest + 1) * 2**-level * (max(level, 1) if maximum else 1) / eps**2)
        for level in range(finest + 1)
    ]
    drawn = [2 * math.ceil(math.sqrt(n)) for n in counts] if method == "bakhvalov" else counts
    result = estimate(Problem.load(name), method=method, eps=eps, seed=1)
    assert [(row.level, row.cpu_samples) for row in result.levels] == list(enumerate(counts))
    assert result.random_bits == sum(n * 2**k * finest * noises for k, n in enumerate(drawn))


@pytest.mark.parametrize("method", METHODS)
def test_the_generators_hand_out_just_the_bits_that_are_reported(method, monkeypatch):
    problem, replays = Problem.load("heston_call"), {}

    def counting(sequence):
        replays[sequence.spawn_key] = CountingGenerator(sequence)
        return replays[sequence.spawn_key]

    monkeypatch.setattr(np.random, "default_rng", counting)
    result = estimate(problem, method=method, eps=0.02, seed=1, threads=1)
    assert result.random_bits == sum(generator.bits for generator in replays.values())


@pytest.mark.parametrize(("bits", "side"), [(1, 3), (2, 2), (2, 3), (3, 2)])
def test_bakhvalovs_cells_are_pairwise_independent_by_enumeration(bits, side):
    every = np.array(list(itertools.product(range(2**bits), repeat=2 * side)))
    cells = pairwise_indices(every, range(side**2), bits)
    for one, other in itertools.combinations(cells.T, 2):
        joint = np.bincount(one << bits | other, minlength=4**bits)
        assert joint.tolist() == [len(every) // 4**bits] * 4**bits


def test_bakhvalovs_cells_equal_equation_104():
    independent = np.random.default_rng(0).integers(32, size=10)
    midpoints = (independent + 0.5) / 32
    expected = (midpoints[:5, None] + midpoints[5:] + 1 / 64).ravel() % 1
    assert np.array_equal((pairwise_indices(independent, range(25), 5) + 0.5) / 32, expected)


def test_the_batches_of_a_pairwise_level_form_one_square():
    plan = FixedPlan((1,) * 11 + (400,), noises=3, pairwise=True)
    parts = [cells_of(batch) for batch in batches(plan, seed=1, level=11)]
    assert len(parts) > 1
    assert np.array_equal(np.concatenate(parts, axis=-1), cells_of(Batch(plan, 1, 11, range(400))))


def test_a_batch_equals_a_plain_euler_loop():
    batch = Batch(FixedPlan((1, 1, 1, 50, 1, 1), noises=1, pairwise=False), 1, 3, range(50))
    rises = stats.norm.ppf((cells_of(batch)[:, 0] + 0.5) / 2**5) / np.sqrt(8)
    ends = []
    for increments in (rises, rises[::2] + rises[1::2]):
        x = np.ones(50)
        for rise in increments:
            x = x + (1 - x) / len(increments) + rise
        ends.append(x)
    problem = Problem.load("ornstein_uhlenbeck")
    sample = batch.run(IncrementPaths(problem).graph, problem.values).sample[0]
    assert sample.mean == pytest.approx(np.mean(ends[0] - ends[1]))
    assert sample.variance == pytest.approx(np.var(ends[0] - ends[1], ddof=1))


@pytest.mark.parametrize("pairwise", [False, True])
def test_long_paths_take_little_memory(pairwise):
    problem = Problem.load("brownian_max")
    plan, graph = FixedPlan((8,) * 19, noises=1, pairwise=pairwise), IncrementPaths(problem).graph
    Batch(plan, 1, 1, range(8)).run(graph, problem.values)  # fills the caches
    tracemalloc.start()
    try:
        Batch(plan, 1, 18, range(8)).run(graph, problem.values)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2**22  # the draws of the whole paths would take 2^25 bytes


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_errors_fall_with_eps_and_agree_with_the_error_bars(name, method):
    problem, runs, reported = Problem.load(name), 50, {}
    for eps in (1 / 8, 1 / 32):
        results = [
            estimate(problem, method=method, eps=eps, seed=s, threads=1) for s in range(runs)
        ]
        error = root_mean_square([result.estimate - EXPECTED[name].value for result in results])
        reported[eps] = root_mean_square([result.rmse for result in results])
        # The root mean square of 50 errors is uncertain by 10%, and more under Bakhvalov's trick.
        assert error / reported[eps] == pytest.approx(1, abs=0.4)
        assert all(result.converged == (result.rmse <= eps) for result in results)
    # In proportion to eps, and up to the factor √(L + 1) that equation 77 has in hand.
    assert 3.8 < reported[1 / 8] / reported[1 / 32] < 4 * 1.5


@pytest.mark.parametrize("method", METHODS)
def test_the_error_includes_the_broken_telescoping_sum(method):
    """Euler's scheme is exact here, so all finer levels are 0 and only the q bits are at fault."""
    result = estimate(brownian("X^8"), method=method, eps=1 / 32, seed=1)
    true_bias = 105 - np.mean(stats.norm.ppf((np.arange(2**10) + 0.5) / 2**10) ** 8)
    assert true_bias > result.std_error
    assert 0.5 * true_bias < result.bias < 3 * true_bias
    assert not result.converged


def test_the_error_includes_the_bias_of_the_step():
    problem = Problem(T=1, sde="dX = 2*X*dt", output="X", initial={"X": 1})
    result = estimate(problem, method="random-bit", eps=1 / 16, seed=1)
    assert result.estimate == pytest.approx((1 + 2 / 256) ** 256)
    assert 0.9 < result.rmse / (math.exp(2) - result.estimate) < 1.25
    assert result.random_bits == 0


def test_an_error_above_eps_is_not_converged():
    result = estimate(Problem.load("european_call"), method="random-bit", eps=0.02, seed=1)
    assert abs(result.estimate - EXPECTED["european_call"].value) < 4 * result.rmse
    assert not result.converged
    assert "up to a constant" in result.warnings[-1]


@pytest.mark.parametrize(
    ("problem", "doubt"),
    [
        (brownian("X > 6"), "carry the output's variance"),
        (brownian("X", sde="dX = cos(2*pi*256*t)*dt + 0.01*dW"), "Bias not resolved"),
    ],
)
def test_levels_that_show_nothing_do_not_converge(problem, doubt):
    result = estimate(problem, method="random-bit", eps=0.1, seed=1)
    assert not result.converged
    assert result.rmse > 0
    assert doubt in result.warnings[0]


def test_a_stopped_run_reports_the_paths_and_bits_that_it_took():
    problem = Problem.load("ornstein_uhlenbeck")
    result = estimate(problem, method="random-bit", eps=2**-8, seed=1, max_time=1e-9)
    assert not result.converged
    assert "time limit" in result.warnings[0]
    assert result.levels[0].cpu_samples < 17 * 2**16
    assert result.random_bits == sum(16 * row.cpu_samples << row.level for row in result.levels)
    assert abs(result.estimate - 1) < 4 * result.rmse
