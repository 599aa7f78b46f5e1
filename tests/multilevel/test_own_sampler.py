"""The estimator on samplers whose levels are known exactly."""

import math

import numpy as np
import pytest

from bitwalk import InputError, PathError, estimate
from tests.support.samplers import digits, synthetic


def test_the_counts_are_those_of_giles():
    result = estimate(synthetic(max_coarsest=0), eps=1e-3, seed=1)
    assert result.converged and not result.warnings
    assert abs(result.estimate - 2) < 3e-3
    counts = [level.cpu_samples for level in result.levels[:4]]
    # N ∝ √(V / C), with V = 4^−l and C = 2^l
    assert np.divide(counts[:-1], counts[1:]) == pytest.approx(8**0.5, rel=0.1)
    assert 0.7e-3 < result.rmse <= 1e-3


def test_costly_levels_buy_more_bias_and_less_variance():
    # For V ∝ 2^−βl and C ∝ 2^γl, the cheapest split gives the bias (γ − β) / (γ − β + 2) of eps².
    costly = synthetic(spread=lambda level: 2 ** (-level / 2), cost=lambda level: 1e3 * 8**level)
    assert estimate(costly, eps=0.02, seed=1).bias > 0.3 * 0.02
    assert estimate(synthetic(), eps=0.002, seed=1).bias < 0.3 * 0.002


def test_a_rare_event_carries_a_warning_about_kurtosis():
    def sampler(level, n, rng):
        hits = rng.random(n) < 3e-6
        return hits, hits

    result = estimate(sampler, eps=1e-5, seed=1)
    assert "kurtosis" in result.warnings[0]
    assert abs(result.estimate - 3e-6) < 3 * result.rmse


def test_coarse_levels_that_only_add_variance_are_left_out():
    def sampler(level, n, rng):
        shared = 1 + rng.standard_normal(n)
        return tuple(shared + 50 * (k < 3) * rng.standard_normal(n) for k in (level, level - 1))

    result = estimate(sampler, eps=0.005, seed=1)
    assert result.levels[0].level == 3
    assert abs(result.estimate - 1) < 0.015


def test_the_error_bars_hold_over_seeds():
    results = [estimate(synthetic(), eps=0.01, seed=seed) for seed in range(40)]
    scores = np.array([(result.estimate - 2) / result.rmse for result in results])
    assert 0.6 < math.sqrt(np.mean(scores**2)) < 1 + 3 / math.sqrt(2 * 40)


def test_threads_do_not_change_the_digits():
    one, three = (estimate(synthetic(), eps=0.003, seed=1, threads=n) for n in (1, 3))
    assert digits(one) == digits(three)


def test_the_bit_count_includes_every_path_that_was_drawn():
    drawn, plain = [], synthetic()

    def sampler(level, n, rng):
        drawn.append(n * 3 * 2**level)
        return plain(level, n, rng)

    assert estimate(sampler, eps=0.01, seed=1).random_bits is None
    drawn.clear()
    sampler.bits = lambda level: 3 * 2**level
    assert estimate(sampler, eps=0.01, seed=1).random_bits == sum(drawn)


def test_means_that_never_fall_are_an_unresolved_bias():
    result = estimate(synthetic(mean=lambda level: 1.0), eps=0.01, seed=1)
    assert not result.converged
    assert "Bias not resolved" in result.warnings[0]


def test_a_sampler_that_runs_out_of_levels_has_an_unresolved_bias():
    result = estimate(synthetic(max_level=4), eps=0.001, seed=1)
    assert not result.converged
    assert 2**-4 < result.bias < 2**-3
    assert "Bias not resolved" in result.warnings[0]


def test_uncoupled_levels_are_pointed_out():
    result = estimate(lambda level, n, rng: rng.standard_normal((2, n)), eps=0.02, seed=1)
    assert any("do not decay" in warning for warning in result.warnings)
    assert abs(result.estimate) < 0.06


def test_level_zero_needs_no_coarse_values():
    def sampler(level, n, rng):
        values = rng.random(n)
        return values, values if level else None

    assert estimate(sampler, eps=0.002, seed=1).estimate == pytest.approx(0.5, abs=0.006)


@pytest.mark.parametrize(
    ("sampler", "error", "words"),
    [
        (lambda level, n, rng: rng.random(n), InputError, r"must return \(fine, coarse\)"),
        (lambda level, n, rng: (rng.random(3), rng.random(3)), InputError, r"shape \(3,\)"),
        (lambda level, n, rng: np.full((2, n), np.nan), PathError, "NaN"),
        (synthetic(max_level=1), InputError, "max_level"),
        (synthetic(cost=lambda level: 0), InputError, "cost must be positive"),
        ("european_call", InputError, r"Problem\.load"),
    ],
)
def test_a_faulty_sampler_is_explained(sampler, error, words):
    with pytest.raises(error, match=words):
        estimate(sampler, eps=0.1)


@pytest.mark.parametrize("option", [{"device": "sim"}, {"scheme": "ri6"}, {"method": "bakhvalov"}])
def test_options_for_problems_are_refused(option):
    with pytest.raises(InputError, match="applies to a Problem"):
        estimate(synthetic(), **option)


def test_a_slow_start_of_the_means_does_not_send_a_run_to_the_finest_levels():
    def mean(level):
        return 2.0 ** -(level / 4 if level <= 6 else level - 4.5)

    inner, visited = synthetic(mean, spread=lambda _: 0.001), set()

    def sampler(level, n, rng):
        visited.add(level)
        return inner(level, n, rng)

    result = estimate(sampler, eps=0.3, seed=1)
    assert abs(result.estimate - sum(map(mean, range(60)))) < 0.3
    # The first means alone ask for level 19, and level 7 is enough.
    assert max(visited) <= 15
