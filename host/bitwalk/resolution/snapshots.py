"""The states of a few paths at many times, which show where the solution goes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitwalk.bits.tables import Law
from bitwalk.errors import PathError
from bitwalk.expr import MIDDLE, TIME, Expr, state
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.kernels import DoubleKernel
from bitwalk.problem.model import Model
from bitwalk.timegrid import TimeGrid

_PATHS = 64
_SNAPSHOT_LEVEL = 5  # without breakpoints. Brownian bridges fill in between the snapshots
_FINER = 3, 6, 9, 12  # levels above that on which the paths run, in turn while they break


@dataclass(frozen=True)
class Snapshots:
    """The states as `[time, path]` at the grid points of `level`, from paths on `path_level`."""

    grid: TimeGrid
    level: int
    path_level: int
    states: dict[Expr, np.ndarray]
    given: dict[Expr, Any]  # the values of the parameters

    def steps(self, level: int) -> tuple[dict[Expr, Any], dict[Expr, Any], np.ndarray]:
        """The leaves at the start and at the end of all steps of a level, and their lengths."""
        every, edges = 2 ** (self.level - level), np.array(self.grid.edges)
        times = np.append(self.grid.times(level), self.grid.horizon)
        middles = np.repeat((edges[:-1] + edges[1:]) / 2, self.grid.interval_steps(level) * _PATHS)
        start, end = (
            self.given
            | {x: column[::every][part].ravel() for x, column in self.states.items()}
            | {TIME: np.repeat(times[part], _PATHS), MIDDLE: middles}
            for part in (slice(-1), slice(1, None))
        )
        return start, end, np.repeat(np.diff(times), _PATHS)

    def spread(self, x: Expr) -> float:
        """How far apart two typical paths get. A few wild ones do not count."""
        ordered = np.sort(self.states[x], axis=1)
        return float((ordered[:, -_PATHS // 4] - ordered[:, _PATHS // 4]).max())


def random_draws(rng: np.random.RandomState, laws: Sequence[Law], *shape: int) -> np.ndarray:
    """Draws as `[channel, *shape]`. numpy never changes the stream of a `RandomState`."""
    return np.array([getattr(rng, law)(size=shape) for law in laws]).reshape(len(laws), *shape)


def take_snapshots(
    model: Model, values: Mapping[str, float], kernel: DoubleKernel
) -> Snapshots | None:
    """None if the paths break even with short steps."""
    graph, rng = kernel.graph, np.random.RandomState(0)
    grid = graph.grid(values)
    level = max(_SNAPSHOT_LEVEL + 1 - grid.intervals.bit_length(), 0)
    rows = {register.name: row for row, register in enumerate(graph.registers)}
    for finer in _FINER:
        draws = (random_draws(rng, graph.laws, 2**finer, _PATHS) for _ in range(grid.steps(level)))
        segments = (each.swapaxes(0, 1) for each in draws)
        try:
            registers = np.array(list(kernel.registers_along(values, level + finer, segments)))
        except PathError:
            continue
        states = {
            state(x): np.vstack([np.full(_PATHS, values[x]), registers[:, rows[f"fine.{x}"]]])
            for x in model.states
            if f"fine.{x}" in rows  # the others reach no output
        }
        return Snapshots(grid, level, level + finer, states, uniform_leaves(values, 0))
    return None
