"""Correlated noises, which the model gets as sums of independent ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bitwalk.expr import ZERO, Expr, Table, apply, evaluate, is_uniform, with_tables
from bitwalk.problem.document import Entry
from bitwalk.problem.meaning import Scope
from bitwalk.problem.numbers import read_entry
from bitwalk.problem.requirements import at_start
from bitwalk.problem.source import Span
from bitwalk.wording import listed

_ROUNDING = 1e-10  # by which an entry or an eigenvalue may miss its bound
_LEAST_PIVOT = 1e-12  # a noise with less variance of its own is a sum of the earlier ones


class Product(NamedTuple):
    """An equation such as dW1*dW2 = rho*dt."""

    noises: tuple[str, str]
    left_side: Span
    right_side: Span


class Correlation(NamedTuple):
    """A matrix over some noises. The others are independent of all."""

    noises: list[str]
    entries: list[list[float | Expr]]
    spans: dict[tuple[int, int], Span]  # of the entries that are written out
    span: Span

    def check(self, values: Mapping[str, float], tables: Mapping[str, Table]) -> None:
        distinct = {x for row in self.entries for x in row if isinstance(x, Expr)}
        known: dict[Any, Any] = {
            x: evaluate(with_tables(x, tables), at_start([x], values)) for x in distinct
        }
        matrix = np.array([[known.get(x, x) for x in row] for row in self.entries], float)
        faults = {
            "must be 1": np.diag(~(np.abs(matrix.diagonal() - 1) <= _ROUNDING)),
            "must lie between -1 and 1": ~(np.abs(matrix) <= 1 + _ROUNDING),
            "must be symmetric": np.abs(matrix - matrix.T) > _ROUNDING,
        }
        for rule, wrong in faults.items():
            for i, j in np.argwhere(wrong)[:1].tolist():
                one, other = self.noises[i], self.noises[j]
                if rule.endswith("symmetric"):
                    rule = f"that of {other} and {one} is {matrix[j, i]:.12g}; the matrix {rule}"
                raise self.spans.get((i, j), self.span).error(
                    f"the correlation of {one} and {other} is {matrix[i, j]:.12g}, but {rule}."
                    f" Correct the entry in row {i + 1}, column {j + 1}."
                )
        if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING:
            share = np.ceil(-least / (1 - least) * 1e6) / 1e6
            raise self.span.error(
                f"no noises have these correlations: the matrix of {listed(self.noises)} has the"
                f" eigenvalue {least:.3g}, so it is not positive semi-definite. Correct an entry,"
                f" or multiply all correlations by {1 - share:.6g}. One that is not given is 0."
            )

    def factor(self, noises: Sequence[str]) -> list[list[Any]]:
        """Rows of weights, by which each of `noises` is a sum of as many independent ones.

        This is Cholesky's factor. Where the matrix is singular, one of its columns is 0.
        """
        place = {name: number for number, name in enumerate(self.noises)}
        rows: list[list[Any]] = []
        inverses: list[Any] = []  # of the diagonal, or 0
        for name in noises:
            row: list[Any] = []
            for other, theirs, inverse in zip(noises, rows, inverses, strict=False):
                known = name in place and other in place
                entry = self.entries[place[name]][place[other]] if known else 0.0
                row.append((entry - _dot(row, theirs)) * inverse)
            root, inverse = _root(1 - _dot(row, row))
            rows.append([*row, root])
            inverses.append(inverse)
        return rows


def _dot(one: list[Any], other: list[Any]) -> Any:
    return sum(a * b for a, b in zip(one, other, strict=False) if a != 0 and b != 0)


def _root(pivot: Any) -> tuple[Any, Any]:
    """The root of a pivot and its inverse, or two zeros."""
    if not isinstance(pivot, Expr):
        return (pivot**0.5, pivot**-0.5) if pivot > _LEAST_PIVOT else (0.0, 0.0)
    if not is_uniform(pivot):  # it was checked only at the start
        pivot = apply("nonnegative", pivot + _ROUNDING) - _ROUNDING
    root = apply("sqrt", apply("max", pivot, 0))
    return root, apply("less", _LEAST_PIVOT, pivot) / apply("max", root, _LEAST_PIVOT**0.5)


def mixed(row: Sequence[Expr], factor: list[list[Any]]) -> list[Expr]:
    """A row of the diffusion matrix, in terms of the independent noises."""
    result = [ZERO] * len(row)
    for entry, weights in zip(row, factor, strict=True):
        for column, weight in enumerate(weights if entry is not ZERO else ()):
            result[column] += entry * weight
    return result


def read_correlation(
    entry: Entry | None, products: Sequence[Product], noises: Sequence[str], scope: Scope
) -> Correlation | None:
    """From the key `correlation`, or from the products among the equations."""
    if entry and products:
        raise products[0].left_side.error(
            "the key correlation gives all correlations already. Remove it, or this equation."
        )
    if products:
        return _from_products(products, noises, scope)
    if entry is None:
        return None
    key, rows = entry
    if isinstance(rows, Span):  # one number for all pairs
        if len(noises) < 2:
            raise key.error("a correlation needs two noises or more, such as dW1 and dW2.")
        rho = read_entry(rows, scope, "path")
        return Correlation(
            [*noises], [[1.0 if a == b else rho for a in noises] for b in noises], {}, rows
        )

    spans = {
        (i, j): span
        for i, row in enumerate(rows if isinstance(rows, list) else ())
        for j, span in enumerate(row if isinstance(row, list) and len(row) == len(rows) else ())
        if isinstance(span, Span)
    }
    if not spans or len(spans) < len(rows) ** 2:
        raise key.error(
            "the correlation is a square matrix: a list of rows, each as long as the list, as in"
            " [[1, 0.5], [0.5, 1]]."
        )
    numbers = range(len(rows))
    names = [f"dW{number + 1}" for number in numbers]
    for name in (name for name in noises if name not in names):
        raise scope.used[name].error(
            f"the correlation matrix is that of dW1 to {names[-1]}, so it has no row for {name}."
            " Renumber the noises, or enlarge the matrix."
        )
    entries = [[read_entry(spans[i, j], scope, "path") for j in numbers] for i in numbers]
    return Correlation(names, entries, spans, key)


def _from_products(products: Sequence[Product], noises: Sequence[str], scope: Scope) -> Correlation:
    entries: list[list[float | Expr]] = [[float(a == b) for a in noises] for b in noises]
    spans: dict[tuple[int, int], Span] = {}
    for pair, left_side, right_side in products:
        for name in (name for name in pair if name not in noises):
            raise left_side.error(
                f"no state is driven by {name}. The noises are {listed(noises) or 'none'}."
            )
        i, j = map(noises.index, pair)
        if (i, j) in spans:
            raise left_side.error("this pair of noises has two correlations. Remove one.")
        term = scope.read(right_side, "sde")
        term.require_differential()
        if term.differentials.keys() - {"dt"}:
            raise term.span.error("a product of noises is a multiple of dt, such as rho*dt.")
        rho = term.coefficients().get("dt", ZERO)
        scope.locate([rho], term.span)
        entries[i][j] = entries[j][i] = rho.value if rho.op == "const" else rho
        spans[i, j] = spans[j, i] = term.span
    return Correlation([*noises], entries, spans, products[-1].left_side)
