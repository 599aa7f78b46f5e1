"""Sobol points in a run: their gain, their error bars, and who may choose them."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from bitwalk import InputError, Problem, cdf, estimate
from bitwalk.bits.sobol import SobolPoints
from bitwalk.runs import run
from bitwalk.runs.terms import PathRequest, Record, Term
from bitwalk.sampling.components import turned
from bitwalk.schemes import step_graph
from tests.support.awkward import black_scholes
from tests.support.cases import EXPECTED
from tests.support.language import FILES

CALL, HESTON = Problem.load("european_call"), Problem.load("heston_call")
RUN = {"seed": 1, "threads": 1}


def paths(result):
    return sum(level.device_samples + level.cpu_samples for level in result.levels)


def test_ten_times_the_accuracy_takes_far_less_than_a_hundred_times_the_paths():
    rough, fine = (estimate(CALL, eps=eps, **RUN) for eps in (1e-3, 1e-5))
    assert paths(fine) < 100**1.3 * paths(rough)
    assert abs(fine.estimate - EXPECTED["european_call"].value) < 3e-5


@pytest.mark.parametrize(
    ("output", "exact", "eps"),
    [
        ("max(S - K, 0)", black_scholes(100, 100, 0.05, 0.2, 1) * math.exp(0.05), 0.002),
        ("floor(S/190) > 0", norm.cdf((math.log(100 / 190) + 0.03) / 0.2), 1e-5),
    ],
)
def test_the_error_bars_hold(output, exact, eps):
    problem, seeds = CALL.with_output(output), 100
    found = [estimate(problem, eps=eps, seed=n, threads=1, points="sobol") for n in range(seeds)]
    held = np.mean([x.interval[0] <= exact <= x.interval[1] for x in found])
    assert held > 0.95 - 3 * (0.95 * 0.05 / seeds) ** 0.5
    errors = np.array([x.estimate - exact for x in found])
    assert np.mean(errors**2) < eps**2


def test_nesting_on_them_is_right_and_has_the_same_digits_on_any_threads():
    one, five = (
        estimate(HESTON, eps=0.002, scheme="euler", seed=1, threads=count) for count in (1, 5)
    )
    assert one.levels[0].route == "nested sobol"
    assert one.levels == five.levels
    assert abs(one.estimate - EXPECTED["heston_call"].value) < 3 * 0.002


@pytest.mark.parametrize(
    "name", ["merton_call", "uncertain_decay", "autocallable", "basket_matrix"]
)
def test_the_user_can_choose_the_points(name):
    case = FILES[name]
    for points in ("sobol", "random"):
        result = estimate(case.problem, eps=2 * case.eps, points=points, **RUN)
        assert {"sobol" in level.route for level in result.levels} == {points == "sobol"}
        assert result.converged and abs(result.estimate - case.value) < 6 * case.eps


def test_a_law_gains_too():
    problem, x = Problem.load("cdf_terminal"), np.linspace(0.7, 1.6, 50)
    law = cdf(problem, eps=2**-13, **RUN)
    assert np.abs(law(x) - norm.cdf((np.log(x) - 0.03) / 0.2)).max() < 2**-12
    assert sum(level.cpu_samples for level in law.levels) < 2**26 / 16


def basket(count, rho):
    names = [f"S{n}" for n in range(count)]
    return Problem(
        T=1,
        sde=[f"d{x} = 0.2*{x}*dW{n}" for n, x in enumerate(names, 1)],
        correlation=np.where(np.eye(count), 1, rho),
        output=f"max({'*'.join(names)} - 1, 0)",
        initial=dict.fromkeys(names, 1),
    )


def test_a_baskets_first_coordinate_is_its_first_principal_component():
    problem, variance = basket(6, 0.5), 0.04 * (6 + 30 * 0.5)
    graph = step_graph(problem.model, "exponential")
    points = turned(SobolPoints((1.0,) * 6), graph, problem.values, is_exact=True)
    first = np.linalg.cholesky(np.where(np.eye(6), 1, 0.5)) @ points.components[0]
    np.testing.assert_allclose(first, np.sqrt(3.5 / 6), atol=0.02)
    result = estimate(problem, eps=1e-4, **RUN)
    exact = black_scholes(math.exp(variance / 2 - 0.12), 1, 0, variance**0.5, 1)
    assert abs(result.estimate - exact) < 3e-4 and paths(result) < 2**22


@pytest.mark.parametrize(("before", "now"), [(0, 0), (4096, 4096), (4096, 7168)])
@pytest.mark.parametrize("total", [2**13, 5 * 2**20])
def test_the_blocks_of_a_request_leave_out_no_point_and_add_none(before, now, total):
    """Even if the round was begun with other requests, as before a checkpoint's options changed."""
    request = PathRequest(Term("", 0, None, 7.0, 0, 1024, sobol=True), total - before)
    blocks = list(request.blocks(Record(paths=before), Record(paths=now)))
    ends = np.cumsum([now, *(size for *_, size in blocks)])
    assert [1024 * index for _, index, _ in blocks] == ends[:-1].tolist() and ends[-1] == total


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"points": "sobel"}, "Did you mean"),
        ({"generator": "lsfr"}, "Did you mean"),
        ({"generator": "lfsr", "device": "none"}, "no effect"),
        ({"points": "sobol", "method": "bakhvalov"}, "counts random bits"),
        ({"scheme": "exponential", "method": "random-bit"}, "builds a path of each noise"),
    ],
)
def test_points_and_steps_that_cannot_be_had_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        estimate(CALL, **options)


