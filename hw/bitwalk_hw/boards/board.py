"""What building and flashing need to know about a board. Nothing here imports Amaranth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal

from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.profile import Profile
from bitwalk_hw.resources import FamilyName, Footprint, Resources, footprint

Status = Literal["ready", "busy", "heard", "garbled"]


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    platform: str  # "module:class" of an Amaranth platform with a default clock and a `uart`
    family: FamilyName
    capacity: Resources
    fill: float  # the share of the LUTs and flip-flops up to which a design routes well
    clock_mhz: float  # what a build aims at
    profile: Profile  # unless the user gives one
    leds: Mapping[Status, int]  # numbers of the platform's `led` resources
    held_high: tuple[tuple[str, str], ...] = ()  # pins, as (resource, subsignal)
    loader_board: str  # openFPGALoader's name for it
    sram_advice: str = ""  # what to try when loading into SRAM fails

    @property
    def suffix(self) -> str:
        """Of a bitstream's file, by which the packer and the loader know its format."""
        return ".bin" if self.family == "ice40" else ".bit"

    @property
    def room(self) -> Resources:
        """The part of the capacity that a design should keep within."""
        luts, flip_flops = self.capacity.luts * self.fill, self.capacity.flip_flops * self.fill
        return replace(self.capacity, luts=int(luts), flip_flops=int(flip_flops))

    def footprint(self, datapath: Datapath) -> Footprint:
        return footprint(datapath, self.family)

    def lanes_that_fit(self, datapath: Datapath) -> int:
        """The most lanes that leave room to route, else 1 if one lane fits at all, else 0."""
        needs = self.footprint(datapath)
        too_many = next(lanes for lanes in count(1) if needs.total(lanes).beyond(self.room))
        return too_many - 1 or int(not needs.total(1).beyond(self.capacity))
