from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from bitwalk.moments import Moments


def test_merged_moments_equal_those_of_the_whole_far_from_zero():
    spread = np.random.default_rng(1).exponential(size=1000)
    parts = [Moments.of(1e9 + spread[a:b]) for a, b in pairwise([0, 1, 10, 700, 1000])]
    merged = sum(parts, Moments())
    assert merged.count == 1000
    assert merged.mean - 1e9 == pytest.approx(spread.mean(), abs=1e-6)
    assert merged.variance == pytest.approx(spread.var(ddof=1), rel=1e-5)
    assert merged.kurtosis == pytest.approx(stats.kurtosis(spread, fisher=False), rel=1e-5)


def test_equal_samples_have_no_variance():
    same = Moments.of(np.full(7, 0.1)) + Moments.of(np.full(3, 0.1))
    assert (same.mean, same.variance, same.kurtosis) == (0.1, 0, 0)
