"""What a schedule needs to draw from Sobol points, in either precision."""

from typing import NamedTuple

import numpy as np

from bitwalk.bits import bridge
from bitwalk.bits.streams import Block
from bitwalk.kernels.layout import Cursor
from bitwalk.kernels.schedule import Schedule, Workspace

AT_NODE = -1  # in place of a step: the variate of the bridge's current node
_DEPTHS = 6  # that share a schedule


class SobolShape(NamedTuple):
    """The part of a block's Sobol points on which its schedule depends."""

    noises: int
    depth: int  # of the deepest bridge that it has room for
    leading: int = 0  # nodes of each noise that are turned
    turned: int = 0  # variates in all
    reflections: int = 0


def sobol_shape(block: Block) -> SobolShape | None:
    if not (points := block.sobol):
        return None
    depth = (bridge.depth_for(block.steps) // _DEPTHS + 1) * _DEPTHS
    if not points.components:
        return SobolShape(points.noises, depth)
    count, turned = points.reflections(block.steps).shape
    return SobolShape(points.noises, depth, points.leading_nodes(block.steps), turned, count)


class SobolPlaces:
    """The places of the direction numbers, and of the vectors that turn the variates."""

    def __init__(self, schedule: Schedule, shape: SobolShape) -> None:
        self._schedule, self.shape = schedule, shape
        self._directions: dict[int, int] = {}
        self.reflections = [schedule.reserve(8 * shape.turned) for _ in range(shape.reflections)]

    def coordinates(self, channel: int) -> tuple[int, int]:
        """The first two arguments of a stage that reads this channel's coordinates."""
        self._directions[channel] = self._schedule.reserve(16)
        return self._schedule.generators(channel, "shifts"), self._directions[channel]

    def stack(self, bits: int) -> int:
        """Rows for one noise's bridge."""
        return self._schedule.rows(bits, self.shape.depth + 1)

    def bind(self, workspace: Workspace, block: Block) -> None:
        assert block.sobol is not None
        directions = block.sobol.directions(self._schedule.channels, block.steps)
        for channel, place in self._directions.items():
            workspace.share(place, directions[channel], len(directions[channel]))
        workspace.put(8 * Cursor.LEADING, np.int64(self.shape.leading).tobytes())
        for number, place in enumerate(self.reflections):
            workspace.put(place, block.sobol.reflections(block.steps)[number].tobytes())
