"""The shipped bytes, as other people's tools read them."""

import re

import pytest

from bitwalk.manifest import read_bitstream, read_manifest, shipped_manifests
from bitwalk_hw.build.tools import run_tool
from tests.support import readback
from tests.support.checkout import ROOT

needs_icestorm = pytest.mark.skipif(
    not readback.CHIP_DATABASE.exists(), reason="apt install fpga-icestorm fpga-icestorm-chipdb"
)
PATHS = {path.stem: path for path in shipped_manifests()}


def shipped(name):
    manifest = read_manifest(PATHS[name])
    return manifest, read_bitstream(manifest, PATHS[name].parent)


@pytest.fixture(scope="module")
def icebreaker(tmp_path_factory):
    manifest, bitstream = shipped("european_call-icebreaker")
    return manifest, readback.unpack(bitstream, tmp_path_factory.mktemp("readback"))


@needs_icestorm
def test_the_icebreakers_bytes_equal_the_reference_through_the_uart(icebreaker):
    manifest, configuration = icebreaker
    identity = readback.passed_jobs(configuration)
    assert manifest.design.digest.startswith(identity.digest)
    assert (identity.lanes, identity.clock_hz) == (manifest.lanes, manifest.clock_mhz * 1e6)


@needs_icestorm
def test_icetime_allows_the_icebreakers_clock(icebreaker):
    manifest, configuration = icebreaker
    assert readback.icetime_mhz(configuration) >= manifest.clock_mhz


@pytest.mark.slow
@needs_icestorm
def test_this_host_drives_the_bytes_that_the_first_release_shipped(tmp_path):
    bitstream = (ROOT / "tests/fixtures/icebreaker-0.1.0.bin").read_bytes()
    assert readback.passed_jobs(readback.unpack(bitstream, tmp_path)).lanes == 2


@pytest.mark.slow
@needs_icestorm
def test_one_flipped_bit_in_the_table_of_draws_is_noticed(tmp_path):
    configuration = readback.unpack(shipped("european_call-icebreaker")[1], tmp_path)
    text = configuration.read_text()
    # Of all RAM blocks, that table has the most ones.
    table = max(
        re.findall(r"\.ram_data.*\n([0-9a-f\n]+)", text), key=lambda x: len(x.replace("0", ""))
    )
    flipped = table[:2] + f"{int(table[2], 16) ^ 1:x}" + table[3:]
    configuration.write_text(text.replace(table, flipped))
    with pytest.raises(AssertionError, match="the sums differ"):
        readback.passed_jobs(configuration)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PATHS if "ulx3s" in name])
def test_ecpunpack_finds_the_chip_and_the_clock(name, tmp_path):
    manifest, bitstream = shipped(name)
    (tmp_path / "chip.bit").write_bytes(bitstream)
    run_tool(["ecpunpack", "chip.bit", "chip.config"], tmp_path)  # which checks the CRCs
    text = (tmp_path / "chip.config").read_text()
    assert text.startswith(".device LFE5U-85F\n")

    def divider(name):
        return int(next(iter(re.findall(rf"word: {name}_DIV (\d+)", text)), "0"), 2) + 1

    ratio = divider("CLKFB") * divider("CLKOP") / divider("CLKI") / divider("CLKOS")
    assert 25 * ratio == pytest.approx(manifest.clock_mhz)
    assert text.count(".bram_init") == manifest.resources["ram_blocks"]
