"""From a design to a bitstream that has passed netlist simulation and static timing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bitwalk.errors import DeviceError, InputError
from bitwalk.fixed.design import Design
from bitwalk_hw.boards import Board
from bitwalk_hw.build.family import Clock
from bitwalk_hw.build.netlist import Netlist
from bitwalk_hw.build.routing import NoRoom, pack, place_and_route
from bitwalk_hw.build.search import BuildSearch
from bitwalk_hw.build.sizing import count_lanes
from bitwalk_hw.build.synthesis import FAMILIES, synthesise
from bitwalk_hw.build.tools import Progress
from bitwalk_hw.build.top import Sources, generate, reference_hz
from bitwalk_hw.link import System
from bitwalk_hw.resources import Resources
from bitwalk_hw.schedule import FULL_RATE_LEVEL, steps_per_clock

# Runs a design's netlist, given the board's oscillator in Hz, and raises DeviceError
# unless it computes what the reference does. The simulator lives in bitwalk_sim.
Check = Callable[[Netlist, Design, float], None]

SEEDS = 3
NEAR_MISS = 0.96  # of the clock; another seed may then make up the rest


@dataclass(frozen=True)
class Implementation:
    bitstream: bytes
    lanes: int
    clock: Clock
    fmax_mhz: float
    resources: Resources
    design_hash: str


def clock_for(board: Board, mhz: float) -> Clock:
    """The fastest clock of the board's PLL up to `mhz`."""
    clock = FAMILIES[board.family].clock_up_to(mhz, reference_hz(board))
    if clock is None:
        raise InputError(f"the {board.name}'s PLL makes no clock as slow as {mhz:g} MHz")
    return clock


def sources_for(design: Design, board: Board, lanes: int, clock: Clock) -> Sources:
    return generate(System(design, lanes=lanes, clock_hz=clock.hz), board, clock)


@dataclass(frozen=True, kw_only=True)
class Flow:
    design: Design
    board: Board
    check: Check
    folder: Path  # for the tools' files
    progress: Progress

    def run(self, lane_choices: Sequence[int], highest_mhz: float | None) -> Implementation:
        """The fastest implementation that a search finds, with any of these counts of lanes."""
        datapath, board = self.design.datapath, self.board
        search = BuildSearch(
            {lanes: steps_per_clock(datapath, lanes, FULL_RATE_LEVEL) for lanes in lane_choices},
            [clock.mhz for clock in FAMILIES[board.family].clocks(reference_hz(board))],
            first_mhz=highest_mhz or board.clock_mhz,
            highest_mhz=highest_mhz or math.inf,
        )
        best, failure = None, ""
        while found := search.next_trial():
            lanes, clock = found.lanes, clock_for(board, found.mhz)
            trial = f"{count_lanes(lanes)} at {clock.mhz:.4g} MHz"
            try:
                outcome = self._attempt(lanes, clock, trial)
            except NoRoom as error:
                search.found_no_room(found)
                self.progress(failure := f"{trial} did not fit the {board.name}: {error}")
                continue
            if isinstance(outcome, Implementation):
                best = outcome
                search.timed(found, outcome.fmax_mhz)
                self.progress(f"{trial} met timing, which allows {outcome.fmax_mhz:.1f} MHz")
            else:
                search.timed(found, outcome)
                self.progress(failure := f"{trial} missed timing, with at most {outcome:.1f} MHz")
        if best is None:
            fewer = "fewer --lanes or " if min(lane_choices) > 1 else ""
            raise DeviceError(
                f"{failure}. Try {fewer}a --precision with shorter words, so that each product "
                "fits one multiplier."
            )
        return best

    def _attempt(self, lanes: int, clock: Clock, trial: str) -> Implementation | float:
        """The result, or the best Fmax if that is too low."""
        board, folder, progress = self.board, self.folder, self.progress
        family = FAMILIES[board.family]
        progress(f"Synthesising {trial}")
        sources = sources_for(self.design, board, lanes, clock)
        netlist = synthesise(sources.rtlil, family, folder, progress)
        resources = family.count(netlist)
        if lacking := resources.beyond(board.capacity):
            raise NoRoom(f"it needs {' and '.join(lacking)}")

        progress("Simulating the netlist against the reference")
        self.check(netlist, self.design, reference_hz(board))

        best = 0.0
        for seed in range(1, SEEDS + 1):
            progress(f"Placing with seed {seed}")
            reported = place_and_route(sources, clock, seed, family, folder, progress)
            fmax = family.fmax_mhz(netlist, reported)
            if fmax >= clock.mhz:
                bitstream = pack(sources, board.suffix, folder, progress)
                return Implementation(bitstream, lanes, clock, fmax, resources, sources.design_hash)
            best = max(best, fmax)
            if best < NEAR_MISS * clock.mhz:
                break
        return best
