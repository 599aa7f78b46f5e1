"""`bitwalk flash`, with a script for openFPGALoader and the simulated board for the board."""

import hashlib
import json
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from bitwalk.devices.ports import PortEntry
from bitwalk.errors import DeviceError
from bitwalk.manifest import read_manifest, shipped_manifests, write_manifest
from tests.support import boards
from tests.support.cli import bitwalk

LOADER = f"""#!{sys.executable}
import hashlib, json, os, pathlib, sys
*options, path = sys.argv[1:]
digest = hashlib.sha256(pathlib.Path(path).read_bytes()).hexdigest()
call = {{"options": options, "suffix": pathlib.Path(path).suffix, "sha256": digest}}
pathlib.Path("call.json").write_text(json.dumps(call))
sys.exit(os.environ.get("LOADER_SAYS"))
"""
ICEBREAKER = PortEntry("no-such-port-1", "0403:6010", "iCEBreaker", "icebreaker", "ib1")
ULX3S = PortEntry("no-such-port-2", "0403:6015", "ULX3S", "ulx3s-85f", "K42")
SHIPPED = {path.stem: path for path in shipped_manifests()}


class Bench:
    def __init__(self, monkeypatch):
        self._patch = monkeypatch

    def plug(self, *ports):
        self._patch.setattr("bitwalk.cli.flash.list_ports", lambda: list(ports))

    def answer_as(self, path):
        """Let the self-test pass, on a board that runs the bitstream of this manifest."""
        manifest = read_manifest(path)
        identity = SimpleNamespace(lanes=manifest.lanes, clock_hz=round(manifest.clock_mhz * 1e6))
        report = SimpleNamespace(design=manifest.design, identity=identity)
        self._patch.setattr("bitwalk.cli.flash.selftest", lambda *_, **__: report)
        self._patch.setattr("bitwalk.cli.flash.print_report", lambda _: None)

    @property
    def call(self):
        path = Path("call.json")
        return json.loads(path.read_text()) if path.exists() else None


@pytest.fixture
def bench(tmp_path, monkeypatch):
    loader = tmp_path / "loader"
    loader.write_text(LOADER)
    loader.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENFPGALOADER", str(loader))
    bench = Bench(monkeypatch)
    bench.plug()
    return bench


def copy_to_build(name):
    manifest = read_manifest(SHIPPED[name])
    Path("build").mkdir(exist_ok=True)
    shutil.copy(SHIPPED[name].with_name(manifest.file), "build")
    return Path(shutil.copy(SHIPPED[name], "build"))


def test_the_self_test_follows_and_must_find_the_manifests_design(bench):
    design, board = boards.design(), boards.board()
    manifest = replace(
        read_manifest(SHIPPED["european_call-ulx3s-85f"]),
        **{"design": design, "lanes": 1, "clock_mhz": board.clock_hz / 1e6, "file": "own.bit"},
        sha256=hashlib.sha256(b"bits").hexdigest(),
    )
    write_manifest(manifest, Path("own.json"))
    Path("own.bit").write_bytes(b"bits")
    with board.serve() as server:
        bench.plug(replace(ULX3S, path=server.address))
        own, other = bitwalk("flash"), bitwalk("flash", "heston_call")
    assert (own.status, other.status) == (0, 4), own.stderr
    assert "equal the reference" in own.stdout
    assert "still runs another bitstream" in other.stderr


@pytest.mark.parametrize(
    ("port", "flags", "options", "suffix"),
    [
        (ULX3S, [], "--board ulx3s --write-sram --ftdi-serial=K42", ".bit"),
        (ULX3S, ["--permanent"], "--board ulx3s --write-flash --verify --ftdi-serial=K42", ".bit"),
        (ICEBREAKER, [], "--board ice40_generic --write-sram --ftdi-serial=ib1", ".bin"),
    ],
)
def test_an_example_goes_to_the_board_at_hand(bench, port, flags, options, suffix):
    path = SHIPPED[f"european_call-{port.board}"]
    bench.plug(PortEntry("a-modem", "1234:5678", "Modem", None), port)
    bench.answer_as(path)
    assert bitwalk("flash", "european_call", *flags).status == 0
    sha256 = read_manifest(path).sha256
    assert bench.call == {"options": options.split(), "suffix": suffix, "sha256": sha256}


