"""The double-precision kernel: a step graph on vectors of doubles."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from bitwalk.bits.generators import GeneratorName
from bitwalk.bits.streams import Block
from bitwalk.kernels import costs
from bitwalk.kernels.given import GivenPaths
from bitwalk.kernels.layout import Cursor
from bitwalk.kernels.program import ProgramKey, program_key
from bitwalk.kernels.real_program import RealPrograms
from bitwalk.kernels.real_tile import RealTile
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.sobol_rows import SobolShape, sobol_shape
from bitwalk.kernels.target import current_target
from bitwalk.moments import Moments
from bitwalk.schemes.stepgraph import StepGraph

Values = Mapping[str, float]


class BlockMoments(NamedTuple):
    """Of one block, with an entry for each output."""

    sample: Moments
    fine: Moments  # of the fine outputs
    replicates: np.ndarray | None  # on Sobol points, the samples' sums as `[replicate, output]`


class DoubleKernel:
    """Equals `StepGraph.interpret` up to the rounding of the elementary functions.

    Any number of threads may call it at once. A path that meets a NaN or an infinity raises
    `PathError`.
    """

    def __init__(self, graph: StepGraph) -> None:
        self.graph = graph
        self.target = current_target()
        self._programs = RealPrograms(graph)
        programs = self._programs.programs.items()
        self._costs = {key: costs.real_cost(program, graph, key.steps) for key, program in programs}
        self._given = GivenPaths(self._programs, self.target)
        self._prepared = cache(self._prepare)

    def __reduce__(self) -> tuple[Any, ...]:
        return DoubleKernel, (self.graph,)

    def cost(self, values: Values, level: int, coupled: bool) -> float:
        """The nominal nanoseconds for one path. `values` decide how many steps its grid has."""
        return self._costs[program_key(level, coupled)].of(self.graph.grid(values).steps(level))

    def moments(self, values: Values, block: Block) -> BlockMoments:
        """The moments of the block's samples and of its fine outputs.

        >>> from bitwalk import Problem
        >>> from bitwalk.schemes import step_graph
        >>> problem = Problem(T=2, sde="dX = dt", initial={"X": 1}, output="X")
        >>> kernel = DoubleKernel(step_graph(problem.model))
        >>> block = Block(seed=1, term=0, level=3, index=0, paths=100, coupled=True)
        >>> sample, fine, _ = kernel.moments(problem.values, block)
        >>> sample.mean.tolist(), fine.mean.tolist()
        ([0.0], [3.0])
        """
        tile = self._prepared(*self.layout(values, block), 0, block.generator, exports=False)
        workspace = Workspace(tile.schedule)
        self.run(tile, workspace, values, block, 0)
        sample, fine = (tile.moments(workspace, r, block.paths) for r in (tile.sample, tile.fine))
        replicates = tile.replicates(workspace, tile.sample, block.paths) if block.sobol else None
        return BlockMoments(sample, fine, replicates)

    def outputs(
        self, values: Values, block: Block, table_bits: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fine and the coarse `[output, path]`; coarse is 0 if the block is not coupled.

        With `table_bits`, each draw lies in the cell that the block's table index names.
        """
        tile = self._prepared(
            *self.layout(values, block), table_bits, block.generator, exports=True
        )
        workspace = Workspace(tile.schedule)
        fine, coarse = (tile.exported(workspace, r, block.paths) for r in (tile.fine, tile.coarse))
        self.run(tile, workspace, values, block, table_bits)
        return fine, coarse

    def outputs_from(
        self, values: Values, draws: np.ndarray, coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `outputs`, for the caller's `draws[step, channel, path]`. The steps give the level."""
        level = self.graph.grid(values).level_with(len(draws))
        return self.outputs_along(values, level, [draws], coupled)

    def outputs_along(
        self, values: Values, level: int, segments: Iterable[np.ndarray], coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `outputs`, for draws `[step, channel, path]` in segments of whole pairs of steps."""
        return self._given.outputs(values, level, segments, coupled)

    def registers_along(
        self, values: Values, level: int, segments: Iterable[np.ndarray]
    ) -> Iterator[np.ndarray]:
        """The fine paths' `[register, path]` after each such segment."""
        return self._given.registers(values, level, segments, coupled=False)

    def layout(self, values: Values, block: Block) -> tuple[ProgramKey, SobolShape | None]:
        """What of a block its schedule depends on."""
        whole = block.sobol and replace(block, intervals=self.graph.grid(values).intervals)
        return program_key(block.level, block.coupled), sobol_shape(whole or block)

    def tile(
        self,
        schedule: Schedule,
        key: ProgramKey,
        sobol: SobolShape | None,
        table_bits: int,
        watched: int | None = None,
    ) -> RealTile:
        """Add this kernel's paths to a schedule."""
        return RealTile(schedule, self._programs, key, table_bits, sobol, watched)

    def run(
        self, tile: RealTile, workspace: Workspace, values: Values, block: Block, table_bits: int
    ) -> None:
        """Run the schedule that holds `tile`, and explain a broken path."""
        block = replace(block, intervals=self.graph.grid(values).intervals)
        uniforms = self._programs.uniforms(values, block.level)
        tile.bind(workspace, uniforms, block)
        tile.schedule.run_block(workspace, block)
        if fault := workspace.cursor(Cursor.FAULT):
            # The same run again stops at the same tile, and this time keeps the path's draws.
            schedule = self._schedule(block.generator)
            tile = self.tile(schedule, *self.layout(values, block), table_bits, fault - 1)
            tile.schedule.seal()
            workspace = Workspace(tile.schedule)
            draws = workspace.share(tile.recorded, np.zeros((block.steps, len(self.graph.laws))))
            tile.bind(workspace, uniforms, block)
            tile.schedule.run_block(workspace, block)
            self.outputs_from(values, draws[..., None], block.coupled)
            raise AssertionError("a broken path has run again without a fault")

    def _prepare(
        self,
        key: ProgramKey,
        sobol: SobolShape | None,
        table_bits: int,
        generator: GeneratorName,
        *,
        exports: bool,
    ) -> RealTile:
        tile = self.tile(self._schedule(generator), key, sobol, table_bits)
        if exports:
            tile.add_exports(*tile.fine, *(tile.coarse if key.coupled else ()))
        else:
            tile.add_moments(*tile.sample, *tile.fine)
        tile.schedule.seal()
        return tile

    def _schedule(self, generator: GeneratorName) -> Schedule:
        return Schedule(self.target, len(self.graph.laws), generator)
