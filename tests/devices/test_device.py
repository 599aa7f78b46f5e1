"""The threaded device: its futures, its stand-in, and boards that compute wrongly."""

import threading
from dataclasses import replace
from unittest import mock

import pytest

from bitwalk.api.devices import open_device, selftest
from bitwalk.devices.audit import WrongSums
from bitwalk.errors import DeviceError
from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk_sim.board import SimulatedBoard
from tests.support.boards import PROBLEM, as_bench, board, design, job, link_to
from tests.support.cables import Cable

JOBS = [job(n, level=n % 3, paths=200, histogram=n == 5) for n in range(12)]
ENDLESS = job(level=20, paths=2**20)


@pytest.fixture
def cable():
    with board().port() as port:
        yield Cable(port)


def device_on(cable):
    with as_bench(link_to(cable)):
        return open_device("bench", PROBLEM)


def expected(jobs):
    return [reference.run(design().datapath, each) for each in jobs]


def results(device, jobs):
    return [future.result() for future in list(map(device.submit, jobs))]


def test_every_block_is_replayed_and_equals_the_reference(cable):
    with device_on(cable) as device:
        assert results(device, JOBS) == expected(JOBS)
    assert device.auditor.replayed == len(JOBS)
    assert device.warnings == []


@pytest.mark.parametrize("loss", ["pulled", "cut"])
def test_the_twin_takes_over_from_a_lost_board(cable, loss):
    with device_on(cable) as device:
        cable.finale = cable.requests + 6, loss
        assert results(device, JOBS) == expected(JOBS)
        assert results(device, JOBS[:2]) == expected(JOBS[:2])
    assert 0 < device.auditor.blocks < len(JOBS)
    (warning,) = device.warnings
    assert "bench was lost" in warning


@pytest.mark.parametrize("budget", [0.1, 1e-12])
def test_a_board_that_goes_wrong_in_mid_run_fails_the_run(cable, budget, monkeypatch):
    monkeypatch.setattr("bitwalk.devices.audit.REPLAY_BUDGET", budget)
    with device_on(cable) as device:
        cable.finale = cable.requests + 8, "miscalculated"
        with pytest.raises(WrongSums):
            results(device, [job(n, paths=1000) for n in range(12)])
        with pytest.raises(WrongSums):
            device.submit(job()).result()


def test_gateware_with_one_wrong_table_entry_is_caught():
    ops = list(design().datapath.ops)
    number = next(n for n, op in enumerate(ops) if op.kind == "draw")
    *rest, last = ops[number].table
    ops[number] = replace(ops[number], table=(*rest, last // 2))
    datapath = replace(design().datapath, ops=tuple(ops))
    impostor = replace(design(), datapath=datapath)
    vars(impostor)["digest"] = design().digest
    with mock.patch("bitwalk_sim.board.board.remember"):
        wrong = SimulatedBoard.of(impostor)
    with wrong.port() as port, as_bench(link_to(Cable(port))), pytest.raises(WrongSums):
        selftest("bench")
    with wrong.port() as port, pytest.raises(WrongSums), device_on(Cable(port)) as device:
        results(device, [job(paths=5000)])


def test_closing_ends_every_future_and_stops_the_board(cable):
    threads = threading.active_count()
    device = device_on(cable)
    futures = [device.submit(job()), *map(device.submit, [ENDLESS] * 6)]
    futures[0].result()
    device.close()
    device.close()
    for future in [*futures[1:], device.submit(job())]:
        assert isinstance(future.exception(timeout=0), DeviceError)
    assert (threading.active_count(), device.warnings) == (threads, [])
    cable.port.wait(0.02)
    busy = cable.port.busy_clocks
    cable.port.wait(0.002)
    assert cable.port.busy_clocks == busy


def test_a_cancelled_job_is_passed_over(cable):
    with device_on(cable) as device:
        go, read = threading.Event(), cable.read
        cable.read = lambda size: go.wait() and read(size)
        futures = list(map(device.submit, [*JOBS[:5], ENDLESS, JOBS[6]]))
        assert futures[5].cancel()
        go.set()
        assert [futures[6].result()] == expected([JOBS[6]])


def test_a_job_for_another_datapath_is_an_error_and_no_hang(cable):
    with device_on(cable) as device, pytest.raises(ValueError, match="another datapath"):
        device.submit(Job(job().block, (1,))).result()
