"""Narrow features in space and time: thin barriers, small targets, fast phases, short pulses.

The mean change of a function over one step falls with the step once steps follow the function.
Before that it stays level, or is 0 where the grid aliases. So a function is resolved from the level
on which that mean has fallen to half of its peak.

The mean is estimated on ever finer levels by halving steps with Brownian bridges. Points alone
would miss a narrow feature, so interval arithmetic bounds what the function can do within each
step, and steps are kept in proportion to that bound. The bounds only guide the search: where they
are too wide, it takes longer but finds the same level.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bitwalk.expr import (
    STEP,
    TIME,
    ZERO,
    Expr,
    apply,
    evaluate,
    evaluate_all,
    is_uniform,
    leaves,
    show,
    state,
    walk,
)
from bitwalk.expr.evaluate import at_points
from bitwalk.expr.intervals import enclose_all
from bitwalk.multilevel.sampler import Feature
from bitwalk.preparation.breakpoints import as_instants
from bitwalk.problem.model import Model
from bitwalk.resolution.snapshots import Snapshots
from bitwalk.schemes.algebra import is_affine, nonlinear_nodes
from bitwalk.schemes.conditions import (
    alternatives,
    faces,
    has_corner,
    is_event,
    read_condition,
    truth,
    with_events,
)
from bitwalk.schemes.noise import drifts, rows

_STEPS = 1024  # that are kept on each level
_DEEPEST = 96  # level, on which a step's noise is lost in rounding
_SWING = 1.5  # standard deviations of a step: its bridge goes further beyond its ends once in 90
_WITNESSES = 8  # steps that must share in a mean change for it to be believed
_RESOLVED = 0.5  # of the peak of the mean change
_ROUNDING = 1e-12  # a relative change that is none
_ONE_SIDED = ("min", "max", "abs", "less", "less_equal", "div", "log")


@dataclass(frozen=True)
class _Steps:
    """Weighted steps of one level. The weights are shares of T, and add up to 1 on average."""

    start: dict[Expr, Any]
    end: dict[Expr, Any]
    lengths: np.ndarray
    weights: np.ndarray
    noise: dict[Expr, dict[int, np.ndarray]]  # the diffusion matrix, for the states that matter

    def changes(self, node: Expr) -> np.ndarray:
        """Each step's part in the mean change of `node`."""
        before, after = (evaluate(node, side) for side in (self.start, self.end))
        change = np.abs(after - before)
        return _finite(self.weights * change * (change > _ROUNDING * np.abs(before)))

    def bounds(self, node: Expr) -> np.ndarray:
        """The same for the most that it can change within each step. A pole hides nothing."""
        box = {leaf: (value, value) for leaf, value in self.start.items()}
        box[TIME] = self.start[TIME], self.end[TIME]
        for x, row in self.noise.items():
            ends = self.start[x], self.end[x]
            swing = _SWING * np.sqrt(sum(b * b for b in row.values()) * self.lengths)
            box[x] = np.minimum(*ends) - swing, np.maximum(*ends) + swing
        low, high = enclose_all(walk([node]), box)[node]
        return _finite(self.weights * (high - low) * (high - low > _ROUNDING * np.abs(low)))

    def halved(self, priority: np.ndarray, rng: np.random.RandomState) -> _Steps:
        """Both halves of steps that are chosen in proportion to `priority`."""
        marks = (np.arange(_STEPS // 2) + rng.uniform()) / (_STEPS // 2)
        total = np.cumsum(priority)
        chosen = np.tile(total.searchsorted(marks * total[-1]), 2)
        start, end = at_points(self.start, chosen), at_points(self.end, chosen)
        noise = {x: {j: b[chosen] for j, b in row.items()} for x, row in self.noise.items()}
        lengths, first = self.lengths[chosen] / 2, np.arange(_STEPS) < _STEPS // 2
        channels = sorted({j for row in noise.values() for j in row})
        draws = {j: np.tile(rng.normal(size=_STEPS // 2), 2) for j in channels}
        for x in (*noise, TIME):
            swing = sum(b * draws[j] for j, b in noise.get(x, {}).items()) * np.sqrt(lengths / 2)
            middle = (start[x] + end[x]) / 2 + swing
            start[x], end[x] = np.where(first, start[x], middle), np.where(first, middle, end[x])
        weights = (self.weights / np.where(priority, priority, 1))[chosen] * total[-1] / _STEPS
        return _Steps(start, end, lengths, weights, noise)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)


@lru_cache(maxsize=16)
def suspects(model: Model) -> list[Expr]:
    """The subexpressions that may do more within a step than its two ends show."""
    roots = [*model.coefficients, *_integrands(model), *_watched(model), *_sizes(model)]
    moving = zip(model.states, model.drift, model.diffusion, strict=True)
    flowing = {TIME, *(state(x) for x, a, row in moving if {a, *row} != {ZERO})}
    return [
        node
        for node in nonlinear_nodes(roots)
        if not leaves([node], "step")  # what is limited by the step's length is made to fit it
        and not _has_no_scale(node)
        and not flowing.isdisjoint(walk([node]))  # a jump passes over nothing
    ]


def _has_no_scale(node: Expr) -> bool:
    """Whether `node` is a single kink, jump or pole in a linear function, or a power of one."""
    first, last = node.args[0], node.args[-1]
    if (node.op == "pow" and is_uniform(last)) or (node.op == "mul" and first is last):
        return bool(first.args) and _has_no_scale(first)
    return node.op in _ONE_SIDED and all(map(is_affine, node.args))


def _integrands(model: Model) -> list[Expr]:
    inner = (node.args[0] for node in walk(model.outputs) if node.op in ("average", "integral"))
    return [*inner, *(process.rate for process in model.jumps)]


def _sizes(model: Model) -> list[Expr]:
    return [size for process in model.jumps for size in process.sizes]


@lru_cache(maxsize=16)
def _watched(model: Model) -> list[Expr]:
    """What a single instant can decide: extrema, conditions and walls."""
    found = [apply("less", wall, 0) for wall in model.walls]
    for node in walk(with_events(model)):
        if node.op == "first_time" or is_event(node):
            for part in alternatives(read_condition(node.args[0])):
                # A bridge sees each face, and so finds even the thinnest slab between two of them.
                whole = has_corner(model, part) or any(
                    leaves([x.margin], "time") for x in faces(part)
                )
                found += (truth(x, lambda face: face.holds(face.margin)) for x in
                          ([part] if whole else faces(part)))  # fmt: skip
        elif node.op in ("minimum", "maximum"):
            found.append(node.args[0])
    return found


def narrow_features(model: Model, snapshots: Snapshots) -> Iterator[Feature]:
    """Each suspect that changes along the paths, with the first level that resolves it."""
    for node in suspects(model):
        if snapshots.states.keys() >= set(leaves([node], "state")):
            yield from _feature(model, snapshots, node)


def _feature(model: Model, snapshots: Snapshots, node: Expr) -> Iterator[Feature]:
    rng, peak, levels = np.random.RandomState(0), 0.0, []
    what = f"{show(as_instants(node), limit=80)} varies on so fine a scale that it"
    for level in range(_DEEPEST):
        if level <= snapshots.level:
            steps = _between_snapshots(model, snapshots, level, node)
        changes = steps.changes(node)
        levels.append((mean := changes.sum(), steps))
        if mean > peak and ((changes / mean) ** 2).sum() <= 1 / _WITNESSES:
            peak = mean
        if level >= snapshots.level:
            if (bounds := steps.bounds(node)).sum() <= _RESOLVED * peak:
                break
            steps = steps.halved(bounds, rng)
    else:
        if not peak and node in _watched(model):  # a target of no size, which bridges still hit
            yield Feature(_DEEPEST, math.inf, what)
    if peak:
        unresolved = [n for n, (mean, _) in enumerate(levels) if mean > _RESOLVED * peak]
        # On one level a wave may only change its sign, which its square does not feel.
        effect = max(_effect(model, snapshots, node, levels[n][1]) for n in unresolved[-2:])
        yield Feature(unresolved[-1] + 1, effect, what)


def _between_snapshots(model: Model, snapshots: Snapshots, level: int, node: Expr) -> _Steps:
    start, end, lengths = snapshots.steps(level)
    matrix = dict(zip(map(state, model.states), model.diffusion, strict=True))
    noise = {
        x: {j: evaluate(b, start) + 0 * lengths for j, b in enumerate(matrix[x]) if b is not ZERO}
        for x in leaves([node], "state")
    }
    return _Steps(start, end, lengths, lengths / lengths.sum(), noise)


def _effect(model: Model, snapshots: Snapshots, node: Expr, steps: _Steps) -> float:
    """How much the changes of `node` move the paths, as a share of their spread."""
    after = steps.end | {STEP: steps.lengths}
    before = after | {node: evaluate(node, steps.start)}

    def change(root: Expr, *, relative: bool = False) -> float:
        if node not in (nodes := walk([root])):
            return 0.0
        one, other = (evaluate_all(nodes, side)[root] for side in (before, after))
        scale = np.minimum(one, other) if relative else 1
        return float(np.nansum(steps.weights * np.abs(one - other) / scale))

    def share(size: float, scale: float) -> float:
        return size and (size / scale if scale else math.inf)

    drift = drifts(model)
    effects = [share(change(root), 0) for root in (*_watched(model), *_sizes(model))]
    for x in snapshots.states:
        effects.append(share(change(drift[x]) * snapshots.grid.horizon, snapshots.spread(x)))
        # A variance sets how fast a path's clock runs, so a dip counts as much as a peak.
        effects.append(change(rows(model)[x].variance, relative=True))
    for root in (root for root in _integrands(model) if node in walk([root])):
        start, _, lengths = snapshots.steps(snapshots.level)
        low, high = np.nanquantile(evaluate(root, start) + 0 * lengths, [0.25, 0.75])
        effects.append(share(change(root), high - low))
    return max(effects, default=0.0)
