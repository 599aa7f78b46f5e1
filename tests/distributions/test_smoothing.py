import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from bitwalk.distributions import a_priori, gaussian, polynomial
from bitwalk.distributions.curves import non_decreasing
from bitwalk.distributions.grid import SPAN, Grid, Masses, finest_spacing, knots
from bitwalk.errors import InputError

KERNELS = [polynomial(r) for r in range(12)] + [gaussian(1), gaussian(3)]


def moment(function, j, reach):
    halves = [(-3 * reach, -reach), (-reach, 0), (0, reach), (reach, 3 * reach)]
    return sum(quad(lambda u: u**j * function(u), *half)[0] for half in halves)


def test_the_cubic_is_the_papers():
    s = np.linspace(-1, 1, 9)
    np.testing.assert_allclose(polynomial(3).step(s), 0.5 + (5 * s**3 - 9 * s) / 8, atol=1e-14)


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_moments_vanish_up_to_the_order_and_no_further(kernel):
    step = [
        moment(lambda u: (u <= 0) - kernel.step(u), j, kernel.reach) for j in range(kernel.order)
    ]
    bump = [moment(kernel.bump, j, kernel.reach) for j in range(kernel.order + 1)]
    np.testing.assert_allclose(step[:-1], 0, atol=1e-10)
    np.testing.assert_allclose(bump[:-1], np.eye(kernel.order)[0], atol=1e-10)
    assert min(abs(step[-1]), abs(bump[-1])) > 1e-6


@pytest.mark.parametrize(
    "make", [lambda: polynomial(12), lambda: polynomial(-1), lambda: gaussian(2)]
)
def test_other_orders_are_refused(make):
    with pytest.raises(InputError, match="order"):
        make()


@pytest.mark.parametrize("reach", [4, 64, 1024])
@pytest.mark.parametrize("kernel", [polynomial(3), polynomial(7)], ids=lambda kernel: kernel.name)
def test_smoothing_counts_equals_smoothing_each_sample(kernel, reach):
    grid = Grid(-1, 2, atoms=(0.5,))
    normal = stats.norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    samples = np.append(normal, np.full(100_000, 0.5))
    masses = Masses(
        grid, np.bincount(grid.slots(samples), minlength=grid.size)[None] / len(samples)
    )
    positions, delta = knots(max(reach // 4, finest_spacing(reach))), reach * grid.narrowest_cell
    values = masses.smoothed(kernel, reach, positions)[0]
    for n in (0, len(positions) // 3, -1):
        direct = 0.8 * kernel.step((normal - grid.at(positions[n])) / delta).mean()
        assert values[n] == pytest.approx(direct, abs=1e-5)
    assert masses.jumps(np.array([0.4999, 0.5])).tolist() == [[0, 0.2]]
    if reach > 4:
        density = masses.smoothed(kernel, reach, positions, density=True)[0]
        np.testing.assert_allclose(density, 0.8 * stats.norm.pdf(grid.at(positions)), atol=2e-3)
    assert grid.at(SPAN) == 2


def test_making_values_monotone_brings_them_no_further_from_the_truth():
    truth = np.linspace(0, 1, 50) ** 3
    noisy = truth + 0.05 * np.random.default_rng(0).standard_normal(50)
    mended = non_decreasing(noisy, 1)
    assert np.all(np.diff(mended, prepend=0, append=1) >= 0)
    assert np.abs(mended - truth).max() <= np.abs(noisy - truth).max()


def exponent(target, **orders):
    """γ in cost ∝ eps^−γ, from two eps so small that logarithmic factors hardly count."""

    def cost(eps):
        chosen = a_priori(eps, target, **orders)
        levels = range(chosen.coarsest, chosen.finest + 1)
        return sum(
            n * (2**level + chosen.knots) for n, level in zip(chosen.samples, levels, strict=True)
        )

    return np.log2(cost(2.0**-240) / cost(2.0**-120)) / 120


@pytest.mark.parametrize(
    ("target", "orders", "gamma"),
    [
        ("cdf", {}, 2 + 2 / 4),  # equation 14
        ("cdf", {"strong": (2, 2, 0)}, 2 + 1 / 4),  # 11
        ("cdf", {"weak": (0, 0.5, 0.5), "strong": (1, 0.5, 0)}, 2 + (1 + 0.5 * 8) / 4),  # 13
        ("density", {}, 2 + (2 + 2) / 3),  # 38
        ("point", {"strong": (1, 1, 0.5)}, 2 + 1 / 4),  # 51
    ],
)
def test_a_priori_parameters_have_the_cost_of_the_theorems(target, orders, gamma):
    assert exponent(target, r=3, **orders) == pytest.approx(gamma, abs=0.04)
