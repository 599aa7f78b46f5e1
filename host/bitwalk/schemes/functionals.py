"""Path functionals as registers that hold true samples of them."""

import math
from typing import NamedTuple

from bitwalk.expr import HORIZON, TIME, ZERO, Expr, apply, const, param, state, substitute
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import bounds, extreme
from bitwalk.schemes.bridge import dips
from bitwalk.schemes.conditions import (
    Condition,
    Face,
    alternatives,
    is_event,
    is_noisy,
    margins,
    read_condition,
    truth,
)
from bitwalk.schemes.motion import Motion
from bitwalk.schemes.noise import row_of
from bitwalk.schemes.stepgraph import StepRegister
from bitwalk.schemes.walls import floor_at_wall


class Functional(NamedTuple):
    """The registers that follow a path functional, and its value after the last step."""

    registers: list[StepRegister]
    value: Expr


def at_start(model: Model, root: Expr) -> Expr:
    return substitute(root, {TIME: ZERO, **{state(x): param(x) for x in model.states}})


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
        trapezoid = weight * (inner + substitute(inner, motion.end))
        return Functional([StepRegister(held.name, ZERO, held + trapezoid)], held)
    if node.op == "first_time" or is_event(node):
        return _crossing(node, held, motion)

    (margin,) = margins(node)
    update = apply("min", held, motion.lowest(margin))
    # A bridge knows nothing of bounds, and would make the least X² negative.
    least = bounds(margin)[0]
    low = held if least == -math.inf else apply("max", held, least)
    register = StepRegister(held.name, at_start(motion.model, margin), update)
    return Functional([register], low if node.op == "minimum" else -low)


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
    if node.op != "first_time":
        update = extreme("max", [held, *(reached for _, reached in options)])
        return Functional([StepRegister(held.name, started, update)], held)
    by_share: dict[Expr, list[Expr]] = {}
    for part, reached in options:
        by_share.setdefault(_share_of_step(part, motion), []).append(reached)
    times = [
        apply("select", extreme("max", reached), TIME + motion.pace.length * share, HORIZON)
        for share, reached in by_share.items()
    ]
    initial = apply("select", started, ZERO, HORIZON)
    return Functional([StepRegister(held.name, initial, extreme("min", [held, *times]))], held)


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
