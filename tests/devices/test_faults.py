"""A part of the campaign in tests/benchmarks/link_faults.py, and the board's share of busy time."""

import time

import pytest

from bitwalk.devices.device import BoardDevice
from bitwalk.devices.protocol import BASE_BAUD
from tests.support.boards import board, driver_for, job
from tests.support.busy_board import TEN_SECONDS_EPS, busy_run
from tests.support.cables import FTDI_LATENCY, Cable
from tests.support.campaign import FINALES, faulty_run


@pytest.mark.parametrize("seed", range(2 * len(FINALES)))
def test_a_run_gives_the_fault_free_digits_or_a_clear_error(seed):
    verdict, injected = faulty_run(seed)
    if injected["miscalculated"]:
        assert verdict == "error: wrongly"
    elif injected["pulled"] or injected["cut"]:
        assert verdict in ("same digits, from the twin", "error: is silent")
    else:
        assert verdict == "same digits"


def test_the_queue_hides_a_slow_line_and_its_latency():
    with board().port() as port:
        driver = driver_for(Cable(port, latency=FTDI_LATENCY), bauds=())
        paths = port.clock_hz // 20 >> 4  # a twentieth of a second each
        driver.run([job(n, level=4, paths=paths) for n in range(2)])
        clocks, busy_clocks = port.clocks, port.busy_clocks
        driver.run([job(n, level=4, paths=paths) for n in range(24)])
    assert port.baudrate == BASE_BAUD
    assert port.busy_clocks - busy_clocks >= 0.95 * (port.clocks - clocks)


def test_the_ends_of_a_run_s_rounds_leave_the_board_little_idle_time():
    seconds, share = busy_run(TEN_SECONDS_EPS, host_time=False)
    assert 8 < seconds < 12
    assert share >= 0.95


def test_a_host_that_is_held_up_changes_neither_the_requests_nor_the_faults(monkeypatch):
    def late(*arguments, submit=BoardDevice.submit):
        time.sleep(0.02)
        return submit(*arguments)

    prompt = faulty_run(4)
    monkeypatch.setattr(BoardDevice, "submit", late)
    assert faulty_run(4) == prompt
