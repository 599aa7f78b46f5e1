import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize

from bitwalk import Problem
from bitwalk.fixed.design import derive_design
from bitwalk.studies.boards import path_nanoseconds
from bitwalk.studies.gains import Shortcut, time_on_twin, time_with_board
from bitwalk.studies.levels import Ladder
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.schedule import steps_per_clock

VARIANCES, COSTS = np.array([200.0, 3.0, 1.0, 0.4]), np.array([1.0, 2.0, 4.0, 8.0])
LADDER = Ladder(
    tuple(
        SimpleNamespace(exact=SimpleNamespace(variance=v), source=SimpleNamespace(cost=c))
        for v, c in zip(VARIANCES, COSTS, strict=True)
    ),
    allowance=1e-6,
)


def least_variance(variances, costs):
    """Of a sum of terms that share one unit of time, by numerical search."""

    def variance(logits):
        return np.log(np.sum(variances * costs * np.exp(logits).sum() / np.exp(logits)))

    return math.exp(optimize.minimize(variance, np.zeros(len(costs))).fun)


def test_the_plain_time_is_the_best_split():
    assert LADDER.nanoseconds == pytest.approx(least_variance(VARIANCES, COSTS) / 1e-6, rel=1e-4)


@pytest.mark.parametrize(("speed", "cores"), [(0.2, 1), (3, 1), (30, 4)])
def test_a_board_and_its_host_share_the_levels_as_well_as_can_be(speed, cores):
    residues = VARIANCES * [1e-3, 1e-2, 0.1, 0.45]

    def time(on_board):
        board = least_variance(VARIANCES[on_board], COSTS[on_board] / speed)
        host = least_variance(np.where(on_board, residues * 1.5, VARIANCES), COSTS / cores)
        return (board + host) / 1e-6

    best = min(time(np.array([True, *rest])) for rest in itertools.product([True, False], repeat=3))
    shortcuts = [Shortcut(r, c / speed, 1.5 * c) for r, c in zip(residues, COSTS, strict=True)]
    assert time_with_board(LADDER, shortcuts, cores) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("lanes", [1, 2, 4, 11, 40])
def test_a_path_takes_as_long_as_the_cores_schedule_says(lanes):
    board = BOARDS["ulx3s-85f"]
    datapath = derive_design(Problem.load("european_call"), board.profile).datapath
    for level in (0, 1, 2, 6):
        clocks = 2**level / steps_per_clock(datapath, lanes, level)
        expected = 1e3 * clocks / board.clock_mhz
        assert path_nanoseconds(board, lanes, level) == pytest.approx(expected, rel=0.1)


def test_a_board_that_misses_the_coarsest_level_is_of_no_use():
    shortcuts = [Shortcut(v, 0.01, c) for v, c in zip(VARIANCES, COSTS, strict=True)]
    assert time_with_board(LADDER, shortcuts, 1) == math.inf


def test_the_twin_takes_no_shortcut_that_does_not_pay():
    useless = [[Shortcut(v, c / 10, c)] for v, c in zip(VARIANCES, COSTS, strict=True)]
    costly = [[Shortcut(0.0, c / 10, c, setup=1e12)] for c in COSTS]
    for shortcuts in (useless, costly, [[]] * 4):
        assert time_on_twin(LADDER, shortcuts) == pytest.approx(LADDER.nanoseconds)


def test_enumeration_leaves_only_the_correction():
    shortcuts = [
        [Shortcut(v / 100, c, c, census=256)] for v, c in zip(VARIANCES, COSTS, strict=True)
    ]
    assert time_on_twin(LADDER, shortcuts) == pytest.approx(LADDER.nanoseconds / 100, rel=1e-2)
