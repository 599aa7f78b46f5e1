"""The distance to a barrier on one state, in units in which the noise is the same all the way.

A variance that is frozen at the start of a step differs between the fine and the coarse path, and
that sets their crossings apart. Lamperti's transform, here by the midpoint rule, removes it.
"""

from bitwalk.expr import ONE, Expr, apply, leaves, substitute
from bitwalk.expr.derivative import gradient
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import is_defined_everywhere, split
from bitwalk.schemes.bridge import Leg
from bitwalk.schemes.noise import Row, row_of
from bitwalk.schemes.pace import Pace
from bitwalk.schemes.steps import Point

_TINY = 1e-50


def evened_leg(model: Model, pace: Pace, margin: Expr, end: Point) -> Leg | None:
    """A leg with the sign of `margin` but not its size, if the transform applies."""
    slopes, row = gradient(margin), row_of(model, margin)
    if len(slopes) != 1 or len(row.terms) != 1:
        return None
    ((x, slope),), ((factor, mix),) = slopes.items(), row.terms
    own, rest = split(factor, lambda part: x in leaves([part], "state"))
    if own is ONE or slope.op != "const" or not is_defined_everywhere([own]):
        return None

    def distance(point: Point) -> Expr:
        gap = substitute(margin, point)
        halfway = substitute(own, {x: point.get(x, x) - gap * (0.5 / slope.value)})
        return gap / apply("max", apply("abs", halfway), _TINY)

    first, last = distance({}), distance(end)
    even = Row(((rest, mix),))
    swing = even.of(pace.swing)
    swing = apply("select", apply("less", own, 0), -swing, swing)
    return Leg(first, last, even.variance, swing, apply("max", first * last, 0))
