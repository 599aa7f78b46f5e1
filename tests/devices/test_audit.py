"""What the replay catches when the board is too fast for the twin to replay all."""

from dataclasses import replace
from functools import cache
from math import sqrt

import pytest

from bitwalk.devices.audit import REPLAY_BUDGET, Auditor, WrongSums
from bitwalk.kernels import Twin
from tests.support.boards import design, job

PATHS = 2**14


def auditor(share):
    cost = twin().cost(2, True) * 1e-9
    return Auditor("bench", design().datapath, REPLAY_BUDGET / share * 2**2 / cost)


@cache
def twin():
    return Twin(design().datapath)


def block(index, **options):
    order = job(index, paths=PATHS, **options)
    return order, twin().sums(order)


def warmed_up(**options):
    """An auditor on whose blocks the lot never falls, after a first good one."""
    checker = auditor(1e-12)
    checker.check(*block(0, **options))
    return checker


def std_error(sums):
    return sqrt(sums.squares - sums.total**2 / sums.count)


def test_every_block_of_a_slow_board_is_replayed():
    checker = Auditor("bench", design().datapath, steps_per_second=1e7)
    for index in range(20):
        checker.check(*block(index))
    assert checker.replayed == checker.blocks == 20
    order, sums = block(20)
    with pytest.raises(WrongSums, match=r"differs in squares.*bitwalk selftest --device bench"):
        checker.check(order, replace(sums, squares=sums.squares + 1))


def test_good_blocks_of_a_fast_board_cost_about_the_budget():
    checker, blocks, share = auditor(0.1), 400, 0.1
    for index in range(blocks):
        checker.check(*block(index))
    assert abs(checker.replayed - share * blocks) < 4 * sqrt(blocks * share * (1 - share))


def test_the_first_block_of_each_kind_is_replayed():
    order, sums = block(1, level=3)
    with pytest.raises(WrongSums):
        warmed_up().check(order, replace(sums, total=sums.total + 1))


@pytest.mark.parametrize(
    "damage",
    [
        lambda sums: {"count": sums.count - 1},
        lambda sums: {"saturated": sums.count + 1},
        lambda sums: {"total": sums.total + round(10 * std_error(sums))},
        lambda sums: {"total": -(2**63)},
        lambda sums: {"squares": sums.squares // 2},
        lambda sums: {"squares": sums.squares | 2**90},
        lambda sums: {"fine_counts": (sums.fine_counts[0] + 1, *sums.fine_counts[1:])},
        lambda sums: {"coarse_counts": sums.coarse_counts[1:] + sums.coarse_counts[:1]},
    ],
)
def test_one_block_that_is_far_off_is_caught_without_the_lot(damage):
    order, sums = block(1, histogram=True)
    with pytest.raises(WrongSums):
        warmed_up(histogram=True).check(order, replace(sums, **damage(sums)))


def test_a_small_lasting_error_is_caught_at_the_end_at_the_latest():
    checker = warmed_up()
    for index in range(1, 4):
        order, sums = block(index)
        checker.check(order, replace(sums, total=sums.total + 1))
    with pytest.raises(WrongSums):
        checker.settle()
