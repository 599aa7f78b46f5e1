import pytest

from bitwalk.fixed.profile import load_profile
from tests.support.cli import bitwalk, bitwalk_process

WALK = 'T = 1\nsde = "dX = dW"\noutput = "X"\n[initial]\nX = 0\n'
# Figures take most of a small study's time, and have tests of their own.
BARE_INSTALL = """
import sys
sys.modules.update(dict.fromkeys(["amaranth", "amaranth_boards", "cocotb", "verilator"]))
from bitwalk.studies import drawing
drawing.render = lambda chart, subject, formats: dict.fromkeys(formats, b"")
"""


def test_the_precision_study_needs_no_extra(tmp_path):
    (tmp_path / "walk.toml").write_text(WALK)
    (tmp_path / "sitecustomize.py").write_text(BARE_INSTALL)
    words = ["study", "precision", "walk.toml", "--board", "icebreaker", "--effort", 0.01, "--json"]
    done = bitwalk_process(*words, "--seed", 1, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)})
    assert done.status == 0, done.stderr
    assert (tmp_path / done.json["files"]["front.png"]).read_bytes() == b""  # so the script ran
    profile = load_profile(tmp_path / done.json["files"]["profile.json"])
    assert profile.to_json() == done.json["profile"]


def test_a_study_that_is_cut_short_writes_its_report_and_says_so(tmp_path):
    done = bitwalk(
        "study", "precision", "cir", "--max-time", 1e-6, "--effort", 0.01, "--out", tmp_path
    )
    assert done.status == 3
    assert "time limit" in done.stderr
    assert "time limit" in (tmp_path / "cir-precision-report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["precision", "cir", "--board", "ulx"], "icebreaker, ulx3s-85f"),
        (["convergence", "cir", "--scheme", "milsten"], "Did you mean 'milstein'"),
        (["bits", "cir", "--out", __file__], "is not a folder"),
        (["bits", "cir", "--effort", "0"], "effort must be"),
        (["cir"], "bitwalk study --help"),
    ],
)
def test_bad_input_is_refused_before_any_work(words, message):
    done = bitwalk("study", *words)
    assert (done.status, done.stdout) == (2, "")
    assert message in done.stderr
