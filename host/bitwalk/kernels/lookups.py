"""Tables in double precision: as arithmetic, and as entries of one array that all tables share."""

import numpy as np

from bitwalk.expr import LOOKUPS, ZERO, Expr, Table, apply, is_uniform, rebuilt

_MOST_COUNTED = 16  # knots that are compared one by one, which costs less than a search's gathers


class Lookups:
    """Rewrites lookups with `entry(index)`, which reads the array `entries`."""

    def __init__(self) -> None:
        self._starts: dict[bytes, int] = {}
        self._size = 0

    @property
    def entries(self) -> np.ndarray:
        return np.frombuffer(b"".join(self._starts) or bytes(8), float)

    def expanded(self, root: Expr) -> Expr:
        """`root` without the lookups that the host cannot work out beforehand."""

        def expand(node: Expr) -> Expr:
            if node.op not in LOOKUPS or is_uniform(node):
                return node
            return self._interpolated(node.args[0].data, *node.args[1:])

        return rebuilt(root, expand)

    def _entry(self, array: np.ndarray, index: Expr) -> Expr:
        if (content := array.tobytes()) not in self._starts:
            self._starts[content] = self._size
            self._size += array.size
        return apply("entry", index + self._starts[content])

    def _interpolated(self, table: Table, x: Expr, y: Expr) -> Expr:
        (i, u), (j, v) = self._locate(table, 0, x), self._locate(table, 1, y)
        index = i * len(table.axes[1]) + j

        def slopes(values: np.ndarray, axis: int) -> np.ndarray:
            rises = np.diff(values, axis=axis, append=np.take(values, [-1], axis))
            return rises / np.expand_dims(np.diff(table.axes[axis], append=np.inf), 1 - axis)

        def along_y(values: np.ndarray) -> Expr:
            rise = ZERO if v is ZERO else v * self._entry(slopes(values, 1), index)
            return self._entry(values, index) + rise

        return along_y(table.values) + (ZERO if u is ZERO else u * along_y(slopes(table.values, 0)))

    def _locate(self, table: Table, axis: int, x: Expr) -> tuple[Expr, Expr]:
        """The number of the last knot up to `x`, and the distance from it if that matters."""
        knots, index = table.axes[axis], ZERO
        if len(knots) <= _MOST_COUNTED:
            index = sum((apply("less_equal", knot, x) for knot in knots[1:]), start=ZERO)
        else:
            depth = (len(knots) - 1).bit_length()
            padded = np.pad(knots, (0, 2**depth - len(knots)), constant_values=np.inf)
            for half in (2**n for n in reversed(range(depth))):
                index += half * apply("less_equal", self._entry(padded, index + half), x)
        if table.stepped[axis] or len(knots) == 1:
            return index, ZERO
        inside = apply("min", apply("max", x, knots[0]), knots[-1])
        return index, inside - self._entry(knots, index)
