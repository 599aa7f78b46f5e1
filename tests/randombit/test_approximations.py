"""Chapter III: the bit allocations against Mayer's formulas, and the orders of the errors."""

import numpy as np
import pytest
from scipy import stats

from bitwalk.bits.tables import draw_table
from bitwalk.errors import InputError, PathError
from bitwalk.problem import Problem
from bitwalk.randombit import BrownianBridge, GaussianElement, Normal, ScalarSDE
from bitwalk.randombit.normals import MAX_BITS, bit_normal, bit_normal_variance


def normal_error(bits):
    """The exact (E|Y − Y^(q)|²)^½, from the approximation's value in each cell."""
    edges = stats.norm.ppf(np.linspace(0, 1, 2**bits + 1))
    inside = stats.norm.ppf((np.arange(2**bits) + 0.9) / 2**bits)
    values = Normal(bits).approximate(inside[:, None])
    return np.sqrt(1 + 2 * values @ np.diff(stats.norm.pdf(edges)) + np.mean(values**2))


def schauder_paths(normals, times):
    """Mayer's equation 42, term by term."""
    paths = np.zeros((len(normals), len(times)))
    for number, coefficient in enumerate(normals.T, start=1):
        i = number.bit_length()
        centre = (2 * (number - 2 ** (i - 1)) + 1) / 2**i
        tent = 2 ** ((i - 1) / 2) * np.maximum(2.0**-i - np.abs(times - centre), 0)
        paths += np.outer(coefficient, tent)
    return paths


def slope(bits, errors):
    return np.polyfit(np.log(bits), np.log(errors), 1)[0]


def scalar(sde, **more):
    return Problem(**{"T": 1, "sde": sde, "output": "X", "initial": {"X": 1}} | more)


def test_the_normal_error_has_the_order_of_theorem_4():
    bits = np.arange(6, 19, 2)
    errors = np.array([normal_error(q) for q in bits])
    constants = errors * 2.0 ** (bits / 2) * np.sqrt(bits)
    assert constants.max() / constants.min() < 1.05
    assert slope(bits, errors * 2.0 ** (bits / 2)) == pytest.approx(-0.5, abs=0.05)


def test_normal_samples_are_uniform_on_the_midpoints():
    values, counts = np.unique(Normal(3).sample(8000, seed=1), return_counts=True)
    np.testing.assert_allclose(values, stats.norm.ppf(np.arange(1, 16, 2) / 16))
    assert stats.chisquare(counts).pvalue > 1e-4


def test_normals_far_out_fall_into_the_outer_cells():
    for bits in (1, 8, MAX_BITS):
        edge = stats.norm.isf(2.0 ** -(bits + 1))
        np.testing.assert_allclose(Normal(bits).approximate([[-50], [50]]), [-edge, edge])


@pytest.mark.parametrize("bits", [1, 2, 7, 13, 14, 18])
def test_the_variance_of_a_bit_normal_equals_the_sum_over_its_cells(bits):
    exact = np.mean(draw_table("normal", bits, "midpoint") ** 2)
    assert bit_normal_variance(bits) == pytest.approx(exact, abs=1e-14)


def test_the_variance_of_a_bit_normal_tends_to_one():
    for bits in range(20, MAX_BITS + 1, 4):
        assert 1 - bit_normal_variance(bits) == pytest.approx(
            1.35 * 2.0**-bits, rel=0.03, abs=3e-16
        )


@pytest.mark.parametrize("bits", [5, 23, MAX_BITS])
def test_bit_normals_with_and_without_a_table(bits):
    indices = np.array([0, 3, 2 ** (bits - 1), 2**bits - 1])
    np.testing.assert_allclose(bit_normal(indices, bits), stats.norm.ppf((indices + 0.5) / 2**bits))


def test_the_bridge_spends_the_bits_of_theorem_5():
    assert BrownianBridge(3).allocation.tolist() == [6, 4, 4, 2, 2, 2, 2]
    for level in range(1, 12):
        assert BrownianBridge(level).bits == 2 ** (level + 2) - 2 * level - 4


