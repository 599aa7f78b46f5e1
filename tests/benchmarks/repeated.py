"""A loop of calls with other values at a loose eps, beside the same in the first release."""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

RELEASE, ROOT = "f539b90", Path(__file__).parents[2]
_CALLS = 60
_LOOP = """
import sys, time, bitwalk
problem, name = bitwalk.Problem.load(sys.argv[1]), sys.argv[2]
for line in sys.stdin:
    start = time.perf_counter()
    changed = problem.with_values({name: problem.values[name] * float(line)})
    bitwalk.estimate(changed, eps=10, seed=1, threads=1)
    print(time.perf_counter() - start, flush=True)
"""


def medians(example, name):
    """Seconds a call in the release and now. They take turns, so that a slow spell hits both."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "host"], cwd=ROOT, capture_output=True, check=True
    )
    with ExitStack() as stack:
        released = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(released, filter="data")
        loops = [stack.enter_context(_start(root, example, name)) for root in (released, ROOT)]
        times = [[_call(loop, 1 + n / 1000) for loop in loops] for n in range(_CALLS)]
    return map(statistics.median, zip(*times, strict=True))


def _start(root, *arguments):
    return subprocess.Popen(
        [sys.executable, "-c", _LOOP, *arguments],
        env=os.environ | {"PYTHONPATH": str(root / "host")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _call(loop, factor):
    print(factor, file=loop.stdin, flush=True)
    return float(loop.stdout.readline())
