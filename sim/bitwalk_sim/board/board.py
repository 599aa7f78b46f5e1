"""Building the simulator for a design."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from bitwalk.devices.designs import remember
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.design import Design
from bitwalk_hw.core.verilog import to_verilog
from bitwalk_hw.link.system import SLOWEST_CLOCK_HZ, System
from bitwalk_sim.board.server import Server
from bitwalk_sim.board.stepped import SteppedPort
from bitwalk_sim.verilator import build_program

_OWN_SOURCES = ("top.v", "bridge.h", "main.cpp")

# Nominal nanoseconds for Verilator to simulate a clock.
_FIXED_NS, _OPERATION_NS = 230, 4


def nominal_clock_hz(datapath: Datapath, lanes: int) -> int:
    """A model of the simulator's speed, in whole multiples of the link's slowest clock.

    The simulated board is built for this clock and reports it. So its baud rates and time limits
    are about those of the wall, and the planner can take it for any other board.
    """
    nanoseconds = _FIXED_NS + _OPERATION_NS * lanes * len(datapath.ops)
    return max(round(1e9 / nanoseconds / SLOWEST_CLOCK_HZ), 1) * SLOWEST_CLOCK_HZ


@dataclass(frozen=True)
class SimulatedBoard:
    """A simulator that is built and cached. Each `serve` or `port` powers up a new board."""

    program: Path
    clock_hz: int

    @classmethod
    def of(cls, design: Design, *, lanes: int = 1, clock_hz: int | None = None) -> SimulatedBoard:
        clock_hz = clock_hz or nominal_clock_hz(design.datapath, lanes)
        verilog = to_verilog(System(design, lanes=lanes, clock_hz=clock_hz), "system")
        own = {name: (files(__package__) / name).read_text("utf-8") for name in _OWN_SOURCES}
        program = build_program({"system.v": verilog, **own}, "board")
        remember(design)
        return cls(program, clock_hz)

    def serve(self, *, tcp_port: int | None = None) -> Server:
        """Run freely on a pseudo-terminal, or on a loopback port; port 0 is any free one."""
        return Server([str(self.program), str(self.clock_hz)], tcp_port)

    def port(self) -> SteppedPort:
        """Run only while the host waits, in simulated time."""
        return SteppedPort([str(self.program), str(self.clock_hz)], self.clock_hz)
