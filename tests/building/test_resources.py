from dataclasses import replace

import pytest

from bitwalk.fixed.design import derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.counting import synthesised
from bitwalk_hw.resources import Resources, footprint

SHORT_WORDS = Profile(table_bits=7, state_bits=14, operand_bits=10, rounding="floor")


def datapath_of(example, profile):
    return derive_design(Problem.load(example), profile).datapath


def test_the_model_holds_for_short_words_too():
    datapath = datapath_of("european_call", SHORT_WORDS)
    counted = synthesised(datapath, "ecp5")
    assert vars(footprint(datapath, "ecp5").core(1)) == pytest.approx(vars(counted), rel=0.1)


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_the_lanes_that_fit_are_the_fastest_within_the_boards_room(board):
    datapath = datapath_of("european_call", board.profile)
    needs, lanes = board.footprint(datapath), board.lanes_that_fit(datapath)
    assert not needs.total(lanes).beyond(board.room)
    assert needs.total(lanes + 4).beyond(board.room)
    assert lanes == max(board.lane_choices(datapath))


def test_one_lane_may_fill_the_chip_but_not_exceed_it():
    board = BOARDS["icebreaker"]
    datapath = datapath_of("european_call", board.profile)
    exact = board.footprint(datapath).total(1)
    assert replace(board, capacity=exact).lanes_that_fit(datapath) == 1
    assert replace(board, capacity=exact + Resources(luts=-1)).lanes_that_fit(datapath) == 0
