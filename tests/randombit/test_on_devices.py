"""Scheme 1 on the twin and on the simulated board."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri

from bitwalk import Problem, estimate
from bitwalk.fixed.profile import Profile
from tests.support.boards import PROBLEM, as_bench, board, link_to
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk
from tests.support.mayer import brownian


def run(problem, eps, **options):
    return estimate(problem, method="random-bit", eps=eps, seed=1, **options)


@pytest.mark.parametrize("generator", ["xoshiro", "lfsr"])
@pytest.mark.parametrize("name", ["heston_call", "barrier_call"])
def test_the_twin_runs_most_paths_of_mayers_plan(name, generator):
    alone, result = (run(Problem.load(name), 0.04, **x) for x in ({}, {"generator": generator}))
    assert abs(result.estimate - EXPECTED[name].value) < 4 * result.rmse < 6 * alone.rmse
    counts = [level.device_samples + level.cpu_samples for level in result.levels]
    assert counts == [level.cpu_samples for level in alone.levels]
    assert result.levels[0].device_samples > 10 * result.levels[0].cpu_samples
    assert result.random_bits == alone.random_bits


@pytest.mark.parametrize(
    "profile", [None, Profile(table_bits=2, state_bits=10), Profile(table_bits=14)]
)
def test_level_0_has_the_mean_of_a_q_bit_normal_whatever_the_device_computes(profile):
    eps = 2**-6  # so q is 12
    squares = ndtri((np.arange(2**12) + 0.5) / 2**12) ** 2
    level = run(brownian("X^2"), eps, device="twin", precision=profile).levels[0]
    assert level.device_samples and abs(level.mean - squares.mean()) < 4 * level.std_error
    assert level.std_error < 4 * math.sqrt(squares.var() / 13) * eps  # as with all on the CPU


def test_the_digits_do_not_depend_on_the_threads():
    one, three = (run(PROBLEM, 0.02, device="twin", threads=n) for n in (1, 3))
    assert replace(one, seconds=0) == replace(three, seconds=0)


def test_the_command_uses_the_twin_only_if_it_is_named():
    options = "run", "european_call", "--method", "random-bit", "--eps", 0.05, "--json"
    assert not bitwalk(*options).json["levels"][0]["device_samples"]
    assert bitwalk(*options, "--device", "twin").json["levels"][0]["device_samples"]


def test_a_board_that_was_built_for_the_nested_method_serves_too():
    with board().port() as port, as_bench(link_to(port)):
        result = run(PROBLEM, 0.03, device="bench")
    assert abs(result.estimate - EXPECTED["european_call"].value) < 4 * result.rmse < 1
    assert result.levels[0].precision == "bench" and result.levels[0].device_samples


def test_the_simulated_board_agrees_with_the_twin():
    on_twin, simulated = (run(brownian("X^2"), 0.05, device=name) for name in ("twin", "sim"))
    assert simulated.levels[0].device_samples == on_twin.levels[0].device_samples > 0
    assert simulated.estimate == pytest.approx(on_twin.estimate, abs=1e-3)
    assert abs(simulated.estimate - 1) < 4 * simulated.rmse
