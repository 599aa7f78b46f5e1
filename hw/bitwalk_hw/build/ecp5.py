"""The Lattice ECP5."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from types import MappingProxyType

from amaranth.hdl import ClockSignal, Instance, Module, Signal
from amaranth.lib.io import Buffer, SingleEndedPort

from bitwalk_hw.build.absorption import Absorption, FlipFlop, new_cell
from bitwalk_hw.build.family import Clock, Family
from bitwalk_hw.build.netlist import TOP, Cell, Net, Netlist, number, pin
from bitwalk_hw.resources import Resources

_LUTS_IN = {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6}
_DIVIDERS = range(1, 129)
_ROUTED_CONTROLS = {
    "MULT18X18D": ("CE0", "RST0", "SIGNEDA", "SIGNEDB", "SOURCEA", "SOURCEB"),
    "TRELLIS_DPR16X4": ("WRE",),
}


class Ecp5Absorption(Absorption):
    """Yosys leaves these registers outside, and then one clock has to cover the multiplier and the
    long ways to its row of the chip and back."""

    multiplier, clock = "MULT18X18D", "CLK0"
    operands = tuple(f"{port}{bit}" for port in "AB" for bit in range(18))
    product = tuple(f"P{bit}" for bit in range(36))
    controls = MappingProxyType({"CE0": "1", "RST0": "0"})
    settings = dict.fromkeys(("REG_INPUTA_CLK", "REG_INPUTB_CLK", "REG_OUTPUT_CLK"), "CLK0")

    def flip_flop(self, cell: Cell) -> FlipFlop | None:
        modes = {value.strip() for value in cell["parameters"].values()}
        if cell["type"] != "TRELLIS_FF" or modes & {"INV", "ASYNC", "PRLD"}:
            return None
        sets = "SET" in modes
        return FlipFlop(
            *(pin(cell, "CLK"), pin(cell, "DI"), pin(cell, "Q")),
            *(pin(cell, "CE") if "CE" in modes else "1", pin(cell, "LSR")),
            lambda data, enable, force, held: sets if force else data if enable else held,
        )

    def lut(self, table: str, inputs: Sequence[Net], output: Net) -> Cell:
        return new_cell("LUT4", {"INIT": table}, dict(zip("ABCD", inputs, strict=True)), Z=output)

    def apply(self, netlist: Netlist) -> None:
        """Also move registers into RAM blocks, whose bare outputs come some 5 ns later."""
        super().apply(netlist)
        cells, loads = netlist.cells, netlist.loads()
        copiers = {
            ff.data: name
            for name, cell in cells.items()
            if (ff := self.flip_flop(cell)) and ff.only_copies and not _starts_high(cell)
        }
        for ram in netlist.of_type("DP16KD"):
            # A word of 36 bits is read by side B, through the outputs of both sides.
            for sides in ["AB"] if number(ram, "DATA_WIDTH_B") == 36 else ["A", "B"]:
                outputs = (f"DO{side}{bit}" for side in sides for bit in range(18))
                used = {port: net for port in outputs if loads[net := pin(ram, port, "x")]}
                used = {port: net for port, net in used.items() if isinstance(net, int)}
                controls = [pin(ram, port + sides[-1]) for port in ("CE", "RST")]
                is_private = all(loads[net] == 1 and net in copiers for net in used.values())
                if not (used and is_private and controls == ["1", "0"]):
                    continue
                for port, net in used.items():
                    ram["connections"][port] = [pin(cells.pop(copiers[net]), "Q")]
                for side in sides:
                    ram["parameters"][f"REGMODE_{side}"] = "OUTREG"
                    ram["connections"][f"OCE{side}"] = ["1"]
                    ram["port_directions"][f"OCE{side}"] = "input"


def _starts_high(flip_flop: Cell) -> bool:
    return flip_flop["parameters"].get("REGSET", "").strip() == "SET"


class Ecp5(Family):
    synthesis = f"synth_lattice -family ecp5 -top {TOP} -nowidelut -run :check"
    # The default placer packs a large design so tightly that it cannot be routed.
    route_options = ("--placer", "static")
    absorption = Ecp5Absorption()

    def clocks(self, reference_hz: float) -> Iterator[Clock]:
        # The first output only closes the loop, and the second is the clock. That gives fine steps
        # while the phase detector runs at the full reference frequency, where jitter is least.
        for feedback in sorted(_DIVIDERS, key=lambda divider: abs(divider * reference_hz - 600e6)):
            if 400e6 <= (oscillator := reference_hz * feedback) <= 800e6:
                for divider in _DIVIDERS:
                    if 10e6 <= oscillator / divider <= 400e6:
                        settings = {"CLKOP_DIV": feedback, "CLKOP_CPHASE": feedback - 1}
                        settings |= {"CLKOS_DIV": divider, "CLKOS_CPHASE": divider - 1}
                        yield Clock(round(oscillator / divider), settings)

    def add_pll(self, m: Module, reference: SingleEndedPort, clock: Clock) -> Signal:
        m.submodules.reference = buffer = Buffer("i", reference)
        locked, feedback = Signal(), Signal()
        m.submodules.pll = Instance(
            "EHXPLLL",
            *(("p", name, value) for name, value in clock.settings.items()),
            # The loop filter and the idle levels are those that Project Trellis's ecppll chooses.
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=1,
            p_CLKFB_DIV=1,
            p_FEEDBK_PATH="CLKOP",
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOS_ENABLE="ENABLED",
            i_RST=0,
            i_STDBY=0,
            i_PLLWAKESYNC=0,
            i_ENCLKOP=0,
            i_PHASESEL0=0,
            i_PHASESEL1=0,
            i_PHASEDIR=1,
            i_PHASESTEP=1,
            i_PHASELOADREG=1,
            i_CLKI=buffer.i,
            i_CLKFB=feedback,
            o_CLKOP=feedback,
            o_CLKOS=ClockSignal(),
            o_LOCK=locked,
        )
        return locked

    def for_routing(self, netlist: Netlist) -> Netlist:
        """With a LUT beside each multiplier and LUT RAM for its constant controls.

        nextpnr would drive them all from one cell, and takes very long to route that net.
        """
        cells, fresh = dict(netlist.cells), count(netlist.highest_net() + 1)
        levels: dict[object, int] = defaultdict(fresh.__next__)
        for name, cell in netlist.cells.items():
            ports = dict(cell["connections"])
            owner = tuple(ports.get("WAD", [name]))  # the cells of one RAM share their address
            for port in _ROUTED_CONTROLS.get(cell["type"], ()):
                if (level := pin(cell, port, "x")) in ("0", "1"):
                    ports[port] = [net := levels[owner, level]]
                    cells[f"level_{net}"] = self.absorption.lut(16 * str(level), ["0"] * 4, net)
            cells[name] = cell | {"connections": ports}
        return netlist.with_cells(cells)

    def count(self, netlist: Netlist) -> Resources:
        return Resources(
            sum(_LUTS_IN.get(cell["type"], 0) for cell in netlist.cells.values()),
            len(netlist.of_type("TRELLIS_FF")),
            len(netlist.of_type("MULT18X18D")),
            len(netlist.of_type("DP16KD")),
        )
