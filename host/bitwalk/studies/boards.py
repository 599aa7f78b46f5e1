"""What a study asks of a board. Those of `bitwalk_hw.boards.BOARDS` have it all."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.profile import Profile

_CLUSTER = 4  # lanes that share an output stage, which finishes one path a clock
RESOURCES = ("luts", "flip_flops", "multipliers", "ram_blocks")


class Footprint(Protocol):
    def total(self, lanes: int) -> Any:
        """The resources of so many lanes and all around them, as attributes named by RESOURCES."""


class Board(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def clock_mhz(self) -> float: ...

    @property
    def profile(self) -> Profile:
        """The one that a build takes by default."""

    @property
    def room(self) -> Any:
        """The resources that a design may fill."""

    def footprint(self, datapath: Datapath) -> Footprint: ...

    def lanes_that_fit(self, datapath: Datapath) -> int: ...


def path_nanoseconds(board: Board, lanes: int, level: int) -> float:
    """From one finished path to the next. A lane takes one step a clock."""
    paths_a_clock = min(lanes / 2**level, math.ceil(lanes / _CLUSTER))
    return 1e3 / (paths_a_clock * board.clock_mhz)


def lane_resources(board: Board, datapath: Datapath) -> dict[str, float]:
    """What each further lane takes, with its share of a cluster."""
    footprint = board.footprint(datapath)
    some, more = footprint.total(_CLUSTER), footprint.total(2 * _CLUSTER)
    return {r: (getattr(more, r) - getattr(some, r)) / _CLUSTER for r in RESOURCES}


def area_of(board: Board, lane: Mapping[str, float]) -> float:
    """One number for a lane's size: the sum of its shares of the board's resources."""
    return sum(n / getattr(board.room, r) for r, n in lane.items())
