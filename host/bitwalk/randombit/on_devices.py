"""Mayer's Scheme 1 on the twin or on boards.

A device runs most of a level's paths, in fixed point and with its own table of draws. The CPU runs
the others twice from the same bits: as the device would, and in double precision with q-bit draws.
Their difference removes what the device's arithmetic and table add, so the mean is that of Scheme 1
whatever the device is. It takes no further bits, unless the device's table has fewer than q.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np

from bitwalk.bits.streams import GROUP, Block, most_paths, table_indices
from bitwalk.fixed.job import Device, Job, Sums
from bitwalk.fixed.profile import LIMITS, Profile
from bitwalk.moments import Moments
from bitwalk.randombit.batches import SEGMENT_DRAWS, Batch, Outcome, batches
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.plan import FixedPlan
from bitwalk.sampling.hardware import Hardware, twin_datapath, twin_kernel
from bitwalk.sampling.nestings import converted
from bitwalk.sampling.paths import EXACT, FIRST_DATAPATH, BoundDatapath, LevelPaths
from bitwalk.sampling.summation import MomentSummation
from bitwalk.schemes import StepGraph

_CPU_SHARE, _FEWEST_ON_CPU = 16, 2 * GROUP  # the CPU runs one path in 16, and at least so many
_BLOCK_SECONDS, _TWIN_STEPS_A_SECOND = 0.05, 5e8
_LONG_WORDS = Profile(state_bits=30, operand_bits=22, output_bits=22, rounding="nearest")


def profile_for(plan: FixedPlan) -> Profile:
    """Mayer's own table, as far as a datapath can hold it, and long words."""
    bits = min(plan.draw_bits, LIMITS["table_bits"][1])
    return replace(_LONG_WORDS, table_bits=bits, table_kind="midpoint")


def cpu_paths(plan: FixedPlan, level: int) -> int:
    """Those of a level that the CPU runs. That is all of them, if there are only a few."""
    paths = plan.paths[level]
    return max(paths // _CPU_SHARE, _FEWEST_ON_CPU) if paths >= 2 * _FEWEST_ON_CPU else paths


def device_levels(
    paths: IncrementPaths, plan: FixedPlan, seed: int, hardware: Hardware
) -> dict[int, DeviceLevel]:
    """The levels that have paths to spare, dealt to the devices in turn."""
    graph, values, found = paths.graph, paths.problem.values, {}
    devices: list[Device | Profile] = [*hardware.boards, *hardware.profiles.values()]
    for level, device in zip(range(len(plan.paths)), cycle(devices)):
        if cpu_paths(plan, level) == plan.paths[level]:
            continue
        board = None if isinstance(device, Profile) else device
        datapath = (
            twin_datapath(graph, values, device, level)
            if isinstance(device, Profile)
            else device.datapath
        )
        if datapath:
            bound = BoundDatapath(LevelPaths(graph, values, seed, level, level > 0), datapath)
            found[level] = DeviceLevel(plan, bound, board)
    return found


@dataclass(frozen=True)
class DeviceLevel:
    """One level of the plan on a board, or on the twin if there is none."""

    plan: FixedPlan
    bound: BoundDatapath
    board: Device | None

    @property
    def name(self) -> str:
        return self.board.name if self.board else "twin"

    def batches(self) -> Iterator[Batch]:
        """The CPU's paths."""
        paths = self.bound.paths
        for batch in batches(self.plan, paths.seed, paths.level, cpu_paths(self.plan, paths.level)):
            yield _PairedBatch(batch.plan, batch.seed, batch.level, batch.paths, self.bound)

    def blocks(self) -> Iterator[Any]:
        """The device's paths, as tasks that give a level and an `Outcome`."""
        paths, board = self.bound.paths, self.board
        rate = board.steps_per_second if board else _TWIN_STEPS_A_SECOND
        size = min(
            max(int(_BLOCK_SECONDS * rate) // paths.steps, GROUP), most_paths(paths.draws, False)
        )
        count = self.plan.paths[paths.level] - cpu_paths(self.plan, paths.level)
        for index, first in enumerate(range(0, count, size)):
            block = paths.block(FIRST_DATAPATH, index, min(size, count - first))
            job = Job(block, self.bound.constants)
            if board:
                yield converted(board.submit(job), partial(_outcome, self.bound))
            else:
                yield partial(_on_twin, self.bound, job)

    def random_bits(self, outcome: Outcome) -> int:
        own = self.bound.datapath.profile.table_bits
        bits = own * outcome.device.count + max(own, self.plan.draw_bits) * outcome.sample.count
        return bits * self.bound.paths.draws


def _on_twin(bound: BoundDatapath, job: Job) -> tuple[int, Outcome]:
    return _outcome(bound, twin_kernel(bound.datapath).sums(job))


def _outcome(bound: BoundDatapath, sums: Sums) -> tuple[int, Outcome]:
    moments = MomentSummation().of_integers(bound, sums).samples
    assert isinstance(moments, Moments)
    return bound.paths.level, Outcome(device=moments)


@dataclass(frozen=True)
class _PairedBatch(Batch):
    """Paths that take the leading bits of their draws from a block of the datapath."""

    bound: BoundDatapath

    @property
    def _block(self) -> Block:
        block = self.bound.paths.block(EXACT, self.paths.start, len(self.paths))
        return self.bound.datapath.block(replace(block, rounds=1), self.bound.constants)

    def indices(self) -> Iterator[np.ndarray]:
        datapath, count = self.bound.datapath, len(self.paths)
        channels, missing = len(datapath.laws), self.plan.draw_bits - datapath.profile.table_bits
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=self._address))
        by_step = table_indices(self._block, channels, datapath.profile.table_bits)
        length = 2 * max(SEGMENT_DRAWS // (2 * max(channels, 1) * count), 1)
        while steps := list(islice(by_step, length)):
            cells = np.reshape(steps, (len(steps), channels, GROUP * self._block.streams))[
                ..., :count
            ]
            if missing > 0:
                yield cells << missing | rng.integers(2**missing, size=cells.shape)
            else:
                yield cells >> -missing

    def run(self, graph: StepGraph, values: Mapping[str, float]) -> Outcome:
        outcome, sample = self.run_with_samples(graph, values)
        integers = twin_kernel(self.bound.datapath).paths(Job(self._block, self.bound.constants))
        unit, zero = self.bound.scales
        cheap = unit[:, None] * integers.sample + zero[:, None]
        with np.errstate(over="ignore", invalid="ignore"):  # the total is checked
            return replace(outcome, cheap=Moments.of(cheap), difference=Moments.of(sample - cheap))
