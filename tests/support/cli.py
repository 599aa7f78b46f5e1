"""Running the command line from a test."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from bitwalk.cli import main


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.stdout, self.stderr
        return json.loads(self.stdout, parse_constant=_refuse)


def bitwalk(*arguments):
    """Run a command in this process, which is quick."""
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        status = main([str(argument) for argument in arguments])
    return Outcome(status, stdout.getvalue(), stderr.getvalue())


def bitwalk_process(*arguments, env=None, **options):
    """Run a command in a process of its own, with `env` added to the environment."""
    done = subprocess.run(
        [sys.executable, "-m", "bitwalk", *map(str, arguments)],
        env=os.environ | (env or {}),
        capture_output=True,
        encoding="utf-8",
        **options,
    )
    return Outcome(done.returncode, done.stdout, done.stderr)
