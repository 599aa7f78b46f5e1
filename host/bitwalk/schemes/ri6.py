"""Rößler's RI6, a Runge-Kutta step of weak order 2 (Debrabant and Rößler, equations 42 to 44)."""

from functools import cache, partial
from itertools import accumulate

from bitwalk.expr import ONE, TIME, ZERO, Expr, apply, leaves, substitute
from bitwalk.problem.model import Model
from bitwalk.schemes.noise import columns, drifts, rows
from bitwalk.schemes.pace import Pace
from bitwalk.schemes.steps import Point, euler


def ri6(model: Model, pace: Pace) -> Point:
    """The paper's equations are autonomous. Time is taken here as a state without noise."""
    h, root = pace.length, apply("sqrt", pace.length)
    later = {TIME: TIME + h}
    drift = drifts(model)
    predicted = euler(model, pace) | later
    moves = {x: 0.5 * h * (a + substitute(a, predicted)) for x, a in drift.items()}
    entries = dict(zip(drift, model.diffusion, strict=True))
    cross_moves = cache(partial(_cross_moves, pace))
    for k, column in enumerate(columns(model)):
        dw = pace.increment(k)
        for x, b in column.items():
            inputs = leaves([b], "state")
            ahead = {y: y + drift[y] * h for y in inputs} | later
            up, down = _either_side(b, ahead, {y: entries[y][k] * root for y in inputs})
            crossed = [y for y in inputs if rows(model)[y].noises - {k}]
            left, right = _either_side(b, {}, {y: cross_moves(entries[y])[k] for y in crossed})
            moves[x] += 0.5 * (_mean(up, down) + _mean(left, right)) * dw
            moves[x] += _gap(up, down) * (0.25 / root * (dw * dw - h))
            moves[x] += _gap(left, right) * (0.5 * root)
    return {x: x + move for x, move in moves.items()}


def _either_side(b: Expr, centre: Point, offset: Point) -> tuple[Expr, Expr]:
    return (
        substitute(b, centre | {y: centre.get(y, y) + move for y, move in offset.items()}),
        substitute(b, centre | {y: centre.get(y, y) - move for y, move in offset.items()}),
    )


def _mean(a: Expr, b: Expr) -> Expr:
    return a if a is b else 0.5 * (a + b)


def _gap(a: Expr, b: Expr) -> Expr:
    return ZERO if a is b else a - b


def _cross_moves(pace: Pace, row: tuple[Expr, ...]) -> list[Expr]:
    """For each noise k, Σ_{j≠k} b_j Î_(k,j) / √h, from running sums so that the work is linear.

    A random sign stands in for the Lévy area of each pair of noises. The paper takes the coin of
    the pair's first noise, so that the areas of (1, 2) and (1, 3) are correlated and the order
    drops to 1. The product of both coins is uncorrelated between pairs, and alike for two noises.
    """
    root = apply("sqrt", pace.length)
    coins = [_coin(pace, j) for j in range(len(row) - 1)] + [ONE]
    driven = _before_and_after([b * pace.increment(j) for j, b in enumerate(row)])
    tossed = _before_and_after([b * coin for b, coin in zip(row, coins, strict=True)])
    return [
        0.5 / root * (driven[k][0] + driven[k][1]) * pace.increment(k)
        + 0.5 * root * coin * (tossed[k][0] - tossed[k][1])
        for k, coin in enumerate(coins)
    ]


def _coin(pace: Pace, noise: int) -> Expr:
    return apply("select", apply("less", pace.extra(f"coin {noise}", "uniform")[-1], 0.5), -1, 1)


def _before_and_after(terms: list[Expr]) -> list[tuple[Expr, Expr]]:
    """For each term, the sum of those before it and the sum of those after it."""
    before, after = (list(accumulate(side[:-1], initial=ZERO)) for side in (terms, terms[::-1]))
    return list(zip(before, reversed(after), strict=True))
