"""Moving the flip-flops at a multiplier's ports into the multiplier, in a synthesised netlist."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from bitwalk_hw.build.netlist import Cell, Net, Netlist, nets


@dataclass(frozen=True)
class FlipFlop:
    clock: Net
    data: Net
    output: Net
    enable: Net
    force: Net  # a synchronous set or reset
    next_state: Callable[[int, int, int, int], int]  # of data, enable, force and output

    @property
    def only_copies(self) -> bool:
        return self.enable == "1" and self.force == "0"


class Absorption(ABC):
    """A multiplier takes the registers of both operands and of its product, or none at all."""

    multiplier: str  # the cell's type
    operands: Sequence[str]  # its ports
    product: Sequence[str]
    clock: str
    controls: Mapping[str, Net]  # the levels at which its registers take a value in every clock
    settings: Mapping[str, str]  # the parameters that switch them on

    @abstractmethod
    def flip_flop(self, cell: Cell) -> FlipFlop | None:
        """None for any other cell, and for one with asynchronous or inverted controls."""

    @abstractmethod
    def lut(self, table: str, inputs: Sequence[Net], output: Net) -> Cell:
        """A cell for a truth table of four inputs, written from its last row to its first."""

    def apply(self, netlist: Netlist) -> None:
        cells, fresh = netlist.cells, count(netlist.highest_net() + 1)
        flip_flops = {name: ff for name, cell in cells.items() if (ff := self.flip_flop(cell))}
        sources = {ff.output: ff for ff in flip_flops.values()}
        users: dict[Net, list[str]] = defaultdict(list)
        for name, cell in cells.items():
            for net in nets(cell, "input"):
                users[net].append(name)
        loads = netlist.loads()

        def product_registers(multiplier: Cell) -> list[str] | None:
            bits = [net for port in self.product for net in multiplier["connections"][port]]
            names = [name for net in bits for name in users[net]]
            plain = all(name in flip_flops and flip_flops[name].only_copies for name in names)
            return (
                names
                if names and plain and all(loads[n] == len(users[n]) <= 1 for n in bits)
                else None
            )

        products = [(cell, product_registers(cell)) for cell in netlist.of_type(self.multiplier)]
        # A register between two multipliers can move into one of them only.
        for _, names in products:
            for name in names or ():
                del sources[flip_flops[name].output]

        next_states: dict[Net, Net] = {}
        for multiplier, names in products:
            ports = multiplier["connections"]
            operands = [n for port in self.operands for n in ports[port] if isinstance(n, int)]
            if names is None or not all(net in sources for net in operands):
                continue
            for net in operands:
                if net not in next_states:
                    next_states[net] = self._next_state(netlist, sources[net], next(fresh))
            outputs = {flip_flops[name].data: flip_flops[name].output for name in names}
            for group, moved in ((self.operands, next_states), (self.product, outputs)):
                ports |= {port: [moved.get(net, net) for net in ports[port]] for port in group}
            for port, net in {self.clock: flip_flops[names[0]].clock, **self.controls}.items():
                ports[port], multiplier["port_directions"][port] = [net], "input"
            multiplier["parameters"] |= self.settings
            for name in names:
                del cells[name]

        loads = netlist.loads()
        for name, flip_flop in flip_flops.items():
            if flip_flop.output in next_states and not loads[flip_flop.output]:
                del cells[name]

    def _next_state(self, netlist: Netlist, flip_flop: FlipFlop, spare: int) -> Net:
        """The net that `flip_flop` will copy. A LUT stands in for its enable, set or reset."""
        if flip_flop.only_copies:
            return flip_flop.data
        held = "0" if flip_flop.enable == "1" else flip_flop.output
        rows = [flip_flop.next_state(*(row >> bit & 1 for bit in range(4))) for row in range(16)]
        table = "".join(str(int(row)) for row in reversed(rows))
        inputs = [flip_flop.data, flip_flop.enable, flip_flop.force, held]
        netlist.cells[f"next_state_{spare}"] = self.lut(table, inputs, spare)
        return spare


def new_cell(kind: str, parameters: dict[str, str], inputs: dict[str, Net], **outputs: Net) -> Cell:
    return {
        "type": kind,
        "parameters": parameters,
        "attributes": {},
        "port_directions": dict.fromkeys(inputs, "input") | dict.fromkeys(outputs, "output"),
        "connections": {port: [net] for port, net in (inputs | outputs).items()},
    }