def test_the_bridge_is_the_schauder_sum_of_its_rounded_coefficients():
    bridge = BrownianBridge(4)
    normals = np.random.default_rng(1).standard_normal((5, 15))
    cells = 2.0**bridge.allocation
    rounded = stats.norm.ppf((np.floor(stats.norm.cdf(normals) * cells) + 0.5) / cells)
    expected = schauder_paths(rounded, bridge.times)
    np.testing.assert_allclose(bridge.approximate(normals), expected, atol=1e-13)


def test_the_bridge_error_falls_with_the_root_of_the_bits():
    count, finest = 200, 11
    normals = np.random.default_rng(2).standard_normal((count, 2**finest - 1))
    times = np.linspace(0, 1, 2**finest + 1)
    exact = np.zeros((count, len(times)))
    for i in range(1, finest + 1):  # midpoint displacement
        gap = 2 ** (finest - i)
        between = (exact[:, : -gap : 2 * gap] + exact[:, 2 * gap :: 2 * gap]) / 2
        exact[:, gap :: 2 * gap] = between + normals[:, 2 ** (i - 1) - 1 : 2**i - 1] / 2 ** (
            i / 2 + 0.5
        )
    bridges, errors = [BrownianBridge(level) for level in range(4, 8)], []
    for bridge in bridges:
        paths = bridge.approximate(normals[:, : len(bridge.allocation)])
        joined = np.array([np.interp(times, bridge.times, path) for path in paths])
        errors.append(np.sqrt(np.mean((joined - exact) ** 2)))
    assert slope([bridge.bits for bridge in bridges], errors) == pytest.approx(-0.5, abs=0.05)


def test_the_sde_spends_the_bits_of_theorem_6():
    for level in range(1, 7):
        assert ScalarSDE(scalar("dX = X*dW"), level).bits == 2 ** (level + 2) * (2**level - 1)


def test_the_sde_error_falls_with_the_root_of_the_bits():
    """Against the exact solution X = exp(W − t/2) at the points of the approximation."""
    count, bits, errors = 400, [], []
    for level in range(2, 6):
        sde, steps = ScalarSDE(scalar("dX = X*dW", T=0.25), level), 2**level
        normals = np.random.default_rng(level).standard_normal((count, steps, steps))
        fractions = np.arange(steps) / steps
        bridges = schauder_paths(normals[:, :, 1:].reshape(-1, steps - 1), fractions)
        rises = normals[:, :, :1]
        walk = np.cumsum(rises, axis=1) + rises * (fractions - 1) + bridges.reshape(normals.shape)
        exact = np.exp(walk.reshape(count, -1) * np.sqrt(0.25 / steps) - sde.times[:-1] / 2)
        paths = sde.approximate(normals.reshape(count, -1))
        bits.append(sde.bits)
        # The median over paths, since a single draw in an outer cell can decide their mean.
        errors.append(np.sqrt(np.median(np.mean((paths[:, :-1] - exact) ** 2, axis=1))))
    # Euler's scheme, or no bridges, would give −1/4.
    assert slope(bits, errors) == pytest.approx(-0.5, abs=0.05)


def test_the_sde_follows_a_diffusion_that_depends_on_time():
    sde = ScalarSDE(scalar("dX = 2*dt + (t >= 1)*dW", T=2, output="maximum(X)"), 2)
    paths, quiet = sde.sample(50, seed=3), sde.times <= 1
    np.testing.assert_allclose(paths[:, quiet], np.tile(1 + 2 * sde.times[quiet], (50, 1)))
    assert paths[:, ~quiet].std(axis=0).min() > 0.1


def test_the_sde_reports_a_path_that_breaks():
    with pytest.raises(PathError, match="sqrt"):
        ScalarSDE(scalar("dX = -5*dt + sqrt(X)*dW"), 2).sample(10, seed=1)


