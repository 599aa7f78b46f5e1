"""Euler's and Milstein's step: from the states and the time at its start to the next states."""

from collections.abc import Callable

from bitwalk.expr import Expr, leaves
from bitwalk.expr.derivative import derivative
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import total
from bitwalk.schemes.noise import Mix, Row, drifts, rows
from bitwalk.schemes.pace import Pace

Point = dict[Expr, Expr]  # a value for each state, and perhaps for the time
Stepper = Callable[[Model, Pace], Point]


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
