"""Expression nodes. Equal expressions are one object, so `is` compares them and sharing is free."""

from __future__ import annotations

import math
import operator
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from bitwalk.expr.text import show
from bitwalk.expr.traversal import walk

FUNCTIONS = ("abs", "sqrt", "exp", "log", "sin", "cos", "tanh", "asinh", "normal_cdf")
FUNCTIONALS = ("maximum", "minimum", "average", "integral", "first_time")
LEAVES = ("const", "param", "state", "draw", "step", "time", "coarse_time")

# `less` and `less_equal` give 0 or 1. `select(c, a, b)` is a where c is not 0, else b.
ARITY = {
    **dict.fromkeys(LEAVES, 0),
    **dict.fromkeys(("neg", *FUNCTIONS, *FUNCTIONALS), 1),
    **dict.fromkeys(("add", "sub", "mul", "div", "pow", "min", "max", "less", "less_equal"), 2),
    "select": 3,
}

_interned: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()
_interning = threading.Lock()


class Expr:
    """An immutable node, built with the leaf functions, `apply` and the arithmetic operators."""

    __slots__ = ("__weakref__", "args", "name", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: float  # of a constant; the channel of a draw
    name: str  # of a parameter or a state

    def __new__(
        cls, op: str, args: tuple[Expr, ...] = (), value: float = 0.0, name: str = ""
    ) -> Expr:
        if ARITY.get(op) != len(args):
            raise ValueError(f"no operation {op!r} of {len(args)} arguments")
        key = (op, args, value, name)
        with _interning:
            node = _interned.get(key)
            if node is None:
                node = super().__new__(cls)
                node.op, node.args, node.value, node.name = key
                _interned[key] = node
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        # Flat, because a long sum is deeper than pickle may recurse.
        return from_rows, (to_rows(self),)

    def __repr__(self) -> str:
        return f"<{show(self)}>"

    def __add__(self, other: Expr | float) -> Expr:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Expr:
        return apply("add", other, self)

    def __sub__(self, other: Expr | float) -> Expr:
        return apply("sub", self, other)

    def __rsub__(self, other: float) -> Expr:
        return apply("sub", other, self)

    def __mul__(self, other: Expr | float) -> Expr:
        return apply("mul", self, other)

    def __rmul__(self, other: float) -> Expr:
        return apply("mul", other, self)

    def __truediv__(self, other: Expr | float) -> Expr:
        return apply("div", self, other)

    def __rtruediv__(self, other: float) -> Expr:
        return apply("div", other, self)

    def __pow__(self, other: Expr | float) -> Expr:
        return apply("pow", self, other)

    def __neg__(self) -> Expr:
        return apply("neg", self)


def const(value: float) -> Expr:
    return Expr("const", value=float(value) + 0.0)  # the sum turns −0.0 into 0.0


def param(name: str) -> Expr:
    """A number fixed for a run: a parameter, `T`, or the initial value of the state `name`."""
    return Expr("param", name=name)


def state(name: str) -> Expr:
    """The current value of a state of the SDE, or of a register of a step graph."""
    return Expr("state", name=name)


def draw(channel: int) -> Expr:
    """The random number that `channel` of a step graph yields in this fine step."""
    return Expr("draw", value=float(channel))


ZERO = const(0)
ONE = const(1)
HORIZON = param("T")
MIDDLE = param("t")  # the middle of the time grid's current interval; no parameter has this name
STEP = Expr("step")  # the length of a fine step, which the time grid knows
TIME = Expr("time")  # t; in a step graph, the start of the fine step
COARSE_TIME = Expr("coarse_time")  # the start of the coarse step that holds the fine step

_FOLDS: dict[str, Callable[..., float]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "pow": math.pow,
    "min": min,
    "max": max,
    "abs": abs,
    "sqrt": math.sqrt,
    "less": operator.lt,
    "less_equal": operator.le,
}


def apply(op: str, *operands: Expr | float) -> Expr:
    """The node `op(*operands)`, with constants folded and zeros and ones dropped."""
    args = tuple(x if isinstance(x, Expr) else const(x) for x in operands)
    if op in _FOLDS and all(arg.op == "const" for arg in args):
        try:
            value = _FOLDS[op](*(arg.value for arg in args))
        except (ArithmeticError, ValueError):
            value = math.nan
        # An undefined constant stays a node, so that an error can quote it.
        return const(value) if math.isfinite(value) else Expr(op, args)
    return _simplified(op, args) or Expr(op, args)


def _simplified(op: str, args: tuple[Expr, ...]) -> Expr | None:
    first, last = args[0], args[-1]
    match op:
        case "add" if first is ZERO:
            return last
        case "add" | "sub" if last is ZERO:
            return first
        case "sub" if first is ZERO:
            return -last
        case "mul" if first is ZERO or last is ZERO:
            return ZERO
        case "mul" if first is ONE:
            return last
        case "mul" | "div" | "pow" if last is ONE:
            return first
        case "div" if first is ZERO:
            return ZERO
        case "pow" if last is ZERO:
            return ONE
        case "neg" if first.op == "neg":
            return first.args[0]
        case "select" if first.op == "const":
            return args[1] if first.value else last
        case "select" if args[1] is last:
            return last
    return None


def leaves(roots: Iterable[Expr], op: str) -> list[Expr]:
    """The nodes of kind `op` under `roots`."""
    return [node for node in walk(roots) if node.op == op]


def is_uniform(root: Expr) -> bool:
    """Whether `root` is the same in every step of every path of a level."""
    return all(node.args or node.op in ("const", "param", "step") for node in walk([root]))


def substitute(root: Expr, replacements: Mapping[Expr, Expr]) -> Expr:
    """`root` with all the replacements made at once."""
    new: dict[Expr, Expr] = {}
    for node in walk([root]):
        if node in replacements:
            new[node] = replacements[node]
        else:
            args = tuple(new[arg] for arg in node.args)
            new[node] = node if args == node.args else apply(node.op, *args)
    return new[root]


def rebuilt(root: Expr, rule: Callable[[Expr], Expr]) -> Expr:
    """`root` with `rule` applied to each node, after it has been to the node's arguments."""
    new: dict[Expr, Expr] = {}
    for node in walk([root]):
        args = tuple(new[arg] for arg in node.args)
        new[node] = rule(node if args == node.args else apply(node.op, *args))
    return new[root]


def to_rows(*roots: Expr) -> list[list[Any]]:
    """JSON-ready rows `[op, detail…]`, one a node; arguments are row numbers."""
    number: dict[Expr, int] = {}
    rows: list[list[Any]] = []
    for node in walk(roots):
        number[node] = len(rows)
        if node.op in ("const", "draw"):
            rows.append([node.op, node.value])
        elif node.op in ("param", "state"):
            rows.append([node.op, node.name])
        else:
            rows.append([node.op, *(number[arg] for arg in node.args)])
    return rows


def from_rows(rows: Iterable[list[Any]]) -> Expr:
    """The expression in the last of the rows that `to_rows` made."""
    nodes: list[Expr] = []
    for op, *details in rows:
        if op in ("const", "draw"):
            nodes.append(Expr(op, value=float(details[0])))
        elif op in ("param", "state"):
            nodes.append(Expr(op, name=str(details[0])))
        else:
            nodes.append(Expr(op, tuple(nodes[row] for row in details)))
    return nodes[-1]
