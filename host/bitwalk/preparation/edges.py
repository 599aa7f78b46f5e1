"""Edges: boundaries at which the noise vanishes and the drift does not point outward.

The exact solution never crosses one, so its roots need no guard and a wall there never acts. Steps
do cross it. Reflecting them would add a drift that revives absorbed paths. Instead the state may go
beyond the edge, and is read as if it stood on it: the full truncation of Lord, Koekkoek and van
Dijk, "A comparison of biased simulation schemes for stochastic volatility models".
"""

from collections.abc import Mapping
from dataclasses import replace

from bitwalk.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    evaluate,
    is_uniform,
    rebuilt,
    state,
    substitute,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.preparation.boundaries import Boundary, Domain, guarded, root_argument, unguarded
from bitwalk.preparation.lingering import highest_order
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import COMPARISONS, WATCHING, bounds, polynomial, varying_nodes
from bitwalk.schemes.conditions import is_boolean, margins, with_events


def with_edges(model: Model, values: Mapping[str, float]) -> Model:
    """The model with its roots guarded at its edges, and without its walls there.

    A root that the exact solution can make negative stays bare, so that it ends in an error.
    """
    domain = Domain(model, values)
    edges: dict[Expr, Boundary] = {}
    safe, idle, watched = set(), set(), {}
    for gap in dict.fromkeys([*domain.roots.values(), *model.walls]):
        found = list(domain.boundaries(gap)) if bounds(gap)[0] < 0 else []
        still = [each for each in found if domain.is_still(each)]
        inward = [each for each in found if not domain.points_outward(each).any()]
        own = [each for each in still if any(each is other for other in inward)]
        edges |= {each.gap: each for each in own if each.level}
        if found and len(own) == len(found):
            idle.add(gap)
        if found and (gap in idle or (len(inward) == len(found) and _is_propensity(model, gap))):
            safe.add(gap)
        elif found and len(still) == len(found) and not domain.points_outward(found[0]).all():
            watched[gap] = domain.drift(gap)
    if not (edges or safe or watched):
        return model

    reached = [edge for edge in edges.values() if domain.is_attainable(edge)]
    truncated: dict[Expr, Expr] = {}
    for edge in reached:
        held = truncated.get(edge.state, edge.state)
        truncated[edge.state] = apply("max" if edge.is_floor else "min", held, edge.level or ZERO)

    def mended(node: Expr) -> Expr:
        if argument := root_argument(node, domain.given):
            if (gap := unguarded(argument)) in safe:
                return guarded(node)
            if gap in watched and gap is argument:
                # Other states decide whether the drift points outward, and with it the error.
                kept = apply("select", apply("less", watched[gap], 0), gap, apply("max", gap, 0))
                return apply(node.op, kept, *node.args[1:])
        return node

    outputs = model.outputs
    for edge in edges.values():
        outputs = _decided(replace(model, outputs=outputs), domain, edge)
    walls = tuple(wall for wall in model.walls if wall not in idle)
    changed = replace(model, outputs=outputs, walls=()).mapped(
        lambda root: rebuilt(substitute(rebuilt(root, mended), truncated), _without_idle_guard)
    )
    return replace(
        changed,
        walls=walls,
        truncations=tuple(truncated.values()),
        highest_order=highest_order(domain, reached),
    )


def with_absorption(model: Model, values: Mapping[str, float]) -> Model:
    """The model whose outputs read a state that a comparison has stopped as if it stopped in time.

    Under dX = (X > 0)*dW an exact path ends on 0, and a step a little beyond.
    """
    given = uniform_leaves(values, 0)
    truncated: dict[Expr, Expr] = {}
    for name, drift, row in zip(model.states, model.drift, model.diffusion, strict=True):
        x, start = state(name), values[name]
        for node in varying_nodes([drift, *row], COMPARISONS):
            level = node.args[node.args[0] is x]
            if x in node.args and is_uniform(level) and start != (place := evaluate(level, given)):
                beyond = ZERO if evaluate(node, given | {x: start}) else ONE
                if all(bounds(substitute(c, {node: beyond})) == (0, 0) for c in (drift, *row)):
                    truncated[x] = apply(
                        "max" if start > place else "min", truncated.get(x, x), level
                    )
    # What looks at every instant finds the crossing with a bridge, which needs the state as it is.
    kept = {node: node for node in walk(model.outputs) if node.op in WATCHING}
    outputs = tuple(substitute(output, truncated | kept) for output in model.outputs)
    return replace(model, outputs=outputs, truncations=(*model.truncations, *truncated.values()))


def _without_idle_guard(node: Expr) -> Expr:
    if node.op == "abs" or (node.op == "max" and ZERO in node.args):
        inner = node.args[node.args[0] is ZERO]
        return inner if bounds(inner)[0] >= 0 else node
    return node


def _is_propensity(model: Model, rate: Expr) -> bool:
    """Whether `rate` is that of a reaction: a term of a drift, with its root in the same noise.

    The noise of other reactions can take a chemical Langevin equation below 0 molecules. By the
    convention of that field, a reaction then rests.
    """
    wanted = {term for term in polynomial(rate) if not all(is_uniform(x) for x, _ in term)}
    return any(
        wanted <= polynomial(drift).keys()
        and any(node.op == "sqrt" and node.args[0] is rate for node in walk(row))
        for drift, row in zip(model.drift, model.diffusion, strict=True)
    )


def _decided(model: Model, domain: Domain, edge: Boundary) -> tuple[Expr, ...]:
    """The outputs, with the comparisons of a state with its edge that theory decides.

    No path goes beyond an edge. None touches it unless it is attainable, and none spends time on it
    if the drift points inward. Steps do all of that, and halving them helps only slowly.
    """
    level = evaluate(edge.level or ZERO, domain.given)
    untouched = not domain.is_attainable(edge)
    left_at_once = domain.is_left_at_once(edge)

    def decide(node: Expr, *, never_on: bool) -> Expr:
        if node.op in ("min", "max") and (known := {ZERO, ONE}.intersection(node.args)):
            other = node.args[node.args[0] in known]
            if is_boolean(other):
                return other if (ONE in known) == (node.op == "min") else known.pop()
        if node.op not in COMPARISONS or edge.state not in node.args:
            return node
        other = node.args[node.args[0] is edge.state]
        if not is_uniform(other) or evaluate(other, domain.given) != level:
            return node
        holds_inside = (node.args[0] is other) == edge.is_floor
        decided = never_on or holds_inside == (node.op == "less_equal")
        return (ONE if holds_inside else ZERO) if decided else node

    def decide_all(root: Expr, *, never_on: bool) -> Expr:
        return rebuilt(root, lambda node: decide(node, never_on=never_on))

    events = with_events(model)
    # What looks at every instant sees the touches, so it is kept out of the rest.
    watching = [node for node in walk(events) if margins(node)]
    hidden = {node: state(f".{number}") for number, node in enumerate(watching)}
    shown = {hidden[node]: decide_all(node, never_on=untouched) for node in watching}
    outputs = [
        substitute(decide_all(substitute(x, hidden), never_on=untouched or left_at_once), shown)
        for x in events
    ]
    return model.outputs if outputs == events else tuple(outputs)