@pytest.mark.parametrize(
    "target",
    [[], ["heston_call"], *([f"build/heston_call-ulx3s-85f.{end}"] for end in ("json", "bit"))],
)
def test_a_local_build_is_found_in_every_way_and_before_a_shipped_one(bench, target):
    bench.plug(ULX3S)
    bench.answer_as(copy_to_build("heston_call-ulx3s-85f"))
    outcome = bitwalk("flash", *target)
    assert outcome.status == 0
    assert "Loading build/heston_call-ulx3s-85f.bit" in outcome.stderr


def test_device_picks_one_of_two_boards(bench):
    bench.plug(ULX3S, replace(ULX3S, path="no-such-port-3", serial_number="K43"))
    bench.answer_as(SHIPPED["heston_call-ulx3s-85f"])
    assert (bitwalk("flash", "heston_call").status, bench.call) == (2, None)
    assert bitwalk("flash", "heston_call", "--device", "no-such-port-3").status == 0
    assert "--ftdi-serial=K43" in bench.call["options"]


def test_a_damaged_bitstream_is_not_loaded(bench):
    bench.plug(ICEBREAKER)
    with copy_to_build("european_call-icebreaker").with_suffix(".bin").open("ab") as file:
        file.write(b"\0")
    outcome = bitwalk("flash")
    assert (outcome.status, bench.call) == (4, None)
    assert "SHA-256" in outcome.stderr


@pytest.mark.parametrize(
    ("ports", "words", "status", "complaint"),
    [
        ([ICEBREAKER], ["heston_call"], 4, "the board on no-such-port-1 is the icebreaker"),
        ([ULX3S], [SHIPPED["heston_call-ulx3s-85f"], "--board", "icebreaker"], 4, "is for the"),
        ([], ["european_call"], 4, "no supported board is plugged in"),
        ([ULX3S, ICEBREAKER], ["european_call"], 2, "several bitstreams"),
        ([ULX3S], ["cir"], 2, "bitwalk build"),
        ([ULX3S], [], 2, "bitwalk build"),
        ([ULX3S], ["missing.json"], 2, "missing.json"),
        ([ULX3S], ["european_call", "--device", "sim"], 2, "needs no bitstream"),
        ([ULX3S], ["heston_call", "--device", "no-such-port-9"], 4, "no USB port"),
    ],
)
def test_nothing_is_loaded_in_doubt(bench, ports, words, status, complaint):
    bench.plug(*ports)
    outcome = bitwalk("flash", *words)
    assert (outcome.status, bench.call) == (status, None)
    assert complaint in outcome.stderr


@pytest.mark.parametrize(
    ("said", "remedy"),
    [
        ("unable to open ftdi device: -4 (usb_open() failed)", "udev rule"),
        ("error while loading shared libraries: libftdi1.so.2", "apt install"),
        ("Wait for CDONE \x1b[31mFail", "--permanent"),
    ],
)
def test_a_failing_loader_is_quoted_with_a_remedy(bench, monkeypatch, said, remedy):
    monkeypatch.setenv("LOADER_SAYS", said)
    bench.plug(ICEBREAKER)
    outcome = bitwalk("flash", "european_call")
    assert outcome.status == 4
    assert said[:14] in outcome.stderr
    assert remedy in outcome.stderr
    assert "\x1b" not in outcome.stderr


def test_an_icebreaker_that_stays_silent_gets_the_advice_on_sram(bench, monkeypatch):
    def silent(*_, **__):
        raise DeviceError("the board is silent")

    monkeypatch.setattr("bitwalk.cli.flash.selftest", silent)
    bench.plug(ICEBREAKER)
    assert "--permanent" in bitwalk("flash", "european_call").stderr
    assert "--permanent" not in bitwalk("flash", "european_call", "--permanent").stderr


@pytest.mark.parametrize(("options", "suffix"), [([], ""), (["--points", "sobol"], "-sobol")])
def test_the_bitstream_for_sobol_points_is_taken_only_on_request(bench, options, suffix):
    path = SHIPPED[f"european_call-ulx3s-85f{suffix}"]
    bench.plug(ULX3S)
    bench.answer_as(path)
    assert bitwalk("flash", "european_call", *options).status == 0
    assert bench.call["sha256"] == read_manifest(path).sha256
    assert "with --points sobol" in bitwalk("flash", "heston_call", "--points", "sobol").stderr
