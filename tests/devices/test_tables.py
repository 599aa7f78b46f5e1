"""Tables and step lengths reach a simulated board at run time, and new data need no new design."""

import json
from functools import cache

import numpy as np
import pytest

from bitwalk import DeviceError, InputError, Problem, estimate
from bitwalk.api.simulation import simulated_design
from bitwalk.bits.streams import Block
from bitwalk.devices.driver import Driver
from bitwalk.devices.protocol import Command
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import Twin
from bitwalk_sim.board import SimulatedBoard
from tests.support.boards import as_bench, link_to
from tests.support.cli import bitwalk
from tests.support.language import FILES, path_of


def fixings(dates, knots, volatilities):
    return Problem(
        T=1,
        sde="dX = sigma(t)*dW",
        output="average(X^2, d)",
        initial={"X": 0},
        dates={"d": dates},
        tables={"sigma": {"x": knots, "values": volatilities, "interpolation": "previous"}},
    )


BUILT = fixings(np.linspace(0.05, 1, 80) ** 1.5, [0, 0.5], [1, 0.5])


@cache
def design_and_board():
    design, _ = simulated_design(BUILT)
    return design, SimulatedBoard.of(design)


def test_the_driver_loads_tables_as_jobs_need_them_and_again_after_a_restart():
    design, board = design_and_board()
    datapath = design.datapath
    jobs = [
        Job(Block(1, 0, level, n, 40, level > 0), datapath.bind(BUILT.values, level))
        for n, level in enumerate([0, 0, 1, 0, 2])
    ]
    expected = list(map(Twin(datapath).sums, jobs))
    with board.port() as port:
        link = link_to(port)
        driver = Driver(link, link.identify(), datapath)
        assert driver.run(jobs) == expected
        # Another host has been at the board, and has left other tables there.
        Driver(link, driver.identity, datapath).run(jobs[:1])
        link.request(Command.RESTART)
        assert driver.run(jobs[-1:]) == expected[-1:] and driver.restarts == 1


def test_other_dates_and_another_curve_run_on_the_same_board():
    dates = np.linspace(0.1, 1, 50)
    other = fixings(dates, [0, 0.1, 0.7], [0.6, 1.2, 0.8])
    variances = np.interp(dates, [0.1, 0.7, 1], np.cumsum([0.1 * 0.36, 0.6 * 1.44, 0.3 * 0.64]))
    with design_and_board()[1].port() as port, as_bench(link_to(port)):
        result = estimate(other, device="bench", eps=0.01, seed=1, threads=1)
    assert result.converged and abs(result.estimate - variances.mean()) <= 0.03
    assert result.levels[0].device_samples > 2 * result.levels[0].cpu_samples


def test_dates_that_the_formats_do_not_suit_cost_no_accuracy():
    other = fixings([0.2, 0.5, 0.9], [0, 0.1, 0.7], [0.6, 1.2, 0.8])
    variances = np.cumsum([0.1 * 0.36 + 0.1 * 1.44, 0.3 * 1.44, 0.2 * 1.44 + 0.2 * 0.64])
    with design_and_board()[1].port() as port, as_bench(link_to(port)):
        result = estimate(other, device="bench", eps=0.002, seed=1, threads=1)
    assert result.converged and abs(result.estimate - variances.mean()) <= 0.006
    assert any("No samples of bench were of use" in each for each in result.warnings)


def test_more_dates_than_a_design_has_room_for_are_refused():
    with pytest.raises(DeviceError, match="has room for 256"):
        design_and_board()[0].check(fixings(np.linspace(0, 1, 999) ** 2, [0, 1], [1, 1]))
    with pytest.raises(InputError, match="20,000 intervals, and the gateware is made for"):
        derive_design(fixings(20_000, [0], [1]), Profile())


def test_a_stored_design_has_its_grid_and_tables():
    design = design_and_board()[0]
    stored = json.loads(json.dumps(design.to_json()))
    assert stored["format"] == 2
    read = Design.from_json(stored)
    assert read.digest == design.digest
    assert read.datapath.bind(BUILT.values, 1) == design.datapath.bind(BUILT.values, 1)


@pytest.mark.parametrize(
    ("name", "eps"),
    [
        pytest.param("barrier_daily", 0.02, marks=pytest.mark.slow),
        pytest.param("basket_matrix", 0.2, marks=pytest.mark.slow),
        ("merton_call", 0.05),
    ],
)
def test_the_simulated_board_gives_the_right_answer(name, eps):
    outcome = bitwalk("run", path_of(name), "--device", "sim", "--eps", eps, "--seed", 1, "--json")
    assert outcome.status == 0, outcome.stderr
    assert abs(outcome.json["estimate"] - FILES[name].value) <= 3 * eps
    coarsest = outcome.json["levels"][0]
    assert coarsest["device_samples"] > coarsest["cpu_samples"]
