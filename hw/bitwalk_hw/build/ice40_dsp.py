"""The iCE40's multipliers, in the one mode whose timing is known.

`synth_ice40 -dsp` can lose a product when it moves registers and adders into a multiplier, and it
puts a single product register in mid-multiplier, where nextpnr times neither half. So Yosys maps
bare products only, and the operand and product registers move in here. That gives the mode that
Lattice's data sheet rates at 50 MHz, with true registers at the ports, as nextpnr assumes.
"""

import re
from itertools import count

from bitwalk_hw.build.netlist import Cell, Net, Netlist, nets, number, pin

RATED_MHZ = 50

MAP_MULTIPLIERS = """
    opt -nodffe -nosdff
    wreduce
    opt_clean
    techmap -map +/mul2dsp.v -map +/ice40/dsp_map.v -D DSP_NAME=$__MUL16X16 \
        -D DSP_A_MAXWIDTH=16 -D DSP_B_MAXWIDTH=16 \
        -D DSP_A_MINWIDTH=2 -D DSP_B_MINWIDTH=2 -D DSP_Y_MINWIDTH=11
    chtype -set $mul t:$__soft_mul
"""

_PRODUCT_REGISTER = "PIPELINE_16x16_MULT_REG2"
_SYNCHRONOUS = re.compile(r"SB_DFFE?(SR|SS)?")
_CONTROLS = {
    "CE": "1",
    **dict.fromkeys(("AHOLD", "BHOLD", "CHOLD", "DHOLD", "IRSTTOP", "IRSTBOT"), "0"),
    **dict.fromkeys(("ORSTTOP", "ORSTBOT", "OLOADTOP", "OLOADBOT", "OHOLDTOP", "OHOLDBOT"), "0"),
    **dict.fromkeys(("ADDSUBTOP", "ADDSUBBOT", "CI", "ACCUMCI", "SIGNEXTIN"), "0"),
}


def absorb_registers(netlist: Netlist) -> None:
    """Move into each multiplier the flip-flops that stand directly at its ports."""
    multipliers = netlist.of_type("SB_MAC16")
    fresh = count(netlist.highest_net() + 1)
    for multiplier in multipliers:
        for port, level in _CONTROLS.items():
            _connect(multiplier, port, [level])
        # Products first: a register between two multipliers can only end the first one's path.
        _absorb_product(netlist, multiplier)
    drivers = netlist.drivers()
    next_states: dict[Net, Net] = {}
    for multiplier in multipliers:
        for port in "AB":
            operand = multiplier["connections"][port]
            sources = {net: drivers[net] for net in operand if isinstance(net, int)}
            if not all(_SYNCHRONOUS.fullmatch(cell["type"]) for cell in sources.values()):
                continue
            for net, flip_flop in sources.items():
                if net not in next_states:
                    next_states[net] = _next_state(netlist, flip_flop, next(fresh))
                _connect(multiplier, "CLK", [pin(flip_flop, "C")])
            _connect(multiplier, port, [next_states.get(net, net) for net in operand])
            multiplier["parameters"][f"{port}_REG"] = "1" if sources else "0"
    loads = netlist.loads()
    for name, cell in list(netlist.cells.items()):
        if _SYNCHRONOUS.fullmatch(cell["type"]) and not loads[pin(cell, "Q")]:
            del netlist.cells[name]


def _connect(cell: Cell, port: str, inputs: list[Net]) -> None:
    cell["connections"][port] = inputs
    cell["port_directions"][port] = "input"


def _absorb_product(netlist: Netlist, multiplier: Cell) -> None:
    product = multiplier["connections"]["O"]
    bits = set(product)
    users = {name: cell for name, cell in netlist.cells.items() if bits & {*nets(cell, "input")}}
    if not users or any(cell["type"] != "SB_DFF" for cell in users.values()):
        return
    registered = {pin(cell, "D"): pin(cell, "Q") for cell in users.values()}
    if len(registered) != sum(netlist.loads()[net] for net in bits):
        return
    for name in users:
        _connect(multiplier, "CLK", [pin(netlist.cells.pop(name), "C")])
    multiplier["connections"]["O"] = [registered.get(net, net) for net in product]
    multiplier["parameters"][_PRODUCT_REGISTER] = "1"


def _next_state(netlist: Netlist, flip_flop: Cell, spare: int) -> Net:
    """The net that `flip_flop` will copy. A LUT stands in for its enable, set or reset."""
    if flip_flop["type"] == "SB_DFF":
        return pin(flip_flop, "D")
    sets = flip_flop["type"].endswith("SS")
    enable = pin(flip_flop, "E", "1")
    inputs = {
        "I0": pin(flip_flop, "D"),
        "I1": pin(flip_flop, "S" if sets else "R"),
        "I2": enable,
        "I3": "0" if enable == "1" else pin(flip_flop, "Q"),
    }
    rows = [(sets if row & 2 else row & 1) if row & 4 else row >> 3 for row in range(16)]
    netlist.cells[f"next_state_{spare}"] = {
        "type": "SB_LUT4",
        "parameters": {"LUT_INIT": "".join(str(int(row)) for row in reversed(rows))},
        "attributes": {},
        "port_directions": dict.fromkeys(inputs, "input") | {"O": "output"},
        "connections": {port: [net] for port, net in inputs.items()} | {"O": [spare]},
    }
    return spare


def fmax_mhz(netlist: Netlist, reported_mhz: float) -> float:
    """A safe clock for the paths through multipliers too.

    Where a port has no register, a path that nextpnr has timed joins the multiplier's own delay.
    In a chain of such multipliers the delays add up.
    """
    drivers = netlist.drivers()
    arrivals: dict[int, float] = {}

    def arrival(cell: Cell) -> float:
        """When the output of a cell settles, if that depends on a multiplier; else 0. In µs."""
        if id(cell) not in arrivals:
            if cell["type"] == "SB_MAC16":
                arrivals[id(cell)] = 0 if number(cell, _PRODUCT_REGISTER) else product_time(cell)
            elif cell["type"] in ("SB_LUT4", "SB_CARRY"):
                arrivals[id(cell)] = latest(list(nets(cell, "input")))
        return arrivals.get(id(cell), 0)

    def latest(inputs: list[Net]) -> float:
        return max((arrival(drivers[net]) for net in inputs if net in drivers), default=0)

    def product_time(cell: Cell) -> float:
        bare = [port for port in "AB" if not number(cell, f"{port}_REG")]
        inputs = [net for port in bare for net in cell["connections"][port] if net in drivers]
        return 1 / RATED_MHZ + (latest(inputs) + 1 / reported_mhz if inputs else 0)

    periods = [
        product_time(cell) + (0 if number(cell, _PRODUCT_REGISTER) else 1 / reported_mhz)
        for cell in netlist.of_type("SB_MAC16")
    ]
    return min([reported_mhz, *(1 / period for period in periods)])
