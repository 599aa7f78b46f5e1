"""The problems around a given one, along which a sensitivity differentiates."""

from __future__ import annotations

from typing import NamedTuple

from bitwalk.expr import LOOKUPS, Expr, Table, lookup, rebuilt


class Perturbation(NamedTuple):
    """How a problem's leaves and tables change as some parameters, the `shifts`, move from 0."""

    names: tuple[str, ...]  # one for a first derivative, and two for a second
    shifts: tuple[Expr, ...]  # for each of the names, what is added to its value
    moves: tuple[tuple[Expr, Expr], ...]  # leaves, each with what it becomes
    tables: tuple[tuple[str, Expr, Table], ...]  # a table's name, and a factor × table to add to it

    def moved(self, root: Expr) -> Expr:
        """`root` as a function of the shifts."""
        moves = dict(self.moves)

        def rule(node: Expr) -> Expr:
            if node.op not in LOOKUPS:
                return moves.get(node, node)
            leaf, *place = node.args
            changes = (
                factor * lookup(table.derived(leaf.name), *place)
                for name, factor, table in self.tables
                if name == leaf.name.split()[0]
            )
            return sum(changes, start=node)

        return rebuilt(root, rule)
