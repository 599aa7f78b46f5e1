"""Functionals in continuous time, as registers that hold true samples of them."""

import math
from typing import NamedTuple

from bitwalk.expr import END, HORIZON, TIME, ZERO, Expr, apply, const, substitute
from bitwalk.expr.derivative import gradient
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import bounds, extreme
from bitwalk.schemes.bridge import dips
from bitwalk.schemes.conditions import (
    Condition,
    Face,
    alternatives,
    faces,
    is_event,
    is_noisy,
    margins,
    read_condition,
    truth,
)
from bitwalk.schemes.discontinuities import start_of
from bitwalk.schemes.motion import Motion
from bitwalk.schemes.noise import row_of, rows
from bitwalk.schemes.stepgraph import StepRegister
from bitwalk.schemes.steps import Point
from bitwalk.schemes.walls import floor_at_wall


class Functional(NamedTuple):
    """The register that follows a path functional, and its value after the last step."""

    register: StepRegister
    value: Expr


def at_start(model: Model, root: Expr) -> Expr:
    return substitute(root, start_of(model))


def watched_levels(nodes: dict[Expr, Expr]) -> dict[Expr, list[Expr]]:
    """For functionals and their registers, the margins to watch and the levels that matter."""
    levels: dict[Expr, list[Expr]] = {}
    for node, held in nodes.items():
        is_extremum = node.op != "first_time" and not is_event(node)
        for margin in margins(node):
            levels.setdefault(margin, []).append(held if is_extremum else ZERO)
    return levels


def follow(node: Expr, held: Expr, motion: Motion) -> Functional:
    """The functional `node`, kept in the register `held`."""
    (inner,) = node.args
    if node.op in ("average", "integral"):
        weight = 0.5 * motion.pace.length / (HORIZON if node.op == "average" else 1)
        trapezoid = weight * (inner + substitute(inner, motion.jumped))
        return Functional(StepRegister(held.name, ZERO, held + trapezoid), held)
    if node.op == "first_time" or is_event(node):
        return _crossing(node, held, motion)

    (margin,) = margins(node)
    landed = (substitute(margin, point) for point in motion.landings(margin))
    update = extreme("min", [held, motion.lowest(margin), *landed])
    # A bridge knows nothing of bounds, and would make the least X² negative.
    least = bounds(margin)[0]
    low = held if least == -math.inf else apply("max", held, least)
    register = StepRegister(held.name, at_start(motion.model, margin), update)
    return Functional(register, low if node.op == "minimum" else -low)


def holds_at_start(model: Model, condition: Condition) -> Expr:
    """A path that starts on a face and has noise across it is beyond it at once."""

    def holds(face: Face) -> Expr:
        margin = at_start(model, face.margin)
        if not face.strict or floor_at_wall(face.margin, model.walls) is not None:
            return face.holds(margin)
        noisy = apply("less", 0, at_start(model, row_of(model, face.margin).variance))
        return apply("select", noisy, apply("less_equal", margin, 0), face.holds(margin))

    return truth(condition, holds)


def _crossing(node: Expr, held: Expr, motion: Motion) -> Functional:
    condition = read_condition(node.args[0])
    started = holds_at_start(motion.model, condition)
    options = [(part, _reached(part, motion)) for part in alternatives(condition)]
    landings = _landings(node, motion)
    if node.op != "first_time":
        update = extreme("max", [held, *(x for _, x in options), *(x.reached for x in landings)])
        return Functional(StepRegister(held.name, started, update), held)
    by_share: dict[Expr, list[Expr]] = {}
    for part, reached in options:
        by_share.setdefault(_share_of_step(part, motion), []).append(reached)
    times = [
        apply("select", extreme("max", reached), TIME + motion.pace.length * share, HORIZON)
        for share, reached in by_share.items()
    ]
    times += (apply("select", each.reached, each.time, HORIZON) for each in landings)
    initial = apply("select", started, ZERO, HORIZON)
    return Functional(StepRegister(held.name, initial, extreme("min", [held, *times])), held)


