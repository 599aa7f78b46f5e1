"""The top level on a board: clock, reset, pins and LEDs around the system."""

import json
import math
import pkgutil
from dataclasses import dataclass
from functools import cached_property

from amaranth.build import Platform
from amaranth.hdl import ClockDomain, Elaboratable, Module, ResetSignal, Signal
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.io import Buffer
from amaranth.lib.wiring import Component

from bitwalk_hw.boards import Board
from bitwalk_hw.build.family import Clock
from bitwalk_hw.build.logic_hash import logic_hash
from bitwalk_hw.build.netlist import TOP
from bitwalk_hw.build.synthesis import FAMILIES

# An iCE40's block RAM reads as zero for some 3 µs after configuration.
RESET_SECONDS = 20e-6
RX_PIN, TX_PIN = "uart_0__rx__io", "uart_0__tx__io"  # as Amaranth names the netlist's ports


class Top(Elaboratable):
    """Holds `system` in reset until the PLL has been locked for `RESET_SECONDS`.

    The system synchronises `rx` itself. All else runs on the PLL's one clock.
    """

    def __init__(self, system: Component, board: Board, clock: Clock) -> None:
        self._system, self._board, self._clock = system, board, clock

    def elaborate(self, platform: Platform) -> Module:
        m = Module()
        m.domains.sync = ClockDomain()
        m.submodules.system = system = self._system

        reference = platform.request(platform.default_clk, dir="-")
        locked, steady = FAMILIES[self._board.family].add_pll(m, reference, self._clock), Signal()
        m.submodules.lock = FFSynchronizer(locked, steady)
        timer = Signal(math.ceil(math.log2(RESET_SECONDS * self._clock.hz)) + 1, reset_less=True)
        with m.If(~steady):
            m.d.sync += timer.eq(0)
        with m.Elif(~timer[-1]):
            m.d.sync += timer.eq(timer + 1)
        reset = Signal(init=1, reset_less=True)
        m.d.sync += reset.eq(~timer[-1])
        m.d.comb += ResetSignal().eq(reset)

        uart = platform.request("uart", dir="-")
        m.submodules.rx = rx = Buffer("i", uart.rx)
        m.d.comb += system.rx.eq(rx.i)
        outputs = [(uart.tx, system.tx)]
        for status, led in self._board.leds.items():
            lit = timer[-1] if status == "ready" else getattr(system, status)
            outputs.append((platform.request("led", led, dir="-"), lit))
        for resource, subsignal in self._board.held_high:
            outputs.append((getattr(platform.request(resource, dir="-"), subsignal), 1))
        for port, value in outputs:
            buffer = Buffer("o", port)
            m.submodules += buffer
            m.d.comb += buffer.o.eq(value)
        return m


@dataclass(frozen=True)
class Sources:
    """What the board's platform hands to the tools."""

    rtlil: str
    constraints: dict[str, str]  # by file name
    route_command: list[str]
    pack_command: list[str]

    @cached_property
    def design_hash(self) -> str:
        return logic_hash(self.rtlil, *self.constraints.values())


def _new_platform(board: Board) -> Platform:
    return pkgutil.resolve_name(board.platform)()


def reference_hz(board: Board) -> float:
    """The frequency of the board's oscillator."""
    return _new_platform(board).default_clk_frequency


def generate(system: Component, board: Board, clock: Clock) -> Sources:
    top = Top(system, board, clock)
    files = _new_platform(board).prepare(top, TOP, emit_src=False, ecppack_opts="--compress").files
    _, route, pack = json.loads(files[f"build_{TOP}.json"])["commands"]
    constraints = {name: text for name, text in files.items() if name.endswith((".pcf", ".lpf"))}
    return Sources(files[f"{TOP}.il"], constraints, route, pack)
