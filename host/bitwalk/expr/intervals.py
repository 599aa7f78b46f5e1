"""Interval arithmetic: bounds on all that an expression does while its leaves vary over a box.

The bounds may be wider than the true range, above all where a leaf occurs twice. They are not
rounded outwards, and they hold wherever the expression is defined.
"""

import math
from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from bitwalk.expr.evaluate import MEANING
from bitwalk.expr.graph import FUNCTIONALS, Expr

Bounds = tuple[Any, Any]  # the lower and the upper one, as numbers or arrays
ANYTHING = -math.inf, math.inf
# In every argument.
_RISING = ("add", "min", "max", "floor", "exp", "expm1", "atan", "tanh", "asinh", "normal_cdf")
_DEFINED_FROM = {"sqrt": 0, "log": 0, "log1p": -1, "nonnegative": 0}  # and rising from there on


def enclose_all(nodes: Iterable[Expr], given: Mapping[Expr, Bounds]) -> dict[Expr, Bounds]:
    """The bounds of `nodes`, which stand in `walk` order. A leaf that is not given may be anything.

    >>> from bitwalk.expr import apply, state, walk
    >>> bump = apply("exp", -state("X") ** 2)
    >>> float(enclose_all(walk([bump]), {state("X"): (-30.0, 40.0)})[bump][1])
    1.0
    """
    known = dict(given)
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.op == "const":
                known[node] = node.value, node.value
            elif node not in known:
                args = [known[arg] for arg in node.args]
                low, high = _enclose(node, args) if args else ANYTHING
                known[node] = np.fmax(low, -np.inf), np.fmin(high, np.inf)  # NaN bounds nothing
    return known


def _enclose(node: Expr, args: list[Bounds]) -> Bounds:
    (a, b), (c, d), meaning = args[0], args[-1], MEANING.get(node.op, np.positive)
    match node.op:
        case op if op in _RISING:
            return meaning(*(low for low, _ in args)), meaning(*(high for _, high in args))
        case op if op in _DEFINED_FROM:
            return tuple(meaning(np.maximum(end, _DEFINED_FROM[op])) for end in (a, b))
        case "lookup" | "step_lookup":
            return node.args[0].data.enclose(*args[1:])
        case "sub":
            return a - d, b - c
        case "neg":
            return -b, -a
        case "abs":
            return _size(a, b)
        case "mul" if node.args[0] is node.args[1]:
            return _product(_size(a, b), _size(a, b))
        case "mul":
            return _product(*args)
        case "div":
            return _product(args[0], _power((c, d), (-1.0, -1.0)))
        case "pow":
            return _power(*args)
        case "sin":
            return _cosine(a - math.pi / 2, b - math.pi / 2)
        case "cos":
            return _cosine(a, b)
        case "less" | "less_equal":
            return meaning(b, c), meaning(a, d)
        case "select":
            (e, f), first, second = args[1], (a != 0) | (b != 0), (a <= 0) & (b >= 0)
            low = np.minimum(np.where(first, e, np.inf), np.where(second, c, np.inf))
            return low, np.maximum(np.where(first, f, -np.inf), np.where(second, d, -np.inf))
        case "integral" | "dated_sum":
            return _product(args[0], (0.0, math.inf))
        case "first_time" | "dated_first_time":
            return 0.0, math.inf
        case op if op in FUNCTIONALS:
            return a, b
    raise ValueError(f"{node.op} has no bounds")


def _hull(values: list[Any]) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _size(low: Any, high: Any) -> Bounds:
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _product(one: Bounds, other: Bounds) -> Bounds:
    # An infinite bound stands for large numbers, which 0 still cancels.
    corners = (np.multiply(x, y) for x in one for y in other)
    return _hull([np.where(np.isnan(corner), 0, corner) for corner in corners])


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    (a, b), (c, d) = base, exponent
    whole = (c == d) & (np.round(c) == c)
    odd = whole & (np.mod(c, 2) == 1)
    least, most = _size(a, b)
    # An even power sees only the base's size, and a fractional one only its positive part.
    a, b = (np.where(odd, x, np.where(whole, size, np.maximum(x, 0))) for x, size in
            ((a, least), (b, most)))  # fmt: skip
    low, high = _hull([np.power(x, y) for x in (a, b) for y in (c, d)])
    pole = odd & (c < 0) & (a <= 0) & (b >= 0)
    return np.where(pole & (a < 0), -np.inf, low), np.where(pole, np.inf, high)


def _cosine(low: Any, high: Any) -> Bounds:
    def meets(phase: float) -> Any:
        return np.ceil((low - phase) / math.tau) <= (high - phase) / math.tau

    least, most = _hull([np.cos(low), np.cos(high)])
    return np.where(meets(math.pi), -1.0, least), np.where(meets(0), 1.0, most)
