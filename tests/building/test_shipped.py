"""The bitstreams in bitstreams/. `make bitstreams` mends a stale one."""

import pytest

from bitwalk.api.shipped import SHIPPED
from bitwalk.devices.approval import approve
from bitwalk.devices.trials import middle_values, quick_job
from bitwalk.manifest import read_bitstream, read_manifest, shipped_manifests
from bitwalk.problem import Problem
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.flow import clock_for, sources_for
from bitwalk_hw.resources import Resources, footprint
from bitwalk_hw.schedule import FULL_RATE_LEVEL, SEEDING_CLOCKS, schedule_for, steps_per_clock
from tests.support.checkout import ROOT
from tests.support.correction import variance_ratio

PATHS = {path.stem: path for path in shipped_manifests()}
LEAST_RATES = {
    "european_call-icebreaker": 1.6e8,
    "european_call-ulx3s-85f": 8e9,
    "european_call-ulx3s-85f-sobol": 4e9,
    "heston_call-ulx3s-85f": 1.5e9,
}


@pytest.fixture(params=SHIPPED, ids=lambda entry: entry.name)
def entry(request):
    return request.param


@pytest.fixture
def manifest(entry):
    found = read_manifest(PATHS[entry.name])
    points = found.design.datapath.profile.points
    assert (found.problem, found.board, found.lanes, points) == (*entry[:3], entry.points)
    assert found.clock_mhz == clock_for(BOARDS[entry.board], entry.clock).mhz
    return found


def test_the_folder_holds_no_other_bitstream():
    assert PATHS.keys() == {entry.name for entry in SHIPPED}


def test_the_bitstream_is_fresh(manifest):
    board = BOARDS[manifest.board]
    profile = board.profile.drawing(points=manifest.design.datapath.profile.points)
    approval = approve(Problem.load(manifest.problem), profile, for_board=True)
    design = approval.design
    assert not approval.warnings
    sources = sources_for(design, board, manifest.lanes, clock_for(board, manifest.clock_mhz))
    assert design.digest == manifest.design.digest, "the datapath has changed: make bitstreams"
    assert sources.design_hash == manifest.design_hash, "the gateware has changed: make bitstreams"


def test_the_bitstream_is_intact_and_meets_timing_at_its_rate(entry, manifest):
    path, datapath = PATHS[entry.name], manifest.design.datapath
    assert read_bitstream(manifest, path.parent)
    assert manifest.clock_mhz <= manifest.fmax_mhz
    rate = steps_per_clock(datapath, manifest.lanes, FULL_RATE_LEVEL) * manifest.clock_mhz * 1e6
    assert manifest.steps_per_second == pytest.approx(rate)
    assert rate >= LEAST_RATES.get(path.stem, 0)
    assert datapath.profile.histogram_bits or datapath.sobol


def test_the_correction_has_under_a_fiftieth_of_each_levels_variance(manifest):
    problem, datapath = Problem.load(manifest.problem), manifest.design.datapath
    assert max(variance_ratio(problem, datapath, level, paths=4096) for level in range(7)) < 0.02


def test_the_resource_model_is_near_yosyss_count(manifest):
    counted, family = Resources(**manifest.resources), BOARDS[manifest.board].family
    modelled = footprint(manifest.design.datapath, family).total(manifest.lanes)
    assert modelled.multipliers == counted.multipliers
    assert vars(modelled) == pytest.approx(vars(counted), rel=0.1)


def test_the_trial_job_lasts_until_the_last_unit_has_a_stream(manifest):
    design, lanes = manifest.design, manifest.lanes
    block = quick_job(design.datapath, middle_values(design), lanes, histogram=False).block
    schedule = schedule_for(design.datapath, lanes)
    units, clocks = lanes // schedule.unit_lanes, block.rounds * schedule.period * block.steps
    assert block.streams >= units
    assert clocks > units * len(design.datapath.laws) * SEEDING_CLOCKS


def test_the_manual_gives_the_manifests_figures(entry, manifest):
    counts = " | ".join(f"{count:,}" for count in manifest.resources.values())
    row = (
        f"| {entry.name} | {manifest.lanes} | {counts} "
        f"| {manifest.clock_mhz:.4g} ({manifest.fmax_mhz:.1f}) | {manifest.steps_per_second:.3g} |"
    )
    assert row in (ROOT / "docs" / "boards.md").read_text(encoding="utf-8")
