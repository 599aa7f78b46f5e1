"""Mayer's Scheme 2, on the Lévy-Ciesielski construction."""

import itertools

import numpy as np
import pytest
from scipy import stats

from bitwalk import Problem, estimate
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.rounding import measure_rounding_bias
from bitwalk.randombit.samplers import LevyCiesielski
from tests.support.cases import EXPECTED
from tests.support.mayer import PROBLEMS, CountingGenerator, brownian, root_mean_square

METHOD = "levy-ciesielski"
MEAN_OF_ABS = np.sqrt(2 / np.pi)


class EveryBitString:
    """Stands in for the generator, and gives each path a different one of all the bit strings."""

    def __init__(self, bits):
        self.left = np.arange(2**bits)

    def integers(self, cells, size):
        digits = []
        for _ in range(np.prod(size[:-1])):
            self.left, digit = np.divmod(self.left, cells)
            digits.append(digit)
        return np.reshape(digits, size)


def enumerated(problem, level):
    sampler = LevyCiesielski(IncrementPaths(problem))
    return sampler(level, 2 ** sampler.bits(level), EveryBitString(sampler.bits(level)))[:, 0]


@pytest.mark.parametrize("name", [*PROBLEMS, "heston_call"])
def test_a_path_takes_the_bits_of_equation_98(name):
    sampler, noises = (
        LevyCiesielski(IncrementPaths(Problem.load(name))),
        1 + (name == "heston_call"),
    )
    for level in (0, 1, 5, 12):
        rng = CountingGenerator(level)
        assert sampler(level, 50, rng).shape == (2, 1, 50)
        assert rng.bits == 50 * sampler.bits(level) == 50 * noises * (2 ** (level + 2) - 2)


@pytest.mark.parametrize("output", ["X", "maximum(X)", "1 / X^2"])
def test_a_run_reports_every_bit_that_it_drew(output, monkeypatch):
    generators, plain = [], np.random.default_rng

    def counting(seed):
        if not isinstance(seed, np.random.SeedSequence):
            return plain(seed)  # the estimator's fixed look at the output's scale
        generators.append(CountingGenerator(seed))
        return generators[-1]

    monkeypatch.setattr(np.random, "default_rng", counting)
    result = estimate(brownian(output), method=METHOD, eps=0.3, seed=1, threads=1)
    assert result.random_bits == sum(generator.bits for generator in generators)
    assert result.random_bits == sum(
        r.cpu_samples * (2 ** (r.level + 2) - 2) for r in result.levels
    )
    assert result.estimate == pytest.approx(sum(row.mean for row in result.levels))


def test_level_1_equals_the_formula_of_section_iv_4_2():
    def normals(bits):
        values = stats.norm.ppf((np.arange(2**bits) + 0.5) / 2**bits)
        return values / values.std()

    # X(1) = 1 + ½·W(½) + (W(1) − W(½)), and W(½) = (Y_0 + Y_1) / 2.
    expected = [
        1 + end - (end + tent) / 4 for end, tent in itertools.product(normals(4), normals(2))
    ]
    fine, _ = enumerated(Problem.load("ornstein_uhlenbeck"), 1)
    np.testing.assert_allclose(np.sort(fine), np.sort(expected), atol=1e-14)


@pytest.mark.parametrize(
    ("name", "level"), [*itertools.product(PROBLEMS, (1, 2)), ("heston_call", 1)]
)
def test_the_coarse_path_has_exactly_the_law_of_the_level_below(name, level):
    problem = Problem.load(name)
    (_, coarse), (below, _) = enumerated(problem, level), enumerated(problem, level - 1)
    assert np.array_equal(np.sort(coarse), np.repeat(np.sort(below), len(coarse) // len(below)))


def errors_over_eps(problem, value, eps, runs):
    results = [estimate(problem, method=METHOD, eps=eps, seed=s, threads=1) for s in range(runs)]
    assert all(result.converged and result.rmse <= eps for result in results)
    return np.array([result.estimate - value for result in results]) / eps


def within_chance(errors):
    """Whether errors in units of eps are compatible with a root mean square of 1, at 1 in 1000."""
    return root_mean_square(errors) ** 2 < stats.chi2(len(errors)).isf(1e-3) / len(errors)


@pytest.mark.parametrize(
    ("name", "eps"), list(zip(PROBLEMS, (0.004, 0.001, 0.002, 0.008), strict=True))
)
def test_it_meets_eps_on_mayers_problems(name, eps):
    assert within_chance(errors_over_eps(Problem.load(name), EXPECTED[name].value, eps, runs=16))


def test_the_bias_of_few_bits_counts_where_the_level_means_pass_through_zero():
    """On levels 5 to 7 the level means are below 0.0012, and the bias is about 0.006."""
    problem = brownian("X", reflect="X >= 0")
    assert within_chance(errors_over_eps(problem, MEAN_OF_ABS, eps=0.004, runs=10))


def test_a_jump_inside_a_cell_is_not_mistaken_for_an_exact_scheme():
    """The normalised 4 to 256 midpoints all have just a quarter of their number above the jump."""
    problem, value = brownian("X > 0.6716"), stats.norm.sf(0.6716)
    assert within_chance(errors_over_eps(problem, value, eps=3e-4, runs=4))


def test_the_bias_of_few_bits_is_not_measured_on_levels_that_blow_up():
    """Euler's scheme is unstable below 100 steps, and the true output is of the order of 1."""
    problem = brownian("X", sde="dX = -200*X*dt + 20*dW", reflect="X >= 0")
    rounding = measure_rounding_bias(IncrementPaths(problem), seed=1)
    assert [level for level, _ in rounding.probes][:2] == [7, 9]
    assert rounding(12) < 0.05


def test_an_output_without_a_mean_is_recognised():
    result = estimate(brownian("1 / X^2"), method=METHOD, eps=0.3, seed=1)
    assert not result.converged
    assert "no finite mean" in result.warnings[0]
