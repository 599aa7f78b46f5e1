"""What differs between the FPGA families."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from amaranth.hdl import Module, Signal
from amaranth.lib.io import SingleEndedPort

from bitwalk_hw.build.absorption import Absorption
from bitwalk_hw.build.netlist import Netlist
from bitwalk_hw.resources import Resources


@dataclass(frozen=True)
class Clock:
    """A frequency that a PLL can make, with the parameters of its cell."""

    hz: int
    settings: Mapping[str, int]

    @property
    def mhz(self) -> float:
        return self.hz / 1e6


class Family(ABC):
    synthesis: str  # Yosys commands, from the design as read to the family's cells
    route_options: tuple[str, ...] = ()  # for nextpnr
    absorption: Absorption

    @abstractmethod
    def clocks(self, reference_hz: float) -> Iterator[Clock]:
        """All that the PLL can make within its data sheet's limits, preferred settings first."""

    @abstractmethod
    def add_pll(self, m: Module, reference: SingleEndedPort, clock: Clock) -> Signal:
        """Drive the `sync` clock of `m`, and return the PLL's asynchronous lock signal."""

    @abstractmethod
    def count(self, netlist: Netlist) -> Resources:
        """What a synthesised netlist occupies."""

    def for_routing(self, netlist: Netlist) -> Netlist:
        """The same circuit in the form that nextpnr copes with best."""
        return netlist

    def fmax_mhz(self, netlist: Netlist, reported_mhz: float) -> float:
        """nextpnr's figure, lowered for whatever nextpnr does not time."""
        return reported_mhz

    def clock_up_to(self, mhz: float, reference_hz: float) -> Clock | None:
        slower = [clock for clock in self.clocks(reference_hz) if clock.mhz <= mhz]
        return max(slower, key=lambda clock: clock.hz, default=None)
