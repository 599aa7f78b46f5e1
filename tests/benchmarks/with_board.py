"""Time to eps for one core alone, and for the same core with a ULX3S.

    python -m tests.benchmarks.with_board [WORD ...]

There is no board. A first run has the twin compute the sums of each of its jobs. The timed run then
gets them from a stand-in for the driver, at the times at which a board of that rate would deliver
them over a serial line. All the rest is real, replays included, and shares one core.
"""

import os
import statistics
import sys
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import bitwalk
from bitwalk.devices.approval import approve
from bitwalk.devices.device import BoardDevice
from bitwalk.fixed.job import passes_of_a_group
from bitwalk.kernels import Twin
from bitwalk.manifest import read_manifest, shipped_manifests
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.schedule import SEEDING_CLOCKS, schedule_for, steps_per_clock
from tests.support.cables import FTDI_LATENCY

BOARD = BOARDS["ulx3s-85f"]
ASSUMED_MHZ = 110  # the shipped bitstreams reach 96 to 125
CONNECTING = 10 * FTDI_LATENCY  # seconds, for identifying, the baud rate and the trial job
LONG_WORDS = replace(BOARD.profile, table_bits=10, state_bits=28, output_bits=20)
# Counts of Sobol points go in powers of two, so a single eps could favour either side by chance.
EPS_FACTORS = 1, 2**-0.25, 2**-0.5


class Case(NamedTuple):
    example: str
    eps: float
    scheme: str  # this and the points are the bitstream's
    points: str
    forced: bool = False  # on the CPU too, with the shipped bitstream


CASES = [
    Case("asian_arithmetic", 2.5e-6, "exponential", "sobol"),
    Case("asian_geometric", 1e-5, "exponential", "sobol"),
    Case("heston_call", 2e-4, "exponential", "sobol"),
    Case("cir", 2e-5, "milstein", "sobol"),
    Case("channel", 1.2e-3, "euler", "random"),
    Case("european_call", 4e-7, "exponential", "sobol"),
    Case("european_call", 5e-4, "euler", "random", forced=True),
]


class Bitstream:
    """A shipped one, or one with long words and as many lanes as the resource model allows."""

    def __init__(self, case):
        if case.forced:
            name = f"{case.example}-{BOARD.name}" + "-sobol" * (case.points == "sobol")
            (built,) = (read_manifest(path) for path in shipped_manifests() if path.stem == name)
            self.datapath, self.lanes, self.mhz = (
                built.design.datapath,
                built.lanes,
                built.clock_mhz,
            )
        else:
            problem = bitwalk.Problem.load(case.example)
            ranges = {name: (value, value) for name, value in problem.values.items()}
            profile = LONG_WORDS.drawing(points=case.points)
            approval = approve(problem, profile, scheme=case.scheme, ranges=ranges, for_board=True)
            self.datapath, self.mhz = approval.design.datapath, ASSUMED_MHZ
            self.lanes = BOARD.lanes_that_fit(self.datapath)
        self.sums = cache(Twin(self.datapath).sums)

    def seconds(self, job):
        """At the sustained rate, but no less than whole streams on every unit take."""
        block, schedule = job.block, schedule_for(self.datapath, self.lanes)
        clocks = block.paths * block.steps / steps_per_clock(self.datapath, self.lanes, block.level)
        passes = passes_of_a_group(self.datapath, block.level, min(self.lanes, 16))
        stream = block.rounds * passes * schedule.period
        units = self.lanes // schedule.unit_lanes
        waves = -(-block.streams // units)
        start = 1000 + units * SEEDING_CLOCKS * len(self.datapath.laws)
        return (start + max(clocks, waves * stream)) / self.mhz / 1e6


class PacedDriver:
    """Each exchange takes the line's latency, submits a job, and brings the oldest one's sums."""

    def __init__(self, bitstream):
        self._bitstream, self.datapath = bitstream, bitstream.datapath
        rate = bitstream.lanes * bitstream.mhz * 1e6
        self.identity = SimpleNamespace(lanes=bitstream.lanes, steps_per_second=rate)
        self.link = SimpleNamespace(name="ulx3s", interrupt=mock.Mock())
        self._waiting, self._running, self._free_at = deque(), deque(), 0.0

    def add(self, job):
        self._waiting.append(job)

    def step(self):
        now = time.perf_counter()
        if self._waiting:
            job = self._waiting.popleft()
            self._free_at = max(self._free_at, now) + self._bitstream.seconds(job)
            self._running.append((self._free_at, job))
        time.sleep(FTDI_LATENCY)
        is_done = self._running[0][0] <= now
        return self._bitstream.sums(self._running.popleft()[1]) if is_done else None


def timed(case, eps, bitstream=None):
    """The seconds of a run, after one that has filled the caches."""

    def connect(*_, **__):
        time.sleep(CONNECTING)
        return BoardDevice(PacedDriver(bitstream), ExitStack())

    options = {"scheme": case.scheme, "points": case.points} if case.forced else {}
    run = partial(bitwalk.estimate, bitwalk.Problem.load(case.example), threads=1, **options)
    devices = ["ulx3s", "twin"] if bitstream else ["twin"]
    with mock.patch("bitwalk.api.devices.open_device", connect):
        run(eps=eps if bitstream else 8 * eps, seed=1, device=devices)
        began = time.perf_counter()
        assert run(eps=eps, seed=1, device=devices).converged
    return time.perf_counter() - began


def main():
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    print("| Example | eps | Bitstream | Lanes | Core alone, s | With the board, s | Gain |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for case in (case for case in CASES if all(word in repr(case) for word in sys.argv[1:])):
        bitstream = Bitstream(case)
        pairs = [[timed(case, case.eps * x, b) for b in (None, bitstream)] for x in EPS_FACTORS]
        alone, helped = map(statistics.geometric_mean, zip(*pairs, strict=True))
        gains = sorted(a / b for a, b in pairs)
        print(
            f"| `{case.example}` | {case.eps:g} | {case.scheme}, {case.points} | {bitstream.lanes} "
            f"| {alone:.1f} | {helped:.1f} | {alone / helped:.2f} "
            f"({gains[0]:.1f} to {gains[-1]:.1f}) |",
            flush=True,
        )


if __name__ == "__main__":
    main()
