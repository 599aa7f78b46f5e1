import math
import os
import pty
import select
import signal
import subprocess
import sys

import pytest

import bitwalk as api
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk, bitwalk_process

CALL = ("run", "european_call", "--seed", 1)
GROWTH = 'T = 1\nsde = "dX = μ·X·dt + 0.1·X·dW"\noutput = "X"\n[initial]\nX = 1\n[params]\nμ = 0\n'
ENDLESS = [sys.executable, "-m", "bitwalk", "run", "european_call", "--eps=1e-8", "--threads=1"]


def test_json_has_the_documented_keys_and_the_digits_of_the_api():
    outcome = bitwalk(*CALL, "--eps", "1/100", "--json")
    result = outcome.json
    assert (outcome.status, outcome.stderr, result["converged"]) == (0, "", True)
    assert set(result) == {
        *("estimate", "rmse", "std_error", "bias", "eps", "converged", "seed", "seconds"),
        *("warnings", "random_bits", "scheme", "method", "levels", "interval", "results"),
    }
    assert {"level", "device_samples", "cpu_samples"} <= set(result["levels"][0])
    assert abs(result["estimate"] - EXPECTED["european_call"].value) < 0.03
    problem = api.Problem.load("european_call")
    assert result["estimate"] == api.estimate(problem, eps=0.01, seed=1).estimate


def test_the_text_has_the_estimate_and_the_levels():
    status, stdout, _ = bitwalk(*CALL)
    assert status == 0
    assert "10.4" in stdout.splitlines()[0]
    assert "level" in stdout


def test_options_reach_the_estimator():
    result = bitwalk(*CALL, "--device=none", "--scheme=milstein", "--eps=0.05", "--json").json
    assert (result["scheme"], result["seed"], result["eps"]) == ("milstein", 1, 0.05)
    assert not any(level["device_samples"] for level in result["levels"])
    result = bitwalk(*CALL, "--method=levy-ciesielski", "--eps=0.2", "--json").json
    assert result["method"] == "levy-ciesielski"


def test_greek_names_and_spaces_in_an_ascii_locale(tmp_path):
    path = tmp_path / "croissance à 2.toml"
    path.write_text(GROWTH, encoding="utf-16")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    status, stdout, stderr = bitwalk_process(
        "run", path, "--set", "μ=1/2", "--set=T = 2", "--eps=0.002", "--seed=1", env=locale
    )
    assert (status, stderr) == (0, "")
    assert stdout.isascii()
    assert "\\x" not in stdout
    assert f"{math.e:.1f}" in stdout.splitlines()[0]


def test_a_warning_is_printed_once_and_kept_in_the_json(tmp_path):
    path = tmp_path / "growth.toml"
    path.write_text(GROWTH + "spare = 1", encoding="utf-8")
    outcome = bitwalk("run", path, "--seed=1", "--json")
    (warning,) = outcome.json["warnings"]
    assert "'spare'" in warning
    assert outcome.stderr == f"warning: {warning}\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--eps 0", "eps"),
        ("--eps -1", "eps"),
        ("--eps nan", "finite number"),
        ("--eps 0,01", "0.01"),
        ("--seed one", "--seed"),
        ("--threads 0", "threads"),
        ("--max-time -1", "time"),
        ("--scheme rk4", "milstein"),
        ("--method other", "nested"),
        ("--set k=90", "K=90"),
        ("--set K", "NAME=VALUE"),
        ("--set K=90,r=0", "Repeat --set"),
        ("--set K=90 --set K=80", "twice"),
        ("--set r=0,05", "r=0.05"),
        ("--set T=0", "greater than 0"),
        ("--precision missing.toml", "missing.toml"),
    ],
)
def test_bad_options(options, cause):
    status, stdout, stderr = bitwalk("run", "european_call", *options.split())
    assert (status, stdout) == (2, "")
    assert stderr.startswith("error: ")
    assert cause in stderr


def test_running_out_of_time_gives_the_best_so_far():
    outcome = bitwalk(*CALL, "--eps=1e-8", "--max-time=0.3", "--json")
    assert (outcome.status, outcome.json["converged"]) == (3, False)
    assert "warning: " in outcome.stderr


def test_a_terminal_gets_a_bar_and_ctrl_c_the_best_so_far():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    with subprocess.Popen(ENDLESS, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        try:
            shown = b""
            while "±".encode() not in shown:
                assert select.select([screen], [], [], 120)[0], shown
                shown += os.read(screen, 4096)
            run.send_signal(signal.SIGINT)
            stdout, _ = run.communicate(timeout=120)
        finally:
            run.kill()
            os.close(screen)
            os.close(terminal)
    assert run.returncode == 3
    assert b"10." in stdout.splitlines()[0]