@pytest.mark.parametrize(("name", "eps"), [("four_dimensional", 1e-3), ("linear_square", 2e-5)])
def test_extrapolation_ends_on_a_level_whose_own_bias_is_far_too_large(name, eps):
    result = estimate(Problem.load(name), eps=eps, scheme="milstein", **RUN)
    last = result.levels[-1]
    assert last.weight == 2 and abs(last.mean) / 2 > eps
    assert sum(level.mean for level in result.levels) == pytest.approx(result.estimate)
    assert abs(result.estimate - EXPECTED[name].value) < 3 * eps


@pytest.mark.parametrize(
    ("output", "is_turned"),
    [("max(average(S, months) - 1, 0)", True), ("max(S - 1, 0)*(maximum(S, months) < 1.3)", False)],
)
def test_an_average_turns_the_variates_and_a_barrier_does_not(output, is_turned):
    problem = Problem(
        T=1, sde="dS = 0.2*S*dW", initial={"S": 1}, dates={"months": 12}, output=output
    )
    graph = step_graph(problem.model, "exponential")
    points = turned(SobolPoints((1.0,)), graph, problem.values, is_exact=True)
    assert bool(points.components) == is_turned


def test_a_checkpoint_of_a_broken_round_serves_other_options(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_REPORT_SECONDS", 0)
    asked = {"seed": 1, "threads": 1, "checkpoint": tmp_path / "run.json", "points": "sobol"}

    def stop(progress):
        if 0.5 < progress.fraction < 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        estimate(CALL, rtol=1e-6, progress=stop, **asked)
    result = estimate(CALL, rtol=2e-6, **asked)
    assert abs(result.estimate - EXPECTED["european_call"].value) < 3 * result.eps


def test_the_error_bars_hold_under_a_heavy_tail():
    wild, exact = CALL.with_values({"sigma": 1.8}), black_scholes(100, 100, 0.05, 1.8, 1)
    found = [estimate(wild, eps=0.5, seed=seed, threads=1) for seed in range(200)]
    held = np.mean([x.interval[0] <= exact <= x.interval[1] for x in found])
    assert held > 0.95 - 2.5 * (0.95 * 0.05 / 200) ** 0.5
