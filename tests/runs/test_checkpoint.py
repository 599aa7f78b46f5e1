import json
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import pytest

from bitwalk import InputError, Problem, estimate
from bitwalk.runs import run
from bitwalk.runs.checkpoint import MEAN, VERSION, Checkpoint
from bitwalk.runs.workers import Workers
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk
from tests.support.laws import LAW_CALLS, law_digits
from tests.support.samplers import digits, synthetic

CALL, PRICE = Problem.load("european_call"), EXPECTED["european_call"].value
RUN = {"eps": 0.003, "seed": 5, "scheme": "euler", "threads": 1}
FIXTURE = Path(__file__).parent.parent / "fixtures" / "checkpoint-1.json"


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.json"


def samples(file):
    return Checkpoint(file).runs[MEAN].now


def work(file):
    return sum(run.now.work for run in Checkpoint(file).runs.values())


class Crash(Exception):
    pass


def despite_crashes(call, blocks):
    """The result of `call`, if it dies each time after so many blocks, and the number of deaths."""
    for crashes in range(100):
        reports = iter(range(blocks))

        def crash_soon(_, reports=reports):
            if next(reports, None) is None:
                raise Crash

        with suppress(Crash):
            return call(progress=crash_soon), crashes
    raise AssertionError("the run does not get on")


@pytest.mark.parametrize("problem", [CALL, CALL.with_outputs({"S": "S", "digital": "S > K"})])
def test_a_run_that_stops_after_every_few_blocks_gives_the_same_digits(problem, file, monkeypatch):
    monkeypatch.setattr(run, "_REPORT_SECONDS", 0)
    result, crashes = despite_crashes(partial(estimate, problem, **RUN, checkpoint=file), 3)
    assert crashes > 5
    assert digits(result) == digits(estimate(problem, **RUN))


@pytest.mark.parametrize("name", LAW_CALLS)
def test_a_law_that_stops_again_and_again_gives_the_same_digits(name, file, monkeypatch):
    monkeypatch.setattr(run, "_REPORT_SECONDS", 0)
    result, crashes = despite_crashes(partial(LAW_CALLS[name], checkpoint=file), 2)
    assert crashes >= 2
    assert law_digits(result) == law_digits(LAW_CALLS[name]())


@pytest.mark.parametrize("command", [["cdf"], ["density"], ["quantile", "--p", "0.9"]])
def test_a_command_for_a_law_resumes_with_the_files_seed(command, file):
    arguments = [*command, "cdf_terminal", "--eps", "0.005", "--json"]
    stopped = bitwalk(*arguments, "--seed", 3, "--checkpoint", file, "--max-time", "1e-6")
    before = work(file)
    resumed, whole = bitwalk(*arguments, "--checkpoint", file), bitwalk(*arguments, "--seed", 3)
    assert (resumed.status, whole.status) == (0, 0) and stopped.json["seed"] == 3
    assert 0 < before <= work(file)
    key = "estimate" if "--p" in command else "values"
    assert resumed.json[key] == whole.json[key]


def test_a_mean_and_a_law_share_a_file_without_mixing(file):
    problem = Problem.load("cdf_maximum")
    mean = estimate(problem, eps=0.002, seed=1, checkpoint=file)
    assert law_digits(LAW_CALLS["cdf"](checkpoint=file)) == law_digits(LAW_CALLS["cdf"]())
    before = work(file)
    assert digits(estimate(problem, eps=0.002, checkpoint=file)) == digits(mean)
    assert work(file) == before


def test_a_killed_process_resumes_to_the_same_digits(file):
    script = f"""if True:
        import os, sys, bitwalk
        from bitwalk.runs import run
        run._SAVE_SECONDS = run._REPORT_SECONDS = 0
        run._SAVING_SHARE = 1e9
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
    other = {"scheme": "euler", "device": "none", "points": "random"}
    result = estimate(CALL, eps=0.01, checkpoint=file, **other)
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
        (lambda text: json.dumps(json.loads(text) | {"version": VERSION + 1}), "newer"),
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
    before = samples(file)
    result = estimate(CALL, eps=0.01, device="none", checkpoint=file)
    assert result.seed == 1 and abs(result.estimate - PRICE) < 0.03
    assert samples(file).records.keys() >= before.records.keys()
    (outputs,) = (r.sums.samples[0] for key, r in before.records.items() if "/0/single" in key)
    assert outputs.mean == pytest.approx(10.054, abs=0.1) and outputs.count > 4096


HEAVY_TAIL = Problem(T=1, sde="dX = dW", initial={"X": 1}, output="1/X^2")


@pytest.mark.parametrize(
    ("name", "problem", "options", "printed"),
    [
        ("twin", CALL, {"eps": 0.001, "scheme": "euler"}, 10.4515),
        ("levy-ciesielski", "brownian_max", {"eps": 0.005, "method": "levy-ciesielski"}, 0.7997),
        ("own-sampler", synthetic(), {"eps": 0.005}, 1.9972),
        ("heavy-tail", HEAVY_TAIL, {"eps": 0.1}, None),
    ],
)
def test_every_sample_of_a_version_one_file_counts(name, problem, options, printed, file):
    """Each file is that of a finished run, whose estimate was `printed`."""
    shutil.copy(FIXTURE.with_name(f"checkpoint-1-{name}.json"), file)
    entries = json.loads(file.read_text())["run"]["now"]["entries"].values()
    before = work(file)
    assert before == pytest.approx(sum(entry[2] for entry in entries))
    problem = Problem.load(problem) if isinstance(problem, str) else problem
    result = estimate(problem, **options, checkpoint=file)
    assert work(file) < 1.2 * before
    if printed is None:
        assert not result.converged and "no finite mean" in result.warnings[0]
    else:
        assert result.converged and abs(result.estimate - printed) < options["eps"] / 2
    if name == "twin":
        assert {row.route for row in result.levels} >= {"nested"}
        assert sum(row.device_samples for row in result.levels) > 10**7
