import json
import shutil
from pathlib import Path

import pytest

from bitwalk.bits.streams import Block
from bitwalk.errors import InputError
from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk.manifest import VERSION, find_manifest, read_manifest, write_manifest
from bitwalk.problem import Problem

FIXTURE = Path(__file__).with_name("manifest-v1.json")


def test_a_version_1_manifest_still_gives_a_working_datapath():
    manifest = read_manifest(FIXTURE)
    assert (manifest.board, manifest.problem, manifest.lanes) == ("icebreaker", "european_call", 2)
    problem, datapath = Problem.load("european_call"), manifest.design.datapath
    manifest.design.check(problem)
    sums = reference.run(datapath, Job(Block(1, 0, 3, 0, 20_000), datapath.bind(problem.values, 3)))
    unit, zero = datapath.scale(datapath.single, problem.values, 3)
    # Black and Scholes give 10.45; the standard error is 0.1, and Euler's bias 0.03.
    assert unit * sums.total / sums.count + zero == pytest.approx(10.45, abs=0.45)


def test_writing_and_reading_lose_nothing(tmp_path):
    write_manifest(read_manifest(FIXTURE), tmp_path / "copy.json")
    assert read_manifest(tmp_path / "copy.json") == read_manifest(FIXTURE)
    assert json.loads((tmp_path / "copy.json").read_text()).keys() >= {
        *("board", "problem", "file", "sha256", "lanes", "clock_mhz", "fmax_mhz"),
        *("steps_per_second", "profile", "ranges", "resources", "tools", "design_hash", "design"),
    }


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"version": VERSION + 1}, "Upgrade bitwalk"),
        ({"version": "1"}, "damaged 'version'"),
        ({"format": "other"}, "not the manifest"),
        ({"lanes": True}, "damaged 'lanes'"),
        ({"clock_mhz": float("nan")}, "damaged 'clock_mhz'"),
        ({"sha256": None}, "damaged 'sha256'"),
        ({"file": "../other.bin"}, "damaged 'file'"),
        ({"design": []}, "damaged 'design'"),
        ({"design": {"format": 1}}, "datapath is damaged"),
    ],
)
def test_a_bad_manifest_is_refused_by_name(tmp_path, change, complaint):
    path = tmp_path / "changed.json"
    path.write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(InputError, match=complaint) as caught:
        read_manifest(path)
    assert "changed.json" in str(caught.value)


@pytest.mark.parametrize("folder", [".", "build"])
def test_a_manifest_is_found_among_other_files(tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    digest = read_manifest(FIXTURE).design.digest
    assert find_manifest(digest[:32]) is None
    Path(folder, "a folder.json").mkdir(parents=True)
    Path(folder, "binary.json").write_bytes(b"\xff bitwalk manifest")
    Path(folder, "cut.json").write_bytes(FIXTURE.read_bytes()[:500])
    shutil.copy(FIXTURE, Path(folder, "z.json"))
    assert find_manifest(digest[:32]) == read_manifest(FIXTURE)
