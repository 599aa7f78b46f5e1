"""What a study asks of a board. Those of `bitwalk_hw.boards.BOARDS` have it all."""

from collections.abc import Mapping
from typing import Any, Protocol

from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.profile import Profile

_SAMPLE_LANES = 4  # a whole cluster, so that a lane bears its share of the output stage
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


def lane_resources(board: Board, datapath: Datapath) -> dict[str, float]:
    """What each further lane takes."""
    footprint = board.footprint(datapath)
    some, more = footprint.total(_SAMPLE_LANES), footprint.total(2 * _SAMPLE_LANES)
    return {r: (getattr(more, r) - getattr(some, r)) / _SAMPLE_LANES for r in RESOURCES}


def area_of(board: Board, lane: Mapping[str, float]) -> float:
    """One number for a lane's size: the sum of its shares of the board's resources."""
    return sum(n / getattr(board.room, r) for r, n in lane.items())
