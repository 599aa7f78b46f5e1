"""The iCE40's multipliers, in the one mode whose timing is known.

`synth_ice40 -dsp` can lose a product when it moves registers and adders into a multiplier, and it
puts a single product register in mid-multiplier, where nextpnr times neither half. So Yosys maps
bare products only, and the operand and product registers move in later. That gives the mode that
Lattice's data sheet rates at 50 MHz, with true registers at the ports, as nextpnr assumes.
"""

import re
from collections.abc import Sequence
from types import MappingProxyType

from bitwalk_hw.build.absorption import Absorption, FlipFlop, new_cell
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
_CONTROLS = (
    "CE",
    *("AHOLD", "BHOLD", "CHOLD", "DHOLD", "IRSTTOP", "IRSTBOT", "ORSTTOP", "ORSTBOT"),
    *("OLOADTOP", "OLOADBOT", "OHOLDTOP", "OHOLDBOT", "ADDSUBTOP", "ADDSUBBOT"),
    *("CI", "ACCUMCI", "SIGNEXTIN"),
)


class Ice40Absorption(Absorption):
    multiplier, operands, product, clock = "SB_MAC16", ("A", "B"), ("O",), "CLK"
    controls = MappingProxyType({port: "1" if port == "CE" else "0" for port in _CONTROLS})
    settings = dict.fromkeys(("A_REG", "B_REG", _PRODUCT_REGISTER), "1")

    def flip_flop(self, cell: Cell) -> FlipFlop | None:
        if not _SYNCHRONOUS.fullmatch(cell["type"]):
            return None
        sets = cell["type"].endswith("SS")
        return FlipFlop(
            *(pin(cell, "C"), pin(cell, "D"), pin(cell, "Q")),
            *(pin(cell, "E", "1"), pin(cell, "S" if sets else "R")),
            lambda data, enable, force, held: (sets if force else data) if enable else held,
        )

    def lut(self, table: str, inputs: Sequence[Net], output: Net) -> Cell:
        pins = {f"I{number}": net for number, net in enumerate(inputs)}
        return new_cell("SB_LUT4", {"LUT_INIT": table}, pins, O=output)


def fmax_mhz(netlist: Netlist, reported_mhz: float) -> float:
    """A safe clock for the paths through multipliers too.

    Where one has no registers, the paths that nextpnr has timed on either side of it join its own
    delay. In a chain of such multipliers the delays add up.
    """
    drivers = netlist.drivers()
    chains: dict[int, int] = {}

    def chain(cell: Cell) -> int:
        """The most multipliers without registers on a path that ends with this cell."""
        bare = cell["type"] == "SB_MAC16" and not number(cell, _PRODUCT_REGISTER)
        if id(cell) not in chains and (bare or cell["type"] in ("SB_LUT4", "SB_CARRY")):
            before = [chain(drivers[net]) for net in nets(cell, "input") if net in drivers]
            chains[id(cell)] = bare + max(before, default=0)
        return chains.get(id(cell), 0)

    longest = max(map(chain, netlist.of_type("SB_MAC16")), default=0)
    return min(RATED_MHZ, 1 / (longest / RATED_MHZ + (longest + 1) / reported_mhz))
