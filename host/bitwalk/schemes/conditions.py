"""Conditions as trees of and, or and faces, and outputs in the form that the builders expect."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import TypeVar

from bitwalk.expr import HORIZON, ONE, Expr, apply, is_uniform, rebuilt, walk
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import COMPARISONS, ratio
from bitwalk.schemes.noise import row_of

T = TypeVar("T")


@dataclass(frozen=True)
class Face:
    """A comparison. It holds where `margin` is negative, or zero unless it is `strict`."""

    margin: Expr
    strict: bool

    def holds(self, margin: Expr) -> Expr:
        return apply("less" if self.strict else "less_equal", margin, 0)


@dataclass(frozen=True)
class Junction:
    needs_all: bool  # and, rather than or
    parts: tuple["Condition", ...]


Condition = Face | Junction


def is_boolean(root: Expr) -> bool:
    """Whether `root` is built from comparisons with and, or and not."""
    return root in _booleans(root)


def _booleans(root: Expr) -> set[Expr]:
    found: set[Expr] = set()
    for node in walk([root]):
        joins = node.op in ("min", "max", "mul") and found.issuperset(node.args)
        negates = node.op == "sub" and node.args[0] is ONE and node.args[1] in found
        if node.op in COMPARISONS or joins or negates:
            found.add(node)
    return found


def read_condition(root: Expr) -> Condition:
    """The tree of `root` ≠ 0, with every not moved into the faces."""
    if not is_boolean(root):
        return Face(-apply("abs", root), strict=True)
    both: dict[Expr, tuple[Condition, Condition]] = {}  # the node, and its negation
    booleans = _booleans(root)
    for node in (node for node in walk([root]) if node in booleans):
        a, b = node.args
        if node.op in COMPARISONS:
            strict = node.op == "less"
            both[node] = Face(a - b, strict), Face(b - a, not strict)
        elif node.op == "sub":
            both[node] = both[b][1], both[b][0]
        else:
            needs_all = node.op != "max"
            both[node] = (
                junction(needs_all, both[a][0], both[b][0]),
                junction(not needs_all, both[a][1], both[b][1]),
            )
    return both[root][0]


def junction(needs_all: bool, *parts: Condition) -> Condition:
    flat: list[Condition] = []
    for part in parts:
        flat += part.parts if isinstance(part, Junction) and part.needs_all == needs_all else [part]
    return Junction(needs_all, tuple(flat)) if len(flat) > 1 else flat[0]


def alternatives(condition: Condition) -> tuple[Condition, ...]:
    """The parts of which any one suffices."""
    if isinstance(condition, Junction) and not condition.needs_all:
        return condition.parts
    return (condition,)


def faces(condition: Condition) -> Iterator[Face]:
    if isinstance(condition, Face):
        yield condition
    else:
        for part in condition.parts:
            yield from faces(part)


def fold(condition: Condition, leaf: Callable[[Face], T], join: Callable[[bool, T, T], T]) -> T:
    """`leaf` of each face, combined by `join(needs_all, left, right)`."""
    if isinstance(condition, Face):
        return leaf(condition)
    parts = [fold(part, leaf, join) for part in condition.parts]
    return reduce(lambda a, b: join(condition.needs_all, a, b), parts)


def truth(condition: Condition, leaf: Callable[[Face], Expr]) -> Expr:
    return fold(condition, leaf, lambda needs_all, a, b: apply("min" if needs_all else "max", a, b))


def is_event(node: Expr) -> bool:
    """Whether `node` is 1 if a condition holds at some time, and else 0."""
    return node.op == "maximum" and is_boolean(node.args[0])


def margins(node: Expr) -> list[Expr]:
    """The quantities whose lowest values between the grid points matter to a functional."""
    if node.op == "first_time" or is_event(node):
        return [face.margin for face in faces(read_condition(node.args[0]))]
    if node.op in ("minimum", "maximum"):
        return [node.args[0] if node.op == "minimum" else -node.args[0]]
    return []


def is_noisy(model: Model, margin: Expr) -> bool:
    return bool(row_of(model, margin).terms)


def has_corner(model: Model, condition: Condition) -> bool:
    """Whether two faces that are not parallel must hold at once, which a bridge cannot tell."""
    if not isinstance(condition, Junction):
        return False
    if not condition.needs_all:
        return any(has_corner(model, part) for part in condition.parts)
    noisy = [face.margin for face in faces(condition) if is_noisy(model, face.margin)]
    return any(ratio(margin, noisy[0]) is None for margin in noisy[1:])


def with_events(model: Model) -> list[Expr]:
    """The outputs, with each barrier written as an event: `maximum(condition)`.

    A crossing is cheaper to decide than an extremum is to find, and it has a probability.
    """
    return [rebuilt(x, lambda node: _as_event(model, node) or node) for x in model.outputs]


def _as_event(model: Model, node: Expr) -> Expr | None:
    if node.op == "minimum" and is_boolean(node.args[0]):
        return 1 - apply("maximum", 1 - node.args[0])
    if node.op not in COMPARISONS:
        return None
    a, b = node.args
    opposite = "less" if node.op == "less_equal" else "less_equal"
    return _crossing(model, node.op, a, b) or _negated(_crossing(model, opposite, b, a))


def _negated(event: Expr | None) -> Expr | None:
    return event and 1 - event


def _crossing(model: Model, op: str, a: Expr, b: Expr) -> Expr | None:
    """`op(a, b)` as an event, if it can only turn from false to true as time goes on."""
    if a.op == "minimum" and is_uniform(b):
        return apply("maximum", apply(op, a.args[0], b))
    if b.op == "maximum" and is_uniform(a):
        return apply("maximum", apply(op, a, b.args[0]))
    # Only an event, or a face without noise, can reach it at T itself, which is not before T.
    if (op, a.op, b) == ("less", "first_time", HORIZON) and is_boolean(a.args[0]):
        noisy = all(is_noisy(model, margin) for margin in margins(a))
        return apply("maximum", a.args[0]) if noisy and not model.events else None
    return None
