"""How much of an FPGA a datapath takes, without synthesis and without Amaranth.

The model follows the core's schedule operation by operation. Its figures for the fixed parts were
fitted to Yosys's counts, and `python -m tests.benchmarks.resources` compares the two.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from bitwalk.bits import bridge, sobol
from bitwalk.bits.streams import MAX_LEVEL
from bitwalk.devices import protocol, registers
from bitwalk.fixed.datapath import MAX_INTERVALS, Datapath
from bitwalk.fixed.job import cluster_sizes, turns
from bitwalk_hw.fabrics import FABRICS, RESOURCE_NAMES, FamilyName, Resources, Tally
from bitwalk_hw.schedule import (
    INDEX_TIME,
    CoreSchedule,
    TimedOperations,
    index_bits,
    schedule_for,
)
from bitwalk_hw.stages import DRAWN

__all__ = ["RESOURCE_NAMES", "FamilyName", "Footprint", "Resources", "footprint"]

_COUNT_BITS = 32
# Of a design for Sobol points, without RAM blocks.
_NODES, _COORDINATES, _BRIDGE = Resources(200, 250), Resources(250, 250), Resources(195, 195)
_SHIFT_SOURCE = Resources(700, 550)


@dataclass(frozen=True)
class Footprint:
    datapath: Datapath
    family: FamilyName

    def core(self, lanes: int) -> Resources:
        schedule = schedule_for(self.datapath, lanes)
        parts = _parts(schedule, self.family)
        used = parts.lane * lanes + parts.coarse * -(-lanes // 2) + parts.shared
        used += parts.unit * (lanes // schedule.unit_lanes)
        return sum((_cluster(schedule, self.family, size) for size in cluster_sizes(lanes)), used)

    @property
    def link(self) -> Resources:
        """With the clock and the reset. Its RAM holds the jobs, the records and the identity."""
        request = protocol.HEADER_BYTES + protocol.WORD_BYTES * registers.job_length(self.datapath)
        depths = request, 2 * protocol.record_bytes(self.datapath)
        blocks = (Tally(self.family).ram_blocks(protocol.SLOTS * turns(n), 8) for n in depths)
        return FABRICS[self.family].link + Resources(ram_blocks=sum(blocks))

    def total(self, lanes: int) -> Resources:
        return self.core(lanes) + self.link


def footprint(datapath: Datapath, family: FamilyName) -> Footprint:
    return Footprint(datapath, family)


class _Parts(NamedTuple):
    lane: Resources
    coarse: Resources  # for two lanes
    unit: Resources
    shared: Resources  # the job's registers, the dispatcher, the tables' source and the sums


@lru_cache(maxsize=32)
def _parts(schedule: CoreSchedule, family: FamilyName) -> _Parts:
    return _Parts(
        lane=_loop(schedule, schedule.fine, schedule.period, family),
        coarse=_loop(schedule, schedule.coarse, 2 * schedule.period, family),
        unit=_unit(schedule, family),
        shared=_shared(schedule, family),
    )


def _loop(
    schedule: CoreSchedule, stage: TimedOperations, clocks: int, family: FamilyName
) -> Resources:
    tally = Tally(family)
    tally.stage(stage, schedule.datapath.constants)
    for number, op in stage.ops.items():
        start = stage.start(number)
        if op.kind == "state":
            tally.tap(stage, schedule.updates[op.index], start + clocks)
        elif op.kind == "filled":
            tally.ram(2 ** index_bits(schedule.datapath), stage.widths[number])
        elif op.kind in ("interval", "date"):
            bits = schedule.datapath.constants[op.index].entries.bit_length()
            tally.delay("interval", bits, start)
            tally.gates(3 * bits)
    if stage.ops:
        tally.plain(clocks + 3 * stage.depth)  # the flags that go along with a path
        tally.gates(10)
    return tally.total()


def _unit(schedule: CoreSchedule, family: FamilyName) -> Resources:
    tally, datapath, fine = Tally(family), schedule.datapath, schedule.fine
    lanes, draws = schedule.unit_lanes, fine.of_kind(*DRAWN)
    for number, op in draws.items():
        for lane in range(lanes * (op.kind != "bridged")):
            clocks = (schedule.lead + lane) * schedule.period + fine.start(number) - INDEX_TIME
            tally.delay((op.index, lane), index_bits(datapath), clocks)
    if datapath.grid:
        tally.logic(3 * MAX_INTERVALS.bit_length())
    tally.plain(
        lanes * min(max([0, *(op.width for op in fine.of_kind("time").values())]), MAX_LEVEL)
    )
    tally.plain(4 * (schedule.lead + lanes - 1))
    channels = len({op.index for op in draws.values()})
    used = tally.fabric.sequencer + tally.fabric.generators[datapath.generator.name] * channels
    if points := datapath.sobol:
        directions = tally.ram_blocks(8 * points.in_turn, 4 * bridge.FINE_INDEX_BITS)
        tables = tally.ram_blocks(1024, 15) + sum(
            tally.ram_blocks(entries * schedule.lane_paths, 32) for entries in (16, 32)
        )
        used += _NODES + (_COORDINATES + Resources(ram_blocks=directions)) * channels
        used += (_BRIDGE + Resources(ram_blocks=tables)) * (lanes * len(fine.of_kind("bridged")))
    return tally.total() + used


@lru_cache(maxsize=128)
def _cluster(schedule: CoreSchedule, family: FamilyName, lanes: int) -> Resources:
    tally, stage, datapath = Tally(family), schedule.output, schedule.datapath
    tally.stage(stage, datapath.constants)
    for number, op in stage.of_kind("final").items():
        sources = -(-lanes // 2) if op.index in schedule.shared else lanes
        tally.gates(stage.widths[number] * sources * 2 // 3)
        tally.plain(stage.widths[number] * (1 + -(-lanes // 4)))
    tally.plain(2 * schedule.depth)
    tally.logic(20)
    for result in schedule.results:
        for name in ("single", "difference"):
            tally.tap(stage, result[name], schedule.depth)
        sample = max(stage.widths[result[name]] for name in ("single", "difference"))
        tally.logic(sample)
        tally.product(sample, sample)
        if datapath.sobol:
            tally.used += tally.fabric.counters * 2
            tally.small_ram(sobol.REPLICATES, sample + 21)
    if bits := datapath.profile.histogram_bits:
        fine, coarse = (schedule.results[0][name] for name in ("fine", "coarse"))
        for number in (fine, coarse):
            tally.tap(stage, number, max(stage.ready[fine], stage.ready[coarse]))
        tally.delay("coarse", stage.widths[coarse] + 1, turns(lanes) * schedule.period)
        tally.logic(3 * stage.widths[fine] + bits)
        tally.gates(3 * stage.widths[fine])
        blocks = tally.ram_blocks(2 << bits, _COUNT_BITS)
        tally.used += tally.fabric.counters + Resources(ram_blocks=blocks)
    return tally.total()


def _shared(schedule: CoreSchedule, family: FamilyName) -> Resources:
    tally, datapath = Tally(family), schedule.datapath
    tally.stage(schedule.tables, datapath.constants)
    tally.delay("index", index_bits(datapath), schedule.tables.depth)
    tally.plain(sum(c.entries.bit_length() or c.width for c in datapath.constants))
    tally.gates(3 * len(datapath.constants))
    tally.logic(sum(3 * schedule.output.widths[x["single"]] + 64 for x in schedule.results) - 64)
    if datapath.grid or any(c.entries for c in datapath.constants):
        tally.logic(40)
    return tally.total() + tally.fabric.control + _SHIFT_SOURCE * bool(datapath.sobol)
