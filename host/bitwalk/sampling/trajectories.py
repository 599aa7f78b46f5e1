"""Whole paths of a problem's states, and their mean and quantiles at each time."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from bitwalk.errors import InputError, PathError
from bitwalk.expr import Expr, evaluate_all, state, walk
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.multilevel.tuning import BEYOND_FEATURE
from bitwalk.preparation import prepared
from bitwalk.problem import Problem
from bitwalk.resolution.snapshots import random_draws
from bitwalk.results.paths import Paths
from bitwalk.sampling.hardware import double_kernel
from bitwalk.sampling.structure import structure_of
from bitwalk.schemes import step_graph
from bitwalk.schemes.discontinuities import start_of

_BAND_PATHS = 2048
_MOST_VALUES = 5 * 10**7  # that are kept: 400 MB
_MOST_WORK = 2**28  # steps of one state of one path, beyond which no finer level is chosen
_SEGMENT_DRAWS = 2**18
_USUAL_LEVEL = 9  # for equations without features
_BEYOND_STABLE = 5  # levels above the first stable one, where the variance is 3% too large


def sample_paths(problem: Problem, n: int, steps: int, band: float, seed: int) -> Paths:
    """The arguments are those of `bitwalk.paths`, already checked."""
    paths, names = _Trajectories(problem, max(n, _BAND_PATHS), seed), problem.model.states
    grid = paths.grid
    shown = ((steps - 1) // grid.intervals).bit_length()
    if (size := n * len(names) * (grid.steps(shown) + 1)) > _MOST_VALUES:
        raise InputError(
            f"these paths have {size:,} values, and the limit is {_MOST_VALUES:,}. Ask for fewer "
            "paths or fewer steps."
        )

    structure = structure_of(paths.model, problem.values, paths.graph)
    wanted = max(
        grid.level_like(_USUAL_LEVEL),
        structure.feature_level and structure.feature_level + BEYOND_FEATURE,
        structure.stable_level and structure.stable_level + _BEYOND_STABLE,
    )
    affordable = (_MOST_WORK // (paths.count * len(names) * grid.intervals)).bit_length() - 1
    level, tails = max(min(wanted, affordable), shown + 1), [(1 - band) / 2, (1 + band) / 2]
    while True:
        try:
            rows = [
                (states[:, :n].copy(), states.mean(axis=1), *np.quantile(states, tails, axis=1))
                for states in paths.states(shown, level)
            ]
            break
        except PathError:
            if (level := level + 3) > affordable:
                raise

    warnings = [*problem.warnings, *filter(None, [structure.doubt(1)])]
    if level < max(structure.feature_level, structure.stable_level + 2):
        warnings.append(
            f"Not resolved: {grid.steps(level):,} steps do not follow the equations. Ask for more "
            "steps, or shorten T."
        )
    kept, mean, lower, upper = (
        dict(zip(names, np.stack(column, axis=-1), strict=True))
        for column in zip(*rows, strict=True)
    )
    return Paths(
        times=np.append(grid.times(shown), grid.horizon),
        states=kept,
        mean=mean,
        lower=lower,
        upper=upper,
        band=band,
        count=paths.count,
        seed=seed,
        warnings=tuple(warnings),
    )


class _Trajectories:
    """`count` Euler paths of the model whose outputs are the problem's states."""

    def __init__(self, problem: Problem, count: int, seed: int) -> None:
        self.count, self._seed, self._values = count, seed, problem.values
        states = tuple(map(state, problem.model.states))
        model = prepared(replace(problem.model, outputs=states), self._values)
        # The grid also meets the dates that only the problem's own outputs name.
        times = step_graph(prepared(problem.model, self._values)).grid(self._values).breakpoints
        self.model = replace(model, breakpoints=(*model.breakpoints, *times))
        self.graph = step_graph(self.model)
        self.grid = self.graph.grid(self._values)

    def states(self, shown: int, level: int) -> Iterator[np.ndarray]:
        """As `[state, path]` at each time of the level `shown`, from the steps of a finer one."""
        graph, rng = self.graph, np.random.default_rng(self._seed)
        fitting = max(_SEGMENT_DRAWS // (self.count * len(graph.laws) or 1), 2)
        between = 2 ** (level - shown)
        length = min(between, 2 ** (fitting.bit_length() - 1))

        def draws() -> np.ndarray:
            return random_draws(rng, graph.laws, length, self.count).swapaxes(0, 1)

        first, start = draws(), start_of(self.model)
        drawn = {variate: first[0, channel] for variate, channel in graph.variates}
        yield self._read([start[state(name)] for name in self.model.states], drawn)
        segments = (draws() if n else first for n in range(self.grid.steps(level) // length))
        registers = [state(register.name) for register in graph.registers]
        along = double_kernel(graph).registers_along(self._values, level, segments)
        for number, contents in enumerate(along, 1):
            if number * length % between == 0:
                yield self._read([*graph.fine], dict(zip(registers, contents, strict=True)))

    def _read(self, roots: list[Expr], known: Mapping[Expr, np.ndarray]) -> np.ndarray:
        found = evaluate_all(walk(roots), {**uniform_leaves(self._values, 0, self.grid), **known})
        return np.array([found[root] + np.zeros(self.count) for root in roots])
