"""Dates, events, jumps, correlation, tables and random variables give the right answers."""

import math

import numpy as np
import pytest
from scipy import stats

from bitwalk import InputError, PathError, Problem, cdf, density, estimate, quantile, study_bits
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from tests.support.language import FILES
from tests.support.language.closed_forms import CLOSED_FORMS, WALK
from tests.support.language.contracts import CONTRACTS

RUN = {"seed": 1, "threads": 1}


def check(case, **options):
    result = estimate(case.problem, eps=case.eps, **RUN, **options)
    assert result.converged
    assert abs(result.estimate - case.value) <= 3 * case.eps
    return result


@pytest.mark.parametrize("name", FILES)
def test_a_problem_file_is_right(name):
    assert not check(FILES[name]).warnings


@pytest.mark.parametrize("name", CONTRACTS)
def test_a_contract_has_quantlibs_price(name):
    assert not check(CONTRACTS[name]).warnings


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_an_awkward_corner_is_right(name):
    check(CLOSED_FORMS[name])


@pytest.mark.parametrize("name", ["asian_ten_fixings", "merton_call", "curves"])
def test_the_twin_takes_most_of_the_random_samples(name):
    coarsest = check(FILES[name], points="random").levels[0]
    assert coarsest.device_samples > 10 * coarsest.cpu_samples


def test_fine_and_coarse_paths_share_their_jumps():
    sampler = SdeSampler(FILES["merton_call"].problem, "milstein", Hardware(), seed=1)
    blocks = (sampler.exact("milstein", level, True).block(0, 2**18)() for level in (3, 5))
    variances = [block.samples.variance for block in blocks]
    assert variances[1] < variances[0] / 8  # order 2 would give 16, and unshared jumps 1


def test_the_law_of_an_average_on_dates():
    problem = Problem(T=1, output="average(X, d)", dates={"d": [0.2, 0.7, 1]}, **WALK)
    law = stats.norm(0, math.sqrt(np.minimum.outer(*[[0.2, 0.7, 1]] * 2).mean()))
    curve = cdf(problem, interval=(-2, 2), eps=0.002, **RUN)
    assert curve.converged and np.abs(curve.values - law.cdf(curve.points)).max() <= 0.006
    curve = density(problem, interval=(-2, 2), eps=0.01, **RUN)
    assert curve.converged and np.abs(curve.values - law.pdf(curve.points)).max() <= 0.03
    assert abs(quantile(problem, 0.9, eps=0.005, **RUN).estimate - law.ppf(0.9)) <= 0.015


def test_the_law_of_a_jump_diffusion_with_a_random_start():
    problem = Problem(
        T=1,
        sde="dX = dW + J*dN",
        output="X",
        initial={"X": "normal(0, 1)"},
        jumps={"N": {"rate": 2, "J": "normal(1, 1)"}},
    )
    curve, counts = cdf(problem, interval=(-3, 9), eps=0.003, **RUN), np.arange(30)[:, None]
    exact = stats.poisson.pmf(counts, 2) * stats.norm.cdf(curve.points, counts, np.sqrt(2 + counts))
    assert curve.converged and np.abs(curve.values - exact.sum(axis=0)).max() <= 0.009


def test_a_quantile_of_a_count():
    problem = Problem(T=1, sde="dX = dN", output="X", initial={"X": 0}, jumps={"N": {"rate": 4}})
    assert abs(quantile(problem, 0.7, eps=0.1, **RUN).estimate - stats.poisson.ppf(0.7, 4)) <= 0.3


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"sde": "dX = dW + dN", "jumps": {"N": {"rate": "X"}}}, "It is a rate"),
        ({"sde": "dX = sqrt(X)*dW", "events": "X = X - 2 at 0.5"}, "a root's zero after"),
        ({"sde": "dX = dW", "initial": {"X": "normal(1, 1)"}, "reflect": "X >= 0"}, "random start"),
        (
            {"sde": ["dX = dW1 + dW2", "dW1*dW2 = X/2*dt"]},
            "what correlations leave of a variance",
        ),
    ],
)
def test_what_turns_negative_on_the_way_is_an_error(keys, named):
    problem = Problem(**{"T": 1, "output": "X", "initial": {"X": 1}} | keys)
    with pytest.raises(PathError, match=named):
        estimate(problem, eps=0.01, **RUN)


def test_a_jump_through_a_curved_wall_is_refused():
    problem = Problem(T=1, output="X", events="X = 2*X at 0.5", reflect="X^2 <= 4", **WALK)
    with pytest.raises(InputError, match="bounds on single states"):
        estimate(problem, eps=0.01, **RUN)


@pytest.mark.parametrize(
    ("method", "eps"), [("levy-ciesielski", 0.005), ("random-bit", 0.02), ("bakhvalov", 0.02)]
)
def test_mayers_methods_serve_dates_and_events_but_no_jumps(method, eps):
    dated = {"dates": {"d": [0.1, 0.7]}, "events": "X = X/2 at 0.3"}
    problem = Problem(T=1, output="sum(X^2, d)", **dated, **WALK)
    result = estimate(problem, method=method, eps=eps, **RUN)
    assert abs(result.estimate - (0.1 + 0.3 / 4 + 0.4)) <= 3 * result.rmse < 6 * eps
    with pytest.raises(InputError, match="serves no jumps"):
        estimate(FILES["merton_call"].problem, method=method, eps=0.1, **RUN)


def test_the_study_of_bits_compares_the_methods_that_serve_jumps():
    case = FILES["merton_call"]
    runs = study_bits(case.problem, effort=0.01, **RUN).tables["runs"]
    assert {run["method"] for run in runs} == {"classical", "nested"}
    assert all(abs(run["estimate"] - case.value) <= 4 * run["rmse"] for run in runs)


def test_a_checkpoint_knows_its_tables_and_dates(tmp_path):
    def run(height, date):
        table = {"x": [0, 1], "values": [0, height]}
        problem = Problem(
            T=1, output="sum(f(X), d)", tables={"f": table}, dates={"d": [date]}, **WALK
        )
        return estimate(problem, eps=0.05, checkpoint=tmp_path / "sums.json", **RUN).estimate

    assert run(1, 0.5) == run(1, 0.5)
    for changed in ((2, 0.5), (1, 0.6)):
        with pytest.raises(InputError, match="different tables or dates"):
            run(*changed)
