"""What a problem's equations say about it before any sample is drawn."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from bitwalk.expr import (
    FUNCTIONALS,
    HORIZON,
    TIME,
    ZERO,
    Expr,
    evaluate,
    evaluate_all,
    leaves,
    param,
    state,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.expr.graph import substitute
from bitwalk.kernels import TILE
from bitwalk.multilevel.sampler import Feature, Structure
from bitwalk.multilevel.tuning import (
    BEYOND_FEATURE,
    FEATURE_TIME,
    NO_EFFECT,
    PILOTED_LEVELS,
    TREND_LEVELS,
)
from bitwalk.problem.model import Model
from bitwalk.resolution import features_of, is_plain
from bitwalk.sampling.hardware import double_kernel
from bitwalk.sampling.settling import unsettled
from bitwalk.schemes import StepGraph
from bitwalk.schemes.algebra import JUMPS, bounds, varying_nodes
from bitwalk.timegrid import TimeGrid


def structure_of(
    model: Model, values: Mapping[str, float], graph: StepGraph, places: Sequence[float] = ()
) -> Structure:
    """All that the estimator wants to know of a prepared model whose paths follow `graph`.

    `places` are those at which the law of its output is wanted.
    """
    random, kernel = np.array(random_outputs(graph, values)), double_kernel(graph)
    grid = graph.grid(values)
    finest = finest_level(grid)

    def with_features(known: Structure, features: Iterable[Feature]) -> Structure:
        for each in (each for each in features if each.effect > NO_EFFECT):
            level = each.level + BEYOND_FEATURE
            if level <= finest and TILE * kernel.cost(values, level, True) <= FEATURE_TIME:
                known = replace(known, feature_level=max(known.feature_level, each.level))
            else:
                in_steps = replace(each, level=grid.steps(each.level).bit_length() - 1)
                known = replace(known, unresolved=(*known.unresolved, in_steps))
        return known

    plain = Structure(
        random,
        cache(lambda: np.array([output_scale(model, values, each) for each in model.outputs])),
        bounded=np.array([np.isfinite(bounds(each)).all() for each in model.outputs]),
        checked=True,
        is_plain=is_plain(model),
        piloted_levels=grid.level_like(PILOTED_LEVELS, TREND_LEVELS),
        highest_order=model.highest_order,
        stable_level=stable_level(model, values, grid),
        erratic=jumps_at_fixed_times(model, random=all(random)),
        may_explode=any(random) and drifts_outward(model, values),
    )
    known = with_features(plain, features_of(model, values, kernel))

    @cache
    def settled_from(level: int) -> Structure:
        return with_features(known, unsettled(model, values, range(level, finest + 1), places))

    return replace(known, settled_from=settled_from)


def finest_level(grid: TimeGrid) -> int:
    """The finest level there is, whose paths have at most 2^22 steps."""
    return 22 - (grid.intervals - 1).bit_length()


def random_outputs(graph: StepGraph, values: Mapping[str, float]) -> list[bool]:
    """Whether any draw reaches each output, once the parameters that are 0 have dropped out."""
    zeros = {param(name): ZERO for name, value in values.items() if not value}
    if zeros:
        registers = [replace(r, update=substitute(r.update, zeros)) for r in graph.registers]
        graph = replace(graph, registers=tuple(registers))
    alone = (replace(graph, fine=(substitute(output, zeros),)) for output in graph.fine)
    return [bool(leaves((r.update for r in each.live_registers(False)), "draw")) for each in alone]


def jumps_at_fixed_times(model: Model, *, random: bool) -> bool:
    """Whether a coefficient jumps between grid points at the same time on every path."""
    jumps = varying_nodes(model.along_path, JUMPS)
    noisy = _random_states(model) if random and jumps else set()
    return any(noisy.isdisjoint(walk([jump])) for jump in jumps)


def _random_states(model: Model) -> set[Expr]:
    """The states that a noise, a jump or a random start reaches."""
    rows = zip(model.states, model.diffusion, *(each.sizes for each in model.jumps), strict=True)
    found = {state(x) for x, row, *sizes in rows if {*row, *sizes} - {ZERO}}
    found |= {state(x) for x, _ in model.starts}
    rules = [*zip(model.states, model.drift, strict=True), *(each[:2] for each in model.events)]
    reads = [(state(x), leaves([root], "state")) for x, root in rules if state(x) not in found]
    while more := {x for x, others in reads if not found.isdisjoint(others)} - found:
        found |= more
    return found


def stable_level(model: Model, values: Mapping[str, float], grid: TimeGrid) -> int:
    """The first level on which Euler's steps damp all that the drift damps near the start."""
    starts = np.array([values[name] for name in model.states])[:, None]
    shifts = 1e-6 * np.maximum(np.abs(starts), 1e-3)
    points = starts + shifts * np.eye(len(starts), len(starts) + 1)
    with np.errstate(all="ignore"):
        drifts = _drifts_at(model, values, points)
        slopes = (drifts[:, :-1] - drifts[:, -1:]) / shifts.T
    rates = np.linalg.eigvals(np.where(np.isfinite(slopes), slopes, 0))
    # |1 + step × rate| ≤ 1 holds for steps up to 2 |Re rate| / |rate|².
    steps = [-2 * (1 / rate).real for rate in rates if rate.real < 0]
    longest = np.diff(grid.edges).max()
    return math.ceil(math.log2(longest / min([longest, *(step for step in steps if step > 0)])))


