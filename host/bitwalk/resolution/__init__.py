"""Which levels have steps short enough to follow an equation.

Levels can agree with each other and all be wrong, when each of them steps over a thin barrier,
aliases a fast phase or overshoots a stiff but bounded drift. The sums of the outputs cannot show
that. A few paths can, together with the equations.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from bitwalk.kernels import DoubleKernel
from bitwalk.multilevel.sampler import Feature
from bitwalk.problem.model import Model
from bitwalk.resolution.features import narrow_features, suspects
from bitwalk.resolution.jumps import frequent_jumps, jumps_by_step
from bitwalk.resolution.snapshots import Snapshots, take_snapshots
from bitwalk.resolution.stiffness import bounded_feedback, stiff_drifts
from bitwalk.resolution.walls import tight_walls


@lru_cache(maxsize=64)
def is_plain(model: Model) -> bool:
    """Polynomial coefficients hide nothing: steps that are too long blow up, which levels show."""
    return not (suspects(model) or bounded_feedback(model) or model.walls or model.jumps)


def features_of(
    model: Model, values: Mapping[str, float], kernel: DoubleKernel
) -> tuple[Feature, ...]:
    """What coarse steps miss of a model whose paths `kernel` runs. The seed plays no part in it."""
    return _features_of(model, tuple(values.items()), kernel)


def expected_jumps(model: Model, values: Mapping[str, float], kernel: DoubleKernel) -> list[float]:
    """For each counting process, about how many jumps a path has; 0 where that is not known."""
    snapshots = _snapshots(model, tuple(values.items()), kernel) if model.jumps else None
    return [jumps_by_step(x, snapshots).sum(axis=0).mean() if snapshots else 0 for x in model.jumps]


@lru_cache(maxsize=1)
def _snapshots(
    model: Model, numbers: tuple[tuple[str, float], ...], kernel: DoubleKernel
) -> Snapshots | None:
    return take_snapshots(model, dict(numbers), kernel)


@lru_cache(maxsize=64)
def _features_of(
    model: Model, numbers: tuple[tuple[str, float], ...], kernel: DoubleKernel
) -> tuple[Feature, ...]:
    if is_plain(model):
        return ()
    if (snapshots := _snapshots(model, numbers, kernel)) is None:
        return ()  # the estimator meets the same broken paths, and says why
    with np.errstate(all="ignore"):
        return (
            *narrow_features(model, snapshots),
            *stiff_drifts(model, kernel.graph.scheme, snapshots),
            *tight_walls(model, snapshots),
            *frequent_jumps(model, snapshots),
        )
