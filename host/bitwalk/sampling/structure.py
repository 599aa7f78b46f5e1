"""What a problem's equations say about it before any path is drawn."""

from collections.abc import Mapping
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
from bitwalk.multilevel.sampler import Structure
from bitwalk.problem import Problem
from bitwalk.schemes import StepGraph
from bitwalk.schemes.algebra import JUMPS
from bitwalk.timegrid import TimeGrid

_FINEST_FEATURE = 16  # the level up to which features in time are looked for
_TIMES = 2**15  # at which a forcing is compared with its values on a grid
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and lie on no grid


def structure_of(problem: Problem, graph: StepGraph) -> Structure:
    """All that the estimator wants to know of a problem whose paths follow `graph`."""
    random = np.array(random_outputs(graph, problem.values))
    return Structure(
        random,
        cache(lambda: np.array([output_scale(problem, each) for each in problem.model.outputs])),
        feature_level(problem, graph.grid(problem.values)),
        erratic=jumps_at_fixed_times(problem, random=all(random)),
        may_explode=any(random) and drifts_outward(problem),
    )


def random_outputs(graph: StepGraph, values: Mapping[str, float]) -> list[bool]:
    """Whether any draw reaches each output, once the parameters that are 0 have dropped out."""
    zeros = {param(name): ZERO for name, value in values.items() if not value}
    if zeros:
        registers = [replace(r, update=substitute(r.update, zeros)) for r in graph.registers]
        graph = replace(graph, registers=tuple(registers))
    alone = (replace(graph, fine=(substitute(output, zeros),)) for output in graph.fine)
    return [bool(leaves((r.update for r in each.live_registers(False)), "draw")) for each in alone]


def feature_level(problem: Problem, grid: TimeGrid) -> int:
    """The coarsest level whose grid follows all that depends on time alone.

    Coarser grids may alias periodic forcing or step over a pulse, and then agree with one another
    on a wrong answer. The comparison uses times that lie on no grid.
    """
    if not (forcings := _forcings(problem)):
        return 0
    given = uniform_leaves(problem.values, 0)
    times = problem.T * np.sort(np.arange(1, _TIMES + 1) * _GOLDEN % 1)
    level = 0
    for forcing in forcings:
        true = evaluate(forcing, given | {TIME: times})
        if not np.isfinite(true).all():
            continue
        variation = np.abs(true - np.median(true)).mean()
        while level < _FINEST_FEATURE:
            starts = grid.times(level)
            held = evaluate(forcing, given | {TIME: starts})[
                starts.searchsorted(times, "right") - 1
            ]
            if not np.abs(held - true).mean() > 0.5 * variation + 1e-12 * np.abs(true).max():
                break
            level += 1
    return level


def jumps_at_fixed_times(problem: Problem, *, random: bool) -> bool:
    """Whether a coefficient jumps at the same time on every path."""
    roots = _forcings(problem) if random else _along_path(problem)
    return any(node.op in JUMPS for node in walk(roots))


def _along_path(problem: Problem) -> list[Expr]:
    """The expressions that every step evaluates."""
    model = problem.model
    watched = [node.args[0] for node in walk(model.outputs) if node.op in FUNCTIONALS]
    return [*model.drift, *(b for row in model.diffusion for b in row), *model.walls, *watched]


def _forcings(problem: Problem) -> list[Expr]:
    """The largest subexpressions that vary with time and with nothing else."""
    roots = _along_path(problem)
    timed = {TIME}
    moving: set[Expr] = set()
    found = dict.fromkeys(roots)
    for node in walk(roots):
        if node.op == "state" or moving.intersection(node.args):
            moving.add(node)
            found |= dict.fromkeys(node.args)
        elif timed.intersection(node.args):
            timed.add(node)
    return [node for node in found if node in timed]


def drifts_outward(problem: Problem) -> bool:
    """Whether, far out in some direction, the drift pushes on faster than linearly.

    Only then can a path explode (Khasminskii's test with |x|²). States keep their initial signs.
    """
    model, values = problem.model, problem.values
    given = uniform_leaves(values, 0) | {TIME: problem.T / 3}
    starts = np.array([values[name] for name in model.states])[:, None]
    directions = np.exp(np.outer(np.arange(1, len(starts) + 1) ** 0.5, np.arange(16)) % 1)
    signs = np.where(starts, np.sign(starts), (-1) ** np.arange(16))
    size = max(abs(value) for value in (1, *values.values()))
    pushes = []
    with np.errstate(all="ignore"):
        for reach in (1e4, 1e8):
            points = signs * directions * size * reach
            at = given | {state(name): row for name, row in zip(model.states, points, strict=True)}
            drifts = evaluate_all(walk(model.drift), at)
            push = sum(drifts[a] * x for a, x in zip(model.drift, points, strict=True))
            pushes.append(push / (points * points).sum(axis=0))
        near, far = pushes
        return bool(((far > 10 * np.abs(near)) | np.isposinf(far)).any())


def output_scale(problem: Problem, output: Expr) -> float:
    """How far an output moves when the states range over all the sizes that the problem names."""
    model, values = problem.model, problem.values
    constants = [node.value for node in leaves([output], "const")]
    sizes = np.abs([size for size in (*values.values(), *constants) if size])
    choices = np.outer(sizes, [-2, -0.5, 0.5, 1.1, 2]).ravel()
    rng = np.random.default_rng(0)
    free = [state(name) for name in model.states]
    free += [node for node in walk([output]) if node.op in FUNCTIONALS]
    stand_ins = {node: state(f".{number}") for number, node in enumerate(free)}
    given = uniform_leaves(values, 0)
    given |= {leaf: rng.choice(choices, 512) for leaf in stand_ins.values()}
    outputs = np.ravel(evaluate(substitute(output, stand_ins | {TIME: HORIZON}), given))
    outputs = outputs[np.abs(outputs) < 1e70]
    gaps = np.abs(outputs - np.roll(outputs, 1))
    return float(np.median(gaps[gaps > 0]) if gaps.any() else np.abs(outputs).max(initial=0) or 1)
