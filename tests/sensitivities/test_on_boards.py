"""A pathwise sensitivity is an output like any other, down to the gateware."""

from unittest import mock

import pytest

from bitwalk import DeviceError, Problem, estimate
from bitwalk.api import boards
from bitwalk.api.boards import for_gateware
from bitwalk.api.simulation import simulated_design
from bitwalk_sim.board import SimulatedBoard
from tests.support.boards import link_to
from tests.support.cli import bitwalk
from tests.support.greeks import BLACK_SCHOLES

CALL, EXACT = Problem.load("european_call"), BLACK_SCHOLES["call"].values


def test_the_delta_runs_on_the_simulated_board(monkeypatch):
    runs, run = [], boards.estimate_sweep
    monkeypatch.setattr(boards, "estimate_sweep", lambda *a: runs.append(run(*a)) or runs[-1])
    result = estimate(CALL, sensitivities=["S", "S,S"], rtol=0.005, device="sim", seed=1)
    assert result.converged
    assert all(abs(x.estimate - EXACT[x.sensitivity]) <= 3 * x.eps for x in result.results)
    delta = runs[1][0].levels[0]
    assert delta.precision == "sim" and delta.device_samples > 2 * delta.cpu_samples
    assert any(each.startswith("d2/dS2 ran on the CPU") for each in result.warnings)


def test_a_board_serves_the_result_that_it_was_built_for():
    design, _ = simulated_design(for_gateware(CALL, "S"))
    options = {"device": "bench", "rtol": 0.01, "seed": 1}
    # Each result opens the port anew.
    board = SimulatedBoard.of(design)
    with mock.patch("bitwalk.devices.ports.open_link", lambda *_, **__: link_to(board.port())):
        result = estimate(CALL, sweep={"K": [100, 110]}, sensitivities="S", **options)
        with pytest.raises(DeviceError, match="another problem"):
            estimate(CALL, sensitivities="sigma", **options)
    assert result.converged and abs(result.results[1].estimate - EXACT["S",]) <= 0.02


def test_verilog_takes_a_pathwise_sensitivity_and_names_any_other():
    assert bitwalk("verilog", "european_call", "--sensitivity", "sigma", "--json").json["check"]
    outcome = bitwalk("verilog", "european_call", "--sensitivity", "S,S")
    assert outcome.status == 2 and "d2/dS2 needs finite differences" in outcome.stderr
