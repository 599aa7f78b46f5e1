"""`bitwalk.paths`: sample paths of every state, to look at."""

from __future__ import annotations

import numbers

from bitwalk.errors import InputError
from bitwalk.problem import Problem
from bitwalk.results.paths import Paths
from bitwalk.runs.options import check_options, whole
from bitwalk.sampling.trajectories import sample_paths

_MOST_PATHS, _MOST_STEPS = 10**6, 2**20


def paths(
    problem: Problem, n: int = 20, *, steps: int = 256, band: float = 0.9, seed: int | None = None
) -> Paths:
    """Sample paths of every state, with their mean and a band of quantiles at each time.

    They run in double precision, on steps short enough to follow the equations. The mean and the
    band come from 2,048 paths, or from `n` if that is more, and have no error bar.

    >>> found = paths(Problem.load("heston_call"), 5, seed=1)
    >>> found["v"].shape, float(found.times[-1]), float(found.mean["S"][0])
    ((5, 257), 1.0, 100.0)

    Args:
        n: How many paths to keep.
        steps: The least number of steps between the times that are kept. All dates are kept too.
        band: The share of all paths that lies between the band's two quantiles.
        seed: The same seed gives the same paths.

    Raises:
        InputError: For a bad option, or as `PathError` for a path that is not a number.
    """
    if not isinstance(problem, Problem):
        raise InputError('paths takes a Problem, such as Problem.load("european_call").')
    n = whole("n (--n)", n, 1, _MOST_PATHS, f"1 to {_MOST_PATHS:,}")
    steps = whole("steps", steps, 1, _MOST_STEPS, f"1 to {_MOST_STEPS:,}")
    if not (isinstance(band, numbers.Real) and 0 < float(band) < 1):
        raise InputError(f"band is a share between 0 and 1, such as 0.9, not {band!r}")
    return sample_paths(problem, n, steps, float(band), check_options(seed=seed).seed)
