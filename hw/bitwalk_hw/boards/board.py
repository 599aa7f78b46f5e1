"""What building and flashing need to know about a board. Nothing here imports Amaranth."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.profile import Profile
from bitwalk_hw.resources import FamilyName, Footprint, Resources, footprint
from bitwalk_hw.schedule import FULL_RATE_LEVEL, MAX_LANES, WIDEST_UNIT, steps_per_clock

Status = Literal["ready", "busy", "heard", "garbled"]


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    platform: str  # "module:class" of an Amaranth platform with a default clock and a `uart`
    family: FamilyName
    capacity: Resources
    fill: float  # the share of the LUTs and flip-flops up to which a design routes well
    multiplier_fill: float = 1.0  # the same for the multipliers
    clock_mhz: float  # what a build tries first
    profiles: tuple[Profile, ...]  # unless the user gives one: the first that is precise enough
    leds: Mapping[Status, int]  # numbers of the platform's `led` resources
    held_high: tuple[tuple[str, str], ...] = ()  # pins, as (resource, subsignal)
    loader_board: str  # openFPGALoader's name for it
    sram_advice: str = ""  # what to try when loading into SRAM fails

    @property
    def profile(self) -> Profile:
        return self.profiles[0]

    @property
    def suffix(self) -> str:
        """Of a bitstream's file, by which the packer and the loader know its format."""
        return ".bin" if self.family == "ice40" else ".bit"

    @property
    def room(self) -> Resources:
        """The part of the capacity that a design should keep within."""
        luts, flip_flops = self.capacity.luts * self.fill, self.capacity.flip_flops * self.fill
        multipliers = self.capacity.multipliers * self.multiplier_fill
        return Resources(int(luts), int(flip_flops), int(multipliers), self.capacity.ram_blocks)

    def footprint(self, datapath: Datapath) -> Footprint:
        return footprint(datapath, self.family)

    def lanes_that_fit(self, datapath: Datapath) -> int:
        """The first of `lane_choices`, else 1 if one lane fits at all, else 0."""
        fits_one = not self.footprint(datapath).total(1).beyond(self.capacity)
        return next(iter(self.lane_choices(datapath)), int(fits_one))

    def lane_choices(self, datapath: Datapath) -> list[int]:
        """The counts of lanes that leave room to route, the most steps a clock first."""
        needs, counts = self.footprint(datapath), []
        for lanes in range(1, MAX_LANES + 1):
            if not needs.total(lanes).beyond(self.room):
                counts.append(lanes)
            elif lanes % WIDEST_UNIT == 0:  # others need more for each lane
                break
        return sorted(counts, key=lambda lanes: -steps_per_clock(datapath, lanes, FULL_RATE_LEVEL))
