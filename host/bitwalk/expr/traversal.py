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


def walk(roots: Iterable[NodeT]) -> list[NodeT]:
    """Return every node under `roots` once, each after its arguments, in a reproducible order."""
    done: dict[NodeT, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            done[node] = None
        elif node not in done:
            pending.append((node, True))
            pending.extend((arg, False) for arg in reversed(node.args))
    return list(done)
