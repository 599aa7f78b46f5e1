"""Laws that are wide, or have an atom, a jump or a pole, on their default intervals."""

import math

import numpy as np
import pytest
from scipy import stats

import bitwalk
from bitwalk.distributions.grid import SPAN, Concentration, Grid, Masses, knots
from bitwalk.distributions.smoothing import polynomial
from tests.support import traps
from tests.support.awkward import by_kolmogorov
from tests.support.path_problems import problem

RUN = {"seed": 1, "threads": 1}
normal = stats.norm


def brownian(output):
    return problem("dX = dW", output, X=0)


def assert_follows(law, truth):
    points = np.union1d(law.points, np.linspace(*law.interval, 1001))
    assert law.converged, law.warnings
    assert np.abs(law(points) - truth(points)).max() < 2 * law.eps


@pytest.mark.parametrize(
    ("output", "p", "truth", "eps"),
    [
        ("exp(2*X - 2)", 0.999, math.exp(2 * normal.ppf(0.999) - 2), 2),
        ("-exp(2*X)", 0.002, -math.exp(2 * normal.isf(0.002)), 10),
        ("exp(6*X)", 0.5, 1, 0.03),
        ("X^2", 0.01, stats.chi2(1).ppf(0.01), 1e-5),
    ],
)
def test_quantiles_of_wide_laws(output, p, truth, eps):
    result = bitwalk.quantile(brownian(output), p, eps=eps, **RUN)
    assert result.converged and abs(result.estimate - truth) < 3 * eps


@pytest.mark.parametrize(
    ("output", "truth"),
    [
        ("exp(4*X)", stats.lognorm(4).cdf),
        ("X^2", stats.chi2(1).cdf),
        ("X^3", lambda y: normal.cdf(np.cbrt(y))),
        ("X + 1e4*(X > 2.5)", lambda y: normal.cdf(np.maximum(np.minimum(y, 2.5), y - 1e4))),
        ("cos(10*X)", stats.arcsine(-1, 2).cdf),
    ],
)
def test_the_default_interval_covers_heavy_tails_and_poles(output, truth):
    law = bitwalk.cdf(brownian(output), eps=0.002, **RUN)
    assert_follows(law, truth)
    assert np.diff(truth(np.array(law.interval))) > 0.997 and not law.warnings


def test_an_interval_of_the_users_may_hold_a_pole_and_keeps_equal_spacing():
    law = bitwalk.cdf(brownian("X^2"), (-5, 25), eps=0.002, **RUN)
    assert_follows(law, stats.chi2(1).cdf)
    assert law.points.tolist() == np.linspace(-5, 25, 257).tolist()


def test_extinction_is_an_atom():
    law = bitwalk.cdf(traps.branching("N"), eps=0.005, **RUN)
    assert law.converged and law.interval[0] == 0 and law.values[-1] > 0.99
    assert law.atoms == ((0, pytest.approx(traps.extinct_by(5), abs=0.015)),)


def test_an_edge_that_is_left_at_once_is_no_atom_and_what_is_left_out_is_named():
    scale = 0.25 * -math.expm1(-0.5) / 0.4
    truth = stats.ncx2(0.16, 0.05 * math.exp(-0.5) / scale, scale=scale)
    law = bitwalk.cdf(traps.cir("r"), eps=0.01, **RUN)
    assert_follows(law, truth.cdf)
    assert not law.atoms and "of the mass lies below" in law.warnings[0]
    lost = bitwalk.quantile(traps.cir("r"), 0.3, eps=truth.ppf(0.3) / 4, **RUN)
    assert not lost.converged
    loose = bitwalk.quantile(traps.cir("r"), 0.3, eps=0.003, **RUN)
    assert loose.converged and loose.interval[0] <= truth.ppf(0.3) <= loose.interval[1]


def test_the_density_of_a_call_begins_with_a_jump_at_its_atom():
    law = bitwalk.density(bitwalk.Problem.load("european_call"), **RUN)
    growth, asset = math.exp(0.05), stats.lognorm(0.2, scale=100 * math.exp(0.03))
    assert_follows(law, lambda y: growth * asset.pdf(100 + growth * y))
    assert law.interval[0] == 0 and "atom at 0," in law.warnings[0]
    assert law.atoms == ((0, pytest.approx(asset.cdf(100), abs=0.005)),)


def test_the_density_at_a_wall():
    law = bitwalk.density(problem("dX = -dt + dW", "X", reflect="X >= 0", X=0), **RUN)
    assert_follows(law, lambda x: 2 * normal.pdf(x + 1) + 2 * np.exp(-2 * x) * normal.cdf(1 - x))
    assert law.interval[0] == 0


def test_the_density_of_two_narrow_wells():
    law = bitwalk.density(problem("dX = (X - X^3)*dt + 0.2*dW", "X", T=10, X=0), **RUN)

    def near(place):  # a bump of the width 0.01, against peaks of the width 0.1
        bump = stats.norm(place, 0.01).pdf
        return by_kolmogorov(lambda x: x**4 / 4 - x**2 / 2, 0.2, bump, 0, 10, 1.5)

    assert law.converged
    assert all(abs(law(x) - near(x)) < 2 * law.eps for x in (-1, -0.85, 0, 1, 1.1))


def test_a_density_keeps_clear_of_its_pole_and_says_so():
    law = bitwalk.density(brownian("X^2"), eps=0.2, **RUN)
    assert_follows(law, stats.chi2(1).pdf)
    assert "5% of the mass lies below" in law.warnings[0]


def test_a_stretched_grid_puts_each_node_in_its_own_slot():
    grid = Grid(0, 1e6, concentrations=(Concentration(0, 1e-6), Concentration(5, 0.01)))
    nodes = grid.at(knots(1))
    assert (nodes[0], nodes[-1]) == (0, 1e6)
    np.testing.assert_allclose(grid.position(nodes), np.arange(SPAN + 1), atol=0.01)
    np.testing.assert_allclose(np.gradient(nodes)[1:-1], grid.cells(knots(1))[1:-1], rtol=0.01)


def test_one_sided_smoothing_keeps_a_straight_density_up_to_its_ends():
    grid = Grid(1, 2, one_sided=(True, True))
    samples = np.sqrt(1 + 3 * (np.arange(10**6) + 0.5) / 10**6)  # with the density 2y/3
    masses = Masses(grid, np.bincount(grid.slots(samples), minlength=grid.size)[None] / 10**6)
    points, read = grid.at(knots(256)), (polynomial(3), 1024, knots(256))
    np.testing.assert_allclose(masses.smoothed(*read, density=True)[0], points * 2 / 3, atol=2e-3)
    np.testing.assert_allclose(masses.smoothed(*read)[0], (points**2 - 1) / 3, atol=2e-4)