def _drifts_at(model: Model, values: Mapping[str, float], points: np.ndarray) -> np.ndarray:
    """The drift at `points[state, point]`, in the same shape, at some time."""
    at = {state(name): row for name, row in zip(model.states, points, strict=True)}
    given = uniform_leaves(values, 0) | at | {TIME: values["T"] / 3}
    drifts = evaluate_all(walk(model.drift), given)
    return np.array([drifts[a] + 0 * points[0] for a in model.drift])


def drifts_outward(model: Model, values: Mapping[str, float]) -> bool:
    """Whether, far out in some direction, the drift pushes on faster than linearly.

    Only then can a path explode (Khasminskii's test with |x|²). States keep their initial signs.
    """
    starts = np.array([values[name] for name in model.states])[:, None]
    directions = np.exp(np.outer(np.arange(1, len(starts) + 1) ** 0.5, np.arange(16)) % 1)
    signs = np.where(starts, np.sign(starts), (-1) ** np.arange(16))
    size = max(abs(value) for value in (1, *values.values()))
    pushes = []
    with np.errstate(all="ignore"):
        for reach in (1e4, 1e8):
            points = signs * directions * size * reach
            push = (_drifts_at(model, values, points) * points).sum(axis=0)
            pushes.append(push / (points * points).sum(axis=0))
        near, far = pushes
        return bool(((far > 10 * np.abs(near)) | np.isposinf(far)).any())


def output_scale(model: Model, values: Mapping[str, float], output: Expr) -> float:
    """How far an output moves when the states range over all the sizes that the problem names."""
    constants = [node.value for node in leaves([output], "const")]
    sizes = np.abs([size for size in (*values.values(), *constants) if size])
    choices = np.outer(sizes, [-2, -0.5, 0.5, 1.1, 2]).ravel()
    picks = np.random.default_rng(0).integers
    free = [state(name) for name in model.states]
    free += [node for node in walk([output]) if node.op in FUNCTIONALS]
    stand_ins = {node: state(f".{number}") for number, node in enumerate(free)}
    given = uniform_leaves(values, 0)
    given |= {leaf: choices[picks(len(choices), size=512)] for leaf in stand_ins.values()}
    outputs = np.ravel(evaluate(substitute(output, stand_ins | {TIME: HORIZON}), given))
    outputs = outputs[np.abs(outputs) < 1e70]
    gaps = np.abs(outputs - np.roll(outputs, 1))
    return float(np.median(gaps[gaps > 0]) if gaps.any() else np.abs(outputs).max(initial=0) or 1)
