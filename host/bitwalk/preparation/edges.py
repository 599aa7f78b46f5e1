"""Edges: boundaries at which the noise vanishes and the drift does not point outward.

The exact solution never crosses one, so its roots need no guard and a wall there never acts. Steps
do cross it. Reflecting them would add a drift that revives absorbed paths. Instead the state may go
beyond the edge, and is read as if it stood on it: the full truncation of Lord, Koekkoek and van
Dijk, "A comparison of biased simulation schemes for stochastic volatility models".
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bitwalk.expr import (
    ONE,
    ZERO,
    Expr,
    apply,
    evaluate,
    is_uniform,
    leaves,
    rebuilt,
    state,
    substitute,
    walk,
)
from bitwalk.preparation.boundaries import Boundary, Domain, guarded, root_argument, unguarded
from bitwalk.preparation.comparisons import with_decided
from bitwalk.preparation.lingering import highest_order
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import (
    COMPARISONS,
    WATCHING,
    bounds,
    has_state,
    polynomial,
    varying_nodes,
)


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
        inward = [x for x in found if not (domain.points_outward(x).any() or domain.is_crossed(x))]
        own = [each for each in still if any(each is other for other in inward)]
        edges |= {each.gap: each for each in own}
        if found and len(own) == len(found):
            idle.add(gap)
        if found and (gap in idle or (len(inward) == len(found) and _is_propensity(model, gap))):
            safe.add(gap)
        elif found and len(still) == len(found) and not domain.points_outward(found[0]).all():
            watched[gap] = domain.drift(gap)
    if not (edges or safe or watched):
        return model

    reached = [edge for edge in edges.values() if edge.level and domain.is_attainable(edge)]
    truncated = _truncated(reached)

    def mended(node: Expr) -> Expr:
        if argument := root_argument(node, domain.given):
            if (gap := unguarded(argument)) in safe:
                return guarded(node)
            if gap in watched and gap is argument:
                # Other states decide whether the drift points outward, and with it the error.
                kept = apply("select", apply("less", watched[gap], 0), gap, apply("max", gap, 0))
                return apply(node.op, kept, *node.args[1:])
        return node

    walls = tuple(wall for wall in model.walls if wall not in idle)
    changed = replace(with_decided(model, domain, edges.values()), walls=()).mapped(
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
    domain = Domain(model, values)
    stops: list[Boundary] = []
    rows = zip(model.states, model.drift, model.diffusion, strict=True)
    coefficients = {state(name): (drift, *row) for name, drift, row in rows}
    for node in filter(has_state, varying_nodes(model.coefficients, COMPARISONS)):
        margin = node.args[1] - node.args[0]
        holds = evaluate(node, domain.start)
        own = (c for x in leaves([node], "state") for c in coefficients[x])
        if all(bounds(substitute(c, {node: ZERO if holds else ONE})) == (0, 0) for c in own):
            stops += (
                each
                for each in domain.boundaries(margin if holds else -margin)
                if each.level and not domain.is_crossed(each)
            )
    truncated = _truncated(stops)
    # What looks at every instant finds the crossing with a bridge, which needs the state as it is.
    kept = {node: node for node in walk(model.outputs) if node.op in WATCHING}
    outputs = tuple(substitute(output, truncated | kept) for output in model.outputs)
    return replace(model, outputs=outputs, truncations=(*model.truncations, *truncated.values()))


def _truncated(edges: Sequence[Boundary]) -> dict[Expr, Expr]:
    """Each state that has a level at some of the edges, held between those levels."""
    truncated: dict[Expr, Expr] = {}
    for edge in edges:
        held = truncated.get(edge.state, edge.state)
        truncated[edge.state] = apply("max" if edge.is_floor else "min", held, edge.level or ZERO)
    return truncated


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
