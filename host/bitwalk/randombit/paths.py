"""A problem's paths as Mayer's algorithms see them: functions of the noises' increments alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitwalk.expr import walk
from bitwalk.fixed.datapath import Datapath
from bitwalk.multilevel.sampler import Structure
from bitwalk.preparation import prepared
from bitwalk.problem import Problem
from bitwalk.problem.model import Model
from bitwalk.sampling.hardware import double_kernel, fitted_graph
from bitwalk.sampling.structure import structure_of
from bitwalk.schemes import SCHEMES, StepGraph, step_graph
from bitwalk.schemes.algebra import WATCHING
from bitwalk.timegrid import TimeGrid


@dataclass(frozen=True)
class IncrementPaths:
    problem: Problem
    scheme: str = "euler"
    datapath: Datapath | None = None  # that of a board, which the paths must follow

    @cached_property
    def model(self) -> Model:
        return prepared(self.problem.model, self.problem.values, self.scheme, equal_steps=True)

    @property
    def graph(self) -> StepGraph:
        if self.datapath:
            return fitted_graph(step_graph(self.model, self.scheme), self.datapath, "the board")
        # A Brownian bridge between the steps would take bits that Mayer's counts do not have.
        return step_graph(self.model, self.scheme, normal_only=True)

    @property
    def noises(self) -> int:
        return len(self.problem.model.noises)

    @cached_property
    def grid(self) -> TimeGrid:
        return self.graph.grid(self.problem.values)

    def steps(self, level: int) -> int:
        return self.grid.steps(level)

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.model, self.problem.values, self.graph)

    @property
    def has_extremes(self) -> bool:
        """Whether an output feels a path's largest error, which costs a logarithm (Theorem 2)."""
        return self._output_uses(*WATCHING)

    @property
    def has_jumps(self) -> bool:
        return self._output_uses("less", "less_equal")

    @property
    def weak_order(self) -> float:
        return SCHEMES[self.scheme].weak_order(self.model)

    def outputs(self, draws: np.ndarray, *, coupled: bool) -> tuple[np.ndarray, np.ndarray]:
        """Fine and coarse `[output, path]` for standardised increments `[step, noise, path]`."""
        return double_kernel(self.graph).outputs_from(self.problem.values, draws, coupled)

    def _output_uses(self, *operations: str) -> bool:
        return any(node.op in operations for node in walk(self.problem.model.outputs))
