"""The Lattice iCE40 UltraPlus."""

from collections.abc import Iterator
from itertools import product

from amaranth.hdl import ClockSignal, Instance, Module, Signal
from amaranth.lib.io import SingleEndedPort

from bitwalk_hw.build import ice40_dsp
from bitwalk_hw.build.family import Clock, Family
from bitwalk_hw.build.netlist import TOP, Netlist, pin
from bitwalk_hw.resources import Resources

# The loop filter's setting is one more for each of these that the phase detector's input reaches.
_FILTER_STEPS_HZ = (0, 17e6, 26e6, 44e6, 66e6, 101e6)
# The cells of a tile share one enable and one reset, so those of fewer flip-flops go into LUTs.
_TILE_CELLS = 8


class Ice40(Family):
    # `setundef`: in Yosys 0.71, the undefined bits of a partly used RAM block spoil the initial
    # value of their neighbours.
    synthesis = f"""
        synth_ice40 -top {TOP} -device u -run :coarse
        {ice40_dsp.MAP_MULTIPLIERS}
        synth_ice40 -top {TOP} -device u -run coarse:map_ram
        memory_libmap -lib +/ice40/brams.txt
        setundef -zero -params t:$__ICE40_RAM4K_
        techmap -map +/ice40/brams_map.v
        synth_ice40 -top {TOP} -device u -run map_ffram:map_ffs
        dfflegalize -cell $_DFFE_PP_ 0 -cell $_SDFFCE_PP?P_ 0 -cell $_SDFF_PP?_ 0 -cell $_DFF_P_ 0 \
            -mince {_TILE_CELLS} -minsrst {_TILE_CELLS}
        synth_ice40 -top {TOP} -device u -run map_ffs:check
    """
    # The default placer takes minutes to legalise a chip that is 85% full, and may never end.
    route_options = ("--placer", "static")
    absorption = ice40_dsp.Ice40Absorption()

    def clocks(self, reference_hz: float) -> Iterator[Clock]:
        for divr, divf, divq in product(range(16), range(128), range(1, 7)):
            detector = reference_hz / (divr + 1)
            oscillator = detector * (divf + 1)
            hz = oscillator / 2**divq
            if 10e6 <= detector <= 133e6 and 533e6 <= oscillator <= 1066e6 and 16e6 <= hz <= 275e6:
                loop_filter = sum(detector >= step for step in _FILTER_STEPS_HZ)
                settings = {"DIVR": divr, "DIVF": divf, "DIVQ": divq, "FILTER_RANGE": loop_filter}
                yield Clock(round(hz), settings)

    def add_pll(self, m: Module, reference: SingleEndedPort, clock: Clock) -> Signal:
        locked = Signal()
        m.submodules.pll = Instance(
            "SB_PLL40_PAD",
            *(("p", name, value) for name, value in clock.settings.items()),
            p_FEEDBACK_PATH="SIMPLE",
            i_PACKAGEPIN=reference.io,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=ClockSignal(),
            o_LOCK=locked,
        )
        return locked

    def count(self, netlist: Netlist) -> Resources:
        # A logic cell holds a LUT, a carry on two of the LUT's inputs, and a flip-flop on its
        # output. A carry or flip-flop without such a LUT still takes a cell.
        luts, flip_flops = netlist.of_type("SB_LUT4"), netlist.of_type("SB_DFF")
        loads = netlist.loads()
        private = {pin(lut, "O") for lut in luts if loads[pin(lut, "O")] == 1}
        beside = {(pin(lut, "I1"), pin(lut, "I2")) for lut in luts}
        lone = sum(pin(cell, "D") not in private for cell in flip_flops)
        lone += sum((pin(c, "I0"), pin(c, "I1")) not in beside for c in netlist.of_type("SB_CARRY"))
        return Resources(
            len(luts) + lone,
            len(flip_flops),
            len(netlist.of_type("SB_MAC16")),
            len(netlist.of_type("SB_RAM40_4K")),
        )

    def fmax_mhz(self, netlist: Netlist, reported_mhz: float) -> float:
        return ice40_dsp.fmax_mhz(netlist, reported_mhz)
