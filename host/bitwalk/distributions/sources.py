"""Samplers of a law: a problem on its kernels and devices, or a user's own function."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from bitwalk.bits.streams import Block
from bitwalk.distributions.grid import MARGIN, SPAN, Grid
from bitwalk.distributions.protocol import Outputs, Route
from bitwalk.errors import InputError
from bitwalk.expr import Expr, apply, param
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Binning, Device, Job, Sums, paths_per_second
from bitwalk.fixed.reference import bin_numbers
from bitwalk.problem import Problem
from bitwalk.sampling import own
from bitwalk.sampling.hardware import Hardware, double_kernel, twin_datapath, twin_kernel
from bitwalk.schemes import SCHEMES, candidates, samples_law, step_graph

_EXACT, _PAIRED, _CHEAP = 200, 201, 202  # the terms of the streams' addresses
_TWIN_HISTOGRAM_BITS = 12
_TWIN_COUNTING_COST = 0.6  # nominal nanoseconds for one output
_WEIGHING = "weighing?"  # a switch that no name in a problem file can equal


def choose_scheme(problem: Problem, scheme: str, hardware: Hardware) -> str:
    """The boards' scheme, or Milstein wherever it gives true samples: they couple far better."""
    model = problem.model
    if hardware.scheme is None and scheme == "auto":
        useful = any(candidate.scheme == "milstein" for candidate in candidates(model))
        return "milstein" if useful and samples_law(model, "milstein") else "euler"
    scheme = hardware.scheme or scheme
    step_graph(model, scheme)  # for its reason, if the scheme does not apply
    if SCHEMES[scheme].finest_only or not samples_law(model, scheme):
        raise InputError(
            f"for this problem, the levels of the scheme {scheme} add up to a mean but not to a "
            "law. Use --scheme euler"
        )
    return scheme


class ProblemSampler:
    max_level = 18
    probe_level = 10

    def __init__(
        self, problem: Problem, scheme: str, hardware: Hardware, seed: int, weight: Expr | None
    ) -> None:
        self.scheme, self.hardware, self.seed = scheme, hardware, seed
        self.weighted, self.has_boards = weight is not None, bool(hardware.boards)
        model = problem.model
        if weight is not None:
            # One graph yields both, so that the output and its weight come from the same path.
            either = apply("select", param(_WEIGHING), weight, model.output)
            model = replace(model, outputs=(either,))
        self.graph = step_graph(model, scheme)
        self.values = {**problem.values, _WEIGHING: 0.0}
        self.kernel = double_kernel(self.graph)

    def cost(self, level: int, coupled: bool) -> float:
        return self.kernel.cost(level, coupled) * (1 + self.weighted)

    def bits(self, level: int) -> int:
        return 64 * len(self.graph.laws) << level

    def outputs(self, level: int, coupled: bool, index: int, paths: int) -> Outputs:
        block = Block(self.seed, _EXACT, level, index, paths, coupled)
        sides = slice(1 + coupled)
        values = list(self.kernel.outputs(self.values, block)[sides])
        if not self.weighted:
            return Outputs(values)
        weights = self.kernel.outputs(self.values | {_WEIGHING: 1.0}, block)[sides]
        return Outputs(values, list(weights))

    def routes(self, level: int, coupled: bool, grid: Grid) -> list[Route]:
        if self.weighted:  # a histogram holds no weights
            return []
        ways: list[tuple[str, Datapath | None, list[Device]]] = []
        if boards := self.hardware.boards:
            # Boards with one datapath share a level's blocks; other boards take other levels.
            datapath = boards[level % len(boards)].datapath
            ways.append(("board", datapath, [b for b in boards if b.datapath == datapath]))
        for name, profile in self.hardware.profiles.items():
            counting = replace(profile, histogram_bits=_TWIN_HISTOGRAM_BITS)
            ways.append((name, twin_datapath(self.graph, self.values, counting, level), []))
        routes = [
            HistogramRoute(name, self, datapath, devices, level, coupled, grid)
            for name, datapath, devices in ways
            if datapath is not None
        ]
        return [route for route in routes if route.scale[0]]


