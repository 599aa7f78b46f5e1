"""Expression nodes. Equal expressions are one object, so `is` compares them and sharing is free."""

from __future__ import annotations

import math
import operator
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any

from bitwalk.expr.tables import Table
from bitwalk.expr.text import show
from bitwalk.expr.traversal import walk

FUNCTIONS = (
    *("abs", "floor", "sqrt", "exp", "expm1", "log", "log1p"),
    *("sin", "cos", "atan", "tanh", "asinh", "normal_cdf"),
)
LOOKUPS = ("lookup", "step_lookup")  # of a table, x and y. The second kind jumps at the knots

# Path functionals. The first kind follows its argument in continuous time. The second looks at it
# on the dates in a second argument. `value_at(x, time)` is x at a uniform time or a first time.
CONTINUOUS = ("maximum", "minimum", "average", "integral", "first_time")
DATED = tuple(
    f"dated_{name}" for name in ("maximum", "minimum", "average", "first_time", "sum", "previous")
)
FUNCTIONALS = (*CONTINUOUS, *DATED, "value_at")

_NAMED = ("param", "state", "date", "table", "variate")
LEAVES = ("const", "draw", "step", "time", "coarse_time", *_NAMED)
_VARYING = {"state", "draw", "time", "coarse_time", "date", "variate", "entry", *FUNCTIONALS}

# `less` and `less_equal` give 0 or 1. `select(c, a, b)` is a where c is not 0, else b.
# `nonnegative(x)` is x, and undefined where that is negative. Only kernels have `entry`.
ARITY = {
    **dict.fromkeys(LEAVES, 0),
    **dict.fromkeys(("neg", "nonnegative", "entry", *FUNCTIONS, *CONTINUOUS), 1),
    **dict.fromkeys(("add", "sub", "mul", "div", "pow", "min", "max", "less", "less_equal"), 2),
    **dict.fromkeys((*DATED, "value_at"), 2),
    **dict.fromkeys(("select", *LOOKUPS), 3),
}

_interned: weakref.WeakValueDictionary[tuple[Any, ...], Expr] = weakref.WeakValueDictionary()
_interning = threading.Lock()


class Expr:
    """An immutable node, built with the leaf functions, `apply` and the arithmetic operators."""

    __slots__ = ("__weakref__", "args", "data", "name", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: float  # of a constant; the channel of a draw
    name: str  # of a parameter, a state, a set of dates, a table or a variate
    data: Any  # the `Table` of a table, and the law of a variate

    def __new__(
        cls,
        op: str,
        args: tuple[Expr, ...] = (),
        value: float = 0.0,
        name: str = "",
        data: Any = None,
    ) -> Expr:
        if ARITY.get(op) != len(args):
            raise ValueError(f"no operation {op!r} of {len(args)} arguments")
        key = (op, args, value, name, data)
        with _interning:
            node = _interned.get(key)
            if node is None:
                node = super().__new__(cls)
                node.op, node.args, node.value, node.name, node.data = key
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


@lru_cache(maxsize=4096)  # each evaluation of a level's numbers asks for all of them
def param(name: str) -> Expr:
    """A number fixed for a run: a parameter, `T`, or the initial value of the state `name`."""
    return Expr("param", name=name)


def state(name: str) -> Expr:
    """The current value of a state of the SDE, or of a register of a step graph."""
    return Expr("state", name=name)


def draw(channel: int) -> Expr:
    """The random number that `channel` of a step graph yields in this fine step."""
    return Expr("draw", value=float(channel))


def variate(name: str, law: str) -> Expr:
    """A standard normal, uniform or exponential number, behind a random variable or a mark."""
    return Expr("variate", name=name, data=law)


def date(name: str) -> Expr:
    """A set of dates. In a step graph it is 1 in a fine step that ends on one, and else 0."""
    return Expr("date", name=name)


def first_date(dates: Expr) -> Expr:
    """The earliest of a set of dates. The time grid gives this parameter and the next."""
    return param(f"first of {dates.name}")


def date_count(dates: Expr) -> Expr:
    return param(f"number of {dates.name}")


def lookup(table: Table, x: Expr, y: Expr | float = 0.0) -> Expr:
    """A table's value. The table is a leaf, so that other data can be substituted for it."""
    jumps = any(
        stepped and len(k) > 1 for stepped, k in zip(table.stepped, table.axes, strict=True)
    )
    leaf = Expr("table", name=table.name, data=table)
    return apply("step_lookup" if jumps else "lookup", leaf, x, y)


ZERO = const(0)
ONE = const(1)
HORIZON = param("T")
# The start, the middle and the end of the time grid's current interval. No user has these names.
START, MIDDLE, END = param("t start"), param("t"), param("t end")
STEP = Expr("step")  # the length of a fine step, which the time grid knows
TIME = Expr("time")  # t; in a step graph, the start of the fine step
COARSE_TIME = Expr("coarse_time")  # the start of the coarse step that holds the fine step
# The uniform leaves that change with the interval, and what they are in the first and the last one.
BY_INTERVAL = (STEP, START, MIDDLE, END)
IN_FIRST, IN_LAST = (
    {leaf: param(f"{which} {leaf.name or 'dt'}") for leaf in BY_INTERVAL}
    for which in ("first", "last")
)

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
    """Whether `root` is the same for all paths and steps, in each interval of a level."""
    return not any(node.op in _VARYING for node in walk([root]))


def uniform_nodes(nodes: Iterable[Expr]) -> set[Expr]:
    """Those of `nodes`, which stand in `walk` order, for which `is_uniform` holds."""
    found: set[Expr] = set()
    for node in nodes:
        if node.op not in _VARYING and found.issuperset(node.args):
            found.add(node)
    return found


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


def with_tables(root: Expr, tables: Mapping[str, Table]) -> Expr:
    """`root` with other data in the tables of these names, and in their derivatives."""
    changes = {
        leaf: Expr("table", name=leaf.name, data=tables[source].derived(leaf.name))
        for leaf in leaves([root], "table")
        if (source := leaf.name.split()[0]) in tables
    }
    return substitute(root, changes) if changes else root


def to_rows(*roots: Expr, data: bool = True) -> list[list[Any]]:
    """JSON-ready rows `[op, detail…]`, one a node; arguments are row numbers.

    Without `data`, a table is known only by its name.
    """
    number: dict[Expr, int] = {}
    rows: list[list[Any]] = []
    for node in walk(roots):
        number[node] = len(rows)
        if node.op in ("const", "draw"):
            rows.append([node.op, node.value])
        elif node.op == "table" and data:
            rows.append([node.op, node.name, node.data.to_json()])
        elif node.op == "variate":
            rows.append([node.op, node.name, node.data])
        elif node.op in _NAMED:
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
        elif op in _NAMED:
            data = Table(**details[1]) if op == "table" else details[1] if op == "variate" else None
            nodes.append(Expr(op, name=str(details[0]), data=data))
        else:
            nodes.append(Expr(op, tuple(nodes[row] for row in details)))
    return nodes[-1]
