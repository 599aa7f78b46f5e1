"""The Lattice ECP5."""

from collections.abc import Iterator

from amaranth.hdl import ClockSignal, Instance, Module, Signal
from amaranth.lib.io import Buffer, SingleEndedPort

from bitwalk_hw.build.family import Clock, Family
from bitwalk_hw.build.netlist import TOP, Netlist
from bitwalk_hw.resources import Resources

_LUTS_IN = {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6}
_DIVIDERS = range(1, 129)


class Ecp5(Family):
    synthesis = f"synth_lattice -family ecp5 -top {TOP} -nowidelut -run :check"
    route_options = ("--router", "router2")  # several times quicker on a large design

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

    def count(self, netlist: Netlist) -> Resources:
        return Resources(
            sum(_LUTS_IN.get(cell["type"], 0) for cell in netlist.cells.values()),
            len(netlist.of_type("TRELLIS_FF")),
            len(netlist.of_type("MULT18X18D")),
            len(netlist.of_type("DP16KD")),
        )
