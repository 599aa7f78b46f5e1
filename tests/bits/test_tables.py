"""The draw tables against scipy's laws and quadrature."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from bitwalk.bits.tables import draw_table, quantile

LAWS = {"normal": stats.norm, "uniform": stats.uniform, "exponential": stats.expon}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("bits", [1, 3, 8, 16])
def test_cell_means_equal_quadrature(law, bits):
    cells, density = 2**bits, LAWS[law].pdf
    for cell in {0, 1, cells // 3, cells // 2, cells - 2, cells - 1}:
        ends = LAWS[law].ppf([cell / cells, (cell + 1) / cells])
        integral, _ = integrate.quad(lambda x: x * density(x), *ends, epsabs=0, epsrel=1e-10)
        assert draw_table(law, bits)[cell] == pytest.approx(integral * cells, abs=1e-9)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("bits", [1, 4, 12, 17])
def test_midpoints_equal_the_quantile_function(law, bits):
    expected = LAWS[law].ppf((np.arange(2**bits) + 0.5) / 2**bits)
    np.testing.assert_allclose(draw_table(law, bits, "midpoint"), expected, rtol=1e-13)


@pytest.mark.parametrize("law", LAWS)
def test_cell_means_keep_the_mean_and_nest(law):
    coarse, fine = draw_table(law, 7), draw_table(law, 8)
    assert fine.mean() == pytest.approx(LAWS[law].mean(), abs=1e-14)
    np.testing.assert_allclose(fine.reshape(-1, 2).mean(axis=1), coarse, atol=1e-13)


@pytest.mark.parametrize(
    ("bits", "kind"), list(itertools.product([1, 8, 12], ["mean", "midpoint"]))
)
def test_normal_tables_rise_and_are_exactly_odd(bits, kind):
    table = draw_table("normal", bits, kind)
    assert np.all(np.diff(table) > 0)
    assert np.array_equal(table, -table[::-1])


def test_a_shared_table_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        draw_table("normal", 4)[0] = 0


@pytest.mark.parametrize("law", LAWS)
def test_quantiles_hold_far_into_the_tails(law):
    u = np.array([2.0**-53, 1e-9, 0.3, 1 - 1e-9, 1 - 2.0**-53])
    np.testing.assert_allclose(quantile(law, u), LAWS[law].ppf(u), rtol=1e-13)
