"""Jumps, events and random starts that can take a state beyond an edge.

At an edge the steps' overshoot is forgiven, so a real crossing must be dealt with where it happens.
A wall there puts the state back. Under a bare root it is an error. Where the problem guards the
root and has no wall, the state may be beyond, and the place is then no edge.
"""

from collections.abc import Mapping
from dataclasses import replace

from bitwalk.expr import ZERO, Expr, apply, leaves, state, substitute
from bitwalk.preparation.boundaries import Boundary, Domain
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import bounds, requiring


def with_landings(model: Model, values: Mapping[str, float]) -> Model:
    """The model in which nothing lands beyond an edge that has a wall or a bare root."""
    if not (model.discontinuous or model.starts):
        return model
    domain = Domain(model, values)
    bare = [gap for root, gap in domain.roots.items() if bounds(root.args[0])[0] < 0]
    done = set()
    for gap in (*model.walls, *bare):
        for edge in domain.boundaries(gap):
            if edge.gap not in done and domain.is_still(edge) and domain.is_crossed(edge):
                done.add(edge.gap)
                model = _kept_inside(model, edge, is_wall=gap in model.walls)
    return model


def _kept_inside(model: Model, edge: Boundary, *, is_wall: bool) -> Model:
    read = leaves([edge.gap], "state")

    def landing(x: Expr, point: Mapping[Expr, Expr]) -> Expr:
        if x not in read:
            return point[x]
        if is_wall and edge.level:
            return apply("max" if edge.is_floor else "min", point[x], edge.level)
        return point[x] if is_wall else requiring(point[x], substitute(edge.gap, point))

    def sizes(old: tuple[Expr, ...]) -> tuple[Expr, ...]:
        moves = dict(zip(map(state, model.states), old, strict=True))
        point = {x: x + size for x, size in moves.items()}
        return tuple(
            size if size is ZERO or x not in read else landing(x, point) - x
            for x, size in moves.items()
        )

    start = model.start
    return replace(
        model,
        starts=tuple((x, landing(state(x), start)) for x, _ in model.starts),
        jumps=tuple(each._replace(sizes=sizes(each.sizes)) for each in model.jumps),
        events=tuple(
            each._replace(value=landing(state(each.state), {state(each.state): each.value}))
            for each in model.events
        ),
    )
