"""One step of each scheme: from the states and the time at its start to the states at its end."""

from collections.abc import Callable
from itertools import accumulate

from bitwalk.expr import ONE, TIME, ZERO, Expr, apply, leaves, state, substitute
from bitwalk.expr.derivative import derivative
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import total
from bitwalk.schemes.noise import Mix, Row, columns, rows
from bitwalk.schemes.pace import Pace

Point = dict[Expr, Expr]  # a value for each state, and perhaps for the time
Stepper = Callable[[Model, Pace], Point]


def drifts(model: Model) -> Point:
    return {state(x): a for x, a in zip(model.states, model.drift, strict=True)}


def euler(model: Model, pace: Pace) -> Point:
    return {
        x: x + (a * pace.length + rows(model)[x].of(pace.increment))
        for x, a in drifts(model).items()
    }


def milstein(model: Model, pace: Pace) -> Point:
    """Euler's step plus ½ Σ L^j b_k (ΔW_j ΔW_k − δ_jk h), which leaves out the Lévy areas."""
    all_rows = rows(model)

    def correction(factor: Expr, mix: Mix) -> Expr:
        scale, unit = mix.normalised()
        along = {x: _iterated(all_rows[x], unit, pace) for x in leaves([factor], "state")}
        return 0.5 * scale * derivative(factor, along)

    def move(row: Row) -> Expr:
        return row.of(pace.increment) + total(correction(*term) for term in row.terms)

    return {x: x + (a * pace.length + move(all_rows[x])) for x, a in drifts(model).items()}


def _iterated(row: Row, outer: Mix, pace: Pace) -> Expr:
    """The product of the increments of `row` and `outer`, less its mean."""
    increment = outer.of(pace.increment)
    if len(row.terms) == 1:
        # The factor stays outside, where it can cancel the pole of a square root's derivative.
        ((factor, mix),) = row.terms
        scale, unit = mix.normalised()
        product = unit.of(pace.increment) * increment
        return scale * factor * (product - unit.covariance(outer) * pace.length)
    covariance = total(factor * mix.covariance(outer) for factor, mix in row.terms)
    return row.of(pace.increment) * increment - covariance * pace.length


def ri6(model: Model, pace: Pace) -> Point:
    """Rößler's weak second-order step (Debrabant and Rößler, equations 42 to 44).

    The paper's equations are autonomous. Time is taken here as a state without noise.
    """
    h, root = pace.length, apply("sqrt", pace.length)
    later = {TIME: TIME + h}
    drift = drifts(model)
    predicted = euler(model, pace) | later
    moves = {x: 0.5 * h * (a + substitute(a, predicted)) for x, a in drift.items()}
    crossing = _cross_moves(model, pace)
    for k, column in enumerate(columns(model)):
        dw = pace.increment(k)
        for x, b in column.items():
            inputs = leaves([b], "state")
            centre = {y: y + drift[y] * h for y in inputs}
            up, down = _either_side(
                b, centre, {y: column.get(y, ZERO) * root for y in inputs}, later
            )
            left, right = _either_side(
                b, {y: y for y in inputs}, {y: crossing(y, k) for y in inputs}, {}
            )
            if left is right:
                moves[x] += (0.5 * b + 0.25 * (up + down)) * dw
            else:
                moves[x] += 0.25 * (up + down + left + right) * dw + 0.5 * root * (left - right)
            if up is not down:
                moves[x] += (up - down) * (0.25 / root * (dw * dw - h))
    return {x: x + move for x, move in moves.items()}


def _either_side(b: Expr, centre: Point, offset: Point, clock: Point) -> tuple[Expr, Expr]:
    return (
        substitute(b, {y: centre[y] + offset[y] for y in centre} | clock),
        substitute(b, {y: centre[y] - offset[y] for y in centre} | clock),
    )


def _cross_moves(model: Model, pace: Pace) -> Callable[[Expr, int], Expr]:
    """Σ_{j≠k} b_j Î_(k,j) / √h for a state and a noise k, from running sums over j."""
    root = apply("sqrt", pace.length)
    noises = range(len(model.noises))
    entries = dict(zip(rows(model), model.diffusion, strict=True))
    sums: dict[Expr, list[list[Expr]]] = {}

    def coin(j: int) -> Expr:
        if j == noises[-1]:
            return ONE  # of two noises, only the first one's coin is used
        return apply("select", apply("less", pace.extra(f"coin {j}", "uniform")[-1], 0.5), -1, 1)

    def running(terms: list[Expr]) -> list[Expr]:
        return list(accumulate(terms, initial=ZERO))

    def move(x: Expr, k: int) -> Expr:
        b = entries[x]
        if all(b[j] is ZERO for j in noises if j != k):
            return ZERO
        if x not in sums:
            driven = [b[j] * pace.increment(j) for j in noises]
            tossed = [b[j] * coin(j) if b[j] is not ZERO else ZERO for j in noises]
            after = [running(terms[::-1])[-2::-1] for terms in (driven, list(b))]
            sums[x] = [running(driven), running(tossed), *after]
        driven_before, tossed_before, driven_after, plain_after = (each[k] for each in sums[x])
        areas = tossed_before - (coin(k) * plain_after if plain_after is not ZERO else ZERO)
        return 0.5 / root * (driven_before + driven_after) * pace.increment(k) + 0.5 * root * areas

    return move
