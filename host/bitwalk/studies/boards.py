"""The area that a datapath takes on a board."""

from collections.abc import Mapping

from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import CLUSTER_LANES
from bitwalk_hw.boards.board import Board

RESOURCES = ("luts", "flip_flops", "multipliers", "ram_blocks")


def lane_resources(board: Board, datapath: Datapath) -> dict[str, float]:
    """Return the resources that one more lane takes, including its share of a cluster's."""
    footprint = board.footprint(datapath)
    some, more = footprint.total(CLUSTER_LANES), footprint.total(2 * CLUSTER_LANES)
    return {r: (getattr(more, r) - getattr(some, r)) / CLUSTER_LANES for r in RESOURCES}


def area_of(board: Board, lane: Mapping[str, float]) -> float:
    """Return a lane's size as one number: the sum of its shares of the board's resources."""
    return sum(n / getattr(board.room, r) for r, n in lane.items())
