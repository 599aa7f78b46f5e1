"""What a build does about missed timing, lack of room and its cache, with scripted tools."""

import json
import sys
from types import SimpleNamespace

import pytest

from bitwalk import DeviceError, InputError, Problem, build
from bitwalk.fixed.profile import Profile, save_profile
from bitwalk.manifest import find_manifest, read_manifest
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build import delivery, flow
from bitwalk_hw.build.netlist import Netlist
from bitwalk_hw.build.routing import NoRoom
from bitwalk_sim.build import build as released_build
from tests.support.cli import bitwalk

TARGET = BOARDS["ulx3s-85f"].clock_mhz
SEARCH = ("build", "ornstein_uhlenbeck", "--board", "ulx3s-85f")
BUILD = (*SEARCH, "--clock", TARGET)


@pytest.fixture
def tools(monkeypatch, tmp_path):
    """Routing gives the outcomes in `.outcomes` in turn, and notes lanes, clock and seed."""
    tools = SimpleNamespace(outcomes=[], runs=[], checks=0, fault=None)

    def sources_for(design, board, lanes, clock):
        return SimpleNamespace(
            rtlil="", lanes=lanes, design_hash=f"{design.digest}{lanes}{clock.hz}"
        )

    def place_and_route(sources, clock, seed, *_):
        tools.runs.append((sources.lanes, clock.mhz, seed))
        if (outcome := tools.outcomes.pop(0)) is NoRoom:
            raise NoRoom("no route")
        return outcome

    def check(*_):
        tools.checks += 1
        if tools.fault:
            raise tools.fault

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BITWALK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(flow, "sources_for", sources_for)
    monkeypatch.setattr(delivery, "sources_for", sources_for)
    monkeypatch.setattr(flow, "synthesise", lambda *_: Netlist({"modules": {"top": {"cells": {}}}}))
    monkeypatch.setattr(flow, "place_and_route", place_and_route)
    monkeypatch.setattr(flow, "pack", lambda *_: repr(tools.runs[-1]).encode())
    monkeypatch.setattr("bitwalk_sim.netlist.check.check_netlist", check)
    monkeypatch.setattr("bitwalk_sim.netlist.simulator.engine", lambda: None)
    return tools


def written(tmp_path):
    return sorted(path.name for path in tmp_path.glob("build/*"))


def test_a_near_miss_gets_another_seed(tools):
    tools.outcomes = [0.99 * TARGET, 1.02 * TARGET]
    result = bitwalk(*BUILD, "--lanes", 3, "--json").json
    assert tools.runs == [(3, TARGET, 1), (3, TARGET, 2)]
    assert (result["clock_mhz"], tools.checks) == (TARGET, 1)
    assert result["fmax_mhz"] == pytest.approx(1.02 * TARGET, abs=0.01)


def test_a_wide_miss_lowers_the_clock_and_the_new_netlist_is_checked_too(tools):
    tools.outcomes = [80.0, 79.0]
    result = bitwalk(*BUILD, "--lanes", 3, "--json").json
    assert 70 < result["clock_mhz"] == tools.runs[1][1] < 79
    assert 0.98 < result["steps_per_second"] / (3e6 * result["clock_mhz"]) <= 1
    assert tools.checks == 2


def test_timing_to_spare_raises_the_clock_and_a_miss_then_keeps_the_last_bitstream(tools):
    tools.outcomes = [1.3 * TARGET, 1.28 * TARGET]
    assert bitwalk(*SEARCH, "--lanes", 3, "--json").json["clock_mhz"] > 1.2 * TARGET
    tools.outcomes = [1.3 * TARGET, TARGET]
    assert bitwalk(*SEARCH, "--lanes", 2, "--json").json["clock_mhz"] == TARGET
    assert tools.outcomes == []


def test_timing_that_is_never_met_gives_no_bitstream(tools, tmp_path):
    tools.outcomes = [TARGET * 0.8**n for n in range(1, 9)]
    outcome = bitwalk(*BUILD)
    assert outcome.status == 4
    assert "missed timing" in outcome.stderr.splitlines()[-1]
    assert written(tmp_path) == []


def test_lack_of_room_drops_lanes_unless_the_user_chose_them(tools):
    tools.outcomes = [NoRoom, 200.0, NoRoom]
    assert bitwalk(*BUILD, "--json").json["lanes"] == tools.runs[1][0] < tools.runs[0][0]
    outcome = bitwalk(*BUILD, "--lanes", 5)
    assert (outcome.status, len(tools.runs)) == (4, 3)
    assert "fewer --lanes" in outcome.stderr


def test_a_failed_netlist_is_neither_routed_nor_cached(tools, tmp_path):
    tools.fault = DeviceError("wrong sums")
    assert [bitwalk(*BUILD).status for _ in range(2)] == [4, 4]
    assert (tools.checks, tools.runs, written(tmp_path)) == (2, [], [])


def test_the_cache_serves_the_same_design_and_no_other(tools, tmp_path):
    tools.outcomes = [200.0] * 3
    first = bitwalk(*BUILD, "--json").json
    assert bitwalk(*BUILD, "--json").json == first
    assert len(tools.runs) == 1

    (cached,) = tmp_path.glob("cache/bitstreams/*/*.bit")
    cached.write_bytes(b"damaged")
    assert bitwalk(*BUILD, "--json").json == first
    assert bitwalk(*BUILD, "--json", "--set", "T=7").json["design_hash"] != first["design_hash"]
    assert len(tools.runs) == 3


