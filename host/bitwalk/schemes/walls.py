"""Normal reflection at walls, each of which is an expression that must not be negative.

A flat wall pushes the path back by the depth that its bridge reached (Lépingle), which is exact for
constant coefficients. At a curved wall that has weak order ½ only, so there the end of the step is
mirrored (Bossy, Gobet and Talay). Either way the step ends inside the domain.
"""

from collections.abc import Mapping

from bitwalk.expr import ONE, TIME, ZERO, Expr, apply, leaves, substitute
from bitwalk.expr.derivative import gradient
from bitwalk.schemes.algebra import extreme, has_state, ratio, total, uniform_part
from bitwalk.schemes.steps import Point

_LONGEST_MIRROR = 3  # in steps; a true mirror image is at most two away


def is_flat(wall: Expr) -> bool:
    return not any(has_state(slope) for slope in gradient(wall).values())


def walled_states(walls: tuple[Expr, ...]) -> set[Expr]:
    return {x for wall in walls for x in gradient(wall)}


def floor_at_wall(margin: Expr, walls: tuple[Expr, ...]) -> Expr | None:
    """The value of `margin` on a wall that keeps it from going any lower, if there is one."""
    for wall in walls:
        if (c := ratio(margin, wall)) is not None and c > 0:
            return uniform_part(margin) - c * uniform_part(wall)
    return None


def reflect(walls: tuple[Expr, ...], free: Point, lowest: Mapping[Expr, Expr]) -> Point:
    """Where the step to `free` ends. `lowest` has the least value of each flat wall on the way."""
    moved = walled_states(walls)
    pushes = {
        wall: _push(wall, free, lowest[wall]) if wall in lowest else _mirror(wall, free)
        for wall in walls
    }
    end = free | {
        x: free[x] + total(push.get(x, ZERO) for push in pushes.values())
        for x in free
        if x in moved
    }

    failures = []
    for wall in walls:
        if (bound := _axis_bound(wall)) is not None:
            x, op, level = bound
            end[x] = apply(op, end[x], substitute(level, {TIME: free[TIME]}))
    for wall, push in pushes.items():
        if not is_flat(wall):
            failures += [apply("less", substitute(wall, end), 0), _overshoots(wall, free, push)]
        elif _axis_bound(wall) is None and len(walls) > 1:
            # A path that slides along the wall is outside it by a rounding error half of the time.
            alone = substitute(wall, free | {x: free[x] + move for x, move in push.items()})
            failures.append(apply("less", substitute(wall, end), apply("min", alone, 0)))
    # In a corner, or after a step as large as the domain, the pushes can miss. The path then waits.
    failed = extreme("max", failures) if failures else ZERO
    return end | {x: apply("select", failed, x, end[x]) for x in end if x in moved}


def _dot(a: Point, b: Point) -> Expr:
    return total(a[x] * b[x] for x in a)


def _normal(wall: Expr, point: Point) -> Point:
    return {x: substitute(slope, point) for x, slope in gradient(wall).items()}


def _depth(gap: Expr, scale: Expr) -> Expr:
    """How far `gap` is below zero, over a scale that may vanish away from the wall."""
    usable = apply("less", 0, scale)
    if has_state(scale):
        usable = apply("min", usable, apply("less", gap, 0))  # keeps poles out of function tables
    return apply("max", -gap, 0) / apply("select", usable, scale, ONE)


def _push(wall: Expr, free: Point, lowest: Expr) -> Point:
    normal = _normal(wall, free)
    depth = _depth(lowest, _dot(normal, normal))
    return {x: slope * depth for x, slope in normal.items()}


def _mirror(wall: Expr, free: Point) -> Point:
    """The move to the mirror image, along the normal at the foot point that Newton's step finds."""
    gap = substitute(wall, free)
    foot = free | {x: free[x] + move for x, move in _push(wall, free, gap).items()}
    normal = _normal(wall, foot)
    depth = _depth(gap, _dot(normal, _normal(wall, free)))
    return {x: 2 * slope * depth for x, slope in normal.items()}


def _overshoots(wall: Expr, free: Point, push: Point) -> Expr:
    """Whether Newton's step went astray, as it does near the centre of a round obstacle."""
    if leaves([wall], "time"):
        return ZERO  # a wall that moves can push further than the path went
    step = {x: free[x] - x for x in push}
    return apply("less", _LONGEST_MIRROR**2 * _dot(step, step), _dot(push, push))


def _axis_bound(wall: Expr) -> tuple[Expr, str, Expr] | None:
    """(state, "max" or "min", level) if `wall` is a plain bound on one state."""
    slopes = gradient(wall)
    if len(leaves([wall], "state")) != 1 or [slope.op for slope in slopes.values()] != ["const"]:
        return None
    ((x, slope),) = slopes.items()
    return x, "max" if slope.value > 0 else "min", substitute(wall, {x: ZERO}) * (-1 / slope.value)
