"""What the cell models of all families share."""

from collections.abc import Callable
from dataclasses import dataclass

from bitwalk_hw.build.netlist import Cell, Net
from bitwalk_sim.netlist.circuit import Circuit, unmodelled


@dataclass(frozen=True)
class Pll:
    clock: Net
    locked: Net
    ratio: float  # of the clock to the reference


Model = Callable[[Circuit, Cell], Pll | None]


def setting(cell: Cell, parameter: str, *modelled: str) -> str:
    """A text parameter, which must be among the `modelled`. The first of them is its default."""
    # Yosys appends a blank to text that could pass for a binary number.
    value = cell["parameters"].get(parameter, modelled[0]).strip()
    if value not in modelled:
        raise unmodelled(f"{cell['type']} with {parameter} = {value}")
    return value
