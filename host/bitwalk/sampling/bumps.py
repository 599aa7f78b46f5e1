"""The first choice of the bump for a finite difference, from a few paths.

A bump must be small beside the scale on which the expectation varies, or the checks of its bias
would see nothing. The paths show that scale: their outputs lose their likeness beyond it. Within
it, a larger bump has less variance if the output jumps, and no advantage if it does not.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

import numpy as np

from bitwalk.errors import PathError
from bitwalk.expr import Expr
from bitwalk.kernels import TILE
from bitwalk.sampling.paths import LOOK, LevelPaths
from bitwalk.schemes import StepGraph
from bitwalk.sensitivities.differences import REACH

_LEVELS, _PATHS, _MOST_STEPS = (5, 8, 11), 8 * TILE, 2**19  # finer levels are for paths that break
_UNLIKE = 0.5  # of an output's variance: the mean square of its change over one bump, at most
_SMOOTH = 1 / 8  # by which a quarter of a bump multiplies that: 1/16 without jumps, 1/4 with them
_NARROWER = 8  # times, where that costs nothing
_HALVINGS = 40
_WITHOUT_NOISE = 2.0**-8  # of the number, for outputs that are the same on all paths


def bump_range(
    graph: StepGraph,
    shift: Expr,
    size: float,
    values: Mapping[str, float],
    is_allowed: Callable[[float], bool],
    *,
    first_order: bool,
) -> tuple[float, float]:
    """The narrowest bump that adds no variance, and the widest that is sound.

    They are for the leaf `shift` of `graph`, which moves a number of this `size`. The seed plays
    no part in them.
    """
    bump = 2 * max(size, 1.0)
    for level in (graph.grid(values).level_like(level) for level in _LEVELS):
        with suppress(PathError):
            change = _Changes(graph, shift, values, level)
            break
    else:
        change = None  # the estimator meets the same broken paths, and says why
    if not (change and graph.laws):
        bump, change = _WITHOUT_NOISE * (size or 1.0), None

    for _ in range(2 * _HALVINGS):
        if (not change or change.is_small(bump)) and is_allowed(bump):
            break
        bump *= 0.5**0.5
    # Over the whole bump a smooth output may level off, and so look as if it jumped.
    is_smooth = first_order and change and (change(bump / 16) <= _SMOOTH * change(bump / 4)).all()
    return bump / _NARROWER if is_smooth else bump, bump


class _Changes:
    """For each output, the larger mean square of its changes under a shift up and one down."""

    def __init__(
        self, graph: StepGraph, shift: Expr, values: Mapping[str, float], level: int
    ) -> None:
        self._graph, self._shift, self._values, self._level = graph, shift, values, level
        self._paths = min(max(_MOST_STEPS // graph.grid(values).steps(level), TILE), _PATHS)
        self._middle = self._outputs(0.0)

    def _outputs(self, amount: float) -> np.ndarray:
        values = {**self._values, self._shift.name: amount}
        paths = LevelPaths(self._graph, values, 0, self._level, False)
        return paths.outputs(paths.block(LOOK, 0, self._paths))[0]

    def __call__(self, bump: float) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                changes = [self._outputs(amount) - self._middle for amount in (bump, -bump)]
                return np.asarray(np.square(changes).mean(axis=2).max(axis=0))
        except PathError:
            return np.full(len(self._middle), np.inf)

    def is_small(self, bump: float) -> bool:
        """An output without spread allows any change that is small beside itself."""
        spread = self._middle.var(axis=1) + (_WITHOUT_NOISE * self._middle.mean(axis=1)) ** 2
        return bool(
            (self(bump) <= _UNLIKE * spread).all() and np.isfinite(self(REACH * bump)).all()
        )
