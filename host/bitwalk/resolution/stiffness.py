"""Drifts that are stiff but bounded, so that steps overshoot them without ever overflowing.

Short bursts of steps start from the snapshots, on one level after another. Each goes on where the
last one ended, so the paths settle into what finer steps would make of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bitwalk.expr import STEP, Expr, draw, evaluate_all, leaves, show, state, substitute, walk
from bitwalk.expr.evaluate import at_points
from bitwalk.multilevel.sampler import Feature
from bitwalk.problem.model import Model
from bitwalk.resolution.snapshots import Snapshots, random_draws
from bitwalk.schemes import StepGraph, step_graph
from bitwalk.schemes.algebra import has_state, nonlinear_nodes

_STARTS, _BURST = 128, 6  # paths on each level, and their steps
_STIFF = 0.5  # the step × the drift's slope, beyond which Euler's step misses by its own size
_FAILING = 0.125  # the share of the paths on which a level may fail
_SETTLED = 1e-3  # of a state's range: chatter below this, as of a drift that jumps, is harmless
_DEEPEST = 30  # level

States = dict[Expr, np.ndarray]


def bounded_feedback(model: Model) -> dict[Expr, Expr]:
    """The drifts of the states that some drift reads, unless all drifts are polynomials."""
    if not any(map(has_state, nonlinear_nodes(model.drift))):
        return {}
    read = set(leaves(model.drift, "state"))
    return {state(x): a for x, a in zip(model.states, model.drift, strict=True) if state(x) in read}


def stiff_drifts(model: Model, scheme: str, snapshots: Snapshots) -> Iterator[Feature]:
    """For each drift, the level from which on few bursts overshoot it."""
    if not (drifts := {x: a for x, a in bounded_feedback(model).items() if x in snapshots.states}):
        return
    continuous = replace(model, starts=(), jumps=(), events=(), derivative=None)
    graph = step_graph(replace(continuous, outputs=(*snapshots.states,)), scheme)
    bursts, levels = _Bursts(drifts, graph, snapshots), np.arange(snapshots.path_level + 1)
    states, resolved = bursts.starts, dict.fromkeys(drifts, 0)
    while levels[0] in resolved.values() and levels[0] <= _DEEPEST:
        states, failing = bursts.run(states, levels)
        resolved |= {x: int(levels[fails][-1]) + 1 for x, fails in failing.items() if fails.any()}
        levels = levels[-1:] + 1
    for x, level in resolved.items():
        what = f"the drift of {x.name}, {show(drifts[x], limit=80)}, is so stiff that it"
        yield Feature(level, math.inf, what)


class _Bursts:
    """The fine path's step, run in numpy on several levels at once."""

    def __init__(self, drifts: dict[Expr, Expr], graph: StepGraph, snapshots: Snapshots) -> None:
        self._drifts, self._laws, self._rng = drifts, graph.laws, np.random.RandomState(0)
        names = {state(f"fine.{x.name}"): x for x in snapshots.states}
        registers = (r for r in graph.registers if state(r.name) in names)
        self._ends = {names[state(r.name)]: substitute(r.update, names) for r in registers}
        self._nodes = walk([*self._ends.values(), *drifts.values()])
        self._ranges = {x: np.ptp(column) for x, column in snapshots.states.items()}

        start, _, lengths = snapshots.steps(snapshots.level)
        chosen = self._rng.choice(len(lengths), _STARTS)
        self._given = at_points(start, chosen)
        self._longest = lengths[chosen] * 2**snapshots.level
        self.starts: States = {x: self._given[x] for x in self._ends}

    def run(self, states: States, levels: np.ndarray) -> tuple[States, dict[Expr, np.ndarray]]:
        """The states after a burst on the last level, and for each drift the levels that fail."""
        step, trace = self._longest / 2.0 ** levels[:, None], []
        for draws in random_draws(self._rng, self._laws, _BURST, _STARTS).swapaxes(0, 1):
            drawn = {draw(channel): row for channel, row in enumerate(draws)}
            trace.append(evaluate_all(self._nodes, self._given | states | drawn | {STEP: step}))
            states = {x: trace[-1][end] + 0 * step for x, end in self._ends.items()}

        def change(root: Expr) -> np.ndarray:
            values = [known[root] + 0 * step for known in trace]
            return np.asarray(np.abs(np.diff(values, axis=0)).mean(axis=0))

        failing = {}
        for x, drift in self._drifts.items():
            moved = change(x)
            fails = (change(drift) * step > _STIFF * moved) & (moved > _SETTLED * self._ranges[x])
            failing[x] = fails.mean(axis=1) > _FAILING
        usable = np.all([np.isfinite(rows[-1]) for rows in states.values()], axis=0)
        return {x: np.where(usable, states[x][-1], self.starts[x]) for x in states}, failing
