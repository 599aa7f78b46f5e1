"""A netlist as a running circuit."""

from dataclasses import dataclass

from bitwalk.errors import DeviceError
from bitwalk_hw.build.netlist import Net, Netlist
from bitwalk_sim.netlist import ecp5, ice40
from bitwalk_sim.netlist.cells import Pll
from bitwalk_sim.netlist.circuit import Circuit, unmodelled
from bitwalk_sim.netlist.simulator import Simulator

_MODELS = ice40.MODELS | ecp5.MODELS


@dataclass(frozen=True)
class Chip:
    simulator: Simulator
    clock: Net  # of every register and memory
    plls: list[Pll]


def power_up(netlist: Netlist) -> Chip:
    circuit, plls = Circuit(), []
    for cell in netlist.cells.values():
        if cell["type"] not in _MODELS:
            raise unmodelled(f"the cell {cell['type']}")
        if pll := _MODELS[cell["type"]](circuit, cell):
            plls.append(pll)
    if len(circuit.clock_pins) != 1:
        raise DeviceError(f"the netlist has {len(circuit.clock_pins)} clocks in place of one")
    return Chip(Simulator(circuit), circuit.clock_pins.pop(), plls)
