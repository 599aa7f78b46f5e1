"""What both kernels need of Sobol points: their coordinates, and the rows of the bridge."""

from collections.abc import Iterator
from contextlib import contextmanager

from llvmlite import ir

from bitwalk.bits.sobol import BITS
from bitwalk.bits.streams import GROUP
from bitwalk.kernels.codegen.generators import Generators
from bitwalk.kernels.codegen.stage import Stage, when
from bitwalk.kernels.codegen.values import I32, I64, POINTER, Value, bits, either, vector
from bitwalk.kernels.layout import Cursor, row_bytes

_DIRECTIONS = vector(I32, BITS)


class Coordinates:
    """Takes the arguments (generators of the shifts, directions, step of the pair).

    `directions` is the place of an array's address and of its number of variates. In place of a
    step, −1 asks for the current node of the bridge.
    """

    def __init__(self, stage: Stage) -> None:
        self._stage, self._shifts, self._directions = stage, stage.place(), stage.place()
        step = stage.number()
        self.variate = either(step < 0, stage.cursor(Cursor.NODE), stage.cursor(Cursor.STEP) + step)
        self.exists = self.variate < self._directions.at(1, I64).load(I64)

    @contextmanager
    def words(self, condition: Value | None = None) -> Iterator[tuple[Value, Value]]:
        """Runs if the variate has a coordinate, which is the xor of the two vectors.

        The first has a lane for each stream, and the second one for each path of a group.
        """
        stage = self._stage
        with when(self.exists if condition is None else self.exists & condition):
            own = self._directions.load(POINTER).at(self.variate, _DIRECTIONS).load(_DIRECTIONS)
            is_set = own.like(stage.cursor(Cursor.POINT)).unsigned_shift(stage.counting(I32, BITS))
            first = (own & -(is_set & 1)).call(f"llvm.vector.reduce.xor.{own.suffix}", I32)
            generators = Generators(self._shifts)
            by_stream = generators.next_word() ^ first
            generators.save(self._shifts)
            paths = stage.counting(I32, GROUP)
            by_path = paths.like(0)
            for bit in range(GROUP.bit_length() - 1):
                by_path ^= -(paths >> bit & 1) & own.lane(bit)
            yield by_stream, by_path


def bridge_rows(stage: Stage, element: ir.Type) -> tuple[Value, Value, Value]:
    """The rows that the current node reads, and fills with the means of its two halves.

    Takes the arguments (row of the first step, row of the second step, stack). Row n of the stack
    keeps the second half of span n, except that row 1 stays 0.
    """
    first, second, stack = stage.place(), stage.place(), stage.place()
    node, span, step = map(stage.cursor, (Cursor.NODE, Cursor.SPAN, Cursor.STEP))

    def row(number: Value | int) -> Value:
        return stack.at(number * row_bytes(bits(element)))

    is_second_half = (step >> span & 1).differs(0)
    source = either(node.equals(0), row(1), either(is_second_half, row(span + 1), first))
    return source, first, either(span.equals(1), second, row(span))