def test_the_gaussian_element_spends_the_bits_of_theorem_7():
    eigenvalues = 1 / np.arange(1, 9) ** 2
    assert GaussianElement(eigenvalues, beta=2).allocation.tolist() == [6, 4, 3, 2, 2, 1, 1, 1]
    assert GaussianElement(eigenvalues, beta=2, alpha=-3).bits == 20
    with_logarithm = GaussianElement(eigenvalues, beta=2, alpha=1)
    assert with_logarithm.allocation.tolist() == [8, 5, 4, 3, 2, 2, 1, 1]
    assert GaussianElement(eigenvalues, beta=40).allocation.max() == MAX_BITS


@pytest.mark.parametrize(("beta", "alpha"), [(2, 0), (3, 0), (2, 1)])
def test_the_gaussian_element_has_the_error_of_theorem_7(beta, alpha):
    i = np.arange(1.0, 10**5)
    eigenvalues = i**-beta * np.log(i + 1) ** -alpha
    bits, errors = [], []
    for terms in (64, 128, 256, 512):
        element = GaussianElement(eigenvalues[:terms], beta=beta, alpha=alpha)
        normals = np.random.default_rng(terms).standard_normal((100, terms))
        gaps = element.approximate(normals) - normals * np.sqrt(eigenvalues[:terms])
        square = np.mean(np.sum(gaps**2, axis=1)) + eigenvalues[terms:].sum()
        assert element.bits < 2 * (beta + alpha) * terms
        bits.append(element.bits)
        errors.append(np.sqrt(square * np.log(terms) ** alpha))
    assert slope(bits, errors) == pytest.approx(-(beta - 1) / 2, abs=0.05)


def test_a_gaussian_element_with_a_basis_has_the_covariance_of_brownian_motion():
    frequencies, times = (np.arange(200) + 0.5) * np.pi, np.array([0.25, 0.5, 1])
    basis = np.sqrt(2) * np.sin(np.outer(frequencies, times))
    paths = GaussianElement(frequencies**-2, beta=2, basis=basis).sample(5000, seed=4)
    expected = np.minimum.outer(times, times)
    np.testing.assert_allclose(np.cov(paths.T), expected, atol=4 * np.sqrt(2 / 5000))


def test_samples_follow_the_seed_and_have_one_row_each():
    shapes = [
        (Normal(4), ()),
        (BrownianBridge(1), (3,)),
        (ScalarSDE(scalar("dX = dW"), 1), (5,)),
        (GaussianElement([1], beta=2), (1,)),
    ]
    for law, shape in shapes:
        assert np.array_equal(law.sample(9, seed=5), law.sample(9, seed=np.random.default_rng(5)))
        assert not np.array_equal(law.sample(99, seed=5), law.sample(99, seed=6))
        assert law.sample(9).shape == (9, *shape)
        assert law.sample(0).shape == (0, *shape)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0), "bits must be a whole number from 1 to 52"),
        (lambda: Normal(2.5), "bits must be"),
        (lambda: BrownianBridge(99), "level must be"),
        (lambda: Normal(2).sample(-1), "count must be"),
        (lambda: Normal(2).sample(1, seed="x"), "seed must be"),
        (lambda: BrownianBridge(2).approximate([1, 2, 3]), r"shape \(samples, 3\)"),
        (lambda: Normal(2).approximate([[np.nan]]), "finite"),
        (lambda: GaussianElement([1, 2], beta=2), "largest first"),
        (lambda: GaussianElement([1, -1], beta=2), "non-negative"),
        (lambda: GaussianElement(["a"], beta=2), "numbers only"),
        (lambda: GaussianElement([1], beta=1), "beta must exceed 1"),
        (lambda: GaussianElement([2, 1], beta=2, basis=[[1, 1]]), "one row for each"),
        (lambda: ScalarSDE(Problem.load("heston_call"), 2), "one state"),
        (lambda: ScalarSDE(Problem.load("cir"), 2), "no reflection"),
        (lambda: ScalarSDE("cir", 2), "Problem.load"),
    ],
)
def test_bad_input_gets_the_reason(make, message):
    with pytest.raises(InputError, match=message):
        make()