def test_a_design_is_found_in_the_cache_when_its_folder_is_gone(tools, tmp_path):
    tools.outcomes = [200.0]
    path = tmp_path / bitwalk(*BUILD, "--json").json["manifest"]
    design = read_manifest(path).design
    path.unlink()
    assert find_manifest(design.digest[:32]).design == design


def test_options_reach_the_manifest(tools, tmp_path):
    tools.outcomes = [200.0]
    (tmp_path / "p.json").write_text('{"format": 1, "state_bits": 23}')
    options = ["--range", "K=1/2:3e2", "--set", "S=400", "--precision", "p.json", "--out", "a b"]
    options += ["--scheme", "milstein", "--board", "ulx3s-85f", "--clock", 50]
    options += ["--points", "sobol", "--generator", "lfsr"]
    outcome = bitwalk("build", "european_call", *options)
    assert "bitwalk flash 'a b/european_call-ulx3s-85f-sobol.json'" in outcome.stdout
    design = read_manifest(tmp_path / "a b/european_call-ulx3s-85f-sobol.json").design
    assert (design.ranges["K"], design.ranges["S"]) == ((0.5, 300), (200, 800))
    profile = design.datapath.profile
    assert (profile.state_bits, profile.generator, design.datapath.scheme) == (
        23,
        "lfsr",
        "milstein",
    )
    assert json.loads(next(tmp_path.glob("a b/*.json")).read_text())["points"] == ["sobol"]


@pytest.mark.parametrize(
    "name", ["ornstein_uhlenbeck-ulx3s-85f.json", "ornstein_uhlenbeck-ulx3s-85f.bit"]
)
def test_other_files_are_never_overwritten(tools, tmp_path, name):
    (tmp_path / name).write_text("{}")
    outcome = bitwalk(*BUILD, "--out", ".")
    assert (outcome.status, tools.runs) == (2, [])
    assert (tmp_path / name).read_text() == "{}"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--board", "arty"], "icebreaker, ulx3s-85f"),
        (["--lanes", "0"], "1 to 256 lanes"),
        (["--clock", "0"], "positive"),
        (["--clock", "1"], "no clock as slow"),
        (["--points", "halton"], "sobol"),
        (["--generator", "mersenne"], "lfsr"),
        (["--range", "T=1"], "NAME=LOW:HIGH"),
        (["--range", "T=2:1"], "lower one first"),
        (["--range", "T=1:2", "--range", "T=1:3"], "twice"),
        (["--range", "nothing=1:2"], "does not have"),
        (["--scheme", "heun"], "heun"),
        (["--scheme", "ri6"], "finest level"),
        (["--out", "/dev/null/build"], "cannot write"),
    ],
)
def test_bad_options_are_refused_before_any_work(tools, options, complaint):
    outcome = bitwalk(*BUILD, *options)
    assert (outcome.status, tools.checks) == (2, 0)
    assert complaint in outcome.stderr


def test_too_many_lanes_are_refused_with_the_number_that_fits(tools):
    outcome = bitwalk("build", "european_call", "--board", "icebreaker", "--lanes", 6)
    assert (outcome.status, tools.checks) == (2, 0)
    assert "11 multipliers of 8" in outcome.stderr
    assert "--lanes 4" in outcome.stderr


def test_too_large_a_problem_is_refused_with_what_would_fit(tools):
    outcome = bitwalk("build", "heston_call", "--board", "icebreaker")
    assert (outcome.status, tools.checks) == (2, 0)
    assert "multipliers of 8" in outcome.stderr
    assert "--board ulx3s-85f" in outcome.stderr


def test_python_builds_with_a_profile_or_its_path(tools):
    problem, profile = Problem.load("ornstein_uhlenbeck"), Profile(table_bits=7)
    save_profile(profile, "profile.json")
    tools.outcomes = [TARGET]
    for function, precision in ((build, "profile.json"), (released_build, profile)):
        path = function(problem, "ulx3s-85f", lanes=1, precision=precision)
        assert read_manifest(path).design.datapath.profile == profile


def test_python_says_what_a_build_lacks(monkeypatch):
    with pytest.raises(InputError, match=r"Problem\.load"):
        build("european_call", "icebreaker")
    monkeypatch.setitem(sys.modules, "amaranth_boards", None)
    with pytest.raises(DeviceError, match=r"(?s)needs amaranth_boards.*'bitwalk\[fpga\]'"):
        build(Problem.load("european_call"), "icebreaker")


def test_narrowed_ranges_are_reported_before_synthesis_and_kept_in_the_manifest(tools, tmp_path):
    tools.outcomes = [200.0]
    (tmp_path / "growth.toml").write_text(
        'T = 1\nsde = "dX = a*X*dt + 0.2*X*dW"\noutput = "X"\ninitial = {X = 1}\nparams = {a = 3}'
    )
    outcome = bitwalk("build", "growth.toml", "--board", "ulx3s-85f", "--clock", 90, "--json")
    assert outcome.stderr.startswith("warning: Narrowed ranges")
    assert outcome.stderr.count("Narrowed") == 1
    with pytest.warns(UserWarning, match="Narrowed ranges"):
        path = build(Problem.load("growth.toml"), "ulx3s-85f", clock=90)
    assert list(read_manifest(path).warnings) == outcome.json["warnings"] != []


def test_a_design_that_does_not_compute_its_problem_is_not_synthesised(tools, tmp_path):
    outcome = bitwalk("build", "european_call", "--board", "icebreaker", "--range", "S=1:1e9")
    assert (outcome.status, tools.checks, written(tmp_path)) == (2, 0, [])
    assert "It can serve --range S=" in outcome.stderr
