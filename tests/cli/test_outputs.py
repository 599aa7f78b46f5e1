"""Choosing one of several outputs with --output, and the options that commands share."""

from pathlib import Path

import pytest

from bitwalk import InputError
from tests.support.cli import bitwalk

EQUATION = 'T = 1\nsde = "dX = -a*X*dt + dW"\ninitial = {X = 1}\nparams = {a = 2}\n'
LAWS = [["cdf"], ["density"], ["quantile", "--p", 0.5]]
STUDIES = [["study", kind] for kind in ("precision", "convergence", "bits")]
GATEWARE = [
    ["build", "--board", "icebreaker"],
    ["verilog"],
    ["simulate"],
    ["selftest", "--device", "sim"],
    ["flash"],
]


@pytest.fixture(autouse=True)
def _problem_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("two.toml").write_text(f'{EQUATION}[outputs]\nroot = "X*sqrt(a)"\n"the square" = "X^2"')
    Path("one.toml").write_text(f'{EQUATION}output = "X^2"')


def test_a_chosen_output_gives_the_digits_of_a_file_with_only_that():
    run = ["run", "--eps", 0.05, "--seed", 1, "--json", "--set", "a=-1"]
    chosen = bitwalk(*run, "two.toml", "--output", "the square").json
    assert chosen["estimate"] == bitwalk(*run, "one.toml").json["estimate"]


def test_a_chosen_output_gives_the_core_of_a_file_with_only_that():
    chosen = bitwalk("verilog", "two.toml", "--output", "the square", "--json").json
    assert chosen["design"] == bitwalk("verilog", "one.toml", "--json").json["design"]


@pytest.mark.parametrize("command", [["run"], *LAWS, *STUDIES, *GATEWARE], ids=str)
def test_an_unknown_output_is_refused_with_the_likely_one(command):
    status, _, stderr = bitwalk(*command, "two.toml", "--output", "rot")
    assert status == 2
    assert "Did you mean 'root'?" in stderr


def test_a_core_computes_all_outputs_unless_one_is_chosen():
    about = bitwalk("verilog", "two.toml", "--json").json
    assert (about["format"], len(about["levels"][0]["further"])) == (2, 1)
    assert about["registers"]["FURTHER"] == about["registers"]["SQUARES"] + 3


@pytest.mark.parametrize("command", [["selftest"], ["flash"], ["flash", "built.json"]], ids=str)
def test_an_output_without_a_problem_is_refused(command):
    status, _, stderr = bitwalk(*command, "--output", "root")
    assert status == 2
    assert "PROBLEM" in stderr


@pytest.mark.parametrize("command", [["run"], *LAWS], ids=str)
def test_a_checkpoint_and_a_cluster_reach_the_estimator(command, monkeypatch):
    received = {}

    def record(*_, **keywords):
        received.update(keywords)
        raise InputError("enough")

    name = command[0]
    monkeypatch.setattr(f"bitwalk.cli.{name}.{'estimate' if name == 'run' else name}", record)
    bitwalk(*command, "one.toml", "--checkpoint", "saved.json", "--cluster", "local")
    assert (received["checkpoint"], received["client"]) == (Path("saved.json"), "local")
