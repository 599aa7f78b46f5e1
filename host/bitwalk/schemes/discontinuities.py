"""What moves the states at once: jumps at the end of each step, and events on their dates.

Jumps come by thinning (Xia and Giles, "Multilevel path simulation for jump-diffusion SDEs"). Each
fine step has candidates at the points of a Poisson process of rate 1 along a half-line, and those
below rate × step happen. That needs no bound on the rate. The coarse path merges the candidates of
its two fine steps, with their marks, so both paths jump alike, and the levels telescope exactly.

A step takes the two lowest candidates. The chance of a third adds a bias of order 2.
"""

from collections.abc import Callable

from bitwalk.expr import (
    END,
    ONE,
    STEP,
    TIME,
    ZERO,
    Expr,
    apply,
    first_date,
    leaves,
    state,
    substitute,
)
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import requiring
from bitwalk.schemes.pace import Pace
from bitwalk.schemes.steps import Point
from bitwalk.schemes.walls import projected

ARRIVAL = "arrival"  # begins the purpose of each channel that places candidates

Candidate = tuple[Expr, ...]  # its place on the half-line, and the draws of its marks


def after_jumps(model: Model, pace: Pace, point: Point) -> Point:
    """Where the jumps of one step take the states from `point`."""
    for process in model.jumps:
        marks = leaves(process.sizes, "variate")
        sizes = dict(zip(map(state, model.states), process.sizes, strict=True))
        for place, *draws in _candidates(process.name, marks, pace):
            # Reading the rate anew keeps a population that has just died out from dying again.
            before = point | {
                TIME: TIME + 0.5 * pace.length,
                **dict(zip(marks, draws, strict=True)),
            }
            happens = apply("less", place, substitute(process.rate, before) * STEP)
            moves = {
                x: apply("select", happens, substitute(s, before), 0) for x, s in sizes.items()
            }
            landed = {x: point[x] + move for x, move in moves.items() if move is not ZERO}
            point = projected(model, point, landed)
    return point


def _candidates(name: str, marks: list[Expr], pace: Pace) -> tuple[Candidate, Candidate]:
    """The two lowest of a step, in order."""
    gaps, draws = [], []
    for rank in range(2):
        gaps.append(pace.extra(f"{ARRIVAL} {rank} of {name}", "exponential"))
        draws.append([pace.extra(f"mark {x.name} of jump {rank}", x.data) for x in marks])
    by_fine_step = [
        ((first, *(each[n] for each in draws[0])), (first + gap, *(each[n] for each in draws[1])))
        for n, (first, gap) in enumerate(zip(*gaps, strict=True))
    ]
    if pace.stride == 1:
        return by_fine_step[0]
    (a, next_a), (b, next_b) = by_fine_step
    a_leads = apply("less", a[0], b[0])
    rivals = _either(a_leads, next_a, a), _either(a_leads, b, next_b)
    return _either(a_leads, a, b), _either(apply("less", rivals[0][0], rivals[1][0]), *rivals)


def _either(condition: Expr, one: Candidate, other: Candidate) -> Candidate:
    return tuple(apply("select", condition, *both) for both in zip(one, other, strict=True))


def after_events(model: Model, point: Point) -> Point:
    """Where the events take the states from `point`, if the step ends on one of their dates."""
    return _with_events(model, point, END, lambda dates: dates)


def start_of(model: Model) -> Point:
    """The states at time 0, after any events on that date. Random ones are in `variate`s."""
    point = model.start
    for wall in model.walls:
        if leaves([gap := substitute(wall, point)], "variate"):
            x = leaves([wall], "state")[0]
            point[x] = requiring(point[x], gap)
    return _with_events(model, point, ZERO, lambda dates: includes_zero(model, dates))


def includes_zero(model: Model, dates: Expr) -> Expr:
    """Whether time 0 is among the dates, as a number wherever no parameter decides it."""
    (own,) = (each for each in model.dates if each.name == dates.name)
    if 0 in own.numbers[:1]:
        return ONE
    return apply("less_equal", first_date(dates), 0) if own.formulas else ZERO


def _with_events(model: Model, point: Point, time: Expr, is_due: Callable[[Expr], Expr]) -> Point:
    for name, value, dates in model.events:
        x, new = state(name), substitute(value, point | {TIME: time})
        if (due := is_due(dates)) is not ZERO:
            point = projected(model, point, {x: apply("select", due, new, point[x])})
    return point
