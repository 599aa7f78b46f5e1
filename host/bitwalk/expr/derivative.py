"""Derivatives of expression graphs, finite wherever the expression itself is."""

import math
from collections.abc import Mapping

from bitwalk.expr.graph import ONE, ZERO, Expr, apply, const, leaves, lookup
from bitwalk.expr.traversal import walk

JUMPS = ("less", "less_equal", "select", "floor", "step_lookup")  # which a derivative cannot see


def derivative(root: Expr, direction: Mapping[Expr, Expr]) -> Expr:
    """The rate of change of `root` when each leaf in `direction` moves at the rate given there.

    At a kink it is one of the one-sided slopes, and at a jump or a vertical tangent it is zero.
    A factor of the rate cancels a pole, so sqrt(X) along 2·sqrt(X) has the rate 1 even at X = 0.
    """
    rates: dict[Expr, Expr] = {}
    for node in walk([root]):
        inner = [rates[arg] for arg in node.args]
        moves = any(rate is not ZERO for rate in inner)
        rates[node] = _chain_rule(node, inner) if moves else direction.get(node, ZERO)
    return rates[root]


def gradient(root: Expr) -> dict[Expr, Expr]:
    """The partial derivatives by the states, without those that are plainly zero."""
    slopes = {x: derivative(root, {x: ONE}) for x in leaves([root], "state")}
    return {x: slope for x, slope in slopes.items() if slope is not ZERO}


def factors(root: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors above and below the fraction bar, when `root` is read as a product."""
    sides: tuple[list[Expr], list[Expr]] = [], []
    pending = [(root, False)]
    while pending:
        node, below = pending.pop()
        if node.op == "neg":
            pending += [(node.args[0], below), (const(-1), False)]
        elif node.op in ("mul", "div"):
            pending += [(node.args[1], below != (node.op == "div")), (node.args[0], below)]
        else:
            sides[below].append(node)
    return sides


def fraction(above: list[Expr], below: list[Expr]) -> Expr:
    """The inverse of `factors`, with the numbers gathered in front."""
    ordered = sorted(above, key=lambda factor: factor.op != "const")
    return math.prod(ordered, start=ONE) / math.prod(below, start=ONE)


def _chain_rule(node: Expr, rates: list[Expr]) -> Expr:
    a, b = node.args[0], node.args[-1]
    da, db = rates[0], rates[-1]
    match node.op:
        case "add" | "sub" | "neg":
            return apply(node.op, *rates)
        case "mul":
            return da * b + a * db
        case "div":
            return (da - node * db) / b
        case "pow":
            return _power_rule(node, da, db)
        case "min" | "max":
            first_wins = apply("less", a, b) if node.op == "min" else apply("less", b, a)
            if db is ZERO:
                return first_wins * da
            return (1 - first_wins) * db if da is ZERO else apply("select", first_wins, da, db)
        case "less" | "less_equal" | "floor":
            return ZERO
        case "nonnegative":
            return da
        case "lookup" | "step_lookup":
            table, change = a.data, ZERO
            for axis, rate in enumerate(rates[1:]):
                if rate is not ZERO and not table.stepped[axis]:
                    change += lookup(table.slope(axis), *node.args[1:]) * rate
            return change
        case "select":
            return apply("select", a, *rates[1:])
        case "abs":
            return apply("select", apply("less", a, 0), -1, 1) * da
        case "sqrt":
            return 0.5 * _over_root(da, node)
        case "exp":
            return node * da
        case "expm1":
            return (node + 1) * da
        case "log1p":
            return da / (a + 1)
        case "atan":
            return da / (a * a + 1)
        case "log":
            return _cancelled(da, a) or da / a
        case "sin":
            return apply("cos", a) * da
        case "cos":
            return -apply("sin", a) * da
        case "tanh":
            return (1 - node * node) * da
        case "asinh":
            return da / apply("sqrt", a * a + 1)
        case "normal_cdf":
            return apply("exp", -0.5 * a * a) / math.sqrt(math.tau) * da
    raise ValueError(f"{node.op} has no derivative at a single time")


def _power_rule(node: Expr, da: Expr, db: Expr) -> Expr:
    base, power = node.args
    if power.op == "const":
        if power.value == 0.5:
            return 0.5 * _over_root(da, node)
        if not 0 < power.value < 1:
            return power * base ** (power - 1) * da
    nonzero = apply("less", 0, apply("abs", base))
    safe = apply("select", nonzero, base, 1)
    return nonzero * (power * safe ** (power - 1) * da + node * apply("log", safe) * db)


def _over_root(rate: Expr, root: Expr) -> Expr:
    positive = apply("less", 0, root)
    return _cancelled(rate, root) or positive * rate / apply("select", positive, root, 1)


def _cancelled(numerator: Expr, denominator: Expr) -> Expr | None:
    above, below = factors(numerator)
    if denominator not in above:
        return None
    above.remove(denominator)
    return fraction(above, below)
