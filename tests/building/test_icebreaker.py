"""Real builds, through Yosys and nextpnr, of a problem that is no example."""

import copy
import hashlib
from pathlib import Path
from types import SimpleNamespace

import pytest

from bitwalk.bits.streams import Block
from bitwalk.devices.driver import Driver
from bitwalk.devices.link import Link
from bitwalk.errors import DeviceError
from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk.manifest import read_manifest
from bitwalk.problem import Problem
from bitwalk_hw.build.netlist import Netlist
from bitwalk_hw.build.synthesis import FAMILIES, synthesise
from bitwalk_hw.build.top import RX_PIN, TX_PIN
from bitwalk_hw.resources import Resources, footprint
from bitwalk_sim.netlist.check import check_netlist, connect
from bitwalk_sim.netlist.chip import power_up
from bitwalk_sim.netlist.port import NetlistPort
from tests.support.cli import bitwalk, bitwalk_process

pytestmark = pytest.mark.timeout(1800)

OSCILLATOR_HZ = 12e6
PROBLEM = """
T = 2
sde = "dX = a*(m - X)*dt + s*dW"
output = "X"
initial = {X = 0.3}
params = {a = 0.8, m = 1.1, s = 0.4}
"""


def arguments(folder, out):
    options = ["--lanes", 1, "--clock", 36, "--out", folder / out]
    options += ["--precision", folder / "profile.json"]
    return ["build", folder / "reverting.toml", "--board", "icebreaker", "--json", *options]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder, checked = tmp_path_factory.mktemp("icebreaker"), []
    (folder / "reverting.toml").write_text(PROBLEM)
    (folder / "profile.json").write_text('{"format": 1, "table_bits": 8, "state_bits": 18}')

    def spy(netlist, *others):
        checked.append(netlist)
        check_netlist(netlist, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BITWALK_CACHE", str(folder / "cache"))
        patch.setattr("bitwalk_sim.netlist.check.check_netlist", spy)
        summary = bitwalk(*arguments(folder, "first")).json
    manifest = read_manifest(Path(summary["manifest"]))
    return SimpleNamespace(folder=folder, manifest=manifest, netlist=checked[-1])


def test_the_bitstream_is_the_manifests_and_meets_timing(built):
    manifest = built.manifest
    bitstream = (built.folder / "first" / "reverting-icebreaker.bin").read_bytes()
    assert bytes.fromhex("7eaa997e") in bitstream[:16]  # the iCE40's synchronisation word
    assert hashlib.sha256(bitstream).hexdigest() == manifest.sha256
    assert 30 < manifest.clock_mhz <= manifest.fmax_mhz


@pytest.mark.slow
def test_building_twice_gives_the_same_bytes(built):
    environment = {"BITWALK_CACHE": str(built.folder / "other cache"), "PYTHONHASHSEED": "7"}
    outcome = bitwalk_process(*arguments(built.folder, "second"), env=environment)
    assert "Placing" in outcome.stderr
    first, second = (
        {path.name: path.read_bytes() for path in (built.folder / out).iterdir()}
        for out in ("first", "second")
    )
    assert first == second


def test_a_job_through_the_netlists_uart_equals_the_reference(built):
    datapath, port = built.manifest.design.datapath, connect(built.netlist, OSCILLATOR_HZ)
    block = Block(seed=5, term=0, level=4, index=2, paths=500, coupled=True)
    job = Job(block, datapath.bind(Problem.parse(PROBLEM).values, block.level))
    link = Link(port, "the netlist", clock=port.now)
    (sums,) = Driver(link, link.identify(), datapath).run([job])
    assert sums == reference.run(datapath, job)
    assert sums.squares > 0


def test_the_netlist_ignores_its_uart_until_the_pll_locks(built):
    simulator, ports = power_up(built.netlist).simulator, built.netlist.ports
    clock_hz = built.manifest.clock_mhz * 1e6
    simulator[ports[RX_PIN][0]] = 1
    simulator.run(10)
    port = NetlistPort(simulator, rx=ports[RX_PIN][0], tx=ports[TX_PIN][0], clock_hz=clock_hz)
    with pytest.raises(DeviceError, match="stopped answering"):
        Link(port, "the netlist", clock=port.now).identify()


def lose_products(netlist):
    for cell in netlist.of_type("SB_MAC16"):
        cell["connections"]["A"] = ["0"] * 16


def spoil_tables(netlist):
    for cell in netlist.of_type("SB_RAM40_4K"):
        cell["parameters"]["INIT_7"] = "0"


def mistune_pll(netlist):
    netlist.of_type("SB_PLL40")[0]["parameters"]["DIVR"] = "1"


@pytest.mark.parametrize("damage", [lose_products, spoil_tables, mistune_pll])
def test_the_check_fails_a_damaged_netlist(built, damage):
    netlist = Netlist(copy.deepcopy(built.netlist.document))
    damage(netlist)
    with pytest.raises(DeviceError, match="failed its simulation"):
        check_netlist(netlist, built.manifest.design, OSCILLATOR_HZ)


def test_the_resource_model_is_near_the_count(built):
    counted = Resources(**built.manifest.resources)
    modelled = footprint(built.manifest.design.datapath, "ice40").total(1)
    assert modelled.luts == pytest.approx(counted.luts, rel=0.1)
    assert modelled.flip_flops == pytest.approx(counted.flip_flops, rel=0.1)
    assert modelled.multipliers == counted.multipliers
    assert 0 <= modelled.ram_blocks - counted.ram_blocks <= 1  # delay lines may share a block


def test_a_warning_of_miscompilation_stops_synthesis(tmp_path):
    wires = "wire input 1 \\a\nwire input 2 \\b\nwire output 3 \\y\n"
    inverter = "cell $_NOT_ $from_{0}\nconnect \\A \\{0}\nconnect \\Y \\y\nend\n"
    source = f"module \\top\n{wires}{inverter.format('a')}{inverter.format('b')}end\n"
    with pytest.raises(DeviceError, match="miscompiled"):
        synthesise(source, FAMILIES["ice40"], tmp_path)
