"""Finite differences over copies of a path, for the outputs that have no pathwise derivative.

A central difference over seven points has an error of sixth order in the bump. Further outputs,
the checks, estimate the error of the one over five points, and that counts as its bias.
"""

import math
from collections.abc import Iterator, Sequence

from bitwalk.expr import ZERO, Expr, param
from bitwalk.schemes import StepGraph
from bitwalk.schemes.algebra import total
from bitwalk.schemes.variation import assembled, copied

REACH = 3  # bumps to each side
_ODD, _EVEN = (-1, 4, -5, 0, 5, -4, 1), (1, -6, 15, -20, 15, -6, 1)
# By the order of the derivative, the weights and the divisor of the difference and of its checks.
# The even check of a first derivative finds a kink, over which all central differences agree.
_STENCILS = {
    1: [((-1, 9, -45, 0, 45, -9, 1), 60), (_ODD, 60), (_EVEN, 60)],
    2: [((2, -27, 270, -490, 270, -27, 2), 180), (_EVEN, 90)],
}


def bump_of(shift: Expr) -> Expr:
    """The parameter that holds the distance between the points of a difference."""
    return param(f"bump for the {shift.name}")


def check_count(order: int) -> int:
    """How many checks follow a difference of this order, which is 0 for none at all."""
    return len(_STENCILS[order]) - 1 if order else 0


def directions(shifts: Sequence[Expr]) -> Iterator[tuple[float, dict[Expr, int]]]:
    """The lines along which to difference, with weights. A mixed derivative takes the diagonals."""
    if len(set(shifts)) == 1:
        yield 1.0, {shifts[0]: 1}
    else:
        yield from ((sign / 4, {shifts[0]: 1, shifts[1]: sign}) for sign in (1, -1))


def differenced(graph: StepGraph, shifts: Sequence[Expr]) -> StepGraph:
    """The graph with each output's difference by one shift or two, followed by its checks."""
    lines = []
    for weight, direction in directions(shifts):
        points = ({x: k * n for x, n in direction.items()} for k in range(-REACH, REACH + 1))
        lines.append((weight, [_at(graph, point) for point in points]))
    size = math.prod(map(bump_of, shifts))

    def outputs(side: str) -> Iterator[Expr]:
        for n in range(len(graph.fine)):
            for weights, divisor in _STENCILS[len(shifts)]:
                sums = (
                    weight * _weighted(weights, [getattr(each, side)[n] for each in copies])
                    for weight, copies in lines
                )
                yield total(sums) * (1 / (divisor * size))

    every = [each for _, copies in lines for each in copies]
    return assembled(every, outputs("fine"), outputs("coarse"))


def _at(graph: StepGraph, point: dict[Expr, int]) -> StepGraph:
    values = {shift: bumps * bump_of(shift) if bumps else ZERO for shift, bumps in point.items()}
    return copied(graph, values, " ".join(f"at {x.name} {n}" for x, n in point.items()))


def _weighted(weights: Sequence[int], values: Sequence[Expr]) -> Expr:
    """The weights add up to 0. Taking off the middle value makes equal values give exactly that."""
    middle = values[REACH]
    return total(w * (x - middle) for w, x in zip(weights, values, strict=True) if x is not middle)