@dataclass
class HistogramRoute:
    """A datapath's histograms, each bin standing for the slot of its middle or of an atom in it."""

    name: str
    sampler: ProblemSampler
    datapath: Datapath
    devices: list[Device]  # none for the twin
    level: int
    coupled: bool
    grid: Grid

    def __post_init__(self) -> None:
        values, datapath = self.sampler.values, self.datapath
        self.board = bool(self.devices)
        self.twin = twin_kernel(datapath)
        self.constants = datapath.bind(values, self.level)
        self.scale = datapath.scale(datapath.fine, values, self.level)
        self.bits = datapath.profile.table_bits * len(datapath.laws) << self.level
        self.outcomes = 2.0**self.bits if self.bits <= 32 else math.inf
        twin_cost = self.twin.cost(self.level, self.coupled)
        self.paired_cost = self.sampler.cost(self.level, self.coupled) + twin_cost
        self.device_cost = twin_cost + _TWIN_COUNTING_COST * (1 + self.coupled)
        if self.board:
            self.device_cost = 1e9 / paths_per_second(self.devices, self.level)

    @cached_property
    def binning(self) -> Binning:
        """Bins over the part of the grid that the narrower kernels reach."""
        unit, zero = self.scale
        ends = (self.grid.at(np.array([-MARGIN / 2, SPAN + MARGIN / 2])) - zero) / unit
        low, high = np.clip(np.sort(ends), *self.datapath.ops[self.datapath.fine].limits)
        bins = 2**self.datapath.profile.histogram_bits
        return Binning(math.floor(low), min((math.ceil(high - low) // bins).bit_length(), 31))

    @cached_property
    def slot_of_bin(self) -> np.ndarray:
        (unit, zero), binning = self.scale, self.binning
        bits, width = self.datapath.profile.histogram_bits, 1 << binning.shift
        middles = binning.low + np.arange(2**bits) * width + (width - 1) / 2
        middles = middles * unit + zero
        for atom in self.grid.atoms:
            if 0 <= (number := (round((atom - zero) / unit) - binning.low) // width) < 2**bits:
                middles[number] = atom
        return self.grid.slots(middles)

    def _job(self, term: int, index: int, paths: int, binning: Binning | None) -> Job:
        block = Block(self.sampler.seed, term, self.level, index, paths, self.coupled)
        return Job(block, self.constants, binning)

    def paired(self, index: int, paths: int) -> tuple[Outputs, Sequence[np.ndarray]]:
        job, profile = self._job(_PAIRED, index, paths, None), self.datapath.profile
        exact = self.sampler.kernel.outputs(self.sampler.values, job.block, profile.table_bits)
        cheap = self.twin.paths(job)
        slots = [
            self.slot_of_bin[bin_numbers(side, self.binning, profile.histogram_bits)]
            for side in (cheap.fine, cheap.coarse)[: 1 + self.coupled]
        ]
        return Outputs(exact[: 1 + self.coupled]), slots

    def request(self, index: int, paths: int) -> Callable[[], Sums] | Future[Sums]:
        job = self._job(_CHEAP, index, paths, self.binning)
        if self.board:
            return self.devices[index % len(self.devices)].submit(job)
        return partial(self.twin.sums, job)

    def all_outcomes(self) -> Sums:
        return self.twin.enumerate(self.level, self.coupled, self.constants, self.binning)

    def counts(self, reply: Sums) -> tuple[int, np.ndarray]:
        signed = np.array(reply.fine_counts, dtype=float) - np.array(reply.coarse_counts or 0.0)
        return reply.count, np.bincount(self.slot_of_bin, signed, self.grid.size)


class FunctionSampler:
    """A user's `(level, n, rng) -> (fine, coarse)`."""

    scheme, has_boards = "own", False

    def __init__(self, function: own.LevelSampler, seed: int) -> None:
        self.own = own.OwnSampler(function, seed)
        self.max_level, self.probe_level = self.own.max_level, self.own.probe_level

    def cost(self, level: int, coupled: bool) -> float:
        return float(self.own.cost(level))

    def bits(self, level: int) -> int | None:
        return self.own.bits(level)

    def outputs(self, level: int, coupled: bool, index: int, paths: int) -> Outputs:
        both = own.draw(self.own.function, self.own.seed, _EXACT, level, index, paths)
        return Outputs(both[: 1 + coupled])

    def routes(self, level: int, coupled: bool, grid: Grid) -> list[Route]:
        return []
