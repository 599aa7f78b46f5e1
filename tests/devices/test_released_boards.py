"""Boards that release 0.1.0 has flashed, and whose manifests are lost.

The fixtures have the identities that the release itself gave them, and are never regenerated.
"""

import json
import math
from concurrent.futures import Future
from pathlib import Path
from unittest import mock

import pytest

import bitwalk
from bitwalk import DeviceError, Problem
from bitwalk.devices.connect import known_design
from bitwalk.devices.identity import Identity
from bitwalk.devices.selftest import check_board
from bitwalk.kernels import Twin
from bitwalk_sim.board import SimulatedBoard
from tests.support.awkward import by_kolmogorov, heston_at_the_money
from tests.support.boards import as_bench, link_to
from tests.support.cases import EXPECTED

FIXTURES = Path(__file__).parent.parent / "fixtures"
BOARDS = json.loads((FIXTURES / "boards-0.1.0.json").read_text())
SHIPPED = json.loads((FIXTURES / "shipped-0.1.0.json").read_text())
WELL = by_kolmogorov(lambda x: x**4 / 4 - x**2 / 2, 0.7, lambda x: x * x, 0.5, 1, 3)

# The right value, eps, and whether the release's datapath is of any use.
ANSWERS = {
    "cir": (EXPECTED["cir"].value, 0.02, True),
    "heston_call": (EXPECTED["heston_call"].value, 0.1, True),
    "barrier_call": (EXPECTED["barrier_call"].value, 0.1, True),
    "Heston with a wall": (heston_at_the_money(0.04, 1, 0.04, 1, -0.7), 0.2, True),
    "fixation between walls": (math.expm1(-0.4) / math.expm1(-4), 0.03, True),
    "CIR with a wall": (0.2 + 0.3 / math.e, 0.01, True),
    "a clock": (2, 0.02, True),
    "Bessel": (2.01, 0.03, False),
    "double well": (WELL, 0.02, False),
}


class TwinBoard:
    """The twin in a board's place, which saves building a simulator for each design."""

    name, lanes, steps_per_second = "bench", 1, 1e9

    def __init__(self, design):
        self.datapath, self.twin, self.warnings = design.datapath, Twin(design.datapath), []

    def submit(self, job):
        future = Future()
        future.set_result(self.twin.sums(job))
        return future

    def close(self):
        pass


@pytest.fixture(autouse=True)
def nothing_stored(monkeypatch, tmp_path):
    monkeypatch.setattr("bitwalk.manifest.find_manifest", lambda _: None)
    monkeypatch.setattr("bitwalk.devices.designs._remembered", lambda _: tmp_path / "no/design")
    monkeypatch.setattr("bitwalk_sim.board.board.remember", lambda _: None)


def released(name):
    source = BOARDS[name]["problem"]
    problem = Problem.load(source) if isinstance(source, str) else Problem(**source)
    return problem, Identity.decode(bytes.fromhex(BOARDS[name]["identity"]), "bench")


@pytest.mark.parametrize("name", BOARDS)
def test_it_is_recognised_and_gives_the_right_answer(name):
    (problem, identity), (right, eps, of_use) = released(name), ANSWERS[name]
    board = TwinBoard(known_design("bench", identity, problem))
    with mock.patch("bitwalk.api.devices.open_device", return_value=board):
        result = bitwalk.estimate(problem, device="bench", eps=eps, seed=1)
    assert result.converged and abs(result.estimate - right) < 3 * eps
    assert not of_use or any(level.device_samples for level in result.levels)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_bitstream_that_the_release_shipped_is_recognised_without_its_problem(name):
    identity = Identity.decode(bytes.fromhex(SHIPPED[name]), "bench")
    assert known_design("bench", identity, None).digest.startswith(identity.digest)


@pytest.mark.slow
def test_the_gateware_with_draws_for_a_wall_that_never_acts_serves_a_run():
    (problem, identity), (right, eps, _) = released("CIR with a wall"), ANSWERS["CIR with a wall"]
    design = known_design("bench", identity, problem)
    assert design.datapath.laws == ("normal", "exponential")
    with SimulatedBoard.of(design).port() as port, as_bench(link_to(port)):
        result = bitwalk.estimate(problem, device="bench", eps=eps, seed=1)
    assert result.converged and abs(result.estimate - right) < 3 * eps
    assert any(level.device_samples for level in result.levels)


def test_one_that_gives_only_zeros_does_not_pass_the_self_test():
    problem, identity = released("double well")
    link = mock.Mock(identify=lambda: identity)
    with pytest.raises(DeviceError, match=r"cannot be tested.*bitwalk build"):
        check_board(link, problem)
