"""The four kinds of gate from which the cell models are made."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from itertools import product
from typing import NamedTuple

from bitwalk.errors import DeviceError
from bitwalk_hw.build.netlist import Net


class Kind(IntEnum):
    LOOKUP = 0
    PRODUCT = 1
    REGISTER = 2
    WRITE = 3


class Gate(NamedTuple):
    kind: Kind
    base: int
    inputs: Sequence[Net]
    outputs: Sequence[Net]
    also_after: Sequence[Net] = ()  # further nets whose change calls for an evaluation


@dataclass(frozen=True)
class Memory:
    """Single bits at consecutive addresses."""

    base: int
    written: Net


def truth_table(function: Callable[..., int]) -> bytes:
    """A function of bits, with a row for each number that they spell, lowest bit first."""
    rows = product((0, 1), repeat=function.__code__.co_argcount)
    return bytes(int(function(*reversed(row))) for row in rows)


@cache
def bits_of(value: int, width: int) -> bytes:
    return bytes(value >> bit & 1 for bit in range(width))


def constant(value: int, width: int) -> list[Net]:
    return [str(bit) for bit in bits_of(value, width)]


COPY = truth_table(lambda a: a)
MUX = truth_table(lambda select, low, high: high if select else low)


class Circuit:
    """Gates on one clock. Undefined and undriven nets are 0, and so is every register at first."""

    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self.store = bytearray()
        self.initially_high: list[Net] = ["1"]
        self.clock_pins: set[Net] = set()
        self._tables: dict[bytes, int] = {}
        self._spare = 0

    def net(self) -> Net:
        self._spare -= 1  # Yosys numbers its nets upwards
        return self._spare

    def lookup(self, table: bytes, inputs: Sequence[Net], output: Net | None = None) -> Net:
        output = self.net() if output is None else output
        self.gates.append(self._tabled(Kind.LOOKUP, table, inputs, output))
        return output

    def register(self, clock: Net, table: bytes, inputs: Sequence[Net], output: Net) -> Net:
        """At each rising edge, `output` takes the table's value."""
        self.clock_pins.add(clock)
        self.gates.append(self._tabled(Kind.REGISTER, table, inputs, output))
        return output

    def multiply(self, a: Sequence[Net], b: Sequence[Net], outputs: Sequence[Net]) -> None:
        """The lowest bits of a product. Each operand is extended with copies of its last net."""
        extended = [x[min(bit, len(x) - 1)] for x in (a, b) for bit in range(len(outputs))]
        self.gates.append(Gate(Kind.PRODUCT, 0, extended, outputs))

    def memory(self, contents: bytes) -> Memory:
        self.store += contents
        return Memory(len(self.store) - len(contents), self.net())

    def read(self, memory: Memory, address: Sequence[Net], output: Net | None = None) -> Net:
        output = self.net() if output is None else output
        self.gates.append(Gate(Kind.LOOKUP, memory.base, address, [output], [memory.written]))
        return output

    def write(
        self, memory: Memory, clock: Net, enable: Net, address: Sequence[Net], data: Net
    ) -> None:
        self.clock_pins.add(clock)
        self.gates.append(Gate(Kind.WRITE, memory.base, [enable, data, *address], [memory.written]))

    def _tabled(self, kind: Kind, table: bytes, inputs: Sequence[Net], output: Net) -> Gate:
        levels = tuple(None if isinstance(net, int) else int(net == "1") for net in inputs)
        table = _narrowed(table, levels)
        if table not in self._tables:
            self._tables[table] = len(self.store)
            self.store += table
        return Gate(kind, self._tables[table], [n for n in inputs if isinstance(n, int)], [output])


@cache
def _narrowed(table: bytes, levels: tuple[int | None, ...]) -> bytes:
    """The rows of `table` in which the constant inputs have their `levels`."""
    return bytes(
        value
        for row, value in enumerate(table)
        if all(level in (None, row >> bit & 1) for bit, level in enumerate(levels))
    )


def unmodelled(what: str) -> DeviceError:
    return DeviceError(f"there is no model of {what}")
