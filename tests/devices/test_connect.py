"""Boards that do not suit the run, and finding the design of one that does."""

from contextlib import ExitStack
from dataclasses import replace

import pytest

from bitwalk import Problem
from bitwalk.api.simulation import simulated_design
from bitwalk.devices.connect import attach, known_design
from bitwalk.devices.designs import identify_design, remember
from bitwalk.devices.identity import Identity
from bitwalk.errors import DeviceError
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.manifest import Manifest, write_manifest
from tests.support.boards import PROBLEM, board, design, link_to
from tests.support.cables import Cable

UNSEEN = Problem(T=2, sde="dX = -X*dt + s*dW", output="X^2", initial={"X": 1}, params={"s": 0.3})


@pytest.fixture
def link():
    with board().port() as port:
        yield link_to(Cable(port))


@pytest.fixture
def nothing_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("BITWALK_CACHE", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)


def identity_of(design):
    return Identity.of(design, lanes=3, clock_hz=39_750_000)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (UNSEEN, {}, "another problem.*european_call.*bitwalk build"),
        (PROBLEM.with_values({"K": 900}), {}, "K = 900 is outside.*--range K="),
        (PROBLEM, {"scheme": "milstein"}, "runs the scheme euler.*--scheme milstein"),
    ],
)
def test_a_board_that_does_not_suit_names_the_remedy(link, problem, options, message):
    with pytest.raises(DeviceError, match=message):
        attach(link, problem, ExitStack(), **options)


def test_a_distribution_needs_a_histogram(link):
    with pytest.raises(DeviceError, match="no histogram"):
        attach(link, PROBLEM, ExitStack(), derive_design(PROBLEM, Profile()), histogram=True)


def test_a_silent_board_is_told_to_be_flashed(link):
    link.port.finale = 1, "cut"
    with pytest.raises(DeviceError, match=r"is silent.*bitwalk flash"):
        attach(link, PROBLEM, ExitStack())


@pytest.mark.parametrize(("version", "remedy"), [(3, "pip install --upgrade"), (0, ": bitwalk f")])
def test_another_protocol_version_is_named_whatever_follows_it(version, remedy):
    with pytest.raises(DeviceError, match=f"version {version}.*{remedy}"):
        Identity.decode(b"bitwalk" + bytes([version]) + b"a longer record" * 9, "bench")


@pytest.mark.parametrize("length", [0, 7, 8, 40, 63])
def test_a_senseless_identity_is_an_error(length):
    record = identity_of(design()).encode()[:length]
    for damaged in (record, record.ljust(64, b"\xff")):
        with pytest.raises(DeviceError, match="bitwalk flash"):
            Identity.decode(damaged, "bench")


@pytest.mark.usefixtures("nothing_stored")
class TestFindingTheDesign:
    def test_from_the_problem_with_the_boards_profile_and_scheme(self):
        built = derive_design(UNSEEN, Profile(table_bits=7, rounding="floor"), scheme="milstein")
        identity = Identity.decode(identity_of(built).encode(), "bench")
        assert identify_design(identity, UNSEEN.with_values({"s": 0.4})).digest == built.digest

    def test_from_an_example(self):
        assert identify_design(identity_of(design())).digest == design().digest

    def test_from_the_users_profile(self):
        label = next(op.label for op in design().datapath.ops if op.label)
        profile = Profile(widths=((label, 12),))
        built = derive_design(PROBLEM, profile)
        assert identify_design(identity_of(built), PROBLEM) is None
        assert identify_design(identity_of(built), PROBLEM, profile).digest == built.digest

    def test_from_a_simulated_boards_note_or_a_manifest(self, tmp_path):
        served, flashed = (derive_design(UNSEEN, Profile(), ranges={"s": (0, s)}) for s in (1, 2))
        remember(served)
        plain = dict.fromkeys(["board", "problem", "file", "sha256", "design_hash"], "x")
        numbers = dict.fromkeys(["lanes", "clock_mhz", "fmax_mhz", "steps_per_second"], 1)
        manifest = Manifest(**plain, **numbers, resources={}, tools={}, design=flashed)
        write_manifest(manifest, tmp_path / "flashed.json")
        for built in served, flashed:
            assert identify_design(identity_of(built)).digest == built.digest

    def test_an_unknown_design_asks_for_its_manifest(self):
        identity = replace(identity_of(design()), digest="ab" * 16)
        with pytest.raises(DeviceError, match="Copy its manifest"):
            known_design("bench", identity, PROBLEM)


def test_the_simulated_design_changes_only_for_values_beyond_its_ranges():
    assert simulated_design(PROBLEM.with_values({"K": 110}))[0].digest == design().digest
    far = PROBLEM.with_values({"K": 900, "S": 1000})
    simulated_design(far)[0].check(far)
