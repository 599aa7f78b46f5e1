"""The paths of one level of a problem: their random bits, their cost, and their datapaths."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from bitwalk.bits.generators import XOSHIRO
from bitwalk.bits.sobol import DIMENSIONS, SobolPoints
from bitwalk.bits.streams import Block
from bitwalk.expr.graph import to_rows
from bitwalk.fixed.datapath import Constants, Datapath
from bitwalk.sampling.hardware import double_kernel
from bitwalk.schemes import StepGraph

# The purposes for which a level draws paths. Each has random bits of its own.
EXACT, LOOK, FIRST_DATAPATH = range(3)
_ON_SOBOL_POINTS = 64  # is added to any of them
_SEED_BITS = 128


@dataclass(frozen=True)
class LevelPaths:
    """The fine paths of a level under one scheme, with their coarse paths if `coupled`."""

    graph: StepGraph
    values: Mapping[str, float]
    seed: int
    level: int
    coupled: bool

    @cached_property
    def key(self) -> str:
        """Begins the keys of its terms. It keeps them apart from those of any other step graph."""
        return f"{_graph_key(self.graph)}/{self.level}/{'coupled' if self.coupled else 'single'}"

    @cached_property
    def draws(self) -> int:
        """The random numbers in one path."""
        return self.graph.draw_count(self.values, self.level)

    @cached_property
    def steps(self) -> int:
        return self.graph.grid(self.values).steps(self.level)

    def random_draws(self, sobol: SobolPoints | None) -> int:
        """Those of its draws that are pseudo-random on these points, or without any."""
        if not sobol:
            return self.draws
        return max(self.draws - (sobol.in_turn * len(self.graph.laws) or DIMENSIONS), 0)

    @cached_property
    def cost(self) -> float:
        """Nanoseconds for one double-precision path."""
        return double_kernel(self.graph).cost(self.values, self.level, self.coupled)

    @cached_property
    def step_cost(self) -> float:
        """Nanoseconds for one double-precision step with its coarse path, on a typical level."""
        typical = replace(self, level=4, coupled=True)
        return typical.cost / self.graph.grid(self.values).steps(typical.level)

    def block(
        self, purpose: int, index: int, paths: int, sobol: SobolPoints | None = None
    ) -> Block:
        """The scheme's name goes into the seed, so any number of schemes have bits of their own."""
        seed = int.from_bytes(self.graph.scheme.encode()) << _SEED_BITS | self.seed
        term = 2 * (purpose + _ON_SOBOL_POINTS * bool(sobol)) + self.coupled
        intervals = self.graph.grid(self.values).intervals
        return Block(seed, term, self.level, index, paths, self.coupled, 0, intervals, sobol)

    def outputs(self, block: Block, table_bits: int = 0) -> list[np.ndarray]:
        """The fine outputs as `[output, path]`, and then the coarse ones if it is coupled."""
        both = double_kernel(self.graph).outputs(self.values, block, table_bits)
        return list(both[: 1 + self.coupled])


@dataclass(frozen=True)
class BoundDatapath:
    """A datapath with the constants of one level."""

    paths: LevelPaths
    datapath: Datapath

    @cached_property
    def constants(self) -> Constants:
        return self.datapath.bind(self.paths.values, self.paths.level)

    @cached_property
    def scales(self) -> tuple[np.ndarray, np.ndarray]:
        """(unit, zero) by output, such that unit × sample + zero is an integer sample's value."""
        paths = self.paths
        return self.datapath.sample_scales(paths.coupled, paths.values, paths.level)

    @property
    def fingerprint(self) -> str:
        """Cheap samples cancel only against corrections from the very same integers."""
        datapath = self.datapath
        other_bits = [datapath.generator.name] * (datapath.generator is not XOSHIRO)
        return _fingerprint(datapath.ops, datapath.registers, self.constants, *other_bits)


@lru_cache(maxsize=32)
def _graph_key(graph: StepGraph) -> str:
    outputs = *graph.fine, *graph.coarse
    rows = [to_rows(*graph.roots)]
    if graph.breakpoints:
        rows.append(to_rows(*graph.breakpoints))
    if len(graph.fine) > 1:  # the rows alone do not tell which output is which
        rows += map(to_rows, outputs)
    return f"{graph.scheme}-{_fingerprint(*rows)}"


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