class _Landing(NamedTuple):
    reached: Expr  # whether the condition holds at `point`, and did not just before
    time: Expr
    point: Point


def _landings(node: Expr, motion: Motion) -> list[_Landing]:
    """How jumps and events may make the condition of `node` hold."""
    (condition,), found = node.args, []
    for point in motion.landings(condition):
        if point is motion.jumped:
            before, time = motion.end, TIME + motion.pace.length * _instant(motion)
        else:
            before, time = motion.jumped, END
        now, earlier = (holds_at(read_condition(condition), each) for each in (point, before))
        found.append(_Landing(apply("less", earlier, now), time, point | {TIME: time}))
    return found


def holds_at(condition: Condition, point: Point) -> Expr:
    return truth(condition, lambda face: face.holds(substitute(face.margin, point)))


def value_on_arrival(root: Expr, first_time: Expr, motion: Motion) -> Expr:
    """`root` when the condition of `first_time` is reached in this step, or else after the step."""
    parts = alternatives(read_condition(first_time.args[0]))
    cases = [(_reached(part, motion), _crossing_point(part, motion)) for part in parts]
    cases += ((each.reached, each.point) for each in _landings(first_time, motion))
    value = substitute(root, motion.final)
    for reached, point in reversed(cases):
        value = apply("select", reached, substitute(root, point), value)
    return value


def _crossing_point(condition: Condition, motion: Motion) -> Point:
    """A point on the step's chord, moved onto each face that the step has crossed."""
    share = _share_of_step(condition, motion)
    point = {x: x + share * (end - x) for x, end in motion.end.items()}
    for face in faces(condition):
        crossed = (1 - face.holds(face.margin)) * _reached(face, motion)
        # The second of Newton's steps removes the rounding, so that X(tau) == B holds exactly.
        moved = _towards(face, motion.model, _towards(face, motion.model, point))
        point = {x: apply("select", crossed, moved[x], point[x]) for x in point}
    return point


def _towards(face: Face, model: Model, point: Point) -> Point:
    """Newton's step to a face. Each state moves as far as its noise goes with that of the face."""
    row, slopes = row_of(model, face.margin), gradient(face.margin)
    ratios = {x: (own.covariance(row), row.variance) for x, own in rows(model).items()}
    ratios = {x: ratio for x, ratio in ratios.items() if ratio[0] is not ZERO}
    if len(slopes) == 1:
        ratios |= {x: (const(1), substitute(slope, point)) for x, slope in slopes.items()}
    gap = substitute(face.margin, point)
    return point | {
        x: point[x] - apply("select", below, gap * (above / apply("select", below, below, 1)), 0)
        for x, (above, below) in ratios.items()
    }


def _share_of_step(condition: Condition, motion: Motion) -> Expr:
    """When in the step a condition is reached, if it is."""
    if not isinstance(condition, Face) or is_noisy(motion.model, condition.margin):
        return _instant(motion)
    start, end = condition.margin, substitute(condition.margin, motion.end)
    falls = apply("min", apply("less", 0, start), apply("less_equal", end, 0))
    return apply("select", falls, start / (start - end), 0)


def _instant(motion: Motion) -> Expr:
    """A random share of the step. It joins the exit time's distribution function up linearly."""
    return const(0.5) if motion.normal_only else motion.pace.extra("instant", "uniform")[-1]


def _reached(condition: Condition, motion: Motion) -> Expr:
    """Whether `condition` holds at some time in the step."""

    def reached(face: Face) -> Expr:
        margin = face.margin
        end = substitute(margin, motion.end)
        if not is_noisy(motion.model, margin):
            # A window such as t > 0.3 is open for its share of the step, not for all or nothing.
            alone = face is condition
            return face.holds(end if alone else margin + _instant(motion) * (end - margin))
        if motion.floor(margin) is not None:
            return face.holds(motion.lowest(margin))
        return apply("max", dips(motion.pieces(margin)), face.holds(end))

    return truth(condition, reached)
