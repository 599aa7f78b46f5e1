"""Where an expression of the states falls to 0, and what the drift and the noise do there.

The coefficients are evaluated on the boundary at many points and times, so the expression may have
any form.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bitwalk.expr import (
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    const,
    evaluate,
    evaluate_all,
    is_uniform,
    leaves,
    rebuilt,
    state,
    substitute,
    walk,
)
from bitwalk.expr.derivative import derivative, factors
from bitwalk.expr.evaluate import at_points, uniform_leaves
from bitwalk.problem.model import Model
from bitwalk.problem.requirements import MEDIANS
from bitwalk.schemes.algebra import bounds, has_functional
from bitwalk.schemes.conditions import is_noisy
from bitwalk.schemes.noise import drift_of, row_of

Points = dict[Expr, Any]  # arrays for the states and the time, and numbers for the other leaves

NEAR = 1e-8  # of the way from a boundary back inside: where limits are read
_POINTS = 256
_DISTANCES = 4.0 ** np.arange(-20, 21)  # at which a boundary is looked for, over the state's size
_TAILS = 2  # by which draws are stretched, to find the rare mark that crosses a boundary
_BISECTIONS = 56  # which exhaust double precision
_ROUNDING = 1e-10  # a relative difference, or a relative variance, that counts as none


@dataclass(frozen=True)
class Boundary:
    """The states at which `gap`, which is positive where the paths start, falls to 0."""

    gap: Expr
    state: Expr  # the one that was moved to find it
    level: Expr | None  # the value of that state on the boundary, if it is the same everywhere
    is_floor: bool  # whether the paths start above it
    inside: Points
    places: np.ndarray  # of `state`, where each of these points meets the boundary

    def at(self, share: Any) -> Points:
        """The points at a share of the way from the boundary back to where they came from."""
        return self.inside | {
            self.state: self.places + share * (self.inside[self.state] - self.places)
        }


def root_argument(node: Expr, given: Mapping[Expr, float]) -> Expr | None:
    """What `node` takes a root of along the path, or otherwise needs to be 0 or more."""
    if node.op not in ("sqrt", "pow", "nonnegative") or not leaves(node.args[:1], "state"):
        return None
    if node.op == "pow":
        power = float(evaluate(node.args[1], given)) if is_uniform(node.args[1]) else 0.0
        if power <= 0 or power.is_integer():
            return None
    return node.args[0]


def unguarded(root: Expr) -> Expr:
    """`root` with x in place of each max(x, 0) and abs(x)."""

    def bare(node: Expr) -> Expr:
        if node.op == "max" and ZERO in node.args:
            return node.args[node.args[0] is ZERO]
        return node.args[0] if node.op == "abs" else node

    return rebuilt(root, bare)


def guarded(node: Expr) -> Expr:
    """The root `node`, which is 0 where its argument is negative."""
    argument, *power = node.args
    return node if bounds(argument)[0] >= 0 else apply(node.op, apply("max", argument, 0), *power)


class Domain:
    """Points all over the region in which a model's roots are defined and its walls keep it."""

    def __init__(self, model: Model, values: Mapping[str, float]) -> None:
        self.model, self.values, self.given = model, values, uniform_leaves(values, 0)
        self._variates = leaves(model.expressions, "variate")
        self.given |= {x: MEDIANS[x.data] for x in self._variates}
        nodes = walk([*model.along_path, *model.outputs, *(x.value for x in model.events)])
        self.roots = {
            node: unguarded(x)
            for node in nodes
            if (x := root_argument(node, self.given))
            if node.op != "nonnegative" or is_noisy(model, x)  # or else no step overshoots it
        }
        self.start = self.given | {TIME: 0.0} | {state(x): values[x] for x in model.states}

    @cached_property
    def _everywhere(self) -> Model:
        """The model with coefficients that are defined on the boundaries, despite rounding."""

        def safe(node: Expr) -> Expr:
            return guarded(node) if root_argument(node, self.given) else node

        return self.model.mapped(lambda root: rebuilt(root, safe))

    @cached_property
    def _points(self) -> Points:
        rng, values = np.random.RandomState(0), self.values  # whose stream numpy never changes
        reach, is_near = 10 ** rng.uniform(-2, 0.5, _POINTS), np.arange(_POINTS) % 4 == 0
        points = {TIME: rng.uniform(0, values["T"], _POINTS)}
        for name in self.model.states:
            start = values[name] or 10 ** rng.uniform(-4, 0, _POINTS) * reach
            flipped = rng.uniform(size=_POINTS) < 0.5 / len(self.model.states)
            moved = start * np.exp(reach * (normal := rng.standard_normal(_POINTS)))
            # A narrow domain far from 0 is only met by moves that are small beside the start.
            nearby = values[name] * (1 + 10 ** rng.uniform(-10, -2, _POINTS) * normal)
            far = np.where(flipped, -moved, moved)
            points[state(name)] = np.where(is_near & bool(values[name]), nearby, far)
        for name, law in self.model.starts:
            x = state(name)
            if drift_of(self.model, x) is ZERO and not is_noisy(self.model, x):
                drawn = evaluate(law, self.given | self._draws(_POINTS))
                points[x] = points[x] if x in self.model.discontinuous else drawn
        return points

    def _draws(self, count: int, stretch: float = 1.0) -> Points:
        """Values for the variates, with the unbounded ones stretched into their tails."""
        if not self._variates:  # seeding a generator takes longer than all the rest
            return {}
        rng = np.random.RandomState(1)
        return {
            x: getattr(rng, x.data)(size=count) * (1 if x.data == "uniform" else stretch)
            for x in self._variates
        }

    @cached_property
    def _limits(self) -> dict[Expr, np.ndarray]:
        """Whether each point respects each root and wall that holds at the start."""
        timeless = (x for x in self.roots.values() if not has_functional(x))
        limits = [x for x in (*timeless, *self.model.walls) if evaluate(x, self.start) >= 0]
        return {limit: self._respects(limit) for limit in limits}

    def _respects(self, gap: Expr) -> np.ndarray:
        """Whether `gap` is positive at each point for the same reason as at the start.

        X*Y is positive again where both have changed their sign, but no path gets there.
        """
        parts = [x for side in factors(gap) for x in side if leaves([x], "state")]
        known = evaluate_all(walk([gap]), self.given | self._points)
        signs = np.sign([evaluate(x, self.start) for x in parts])
        if np.count_nonzero(signs == 0) > 1:
            signs[signs == 0] = 1  # numbers of molecules, say, that both begin at 0
        kept = (known[x] * sign >= 0 for x, sign in zip(parts, signs, strict=True))
        return np.asarray(np.all([known[gap] + np.zeros(_POINTS) > 0, *kept], axis=0))

    def boundaries(self, gap: Expr) -> Iterator[Boundary]:
        """The places where a factor of `gap` falls to 0 as one of its states moves up or down."""
        if has_functional(gap) or not evaluate(gap, self.start) >= 0:
            return
        within = np.all([self._respects(gap), *self._limits.values()], axis=0)
        points = at_points(self._points, within)
        for factor, times in Counter(factors(gap)[0]).items():
            if times % 2 and within.any() and bounds(factor)[0] < 0:
                part = factor if np.median(evaluate(factor, self.given | points)) > 0 else -factor
                for x, sign in product(leaves([part], "state"), (-1, 1)):
                    if found := self._boundary(part, x, sign, points):
                        yield found

    def _boundary(self, gap: Expr, x: Expr, sign: int, points: Points) -> Boundary | None:
        outer = _zeros(gap, x, sign, self.given | points)
        if not (meets := np.isfinite(outer)).any():
            return None
        points, outer = at_points(points, meets), outer[meets]
        # A periodic expression has many zeros, of which paths meet the one next to the start.
        nearest = np.abs(points[x] - self.start[x]).argmin()
        place, slack = float(outer[nearest]), _ROUNDING * np.abs(points[x] - outer)
        same = np.abs(outer - place) <= slack + _ROUNDING * abs(place)
        alone = len(leaves([gap], "state")) == 1 and not leaves([gap], "time")
        if not (alone or (same.all() and len(same) > 1)):
            return Boundary(gap, x, None, sign < 0, self.given | points, outer)
        if sign * (self.start[x] - place) > _ROUNDING * abs(place):
            return None  # it bounds another part of the domain than the one with the start
        level = self._named(place, float(slack[nearest]) + _ROUNDING * abs(place), gap)
        places = np.full(same.sum(), float(evaluate(level, self.given)))
        inside = self.given | at_points(points, same)
        return Boundary(level - x if sign > 0 else x - level, x, level, sign < 0, inside, places)

    def _named(self, place: float, slack: float, gap: Expr) -> Expr:
        """The problem's own expression for a number, so that comparisons with it come out exact."""
        known = [ZERO, *filter(is_uniform, walk([gap, *self.model.walls, *self.model.outputs]))]
        close = (x for x in known if abs(evaluate(x, self.given) - place) <= slack)
        return next(close, const(place))

    def drift(self, gap: Expr) -> Expr:
        return drift_of(self._everywhere, gap)

    def variance(self, gap: Expr) -> Expr:
        return row_of(self._everywhere, gap).variance

    def measure(self, root: Expr, boundary: Boundary, share: Any = 0.0) -> np.ndarray:
        """`root` at each point of a boundary, or at a share of the way back inside."""
        return np.asarray(evaluate(root, boundary.at(share)) + 0 * boundary.places)

    def is_still(self, boundary: Boundary) -> bool:
        """Whether no noise moves the paths across a boundary, wherever that can be told."""
        variance = self.variance(boundary.gap)
        on, inside = (self.measure(variance, boundary, share) for share in (0, 1))
        known = ~np.isnan(on + inside)
        return bool(known.any() and on[known].max() <= _ROUNDING * inside[known].max())

    def points_outward(self, boundary: Boundary) -> np.ndarray:
        """For each point of a boundary, whether the drift carries the paths across it."""
        drift = self.drift(boundary.gap)
        on, inside = (self.measure(drift, boundary, share) for share in (0, 1))
        return np.asarray(on < -_ROUNDING * np.abs(inside))[~np.isnan(on)]

    def lowest_landing(self, boundary: Boundary) -> float:
        """The least gap after a jump or an event from inside, or at a random start."""
        model, draws = self.model, self._draws(len(boundary.places), _TAILS)
        moves = [(ONE, {state(x.state): x.value}) for x in model.events]
        moves += [(ONE, model.start)] * bool(model.starts)
        for _, rate, sizes in model.jumps:
            states = map(state, model.states)
            moves.append((rate, {x: x + size for x, size in zip(states, sizes, strict=True)}))
        lowest = np.inf
        for (rate, move), share in product(moves, (NEAR, 1e-4, 0.01, 0.3, 1)):
            if (landed := substitute(boundary.gap, move)) is not boundary.gap:
                gaps = evaluate(apply("select", rate, landed, 1), boundary.at(share) | draws)
                lowest = np.fmin(lowest, np.fmin.reduce(np.ravel(gaps)))
        return float(lowest)

    def is_crossed(self, boundary: Boundary) -> bool:
        return self.lowest_landing(boundary) < 0

    def feller_ratio(self, edge: Boundary) -> np.ndarray:
        """2κθ/ξ² for a CIR process. The mass within x of the edge goes like x to this power."""
        quantities = edge.gap, self.drift(edge.gap), self.variance(edge.gap)
        gap, drift, variance = (self.measure(each, edge, NEAR) for each in quantities)
        with np.errstate(all="ignore"):
            return np.asarray(2 * drift * gap / variance)

    def is_attainable(self, edge: Boundary) -> bool:
        """Whether the exact paths may reach an edge, as where Feller's condition fails on it."""
        at_once = evaluate(edge.gap, self.start) == 0 or self.lowest_landing(edge) <= 0
        return bool(at_once or (self.feller_ratio(edge) < 1).any())

    def is_left_at_once(self, edge: Boundary) -> bool:
        return bool(np.all(self.measure(self.drift(edge.gap), edge) > 0))


def _zeros(gap: Expr, x: Expr, sign: int, points: Points) -> np.ndarray:
    """Where `gap` first falls to 0 as `x` moves this way from each point; NaN if it never does."""
    nodes, inner = walk([gap]), points[x]
    if x not in walk([slope := derivative(gap, {x: ONE})]):
        root = evaluate(-substitute(gap, {x: ZERO}) / slope, points)
        return np.where(sign * (root - inner) > 0, root, np.nan)

    def is_beyond(places: np.ndarray) -> np.ndarray:
        return np.asarray(evaluate_all(nodes, points | {x: places})[gap] <= 0)

    tried = inner + sign * np.abs(inner) * _DISTANCES[:, None]
    beyond = is_beyond(tried)
    outer = np.where(beyond.any(axis=0), tried[beyond.argmax(axis=0), range(len(inner))], np.nan)
    for _ in range(_BISECTIONS):
        beyond = is_beyond(middle := (inner + outer) / 2)
        inner, outer = np.where(beyond, inner, middle), np.where(beyond, middle, outer)
    return outer
