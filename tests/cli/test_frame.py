"""What all commands share: errors, exit statuses and safe printing."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from bitwalk import DeviceError, InputError, Problem, __version__, examples
from bitwalk.cli.commands import COMMANDS
from bitwalk.cli.printing import say_json, say_table
from tests.support.cli import bitwalk, bitwalk_process


def test_version():
    assert bitwalk_process("--version") == (0, f"bitwalk {__version__}\n", "")


def test_no_arguments_list_the_commands():
    status, stdout, _ = bitwalk()
    assert status == 0
    assert all(f"\n  {name} " in stdout for name in COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(name):
    status, stdout, stderr = bitwalk(name, "--help")
    assert (status, stderr) == (0, "")
    assert stdout.startswith(f"Usage: bitwalk {name}")


@pytest.mark.parametrize(
    ("arguments", "remedy"),
    [
        (["exmaples"], "Did you mean 'examples'?"),
        (["heston.toml"], "bitwalk run PROBLEM"),
        (["examples", "--jsno"], "--json"),
        (["examples", "heston"], "Did you mean 'heston_call'?"),
        (["examples", "../__init__"], "`bitwalk examples` lists them"),
    ],
)
def test_misuse(arguments, remedy):
    status, stdout, stderr = bitwalk(*arguments)
    assert (status, stdout) == (2, "")
    assert remedy in stderr


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("[red]\x1b[2J"), 2, "error: [red]\\x1b[2J\n"),
        (DeviceError("unplugged"), 4, "error: unplugged\n"),
        (PermissionError(13, "Permission denied", "out"), 2, "'out': Permission denied"),
        (ModuleNotFoundError(name="amaranth.hdl"), 4, "pip install 'bitwalk[sim]'"),
        (ZeroDivisionError("oops"), 1, "ZeroDivisionError: oops"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_a_failure_is_a_message_and_a_status(monkeypatch, error, status, message):
    def fail():
        raise error

    monkeypatch.delenv("BITWALK_DEBUG", raising=False)
    monkeypatch.setattr(examples, "names", fail)
    outcome = bitwalk("examples")
    assert (outcome.status, outcome.stdout) == (status, "")
    assert message in outcome.stderr


def test_debugging_lets_the_traceback_out(monkeypatch):
    monkeypatch.setenv("BITWALK_DEBUG", "1")
    with pytest.raises(InputError):
        bitwalk("examples", "nothing")


def test_examples_are_listed_and_printed():
    lines = bitwalk("examples").stdout.splitlines()[1:]
    assert [line.split()[0] for line in lines] == examples.names()
    assert len(bitwalk("examples", "--json").json["examples"]) == len(lines)
    assert Problem.parse(bitwalk("examples", "cir").stdout) == Problem.load("cir")


def test_json_is_strict(capsys):
    say_json({"a": (np.nan, np.float32("inf")), "b": np.array([1.5, -np.inf]), "c": np.True_})
    assert json.loads(capsys.readouterr().out) == {"a": [None, None], "b": [1.5, None], "c": True}


def test_a_table_reads_no_markup_and_cuts_nothing(capsys):
    say_table(["[b]"], [["[/red]:smile:\x07" + "x" * 300]], left=1)
    assert capsys.readouterr().out == "[b]\n[/red]:smile:\\x07" + "x" * 300 + "\n"


def examples_into(stdout):
    command = [sys.executable, "-m", "bitwalk", "examples", "cir"]
    done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
    return done.returncode, done.stderr


def test_a_closed_pipe_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as pipe:
        assert examples_into(pipe) == (0, "")


def test_a_full_disk_is_an_error():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        assert examples_into(full) == (2, "error: No space left on device.\n")
