"""The contenders of the speed benchmark, and how each is timed in a process of its own."""

import multiprocessing
import os
import re
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

CPU_TIME = "BITWALK_BENCH_CPU_TIME"  # tells the new processes which clock to read
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_RUNS, _ENOUGH_SECONDS = 5, 3.0


class Run(NamedTuple):
    seconds: float
    value: float
    claimed: float  # the contender's own estimate of its error; NaN if it has none
    steps: int = 0
    samples: int = 0


class Stepper(NamedTuple):
    block: Callable[[int], object]  # runs the block of this index
    steps: int  # in a block
    summary: Callable[[list], tuple[float, float]]  # the blocks' mean and its standard error


class Timing(NamedTuple):
    runs: list[Run]
    megabytes: float  # the peak of the whole process

    @property
    def seconds(self):
        return statistics.median(run.seconds for run in self.runs)

    @property
    def claimed(self):
        return statistics.median(run.claimed for run in self.runs)

    def error(self, truth):
        return statistics.fmean((run.value - truth) ** 2 for run in self.runs) ** 0.5


def timed(function, *args, **options):
    clock = time.process_time if CPU_TIME in os.environ else time.perf_counter
    start = clock()
    result = function(*args, **options)
    return clock() - start, result


def sustained(work, seconds=0.3):
    """The median seconds of `work(n)` for n = 0, 1, … over that long, and the results."""
    times, results = [], []
    while sum(times) < seconds:
        elapsed, result = timed(work, len(times))
        times.append(elapsed)
        results.append(result)
    return statistics.median(times), results


def in_turns(steppers, turns=100):
    """A run for each. They take turns block by block, so that a slow spell hits all alike."""
    blocks = [[timed(stepper.block, n) for stepper in steppers] for n in range(turns)]
    runs = []
    for stepper, own in zip(steppers, zip(*blocks, strict=True), strict=True):
        times, results = zip(*own, strict=True)
        runs.append(Run(statistics.median(times), *stepper.summary(results), stepper.steps))
    return runs


def isolated(name, *args, isa="", **options):
    """The result of `module.function` of this package in a new process, and its peak memory."""
    os.environ.update(ONE_THREAD)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_call, name, isa, args, options).result()


def _call(name, isa, args, options):
    if isa:
        os.environ["BITWALK_ISA"] = isa
    module, function = name.split(".")
    result = getattr(import_module(f"{__name__}.{module}"), function)(*args, **options)
    # Unlike `getrusage`, this does not count what the parent process had.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return result, int(peak[1]) / 1024


def measure(name, *args, **options):
    """Runs with seeds 1, 2, …, each in a new process, so that no run inherits another's set-up."""
    runs, peak, start = [], 0.0, time.perf_counter()
    while len(runs) < _MOST_RUNS and time.perf_counter() - start < _ENOUGH_SECONDS:
        run, megabytes = isolated(name, *args, seed=len(runs) + 1, **options)
        runs.append(run)
        peak = max(peak, megabytes)
    return Timing(runs, peak)
