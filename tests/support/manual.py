"""Runs the code blocks of a page of the manual, in order, in one scratch folder.

A `console` block has `$ command` lines, each followed by what it prints. Every line shown must be
printed, but for its numbers; `...` stands for anything. A `python` block continues the ones before.
Comments on the lines before a block change what happens to it:

    <!-- file: NAME -->          it is saved under that name
    <!-- status: 3 -->           its commands end with that exit status
    <!-- output: exact -->       the numbers shown must be printed too
    <!-- needs: board -->        it is not run, but its commands and options must exist
    <!-- needs: long build -->   likewise
"""

import contextlib
import doctest
import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
import textwrap
import tomllib
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from bitwalk import Problem
from tests.support.checkout import ROOT
from tests.support.public_api import command_words

_BLOCK = re.compile(
    r"^(?P<notes>(?: *<!--.*-->\n+)*)(?P<indent> *)```(?P<language>\w*).*\n"
    r"(?P<text>(?:.*\n)*?)(?P=indent)```$",
    re.MULTILINE,
)
_NUMBER = re.compile(r"[-+−]?\d[\d,_]*(\.\d+)?(e[-+]?\d+)?|\b(?=[a-f]*\d)[0-9a-f]{8,}\b")


class Block(NamedTuple):
    line: int
    language: str
    text: str
    notes: dict[str, str]


def blocks(page):
    for match in _BLOCK.finditer(page):
        line = page.count("\n", 0, match.start("text")) + 1
        notes = dict(re.findall(r"<!-- (file|status|output|needs): (.*?) -->", match["notes"]))
        yield Block(line, match["language"], textwrap.dedent(match["text"]), notes)


class Reader:
    """Follows a page in the current folder, and on leaving stops what it left running."""

    def __init__(self):
        self.namespace = {"__name__": "__main__"}
        self.shells = []

    def __enter__(self):
        Path(".venv").symlink_to(sys.prefix)
        return self

    def __exit__(self, *_):
        for shell in self.shells:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)

    def follow(self, block):
        needs = block.notes.get("needs")
        assert needs in (None, "board", "long build")
        assert block.language not in ("sh", "bash", "shell", "py"), "use console or python"
        if "file" in block.notes:
            Path(block.notes["file"]).write_text(block.text, encoding="utf-8")
        elif block.language == "toml" and "sde =" in block.text and "[initial]" in block.text:
            Problem.parse(block.text)
        elif block.language == "toml":
            tomllib.loads(block.text)
        elif block.language in ("python", "pycon"):
            self.python(block.text, run=not needs)
        elif block.language == "console":
            before, *sessions = re.split(
                r"^\$ ", block.text.replace("\\\n", ""), flags=re.MULTILINE
            )
            assert not before.strip(), "a console block starts with `$ command`"
            for session in sessions:
                command, *shown = session.splitlines()
                if _must_run(command) and not needs:
                    self.shell(command, shown, block.notes)

    def python(self, text, *, run):
        if text.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(text, self.namespace, "block", None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
            assert not (run and runner.run(test, clear_globs=False).failed)
            self.namespace |= test.globs
        else:
            code = compile(text, "block", "exec")
            if run:
                exec(code, self.namespace)

    def shell(self, command, shown, notes):
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        with tempfile.TemporaryFile("a+", encoding="utf-8") as log:
            shell = subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", command],
                env=os.environ | {"PATH": path, "PYTHONUTF8": "1"},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            self.shells.append(shell)
            status = shell.wait()
            log.seek(0)
            printed = log.read()
        assert status == int(notes.get("status", 0)), f"$ {command}\n{printed}"
        if not command.rstrip().endswith("&"):
            missing = _unprinted(shown, printed, exact=notes.get("output") == "exact")
            assert not missing, f"$ {command}\n{printed}\nlacks: {missing}"


def _unprinted(shown, printed, *, exact):
    def outline(line):
        return " ".join((line if exact else _NUMBER.sub("0", line)).split())

    lines = ["", *map(outline, printed.splitlines())]
    patterns = {
        line: ".*".join(re.escape(outline(part)) for part in line.split("...")) for line in shown
    }
    return [
        line
        for line, pattern in patterns.items()
        if not any(re.fullmatch(pattern, p) for p in lines)
    ]


def _must_run(command):
    """Check that what `command` names exists. Installing and developing is not run from here."""
    program, *words = shlex.split(command, comments=True)
    while "=" in program:  # a setting of the environment
        program, *words = words
    if Path(program).name.startswith("python") and words[:1] == ["-m"]:
        _, program, *words = words
    match Path(program).name:
        case "make":
            targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
            assert {word for word in words if "=" not in word} <= set(targets), command
        case "pip":
            project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
            extras = ",".join(re.findall(r"\[(.*?)\]", command)).replace(",", " ").split()
            assert set(extras) <= set(project["optional-dependencies"]), command
        case "pytest" | "ruff" | "mypy":
            paths = [word.partition("::")[0] for word in words if "/" in word]
            assert all((ROOT / path).exists() for path in paths), command
        case module if module.startswith(("tests.", "bitwalk_sim.")):
            assert find_spec(module), command
        case "bitwalk" if words and not words[0].startswith("-"):
            known = {word for part in command_words(words[0]).values() for word in part}
            own = re.split(r"[|&;]", command)[0]
            assert set(re.findall(r" (--[\w-]+)", own)) <= {*known, "--help"}, command
            return True
        case _:
            return True
    return False
