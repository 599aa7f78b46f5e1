"""Visiting the nodes of an expression graph.

`Expr` prints itself with `text.show`, so the printer and this module know a node only by its
attributes, and need not import the class.
"""

from collections.abc import Iterable
from typing import Any, Protocol, Self, TypeVar


class ExprLike(Protocol):
    """The attributes of an `Expr`, which code that only reads a graph relies on."""

    op: str
    value: float
    name: str
    data: Any

    @property
    def args(self) -> tuple[Self, ...]: ...


NodeT = TypeVar("NodeT", bound=ExprLike)

# Repeated calls with other numbers walk the same small graphs again and again.
_MOST_RECENT, _MOST_NODES = 2048, 256
_recent: dict[tuple[Any, ...], list[Any]] = {}


def walk(roots: Iterable[NodeT]) -> list[NodeT]:
    """Return every node under `roots` once, each after its arguments, in a reproducible order."""
    key = tuple(roots)
    if (nodes := _recent.get(key)) is None:
        if len(_recent) >= _MOST_RECENT:
            _recent.clear()
        if len(nodes := _walked(key)) <= _MOST_NODES:
            _recent[key] = nodes
    return list(nodes)


def _walked(roots: tuple[NodeT, ...]) -> list[NodeT]:
    done: dict[NodeT, None] = {}
    pending = [(root, False) for root in reversed(roots)]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            pending.append((node, True))
            pending.extend((arg, False) for arg in reversed(node.args))
    return list(done)
