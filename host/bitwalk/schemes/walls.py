"""Normal reflection at walls, each of which is an expression that must not be negative.

A wall pushes the path back by the depth that its bridge reached (Lépingle), which is exact for a
flat wall and constant coefficients. A path that is then still outside a curved wall, or that has no
bridge, is mirrored (Bossy, Gobet and Talay). Every step ends inside the domain.
"""

from collections.abc import Mapping

from bitwalk.errors import InputError
from bitwalk.expr import ONE, TIME, ZERO, Expr, apply, leaves, show, substitute
from bitwalk.expr.derivative import gradient
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import extreme, has_state, ratio, total, uniform_part
from bitwalk.schemes.noise import row_of, rows
from bitwalk.schemes.steps import Point

_FLATTEST = 4  # a normal counts as at most this many times shorter than at the start of the step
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


def reflect(model: Model, free: Point, lowest: Mapping[Expr, Expr]) -> Point:
    """Where the step to `free` ends. `lowest` has the least value of each wall with a bridge."""
    walls = model.walls
    pushes = {wall: _push(model, wall, free, low) for wall, low in lowest.items()}
    pushed = _moved(free, *pushes.values())
    mirrors = {w: _mirror(w, pushed) for w in walls if w not in pushes or not is_flat(w)}
    end = _moved(pushed, *mirrors.values())
    for x, op, level in filter(None, map(_axis_bound, walls)):
        end[x] = apply(op, end[x], substitute(level, {TIME: free[TIME]}))

    failures = []
    for wall in walls:
        gap = substitute(wall, end)
        if not is_flat(wall):
            failures += [apply("less", gap, 0), _overshoots(wall, pushed, mirrors[wall])]
        elif _axis_bound(wall) is None and len(walls) > 1:
            # A path that slides along the wall is outside it by a rounding error half of the time.
            alone = substitute(wall, _moved(free, (mirrors | pushes)[wall]))
            failures.append(apply("less", gap, apply("min", alone, 0)))
    # In a corner, or after a step as large as the domain, the pushes can miss. The path then waits.
    failed = extreme("max", failures) if failures else ZERO
    walled = walled_states(walls)
    return end | {x: apply("select", failed, x, end[x]) for x in end if x in walled}


def projected(model: Model, point: Point, landed: Point) -> Point:
    """`point` with the states in `landed`, and put back onto a wall that they have gone through."""
    point, walls = point | landed, [wall for wall in model.walls if wall not in model.mirrors]
    for wall in (wall for wall in walls if not landed.keys().isdisjoint(gradient(wall))):
        if bound := _axis_bound(wall):
            x, op, level = bound
            point[x] = apply(op, point[x], substitute(level, {TIME: point[TIME]}))
        elif is_flat(wall) and len(walls) == 1:
            point = _moved(point, _newton(wall, point, substitute(wall, point)))
        else:
            raise InputError(
                f"jumps or events move the states of the wall {show(wall)} >= 0. They can be put "
                "back only onto bounds on single states, or onto one flat wall. Change the wall, "
                "or keep the states inside with min and max."
            )
    return point


def _moved(point: Point, *moves: Point) -> Point:
    return {x: value + total(move.get(x, ZERO) for move in moves) for x, value in point.items()}


def _dot(a: Point, b: Point) -> Expr:
    return total(a[x] * b[x] for x in a)


def _normal(wall: Expr, point: Point) -> Point:
    return {x: substitute(slope, point) for x, slope in gradient(wall).items()}


def _over(amount: Expr, scale: Expr, gap: Expr) -> Expr:
    """`amount` / `scale` where `gap` is negative. Elsewhere the scale may vanish."""
    usable = apply("less", 0, scale)
    if has_state(scale):
        usable = apply("min", usable, apply("less", gap, 0))  # keeps poles out of function tables
    return amount / apply("select", usable, scale, ONE)


def _depth(gap: Expr, scale: Expr) -> Expr:
    return _over(apply("max", -gap, 0), scale, gap)


def _newton(wall: Expr, point: Point, gap: Expr) -> Point:
    """The move along the normal at `point` that makes up for a negative `gap`."""
    normal = _normal(wall, point)
    depth = _depth(gap, _dot(normal, normal))
    return {x: slope * depth for x, slope in normal.items()}


def _push(model: Model, wall: Expr, free: Point, lowest: Expr) -> Point:
    """Along the normal at the mean point of contact, which keeps weak order 1 at a curved wall."""
    if is_flat(wall):
        return _newton(wall, free, lowest)
    noise = row_of(model, wall)
    # The noise that takes the path to the wall also carries it along the wall, by regression.
    approach = apply("less", lowest, 0) * _over(wall - 0.5 * lowest, noise.variance, lowest)
    halfway = _newton(wall, {}, 0.5 * lowest)
    contact = {
        x: x + (move - rows(model)[x].covariance(noise) * approach) for x, move in halfway.items()
    }
    normal, first = _normal(wall, contact), gradient(wall)
    steepness = apply("max", _dot(normal, normal), _dot(first, first) / _FLATTEST**2)
    depth = _depth(lowest, steepness)
    return {x: slope * depth for x, slope in normal.items()}


def _mirror(wall: Expr, point: Point) -> Point:
    """The move to the mirror image, along the normal at the foot point that Newton's step finds."""
    gap = substitute(wall, point)
    normal = _normal(wall, _moved(point, _newton(wall, point, gap)))
    depth = _depth(gap, _dot(normal, _normal(wall, point)))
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
