import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from bitwalk import InputError, Problem, estimate
from bitwalk.sampling import rounds
from bitwalk.sampling.checkpoint import Checkpoint
from bitwalk.sampling.workers import Workers
from tests.support.cases import EXPECTED
from tests.support.samplers import digits, synthetic

CALL, PRICE = Problem.load("european_call"), EXPECTED["european_call"].value
RUN = {"eps": 0.003, "seed": 5, "scheme": "euler", "threads": 1}
FIXTURE = Path(__file__).parent.parent / "fixtures" / "checkpoint-1.json"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.json"


def work(file):
    return Checkpoint(file).saved.now.work


class Crash(Exception):
    pass


def test_a_run_that_stops_after_every_few_blocks_gives_the_same_digits(file, monkeypatch):
    monkeypatch.setattr(rounds, "_REPORT_SECONDS", 0)
    for crashes in range(100):
        reports = iter(range(4))

        def crash_soon(_, reports=reports):
            if next(reports, None) is None:
                raise Crash

        try:
            result = estimate(CALL, **RUN, checkpoint=file, progress=crash_soon)
            break
        except Crash:
            assert crashes < 99
    assert crashes > 5
    assert digits(result) == digits(estimate(CALL, **RUN))


def test_a_killed_process_resumes_to_the_same_digits(file):
    script = f"""if True:
        import os, sys, bitwalk
        from bitwalk.sampling import rounds
        rounds._SAVE_SECONDS = rounds._REPORT_SECONDS = 0
        die = lambda progress: progress.fraction > 0.5 and os.kill(os.getpid(), 9)
        problem = bitwalk.Problem.load("european_call")
        bitwalk.estimate(problem, **{RUN}, checkpoint=sys.argv[1], progress=die)
    """
    assert subprocess.run([sys.executable, "-c", script, file]).returncode == -signal.SIGKILL
    before = work(file)
    resumed = estimate(CALL, **RUN | {"seed": None, "threads": 2}, checkpoint=file)
    assert 0 < before < work(file)
    assert digits(resumed) == digits(estimate(CALL, **RUN))


def test_a_finished_run_is_not_computed_again(file, monkeypatch):
    first = estimate(CALL, **RUN, checkpoint=file)
    monkeypatch.delattr(Workers, "map")
    assert digits(estimate(CALL, **RUN, checkpoint=file)) == digits(first)


def test_a_smaller_eps_builds_on_the_work_done(file, tmp_path):
    estimate(CALL, **RUN | {"device": "none", "eps": 0.006}, checkpoint=file)
    before = work(file)
    finer = RUN | {"device": "none", "eps": 0.004}
    result = estimate(CALL, **finer, checkpoint=file)
    estimate(CALL, **finer, checkpoint=tmp_path / "fresh.json")
    assert result.converged and abs(result.estimate - PRICE) < 3 * 0.004
    assert work(file) - before < 0.75 * work(tmp_path / "fresh.json")


@pytest.mark.parametrize(
    ("problem", "seed", "words"),
    [
        (Problem.load("digital_call"), 5, "different equations"),
        (synthetic(), 5, "different equations"),
        (CALL.with_values({"K": 110}), 5, "different numbers"),
        (CALL, 6, "the seed 5"),
    ],
)
def test_another_runs_file_is_refused_and_left_alone(file, problem, seed, words):
    estimate(CALL, eps=0.1, seed=5, checkpoint=file)
    before = file.read_bytes()
    with pytest.raises(InputError, match=words):
        estimate(problem, eps=0.1, seed=seed, checkpoint=file)
    assert file.read_bytes() == before


def test_samples_of_another_scheme_or_device_are_set_aside(file):
    estimate(CALL, eps=0.01, seed=5, scheme="milstein", checkpoint=file)
    result = estimate(CALL, eps=0.01, scheme="euler", device="none", checkpoint=file)
    assert result.converged and abs(result.estimate - PRICE) < 0.03
    assert result.levels[0].mean == pytest.approx(10.204, abs=0.03)


def test_samplers_are_told_apart_by_their_samples(file):
    first = estimate(synthetic(), eps=0.05, checkpoint=file)
    assert digits(estimate(synthetic(), eps=0.05, checkpoint=file)) == digits(first)
    with pytest.raises(InputError, match="different equations"):
        estimate(synthetic(mean=lambda level: 3.0**-level), eps=0.05, checkpoint=file)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text.replace("4096", "4097", 1), "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[1, 2]", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: json.dumps(json.loads(text) | {"version": 2}), "newer"),
    ],
)
def test_a_damaged_or_newer_file_is_refused_and_left_alone(file, damage, words):
    text = damage(FIXTURE.read_text())
    file.write_text(text)
    with pytest.raises(InputError, match=words):
        estimate(CALL, checkpoint=file)
    assert file.read_text() == text


def test_a_place_that_cannot_hold_a_file_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="cannot write"):
        estimate(CALL, eps=1e-9, checkpoint=tmp_path / "missing" / "run.json")
    with pytest.raises(InputError, match="is not a file"):
        estimate(CALL, eps=1e-9, checkpoint=tmp_path)


def test_version_one_still_resumes(file):
    shutil.copy(FIXTURE, file)
    before = Checkpoint(file).saved.now
    result = estimate(CALL, eps=0.01, device="none", checkpoint=file)
    after = Checkpoint(file).saved.now
    assert result.seed == 1 and abs(result.estimate - PRICE) < 0.03
    assert after.entries.keys() >= before.entries.keys()
    (outputs,) = (e.tally.fine for key, e in before.entries.items() if "/0/single" in key)
    assert outputs.mean == pytest.approx(10.054, abs=0.1) and outputs.count > 4096
