"""Which outputs may be differentiated path by path, and how far a number can move smoothly."""

from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache

import numpy as np

from bitwalk.expr import (
    END,
    LOOKUPS,
    START,
    ZERO,
    Expr,
    apply,
    evaluate_all,
    uniform_nodes,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.problem.model import Model
from bitwalk.problem.perturbation import Perturbation
from bitwalk.schemes import StepGraph, step_graph
from bitwalk.schemes.algebra import JUMPS, is_whole
from bitwalk.schemes.variation import dependents, mapped, tangent

_CORNERS = ("min", "max", "abs")


@lru_cache(maxsize=64)
def pathwise_shifts(model: Model, perturbation: Perturbation) -> tuple[tuple[Expr, ...], ...]:
    """For each output, those of the perturbation's shifts by which its paths can be differentiated.

    Euler's graph decides for all schemes. Milstein's may jump where a coefficient has a kink, but
    by a term of higher order, without which the derivative still has the right limit.
    """
    graph = mapped(step_graph(model), perturbation.moved)
    found: list[tuple[Expr, ...]] = [() for _ in model.outputs]
    for first, *rest in dict.fromkeys([perturbation.shifts, perturbation.shifts[::-1]]):
        once = _is_lipschitz(graph, first)
        twice = _is_lipschitz(tangent(graph, first), rest[0]) if rest else once
        for n in (n for n, smooth in enumerate(once) if smooth):
            found[n] = max(found[n], (first, *rest) if twice[n] else (first,), key=len)
    return tuple(found)


def _is_lipschitz(graph: StepGraph, shift: Expr) -> list[bool]:
    """For each output, whether the shift moves no jump and no vertical tangent on the way to it."""
    nodes, moving = walk(graph.roots), dependents(graph, [shift])
    uniform = uniform_nodes(nodes)

    def is_rough(node: Expr) -> bool:
        if node.op in JUMPS:
            return not moving.isdisjoint(node.args[:1] if node.op == "select" else node.args)
        # Only a guard lets paths reach the zero of a root, since passing it is an error.
        guards = (x for x in walk(node.args[:1]) if x.op in _CORNERS and x not in uniform)
        return _is_root(node) and not moving.isdisjoint(guards)

    rough = dependents(
        graph, (x for x in nodes if x not in uniform and x in moving and is_rough(x))
    )
    return [rough.isdisjoint(pair) for pair in zip(graph.fine, graph.coarse, strict=True)]


def _is_root(node: Expr) -> bool:
    """The logarithm counts, since it is as steep at 0 as any root."""
    return node.op in ("sqrt", "log") or (node.op == "pow" and not is_whole(node.args[1]))


@lru_cache(maxsize=64)
def is_size(model: Model, perturbation: Perturbation, shift: Expr) -> bool:
    """Whether the shifted number scales a noise, or reaches a root, as a variance does.

    Where such a number changes its sign, the expectation often has a kink.
    """
    graph = mapped(step_graph(model), perturbation.moved)
    noises = (perturbation.moved(entry) for row in model.diffusion for entry in row)
    return shift in walk(noises) or any(map(_is_root, dependents(graph, [shift])))


def switch_within(
    model: Model,
    perturbation: Perturbation,
    values: Mapping[str, float],
    shifts: Iterable[Mapping[Expr, float]],
) -> Expr | None:
    """A decision that is the same for all paths, and goes otherwise under one of the `shifts`.

    The expectation may have a kink or a jump there, as where the start crosses a barrier.
    """
    graph = step_graph(model)
    grid, decisions = graph.grid(values), _decisions(graph, perturbation)
    given = uniform_leaves(values, 0, grid, np.arange(grid.intervals))
    given |= dict.fromkeys(perturbation.shifts, 0.0)
    nodes = walk(decisions.values())
    here = evaluate_all(nodes, given)
    for shift in shifts:
        there = evaluate_all(nodes, {**given, **shift})
        for decision, moved in decisions.items():
            if not np.array_equal(here[moved], there[moved], equal_nan=True):
                return decision
    return None


@lru_cache(maxsize=64)
def _decisions(graph: StepGraph, perturbation: Perturbation) -> dict[Expr, Expr]:
    """The uniform jumps and corners, each with a function of the shifts that tells its side."""

    def sides() -> Iterator[tuple[Expr, Expr]]:
        yield (order := apply("less", START, END)), order
        # A corner in an initial value is often that of a payoff at the money, and soon forgotten.
        later = set(walk([*(r.update for r in graph.registers), *graph.fine]))
        uniform = uniform_nodes(nodes := walk(graph.roots))
        for node in (node for node in nodes if node in uniform):
            if node.op in JUMPS and node.op != "select":
                yield node, node
            elif node.op in _CORNERS and node in later:
                yield node, apply("less", *(*node.args, ZERO)[:2])

    # A table's entries may change. Which of them is read may not.
    by_kind = {True: perturbation._replace(tables=()), False: perturbation}
    moved = ((node, side, by_kind[side.op in LOOKUPS].moved(side)) for node, side in sides())
    return {node: new for node, side, new in moved if new is not side}
