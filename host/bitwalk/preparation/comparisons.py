"""Comparisons with an edge that theory decides.

No path goes beyond an edge. None touches it unless it is attainable, and none spends time on it if
the drift points inward. Steps do all of that, and halving them helps only slowly.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bitwalk.expr import (
    FUNCTIONALS,
    ONE,
    TIME,
    ZERO,
    Expr,
    evaluate,
    leaves,
    rebuilt,
    state,
    substitute,
    walk,
)
from bitwalk.expr.derivative import derivative
from bitwalk.preparation.boundaries import Boundary, Domain
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import COMPARISONS, WATCHING, has_functional
from bitwalk.schemes.conditions import is_boolean, with_events

_ULPS = 1e-14  # of an edge's place, to which it is known


def with_decided(model: Model, domain: Domain, edges: Iterable[Boundary]) -> Model:
    """The model with 0 or 1 in place of the comparisons in its outputs that the edges decide."""
    for edge in edges:
        if any(node.op in COMPARISONS for node in walk(model.outputs)):
            model = _decided(model, domain, edge)
    return model


def looks_for_touch(model: Model, domain: Domain, edge: Boundary) -> bool:
    """Whether an output asks if, or when, the paths reach an edge."""
    watching = (node for node in walk(with_events(model)) if node.op in WATCHING)
    return any(_side(node, domain, edge) for node in walk(watching))


def is_compared(model: Model, domain: Domain, edge: Boundary) -> bool:
    """Whether an output tells the paths on an edge from those beside it."""
    return any(_side(node, domain, edge) for node in walk(with_events(model)))


def _decided(model: Model, domain: Domain, edge: Boundary) -> Model:
    untouched = not domain.is_attainable(edge)
    # On a date, an event can put every path onto the edge.
    is_set = any(event.state == edge.state.name for event in model.events)
    brief = untouched or (domain.is_left_at_once(edge) and not is_set)
    events = with_events(model)
    functionals = [node for node in walk(events) if node.op in FUNCTIONALS]
    hidden = {node: state(f".{number}") for number, node in enumerate(functionals)}
    # What looks at every instant sees even the briefest touch.
    shown = {
        name: _decide(node, domain, edge, never_on=untouched if _watches(node) else brief)
        for node, name in hidden.items()
    }
    last = _at_horizon(domain, edge) if leaves([edge.gap], "time") else edge
    ends = (_decide(substitute(output, hidden), domain, last, never_on=brief) for output in events)
    outputs = [substitute(output, shown) for output in ends]
    return model if outputs == events else replace(model, outputs=tuple(outputs))


def _watches(functional: Expr) -> bool:
    return any(node.op in WATCHING for node in walk([functional]))


def _at_horizon(domain: Domain, edge: Boundary) -> Boundary:
    """Where a moving edge stands at T, if it is linear in its state."""
    late = replace(edge, inside=edge.inside | {TIME: domain.values["T"]})
    shift = -domain.measure(edge.gap / derivative(edge.gap, {edge.state: ONE}), late)
    inside = late.inside | {edge.state: late.inside[edge.state] + shift}
    return replace(edge, inside=inside, places=edge.places + shift)


def _decide(root: Expr, domain: Domain, edge: Boundary, *, never_on: bool) -> Expr:
    def decide(node: Expr) -> Expr:
        if node.op in ("min", "max") and (known := {ZERO, ONE}.intersection(node.args)):
            other = node.args[node.args[0] in known]
            if is_boolean(other):
                return other if (ONE in known) == (node.op == "min") else known.pop()
        if not (side := _side(node, domain, edge)):
            return node
        holds_inside = side > 0
        decided = never_on or holds_inside == (node.op == "less_equal")
        return (ONE if holds_inside else ZERO) if decided else node

    return rebuilt(root, decide)


def _side(node: Expr, domain: Domain, edge: Boundary) -> int:
    """For a comparison that switches on the edge, 1 if it holds inside and −1 if not. Else 0."""
    if node.op not in COMPARISONS:
        return 0
    read = leaves([margin := node.args[1] - node.args[0]], "state")
    if edge.state not in read or any(x not in edge.inside for x in read):
        return 0
    if has_functional(margin):
        return 0
    on, *inside = (domain.measure(margin, edge, share) for share in (0, 1e-3, 0.1, 1))
    beside = evaluate(margin, edge.inside | {edge.state: edge.places * (1 + _ULPS)})
    if not (np.abs(on) <= np.abs(beside - on)).all():
        return 0
    return int(np.all(np.greater(inside, 0))) - int(np.all(np.less(inside, 0)))
