"""The step graphs under the adaptive estimator, with and without the fixed-point twin."""

import pytest

import bitwalk
from tests.support.path_problems import KNOWN


@pytest.mark.parametrize("device", ["none", "twin"])
@pytest.mark.parametrize(
    ("name", "eps"),
    [
        ("knock_in", 0.003),
        ("double_barrier", 0.01),
        ("interval_exit", 0.002),
        ("disc_exit", 0.002),
        ("two_walls", 0.001),
        ("disc_wall", 0.002),
        ("channel", 0.003),
    ],
)
def test_lands_within_three_eps(name, eps, device):
    case, value = KNOWN[name]
    result = bitwalk.estimate(case, eps=eps, seed=1, device=device, threads=1)
    assert result.converged
    assert abs(result.estimate - value) < 3 * eps
