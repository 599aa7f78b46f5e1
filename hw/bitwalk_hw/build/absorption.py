"""Moving the flip-flops at a multiplier's ports into the multiplier, in a synthesised netlist."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

from bitwalk_hw.build.netlist import Cell, Net, Netlist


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
        products = list(self._registered_products(netlist, flip_flops))
        # A register between two multipliers can move into one of them only.
        taken = {name for _, names in products for name in names}
        sources = {ff.output: ff for name, ff in flip_flops.items() if name not in taken}

        next_states: dict[Net, Net] = {}
        for multiplier, names in products:
            ports = multiplier["connections"]
            operands = [n for port in self.operands for n in ports[port] if isinstance(n, int)]
            if not all(net in sources for net in operands):
                continue
            for net in operands:
                if net not in next_states:
                    next_states[net] = self._next_state(netlist, sources[net], next(fresh))
            outputs = {flip_flops[name].data: flip_flops[name].output for name in names}
            for group, moved in ((self.operands, next_states), (self.product, outputs)):
                ports |= {port: [moved.get(net, net) for net in ports[port]] for port in group}
            for port, level in {self.clock: flip_flops[names[0]].clock, **self.controls}.items():
                ports[port], multiplier["port_directions"][port] = [level], "input"
            multiplier["parameters"] |= self.settings
            for name in names:
                del cells[name]

        loads = netlist.loads()
        for name, flip_flop in flip_flops.items():
            if flip_flop.output in next_states and not loads[flip_flop.output]:
                del cells[name]

    def _registered_products(
        self, netlist: Netlist, flip_flops: Mapping[str, FlipFlop]
    ) -> Iterator[tuple[Cell, list[str]]]:
        """The multipliers whose product goes to one plain register, with its flip-flops' names."""
        loads = netlist.loads()
        copiers = {ff.data: name for name, ff in flip_flops.items() if ff.only_copies}
        for multiplier in netlist.of_type(self.multiplier):
            bits = [n for port in self.product for n in multiplier["connections"][port] if loads[n]]
            if bits and all(loads[net] == 1 and net in copiers for net in bits):
                yield multiplier, [copiers[net] for net in bits]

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
