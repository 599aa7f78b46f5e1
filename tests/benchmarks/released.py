"""This version beside the first release, which is read from the git history."""

import io
import json
import math
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.benchmarks.contenders import ONE_THREAD

RELEASE, ROOT = "f539b90", Path(__file__).parents[2]
_CALLS = 60
# Each line of the input is a call. It must run under both versions.
_SERVER = """
import json, sys, time, bitwalk
other = bitwalk.Problem(T=1, sde="dX = X*dW", output="max(X - 1, 0)", initial={"X": 1})
bitwalk.estimate(other, eps=1e-3, seed=0, threads=1)  # for the imports
bitwalk.cdf(other, eps=0.1, seed=0, threads=1)
for line in sys.stdin:
    function, example, factors, options = json.loads(line)
    problem = bitwalk.Problem.load(example)
    start = time.perf_counter()
    problem = problem.with_values({x: problem.values[x] * f for x, f in factors.items()})
    found = getattr(bitwalk, function)(problem, threads=1, **options)
    print(json.dumps([time.perf_counter() - start, bool(found.converged)]), flush=True)
"""


@contextmanager
def roots():
    """The folders of the release and of this version."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "host"], cwd=ROOT, capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        yield Path(folder), ROOT


@contextmanager
def _server(root):
    """A function that makes a call in a new process of this version, and gives its seconds."""

    def call(function, example, factors, **options):
        print(json.dumps([function, example, factors, options]), file=process.stdin, flush=True)
        seconds, converged = json.loads(process.stdout.readline())
        if seconds >= (limit := options.get("max_time", math.inf)):
            return limit
        if not converged:
            raise RuntimeError(f"{function} did not converge on {example}")
        return seconds

    with subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        env=os.environ | ONE_THREAD | {"PYTHONPATH": str(root / "host")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        yield call


def seconds(root, function, example, **options):
    """Of the first such call in a process; `max_time` if that has stopped it."""
    with _server(root) as call:
        return call(function, example, {}, **options)


def loop_medians(example, name):
    """Seconds a call in the release and now. They take turns, so that a slow spell hits both."""
    with ExitStack() as stack:
        calls = [stack.enter_context(_server(root)) for root in stack.enter_context(roots())]
        times = [
            [call("estimate", example, {name: 1 + n / 1000}, eps=10, seed=1) for call in calls]
            for n in range(_CALLS)
        ]
    return map(statistics.median, zip(*times, strict=True))
