"""Path constructions: how the coordinates of a point become the draws of a path's steps.

The coordinates are dealt to the channels, and each is turned into a *variate* of its channel's
law. A channel's variates are then combined into its draws. Every construction gives draws that are
independent and have that law, so it changes no mean. It decides which coordinates matter most,
which counts when a source spreads its first coordinates more evenly than the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bitwalk.bits.tables import Law
from bitwalk.timegrid import TimeGrid


class PathConstruction(Protocol):
    """The map from a point's coordinates to the draws `[step, channel]` on one level of a grid."""

    def coordinates(self, laws: Sequence[Law], grid: TimeGrid, level: int) -> np.ndarray:
        """The number of the coordinate that gives each variate, as `[variate, channel]`.

        A channel has as many variates as the path has steps.
        """

    def draws(
        self, variates: np.ndarray, laws: Sequence[Law], grid: TimeGrid, level: int
    ) -> np.ndarray:
        """The draws `[step, channel, …]` that are made of `variates[variate, channel, …]`.

        Each channel is built by itself, in the way that suits its law, so a caller may pass any
        selection of the channels.
        """


@dataclass(frozen=True)
class TimeOrder:
    """The coordinates are the draws themselves, step after step. Boards and kernels use this.

    >>> TIME_ORDER.coordinates(("normal", "uniform"), TimeGrid(1.0), level=1).tolist()
    [[0, 1], [2, 3]]
    """

    def coordinates(self, laws: Sequence[Law], grid: TimeGrid, level: int) -> np.ndarray:
        steps = grid.steps(level)
        return np.arange(steps * len(laws)).reshape(steps, len(laws))

    def draws(
        self, variates: np.ndarray, laws: Sequence[Law], grid: TimeGrid, level: int
    ) -> np.ndarray:
        return variates


TIME_ORDER = TimeOrder()
