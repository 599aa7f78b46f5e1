"""Installations of bitwalk outside the checkout, and the jobs that each must manage."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.support.cases import EXPECTED
from tests.support.checkout import ROOT


def succeed(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build_wheel(folder):
    """The wheel as a release makes it: from the source archive, so that both are tried."""
    build = [sys.executable, "-m", "hatchling", "build", "--directory", folder, "--target"]
    succeed(*build, "sdist", cwd=ROOT)
    succeed("tar", "-xf", next(folder.glob("*.tar.gz")), "--strip-components=1", cwd=folder)
    succeed(*build, "wheel", cwd=folder)
    return next(folder.glob("*.whl"))


class Installation:
    """An empty virtual environment in `folder`, which is also where its commands run."""

    def __init__(self, folder: Path, *, cache: Path, with_compiler: bool):
        self.folder = folder
        self.python = folder / "venv" / "bin" / "python"
        succeed(sys.executable, "-m", "venv", "--without-pip", folder / "venv")
        self.environment = {
            "PATH": os.defpath if with_compiler else "",
            "HOME": str(Path.home()),  # where Yosys keeps its compiled WebAssembly
            "BITWALK_CACHE": str(cache),
        }

    def pip_install(self, *arguments):
        succeed(sys.executable, "-m", "pip", "--python", self.python, "install", *arguments)

    def bitwalk(self, *arguments):
        command = [self.python.with_name("bitwalk"), *arguments]
        return subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, text=True
        )

    def check_price(self, *options, eps):
        done = self.bitwalk("run", "european_call", "--seed=1", f"--eps={eps}", "--json", *options)
        assert done.returncode == 0, done.stderr
        result = json.loads(done.stdout)
        assert abs(result["estimate"] - EXPECTED["european_call"].value) < 3 * eps
        return result
