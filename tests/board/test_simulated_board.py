"""The simulated board in real time, behind pyserial, as users meet it."""

import math
import os
import select
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest

from bitwalk.api.devices import open_device
from bitwalk.devices.driver import Driver
from bitwalk.devices.ports import open_link
from bitwalk.devices.protocol import BASE_BAUD
from bitwalk.fixed import reference
from tests.support.boards import PROBLEM, board, design, job
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk

ORNSTEIN_UHLENBECK = """
T = 1.5
sde = "dX = 2*(3 - X)*dt + 0.5*dW"
outputs = {end = "X", square = "(X - 3)^2"}
[initial]
X = 1
"""


@contextmanager
def simulate(*arguments):
    """The process of `bitwalk simulate`, and the device that it printed."""
    board()
    command = [sys.executable, "-m", "bitwalk", "simulate", "european_call", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.kill()


def run(problem, eps, *arguments, device="sim"):
    outcome = bitwalk(
        "run", problem, "--device", device, "--eps", eps, "--seed", 1, "--json", *arguments
    )
    assert outcome.status == 0, outcome.stderr
    return outcome.json


def mostly_from_the_board(result):
    samples = [(level["device_samples"], level["cpu_samples"]) for level in result["levels"]]
    on_board, on_cpu = map(sum, zip(*samples, strict=True))
    return on_board > on_cpu and not any("lost" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("name", "eps", "options"),
    [("european_call", 0.02, []), ("heston_call", 0.05, ["--generator", "lfsr"])],
)
def test_an_example_lands_within_three_eps(name, eps, options):
    result = run(name, eps, *options)
    assert abs(result["estimate"] - EXPECTED[name].value) < 3 * eps
    assert mostly_from_the_board(result)


def test_so_do_the_outputs_of_a_users_own_problem_on_sobol_points(tmp_path):
    (path := tmp_path / "own.toml").write_text(ORNSTEIN_UHLENBECK)
    result = run(path, 0.002, "--points", "sobol")
    mean, variance = 3 - 2 * math.exp(-2 * 1.5), 0.25 / 4 * (1 - math.exp(-4 * 1.5))
    found = [each["estimate"] for each in result["results"]]
    assert found == pytest.approx([mean, variance + (mean - 3) ** 2], abs=3 * 0.002)
    assert mostly_from_the_board(result) and result["levels"][0]["route"] == "nested sobol"


@pytest.mark.parametrize("option", [["--points", "sobol"], ["--generator", "lfsr"]])
def test_a_board_with_other_draws_is_refused(option):
    with board().serve() as server:
        outcome = bitwalk("run", "european_call", "--device", server.address, *option)
    assert outcome.status == 4 and f"BOARD {' '.join(option)}`" in outcome.stderr


def test_another_strike_runs_on_the_board_that_is_already_there():
    with board().serve() as server:
        served = run("european_call", 0.05, "--set", "K=110", device=server.address)
    assert abs(served["estimate"] - 6.0401) < 3 * 0.05  # Black and Scholes
    assert run("european_call", 0.05, "--set", "K=110")["estimate"] == served["estimate"]


def test_selftest_needs_no_problem():
    outcome = bitwalk("selftest", "--device", "sim")
    assert outcome.status == 0
    assert "sim passed" in outcome.stdout
    assert "K 50 to 200" in outcome.stdout


def test_simulate_serves_one_client_after_another_until_ctrl_c():
    with simulate("--port", "0") as (process, device):
        assert device.startswith("socket://127.0.0.1:")
        assert bitwalk("selftest", "--device", device, "--json").json["baud"] == BASE_BAUD
        with open_device(device, PROBLEM) as first:
            second = bitwalk("selftest", "--device", device)
            assert first.submit(job()).result() == reference.run(design().datapath, job())
        assert (second.status, first.warnings) == (4, [])
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0


def test_the_simulator_does_not_outlive_a_killed_parent():
    with simulate() as (process, device):
        terminal = os.open(device, os.O_RDONLY | os.O_NOCTTY)
        process.kill()
        assert select.select([terminal], [], [], 60)[0]  # it hangs up with the simulator
        assert os.read(terminal, 1) == b""
        os.close(terminal)


def test_a_host_finds_a_board_left_fast_and_in_mid_job():
    with board().serve() as server:
        link = open_link(server.address, patience=60)
        driver = Driver(link, link.identify(), design().datapath)
        driver.add(job(level=20, paths=2**20))
        driver.step()
        link.port.close()
        with open_device(server.address, PROBLEM) as device:
            assert device.submit(job()).result() == reference.run(design().datapath, job())
        assert device.auditor.blocks == 1


def test_a_simulator_that_dies_is_a_lost_board():
    with board().serve() as server, open_device(server.address, PROBLEM) as device:
        server.close()
        assert device.submit(job()).result() == reference.run(design().datapath, job())
    assert len(device.warnings) == 1


def test_a_taken_port_is_an_error():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = bitwalk("simulate", "european_call", "--port", taken.getsockname()[1])
    assert outcome.status == 4
    assert "another port" in outcome.stderr
