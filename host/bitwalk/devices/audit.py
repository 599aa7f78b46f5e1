"""Which of a board's blocks are replayed on the twin, and what happens when they differ.

docs/devices.md says what this can and cannot catch.
"""

from __future__ import annotations

import math
import random
from dataclasses import fields
from operator import add

import numpy as np

from bitwalk.errors import DeviceError
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job, Sums
from bitwalk.kernels import Twin

REPLAY_BUDGET = 0.1  # of one CPU core, for the blocks that are drawn by lot

# A block that is this far from the replayed ones of its kind is replayed too.
_MEAN_ERRORS = 4.0  # standard errors
_VARIANCE_RATIO = 1.25
_KOLMOGOROV_DISTANCE = 2.4  # in the units of the two-sample test


class WrongSums(DeviceError):
    """A board's sums are not those of its datapath."""


def require_equal(name: str, job: Job, found: Sums, expected: Sums) -> None:
    if found == expected:
        return
    wrong = [f.name for f in fields(Sums) if getattr(found, f.name) != getattr(expected, f.name)]
    raise WrongSums(
        f"the board on {name} computed a block of level {job.block.level} wrongly (it differs in "
        f"{', '.join(wrong)}), so none of its samples can be trusted. Check its power and cooling, "
        f"load it again with `bitwalk flash`, and run `bitwalk selftest --device {name}`"
    )


class Auditor:
    """Replays every block that it can afford to, and beyond those every block that looks odd."""

    def __init__(self, name: str, datapath: Datapath, steps_per_second: float) -> None:
        self.twin = Twin(datapath)
        self.blocks = self.replayed = 0
        self._name, self._steps_per_second = name, steps_per_second
        self._lots = random.Random(0)
        self._known: dict[object, Sums] = {}  # the replayed blocks of each kind, added up
        self._unsettled: tuple[Job, Sums] | None = None

    def share(self, level: int, coupled: bool) -> float:
        """The chance that the lot falls on a block."""
        steps = self.twin.datapath.steps(level)
        cores_for_all = (
            self.twin.cost(level, coupled, bool(self.twin.datapath.sobol))
            * 1e-9
            * self._steps_per_second
            / steps
        )
        return min(1.0, REPLAY_BUDGET / cores_for_all)

    def check(self, job: Job, sums: Sums) -> None:
        """Raises `WrongSums`."""
        self.blocks += 1
        self._unsettled = job, sums
        known = self._known.get(_kind(job))
        drawn = self._lots.random() < self.share(job.block.level, job.block.coupled)
        is_sound = all(_adds_up(job, each) for each in sums.outputs)
        if drawn or not (known and is_sound) or any(map(_stands_out, sums.outputs, known.outputs)):
            self.settle()

    def settle(self) -> None:
        """Replay the latest block. A board that went wrong for good has got that one wrong."""
        if self._unsettled:
            (job, sums), self._unsettled = self._unsettled, None
            require_equal(self._name, job, sums, self.twin.sums(job))
            self.replayed += 1
            known = self._known.get(_kind(job))
            self._known[_kind(job)] = _added(known, sums) if known else sums


def _kind(job: Job) -> object:
    """Blocks of one kind sample the same law."""
    return job.block.level, job.block.coupled, job.constants, job.binning


def _added(a: Sums, b: Sums) -> Sums:
    return Sums(
        *(a.count + b.count, a.total + b.total, a.squares + b.squares, a.saturated + b.saturated),
        tuple(map(add, a.fine_counts, b.fine_counts)),
        tuple(map(add, a.coarse_counts, b.coarse_counts)),
        further=tuple(map(_added, a.further, b.further)),
    )


def _adds_up(job: Job, sums: Sums) -> bool:
    return (
        sums.saturated <= sums.count == job.block.paths
        and sums.total**2 <= sums.count * sums.squares
        and (not sums.replicates or sum(sums.replicates) == sums.total)
        and all(sum(bins) == sums.count for bins in (sums.fine_counts, sums.coarse_counts) if bins)
    )


def _variance(sums: Sums) -> float:
    return (sums.count * sums.squares - sums.total**2) / sums.count**2


def _stands_out(sums: Sums, known: Sums) -> bool:
    noise = math.sqrt(1 / sums.count + 1 / known.count)
    gap = abs(sums.total / sums.count - known.total / known.count)
    low, high = sorted([_variance(sums), _variance(known)])
    histograms = (sums.fine_counts, known.fine_counts), (sums.coarse_counts, known.coarse_counts)
    distances = [
        np.abs(np.cumsum(ours) / sums.count - np.cumsum(theirs) / known.count).max()
        for ours, theirs in histograms
        if ours
    ]
    return (
        gap > _MEAN_ERRORS * math.sqrt(_variance(known)) * noise
        or high > _VARIANCE_RATIO * low
        or max(distances, default=0) > _KOLMOGOROV_DISTANCE * noise
    )
