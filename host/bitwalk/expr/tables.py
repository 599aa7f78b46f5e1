"""Functions from data, of one or two variables."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np


class Table:
    """The function that takes `values[i, j]` at (x[i], y[j]), and is flat beyond the ends.

    A table of one variable has a single y. Between its knots it is linear, except along an axis
    that is `stepped`, where it keeps the value of the previous knot. Equal tables compare equal.

    >>> rate = Table("r", [[0, 1], [0]], [[0.02], [0.04]])
    >>> rate([-1, 0.5, 7], 0).tolist(), float(rate.slope(0)(0.5, 0))
    ([0.02, 0.03, 0.04], 0.02)
    """

    def __init__(
        self, name: str, axes: Sequence[Any], values: Any, stepped: Sequence[bool] = (False, False)
    ) -> None:
        self.name = name  # that of a derived table is its source's, and then " dx" and the like
        self.axes = tuple(np.array(knots, float) for knots in axes)
        self.values = np.array(values, float)
        self.stepped = tuple(map(bool, stepped))
        content = (array.tobytes() for array in (*self.axes, self.values))
        layout = repr((name, self.values.shape, self.stepped)).encode()
        self.digest = hashlib.sha256(b"".join([layout, *content])).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __call__(self, x: Any, y: Any) -> Any:
        (i, next_i, u), (j, next_j, v) = self._locate(0, x), self._locate(1, y)
        low, high = (
            self.values[row, j] + v * (self.values[row, next_j] - self.values[row, j])
            for row in (i, next_i)
        )
        return low + u * (high - low)

    def _locate(self, axis: int, points: Any) -> tuple[Any, Any, Any]:
        """The knots before and after each point, and its share of the way. A NaN stays one."""
        knots = self.axes[axis]
        points = np.clip(points, knots[0], knots[-1])
        before = knots.searchsorted(points, "right") - 1
        after = np.minimum(before + (not self.stepped[axis]), len(knots) - 1)
        width = np.where(after > before, knots[after] - knots[before], np.inf)
        return before, after, (points - knots[before]) / width

    def enclose(self, x: tuple[Any, Any], y: tuple[Any, Any]) -> tuple[Any, Any]:
        """Bounds on the function over boxes, which are exact where it is monotone in one variable.

        No value inside is further from two opposite corners than all the rises and falls between.
        """
        first, last = self(x[0], y[0]), self(x[1], y[1])
        travel = sum(
            along(high, 0) - along(low, 0)
            for along, (low, high) in zip(self._variations, (x, y), strict=True)
        )
        low = np.minimum(np.minimum(first, last), (first + last - travel) / 2)
        high = np.maximum(np.maximum(first, last), (first + last + travel) / 2)
        return np.maximum(low, self.values.min()), np.minimum(high, self.values.max())

    @cached_property
    def _variations(self) -> list[Table]:
        """For each axis, the most that the function can have risen and fallen up to a place."""
        steps = (np.abs(np.diff(self.values, axis=axis)).max(axis=1 - axis) for axis in (0, 1))
        return [
            Table("", [knots, [0]], np.append(0, rises.cumsum())[:, None], (stepped, False))
            for knots, rises, stepped in zip(self.axes, steps, self.stepped, strict=True)
        ]

    def slope(self, axis: int) -> Table:
        """The derivative along an axis that is not stepped, which is a table too."""
        knots = self.axes[axis]
        slopes = np.diff(self.values, axis=axis) / np.expand_dims(np.diff(knots), 1 - axis)
        axes, stepped, padding = list(self.axes), list(self.stepped), [(0, 0), (0, 0)]
        # A further knot in front keeps the slope 0 below the first one.
        axes[axis] = np.append(knots[0] - abs(knots[0]) - 1, knots)
        stepped[axis], padding[axis] = True, (1, 1)
        return Table(f"{self.name} d{'xy'[axis]}", axes, np.pad(slopes, padding), stepped)

    def derived(self, name: str) -> Table:
        """The table that comes from this one as the table called `name` came from its source."""
        table = self
        for word in name.split()[1:]:
            table = table.slope("xy".index(word[1]))
        return table

    def to_json(self) -> dict[str, Any]:
        """The constructor's arguments."""
        axes, values = [knots.tolist() for knots in self.axes], self.values.tolist()
        return {"name": self.name, "axes": axes, "values": values, "stepped": list(self.stepped)}
