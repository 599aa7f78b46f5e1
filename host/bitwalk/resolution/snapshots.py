"""The states of a few paths at many times, which show where the solution goes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitwalk.bits.tables import Law
from bitwalk.errors import PathError
from bitwalk.expr import MIDDLE, TIME, Expr, leaves, state
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.kernels import DoubleKernel
from bitwalk.problem.model import Model
from bitwalk.problem.requirements import MEDIANS
from bitwalk.timegrid import TimeGrid

_PATHS, _FEWEST_PATHS = 64, 8
_MOST_POINTS = 2**17  # of all paths together: with very many dates there are fewer paths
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

    @property
    def paths(self) -> int:
        return _path_count(self.grid)

    def steps(self, level: int) -> tuple[dict[Expr, Any], dict[Expr, Any], np.ndarray]:
        """The leaves at the start and at the end of all steps of a level, and their lengths."""
        every, edges = 2 ** (self.level - level), np.array(self.grid.edges)
        times = np.append(self.grid.times(level), self.grid.horizon)
        middles = np.repeat(
            (edges[:-1] + edges[1:]) / 2, self.grid.interval_steps(level) * self.paths
        )
        start, end = (
            self.given
            | {x: column[::every][part].ravel() for x, column in self.states.items()}
            | {TIME: np.repeat(times[part], self.paths), MIDDLE: middles}
            for part in (slice(-1), slice(1, None))
        )
        return start, end, np.repeat(np.diff(times), self.paths)

    def spread(self, x: Expr) -> float:
        """How far apart two typical paths get. A few wild ones do not count."""
        ordered = np.sort(self.states[x], axis=1)
        return float((ordered[:, -self.paths // 4] - ordered[:, self.paths // 4]).max())


def _path_count(grid: TimeGrid) -> int:
    return min(max(_MOST_POINTS // grid.intervals, _FEWEST_PATHS), _PATHS)


def random_draws(
    rng: np.random.RandomState | np.random.Generator, laws: Sequence[Law], *shape: int
) -> np.ndarray:
    """Draws as `[channel, *shape]`. numpy never changes the stream of a `RandomState`."""
    return np.array([getattr(rng, law)(size=shape) for law in laws]).reshape(len(laws), *shape)


def take_snapshots(
    model: Model, values: Mapping[str, float], kernel: DoubleKernel
) -> Snapshots | None:
    """None if the paths break even with short steps."""
    graph, rng = kernel.graph, np.random.RandomState(0)
    grid = graph.grid(values)
    paths = _path_count(grid)
    level = max(_SNAPSHOT_LEVEL + 1 - grid.intervals.bit_length(), 0)
    rows = {register.name: row for row, register in enumerate(graph.registers)}
    for finer in _FINER:
        draws = (random_draws(rng, graph.laws, 2**finer, paths) for _ in range(grid.steps(level)))
        segments = (each.swapaxes(0, 1) for each in draws)
        try:
            registers = np.array(list(kernel.registers_along(values, level + finer, segments)))
        except PathError:
            continue
        states, random = {}, dict(model.starts)
        for x in (x for x in model.states if f"fine.{x}" in rows):  # the others reach no output
            later = registers[:, rows[f"fine.{x}"]]
            # A random start is only drawn in the first step.
            states[state(x)] = np.vstack(
                [later[0] if x in random else np.full(paths, values[x]), later]
            )
        medians = {x: MEDIANS[x.data] for x in leaves(model.along_path, "variate")}
        return Snapshots(grid, level, level + finer, states, uniform_leaves(values, 0) | medians)
    return None
