"""The double-precision draws of a tile, as calls in a schedule."""

from collections.abc import Callable, Mapping
from functools import partial

from bitwalk.bits import bridge
from bitwalk.bits.streams import slot_bits
from bitwalk.kernels import native
from bitwalk.kernels.layout import Phase, row_bytes
from bitwalk.kernels.schedule import Schedule
from bitwalk.kernels.sobol_rows import AT_NODE, SobolPlaces
from bitwalk.schemes.stepgraph import StepGraph

_ROW = row_bytes(64)


class RealDraws:
    """Fills the rows that `rows` names for each channel: one for each of a pass's `steps`.

    With `table_bits`, each variate lies in the cell that the twin's index names. Without, there is
    no twin to keep up with, and a channel that only the first step reads is drawn only once.
    """

    def __init__(self, schedule: Schedule, graph: StepGraph, steps: int, table_bits: int) -> None:
        self._schedule, self._laws, self._steps = schedule, graph.laws, steps
        self._once = () if table_bits else graph.starts
        self._table_bits, self._indices = table_bits, schedule.rows(32)
        self._stages = schedule.library("real_rows")

    def add_random(self, rows: Mapping[int, int]) -> None:
        schedule, bits = self._schedule, self._table_bits
        for channel, first in rows.items():
            code, extension = self._code(channel), schedule.generators(channel, "extension")
            slots = schedule.generators(channel) if bits else 0
            phase = self._phase(channel)
            for row in range(first, first + self._steps * _ROW, _ROW):
                if bits:
                    stage = self._stages(f"indices{slot_bits(bits)}")
                    schedule.call(phase, stage, slots, self._indices, bits)
                schedule.call(phase, code("tails"), extension, self._indices, bits, row)
                schedule.call(phase, code("quantiles"), row)

    def add_sobol(self, rows: Mapping[int, int], places: SobolPlaces) -> None:
        """The variates that are turned are all drawn, and turned, before the first step."""
        schedule, shape = self._schedule, places.shape
        turned = schedule.rows(64, shape.turned)
        if shape.leading:  # even a variate that no step reads may be turned into one that it does
            every = *range(shape.noises), *self._once
            rows = {x: schedule.rows(64, 2) for x in every if x not in rows} | dict(rows)
        for channel, row in rows.items():
            draw = self._variates(places, channel)
            if channel >= shape.noises:
                for step in range(self._steps):
                    draw(self._phase(channel), step, row + step * _ROW)
                continue
            leading, late = turned + channel * shape.leading * _ROW, schedule.rows(64)
            for node in range(shape.leading):
                draw(Phase.START, node, leading + node * _ROW)
            draw(Phase.LATE_NODES, AT_NODE, late)
            halves = row, row + _ROW
            schedule.call(
                Phase.NODES, self._stages("split"), leading, late, *halves, places.stack(64)
            )
            if self._steps == 1:
                schedule.call(Phase.STEPS, self._stages("odd_step"), *halves)
        if shape.leading:
            self._add_turning(rows, places, turned)

    def _add_turning(self, rows: Mapping[int, int], places: SobolPlaces, turned: int) -> None:
        call, shape = partial(self._schedule.call, Phase.START), places.shape
        numbered = enumerate(self._once, shape.noises * shape.leading)
        starts = [(turned + n * _ROW, rows[channel]) for n, channel in numbered]
        for own, row in starts:
            call(self._stages("copy"), own, row)
        for vector in places.reflections:
            call(self._stages("reflect"), turned, shape.turned, vector)
        for own, row in starts:
            call(self._stages("copy"), row, own)

    def _variates(self, places: SobolPlaces, channel: int) -> Callable[[Phase, int, int], None]:
        """A function that adds the calls for one variate, given its phase, step and row."""
        schedule, code = self._schedule, self._code(channel)
        coordinates = places.coordinates(channel)
        extension = schedule.generators(channel, "extension")
        bits = self._table_bits and bridge.INDEX_BITS
        slots = schedule.generators(channel) if bits else 0

        def draw(phase: Phase, step: int, row: int) -> None:
            padding = bits, slots, self._indices, bits, extension, self._indices, bits, row
            schedule.call(phase, code("sobol_tails"), *coordinates, step, extension, row, *padding)
            schedule.call(phase, code("quantiles"), row)

        return draw

    def _phase(self, channel: int) -> Phase:
        return Phase.START if channel in self._once else Phase.STEPS

    def _code(self, channel: int) -> native.Library:
        return self._schedule.library("draws", self._laws[channel])
