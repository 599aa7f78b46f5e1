"""Reading the tables: functions from data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bitwalk.expr import Expr, Table, evaluate
from bitwalk.problem.document import Entry, Value
from bitwalk.problem.layout import check_nothing_slipped, single
from bitwalk.problem.limits import MAX_TABLE_ENTRIES
from bitwalk.problem.meaning import Scope
from bitwalk.problem.numbers import read_entry
from bitwalk.problem.requirements import at_start
from bitwalk.problem.source import Span
from bitwalk.wording import closest, quoted

_KEYS = ("x", "y", "values", "interpolation")
_SYNONYMS = {**dict.fromkeys(("t", "time", "times", "knots"), "x"), "z": "values", "v": "values"}
_INTERPOLATIONS = ("linear", "previous")
_SAMPLE = "{x = [0, 1], values = [0.02, 0.03]}"


class Cell(NamedTuple):
    content: float | Expr  # a formula in the parameters
    span: Span


class WrittenTable(NamedTuple):
    """A table as the problem gives it, before its formulas have values."""

    name: str
    axes: list[list[Cell]]  # one or two
    cells: list[Cell]  # row after row
    is_stepped: bool

    @property
    def formulas(self) -> Iterator[Cell]:
        every = (cell for cells in (*self.axes, self.cells) for cell in cells)
        return (cell for cell in every if isinstance(cell.content, Expr))

    def table(self, values: Mapping[str, float]) -> Table:
        axes = [_numbers(cells, values) for cells in self.axes]
        for key, knots, cells in zip("xy", axes, self.axes, strict=False):
            if len(falls := np.flatnonzero(np.diff(knots) <= 0)):
                before, after = knots[falls[0] : falls[0] + 2]
                raise cells[falls[0] + 1].span.error(
                    f"{key} must rise, but in the table {self.name}, {after:.12g} follows"
                    f" {before:.12g}. Put the knots in order with their values, each once."
                )
        entries = _numbers(self.cells, values).reshape(len(axes[0]), -1)
        stepped = self.is_stepped, self.is_stepped and len(axes) == 2
        return Table(self.name, [*axes, [0.0]][:2], entries, stepped)


def _numbers(cells: list[Cell], values: Mapping[str, float]) -> np.ndarray:
    numbers = np.array(
        [evaluate(x, at_start([x], values)) if isinstance(x, Expr) else x for x, _ in cells], float
    )
    if len(wrong := np.flatnonzero(~np.isfinite(numbers))):
        raise cells[wrong[0]].span.error("this entry has no finite value. Change the parameters.")
    return numbers


def read_table(name: str, entry: Entry, scope: Scope) -> WrittenTable:
    key, fields = entry
    if not isinstance(fields, dict):
        raise key.error(f"the table {name} needs its knots and values, as in {name} = {_SAMPLE}.")
    check_nothing_slipped(fields, f"tables.{name}")
    for field, (own, _) in fields.items():
        if field not in _KEYS:
            raise own.error(
                f"a table has x, values and interpolation, and y if it has two variables, but no"
                f" {quoted(field)}.",
                _SYNONYMS.get(field) or closest(field, _KEYS),
            )
    for field in (field for field in ("x", "values") if field not in fields):
        raise key.error(f"the table {name} has no {field}. Write it as in {name} = {_SAMPLE}.")

    axes = [_row(*fields[field], field) for field in ("x", "y") if field in fields]
    size = len(axes[0]) * (len(axes[1]) if axes[1:] else 1)
    if size > MAX_TABLE_ENTRIES:
        raise key.error(
            f"the table {name} has {size:,} entries, and the limit is {MAX_TABLE_ENTRIES:,}."
        )
    if axes[1:] and len(axes[1]) < 2:
        raise fields["y"].key.error("y needs two knots or more. Leave it out for one variable.")
    rows = _rows(fields["values"], list(map(len, axes)))

    def cells(spans: list[Span]) -> list[Cell]:
        return [Cell(read_entry(span, scope), span) for span in spans]

    kind = single(fields["interpolation"]) if "interpolation" in fields else None
    word = kind.text.lower() if kind else "linear"
    if kind and word not in _INTERPOLATIONS:
        raise kind.error(
            f"the interpolation is linear or previous, not {quoted(kind.text)}.",
            closest(word, _INTERPOLATIONS),
        )
    flat = cells([span for row in rows for span in row])
    return WrittenTable(name, list(map(cells, axes)), flat, word == "previous")


def _rows(entry: Entry, shape: list[int]) -> list[list[Span]]:
    """The values, as one row, or for two variables as a row for each x."""
    key, given = entry
    if len(shape) == 1:
        rows, names = [_row(key, given, "values")], ["values"]
    elif isinstance(given, list) and len(given) == shape[0]:
        names = [f"row {number} of values" for number in range(1, len(given) + 1)]
        rows = [_row(key, row, name) for row, name in zip(given, names, strict=True)]
    else:
        raise key.error(f"values needs a row for each x, so a list of {shape[0]} lists.")
    for row, name in zip(rows, names, strict=True):
        if len(row) != shape[-1]:
            raise row[-1].error(
                f"{name} has {len(row)} entries, but {'xy'[len(shape) - 1]} has {shape[-1]}. Give"
                " one value for each knot."
            )
    return rows


def _row(key: Span, given: Value, name: str) -> list[Span]:
    spans = [item for item in given if isinstance(item, Span)] if isinstance(given, list) else []
    if not spans or len(spans) < len(given):
        raise key.error(
            f"{name} is a list of numbers, such as [0, 1]. A table of two variables has x and y,"
            " and its values[i][j] are at x[i] and y[j]."
        )
    return spans
