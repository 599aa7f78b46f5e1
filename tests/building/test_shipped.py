"""The bitstreams in bitstreams/. `make bitstreams` mends a stale one."""

import pytest

from bitwalk.api.shipped import SHIPPED
from bitwalk.bits.streams import GROUP
from bitwalk.devices.approval import approve
from bitwalk.devices.trials import middle_values, quick_job
from bitwalk.manifest import read_bitstream, read_manifest, shipped_manifests
from bitwalk.problem import Problem
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.flow import clock_for, sources_for
from bitwalk_hw.resources import Resources, footprint
from bitwalk_hw.schedule import SEEDING_CLOCKS, steps_per_clock
from tests.support.checkout import ROOT
from tests.support.correction import variance_ratio

PATHS = {path.stem: path for path in shipped_manifests()}
LEAST_RATES = {
    "european_call-icebreaker": 7e7,
    "european_call-ulx3s-85f": 2e9,
    "heston_call-ulx3s-85f": 6e8,
}


@pytest.fixture(params=SHIPPED, ids=lambda entry: entry.name)
def manifest(request):
    manifest = read_manifest(PATHS[request.param.name])
    assert (manifest.problem, manifest.board, manifest.lanes) == request.param
    return manifest


def test_the_folder_holds_no_other_bitstream():
    assert PATHS.keys() == {entry.name for entry in SHIPPED}


def test_the_bitstream_is_fresh(manifest):
    board = BOARDS[manifest.board]
    approval = approve(Problem.load(manifest.problem), board.profile, for_board=True)
    design = approval.design
    assert not approval.warnings
    sources = sources_for(design, board, manifest.lanes, clock_for(board, manifest.clock_mhz))
    assert design.digest == manifest.design.digest, "the datapath has changed: make bitstreams"
    assert sources.design_hash == manifest.design_hash, "the gateware has changed: make bitstreams"


def test_the_bitstream_is_intact_and_meets_timing_at_its_rate(manifest):
    path = PATHS[f"{manifest.problem}-{manifest.board}"]
    assert read_bitstream(manifest, path.parent)
    assert manifest.clock_mhz <= manifest.fmax_mhz
    rate = steps_per_clock(manifest.design.datapath, manifest.lanes) * manifest.clock_mhz * 1e6
    assert manifest.steps_per_second == pytest.approx(rate)
    assert rate >= LEAST_RATES.get(path.stem, 0)
    assert manifest.design.datapath.profile.histogram_bits


def test_the_correction_has_under_a_hundredth_of_each_levels_variance(manifest):
    problem, datapath = Problem.load(manifest.problem), manifest.design.datapath
    assert max(variance_ratio(problem, datapath, level, paths=4096) for level in range(7)) < 0.01


def test_the_resource_model_is_near_yosyss_count(manifest):
    counted, family = Resources(**manifest.resources), BOARDS[manifest.board].family
    modelled = footprint(manifest.design.datapath, family).total(manifest.lanes)
    assert modelled.multipliers == counted.multipliers
    assert vars(modelled) == pytest.approx(vars(counted), rel=0.1)


def test_the_trial_job_lasts_until_the_last_lane_has_a_stream(manifest):
    design, lanes = manifest.design, manifest.lanes
    block = quick_job(design.datapath, middle_values(design), lanes, histogram=False).block
    assert block.streams >= lanes
    assert block.rounds * GROUP * block.steps > lanes * len(design.datapath.laws) * SEEDING_CLOCKS


def test_the_manual_gives_the_manifests_figures(manifest):
    counts = " | ".join(f"{count:,}" for count in manifest.resources.values())
    row = (
        f"| {manifest.problem} | {manifest.board} | {manifest.lanes} | {counts} "
        f"| {manifest.clock_mhz:.4g} ({manifest.fmax_mhz:.1f}) | {manifest.steps_per_second:.3g} |"
    )
    assert row in (ROOT / "docs" / "boards.md").read_text(encoding="utf-8")
