"""The workers' order, the deadline, Ctrl-C and the forecast."""

import itertools
import signal
import threading
from concurrent.futures import Future
from functools import partial

import pytest

from bitwalk import Problem, estimate
from bitwalk.runs import run
from bitwalk.runs.workers import Workers
from tests.support.cases import EXPECTED

CALL, PRICE = Problem.load("european_call"), EXPECTED["european_call"].value


def test_results_keep_their_order_when_a_later_one_finishes_first():
    second_is_done = threading.Event()
    tasks = [lambda: second_is_done.wait(60) and "first", lambda: second_is_done.set() or "second"]
    with Workers(threads=2) as workers:
        assert list(workers.map(tasks)) == [(0, "first"), (0, "second")]


def test_an_endless_queue_is_read_only_a_little_ahead():
    numbers = itertools.count()
    with Workers(threads=2) as workers:
        results = workers.map(partial(int, n) for n in numbers)
        assert [n for _, n in itertools.islice(results, 100)] == list(range(100))
    assert next(numbers) < 120


def test_the_cpu_works_while_a_board_does():
    board = Future()
    with Workers(threads=1) as workers:
        tasks = [int] * 50 + [partial(board.set_result, "sums")]
        assert (0, "sums") in list(workers.map([board], tasks))


def test_even_no_time_at_all_gives_an_honest_result():
    result = estimate(CALL, eps=1e-5, seed=1, max_time=1e-6)
    assert not result.converged and "time limit" in result.warnings[0]
    assert abs(result.estimate - PRICE) < 3 * result.rmse < 1


def test_an_eps_that_takes_hours_says_so_and_ctrl_c_gives_the_best_so_far(monkeypatch):
    monkeypatch.setattr(run, "_FORECAST_AFTER", 0.2)
    told = []

    def interrupt_once_told(progress):
        if progress.warnings and not told:
            told.extend(progress.warnings)
            signal.raise_signal(signal.SIGINT)

    result = estimate(CALL, eps=1e-11, seed=1, max_time=30, progress=interrupt_once_told)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert "hours" in told[0] and "the estimate is 10." in told[0]
    assert not result.converged
    assert result.warnings[0] == told[0] and "Interrupted" in result.warnings[1]
    assert result.estimate == pytest.approx(PRICE, abs=4 * result.rmse)
