"""Planning for boards. The twin stands in for them here, at whatever speed a test claims."""

from concurrent.futures import Future
from itertools import groupby

import pytest

from bitwalk import DeviceError, Problem
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.job import busy_share
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.kernels import Twin
from bitwalk.multilevel.report import estimate_means
from bitwalk.runs.options import check_options
from bitwalk.runs.run import Run
from bitwalk.runs.terms import PathRequest
from bitwalk.runs.workers import Workers
from bitwalk.sampling.advice import advice_on_boards
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from bitwalk_hw.schedule import steps_per_clock
from tests.support.awkward import black_scholes
from tests.support.cases import EXPECTED
from tests.support.language import FILES

CALL, PRICE = Problem.load("european_call"), EXPECTED["european_call"].value


class Board:
    def __init__(self, steps_per_second, lanes=1, problem=CALL, **profile):
        self.lanes = lanes
        self.name, self.warnings, self.steps_per_second = "board", [], steps_per_second
        self.datapath = derive_design(problem, Profile(**profile)).datapath
        self.twin, self.seconds = Twin(self.datapath), 0.0

    def submit(self, job):
        self.seconds += job.block.paths * job.block.steps / self.steps_per_second
        future = Future()
        future.set_result(self.twin.sums(job))
        return future


def run(boards, eps, profiles=None, problem=CALL, points="auto"):
    """The result, the advice, and the CPU's nominal seconds."""
    sampler = SdeSampler(problem, "auto", Hardware(boards, profiles or {}), seed=1, points=points)
    with Workers(threads=2) as workers:
        job = Run(workers, eps)
        result, best = estimate_means(sampler, problem.outputs, check_options(eps=eps, seed=1), job)
    assert result.converged
    assert problem is not CALL or abs(result.estimate - PRICE) < 3 * eps
    cpu = job.drawn.work / 1e9 - sum(board.seconds for board in boards)
    return result, list(advice_on_boards(sampler.hardware, best)), cpu


@pytest.mark.parametrize("eps", [1, 0.02])
def test_a_slow_board_supplies_most_samples_in_little_time(eps):
    board = Board(1e6)
    result, advice, _ = run([board], eps)
    assert result.scheme == "euler"
    assert sum(level.device_samples - level.cpu_samples for level in result.levels) > 0
    assert board.seconds < 3
    assert len(advice) == 1 and "twin alone" in advice[0]


def test_a_board_and_the_cpu_finish_at_about_the_same_time():
    board = Board(2e9)
    _, _, cpu = run([board], 0.002)
    assert 0.5 < board.seconds / cpu < 2


def test_a_board_that_beats_the_twin_gets_no_advice(monkeypatch):
    monkeypatch.setattr("bitwalk.sampling.advice._LINK_TIME", 0.0)
    assert not run([Board(1e11)], 0.005)[1]


def test_boards_with_different_datapaths_share_by_speed():
    # Each needs its own correction: the coarse table alone is off by 0.1.
    slow, fast = Board(1e8), Board(3e8, table_bits=3)
    run([slow, fast], 0.005)
    assert slow.seconds == pytest.approx(fast.seconds, rel=0.2)


def test_the_twin_shares_the_work_with_a_board():
    alone, helped = Board(1e8), Board(1e8)
    run([alone], 0.01, points="random")
    result, _, _ = run([helped], 0.01, {"narrow": NARROW, "wide": WIDE}, points="random")
    assert result.levels[0].precision == "board + twin"
    assert 0 < helped.seconds < alone.seconds / 3


def test_a_board_that_cannot_follow_the_problem_is_passed_over():
    result, advice, _ = run([Board(1e9)], 50, problem=CALL.with_values({"S": 1e4, "sigma": 0.5}))
    assert abs(result.estimate - (1e4 - 95.12)) < 150
    assert "were of use" in advice[-1]


def test_saturation_is_mentioned_and_costs_no_accuracy():
    # A real board would refuse numbers so far beyond its design.
    extreme = CALL.with_values({"S": 300, "sigma": 0.6, "r": 0.3, "T": 4})
    result, advice, _ = run([Board(1e10)], 1, problem=extreme, points="random")
    assert abs(result.estimate - black_scholes(300, 100, 0.3, 0.6, 4)) < 3
    assert "Saturation" in advice[0]


def test_a_fault_of_a_board_ends_the_run():
    def fail(job):
        future = Future()
        future.set_exception(DeviceError("wrong sums"))
        return future

    board = Board(1e8)
    board.submit = fail
    with pytest.raises(DeviceError, match="wrong sums"):
        run([board], 0.02)


@pytest.mark.parametrize("lanes", [1, 2, 3, 4, 24])
@pytest.mark.parametrize("level", range(6))
def test_a_level_is_priced_at_the_rate_that_the_gateware_keeps(lanes, level):
    datapath = derive_design(CALL, Profile()).datapath
    sustained = steps_per_clock(datapath, lanes, level)
    assert lanes * busy_share(datapath, lanes, level) == pytest.approx(sustained, rel=0.02)


@pytest.mark.parametrize(
    ("problem", "has_tables"), [(CALL, False), (FILES["curves"].problem, True)]
)
def test_only_a_board_with_tables_stays_on_a_level_for_many_blocks(problem, has_tables):
    board, levels = Board(1e6, problem=problem), []
    submit = board.submit
    board.submit = lambda job: levels.append(job.block.level) or submit(job)
    sampler = SdeSampler(problem, "auto", Hardware([board]), seed=1)
    terms = [sampler.nestings("euler", n, True)[0].derive()[0].cheap for n in (1, 2)]
    with Workers(threads=1) as workers:
        Run(workers).draw(PathRequest(term, int(1e10 / term.cost)) for term in terms)
    assert (len(levels) > 4 * len(list(groupby(levels)))) == has_tables
