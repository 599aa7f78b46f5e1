"""The time and the area that a datapath takes on a board."""

import math
from collections.abc import Mapping

from bitwalk.fixed.datapath import Datapath
from bitwalk_hw.boards.board import Board

_CLUSTER = 4  # lanes that share an output stage, which finishes one path a clock
RESOURCES = ("luts", "flip_flops", "multipliers", "ram_blocks")


def path_nanoseconds(board: Board, lanes: int, level: int) -> float:
    """Return the time between two finished paths, when each lane takes one step a clock."""
    paths_a_clock = min(lanes / 2**level, math.ceil(lanes / _CLUSTER))
    return 1e3 / (paths_a_clock * board.clock_mhz)


def lane_resources(board: Board, datapath: Datapath) -> dict[str, float]:
    """Return the resources that one more lane takes, including its share of a cluster's."""
    footprint = board.footprint(datapath)
    some, more = footprint.total(_CLUSTER), footprint.total(2 * _CLUSTER)
    return {r: (getattr(more, r) - getattr(some, r)) / _CLUSTER for r in RESOURCES}


def area_of(board: Board, lane: Mapping[str, float]) -> float:
    """Return a lane's size as one number: the sum of its shares of the board's resources."""
    return sum(n / getattr(board.room, r) for r, n in lane.items())
