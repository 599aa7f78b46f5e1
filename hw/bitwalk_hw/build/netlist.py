"""A flat netlist of an FPGA's own cells, as Yosys writes it in JSON."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

TOP = "top"

Net = int | str  # a number, or one of the constants "0", "1", "x" and "z"
Cell = dict[str, Any]


@dataclass(frozen=True)
class Netlist:
    document: dict[str, Any]

    @classmethod
    def load(cls, path: Path) -> "Netlist":
        return cls(json.loads(path.read_bytes()))

    def save(self, path: Path) -> None:
        path.write_text(json.dumps(self.document), encoding="utf-8")

    @property
    def cells(self) -> dict[str, Cell]:
        return self.document["modules"][TOP]["cells"]

    def with_cells(self, cells: dict[str, Cell]) -> "Netlist":
        modules = self.document["modules"]
        return Netlist(
            self.document | {"modules": modules | {TOP: modules[TOP] | {"cells": cells}}}
        )

    @property
    def ports(self) -> dict[str, list[Net]]:
        return {name: p["bits"] for name, p in self.document["modules"][TOP]["ports"].items()}

    def of_type(self, prefix: str) -> list[Cell]:
        return [cell for cell in self.cells.values() if cell["type"].startswith(prefix)]

    def drivers(self) -> dict[Net, Cell]:
        return {net: cell for cell in self.cells.values() for net in nets(cell, "output")}

    def loads(self) -> Counter[Net]:
        """How many inputs of cells, and ports of the design, each net feeds."""
        loads = Counter(net for cell in self.cells.values() for net in nets(cell, "input"))
        loads.update(net for port in self.ports.values() for net in port)
        return loads

    def highest_net(self) -> int:
        named = self.document["modules"][TOP]["netnames"].values()
        every = chain(*(name["bits"] for name in named), self.drivers())
        return max(net for net in every if isinstance(net, int))


def nets(cell: Cell, direction: str) -> Iterator[Net]:
    for port, connected in cell["connections"].items():
        if cell["port_directions"][port] == direction:
            yield from connected


def pin(cell: Cell, port: str, unconnected: Net = "0") -> Net:
    """The net on a one-bit port."""
    return next(iter(cell["connections"].get(port, ())), unconnected)


def number(cell: Cell, parameter: str) -> int:
    """A numeric parameter, with 0 for all that is left undefined."""
    return int(cell["parameters"].get(parameter, "0").replace("x", "0"), 2)
