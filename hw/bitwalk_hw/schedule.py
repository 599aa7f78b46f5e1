"""When each operation of a datapath runs in the core, and the rate that follows. No Amaranth.

A *unit* of up to four lanes runs one stream, and its lanes divide each group of paths among them.
A lane works in passes: one fine step for each of its paths, a path a clock. Times count the clocks
since a path's turn in the pass. A register's new value is due one `period` after its old one was
read, so deep loops need more paths in flight: narrower units, and at last idle clocks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import count

from bitwalk.bits import bridge
from bitwalk.bits.generators import STATE_BITS, WORD_BITS
from bitwalk.bits.sobol import GATEWARE_DEPTH, REPLICATES
from bitwalk.bits.streams import GROUP, MAX_PATHS, Block, slot_bits
from bitwalk.errors import InputError
from bitwalk.fixed.datapath import Datapath, Op
from bitwalk.fixed.job import cluster_sizes, passes_of_a_group, turns
from bitwalk_hw.stages import BORROWED, Ops, Stages, split, steady

MAX_LANES = 256
WIDEST_UNIT = 4  # lanes, one for each of the shortest slots in a word
FULL_RATE_LEVEL = 4  # from here up, every lane of a cluster finds a pass in which to end its paths
INDEX_TIME = 3  # when a generator yields a path's table index
BRIDGED_TIME = 6  # when a lane can have a draw that the bridge has left for it
# The passes by which the bridge runs ahead of the lanes. It needs one for each node above the first
# step, and four to fill its pipeline. The count is even, like every path's count of coupled steps.
BRIDGE_LEAD = GATEWARE_DEPTH + 4
GATHERING_CLOCKS = 2  # from any lane of a cluster to its output stage
SEEDING_CLOCKS = STATE_BITS + 6  # from one generator that is handed out to the next
_FOLDED_ENTRIES = 512  # a shorter table fits one RAM block anyway
_MOST_FILLED_BITS = 10  # a longer table takes several RAM blocks in each lane
_RAM_CLOCKS, _RAM_WIDTH = 4, 8  # a shorter or narrower delay is cheaper in flip-flops


@dataclass(frozen=True)
class TimedOperations:
    """The operations of one of the `Stages`, in order."""

    ops: Ops
    widths: Mapping[int, int]  # the bits that each signal can really use
    ready: Mapping[int, int]  # the time at which each result appears
    steady: frozenset[int]  # depend on constants alone, so that they never need a delay

    def start(self, number: int) -> int:
        """The time at which an operation reads its arguments."""
        return self.ready[number] - latency(self.ops[number])

    def of_kind(self, *kinds: str) -> dict[int, Op]:
        return {number: op for number, op in self.ops.items() if op.kind in kinds}

    @property
    def depth(self) -> int:
        return max([0, *self.ready.values()])


@dataclass(frozen=True, eq=False)
class CoreSchedule:
    """The clock in which a core does each operation of its datapath. `Stages` explains the rest."""

    datapath: Datapath
    unit_lanes: int
    period: int  # clocks in a pass
    tables: TimedOperations
    fine: TimedOperations
    coarse: TimedOperations
    output: TimedOperations
    updates: Mapping[int, int]
    shared: frozenset[int]
    results: tuple[Mapping[str, int], ...]

    def keeper(self, register: int) -> TimedOperations:
        return self.coarse if register in self.shared else self.fine

    def written(self, register: int) -> int:
        return self.keeper(register).ready[self.updates[register]]

    @property
    def lane_paths(self) -> int:
        """Those of a group that one lane has in flight."""
        return GROUP // self.unit_lanes

    @property
    def lead(self) -> int:
        """The passes by which a unit's sequencer is ahead of its first lane."""
        return BRIDGE_LEAD if self.datapath.sobol else 0

    @property
    def saturation_time(self) -> int:
        """When the lanes know whether a path has saturated in this step or an earlier one."""
        return max(self.fine.depth, self.coarse.depth) + 2

    @property
    def depth(self) -> int:
        """When the output stage knows all about a path that has taken its last step."""
        return max(self.output.depth + 1, self.saturation_time + GATHERING_CLOCKS)


def folds(table: tuple[int, ...]) -> bool:
    """Whether only half of the table is stored, the other half being its negative mirror image."""
    return len(table) >= _FOLDED_ENTRIES and table == tuple(-entry for entry in reversed(table))


def table_latency(table: tuple[int, ...]) -> int:
    return 2 + folds(table)


def rounds(op: Op) -> bool:
    return op.shift > 0 and op.rounding != "floor"


def latency(op: Op) -> int:
    match op.kind:
        case "const" | "literal" | "time" | "low" | "hold" | "bridged":
            return 0
        case "draw" | "lookup" | "entry" | "filled":
            return table_latency(op.table)
        case "interval" | "date":
            return 1 + table_latency(())  # after the index is held to the table's last entry
        case "shift":
            return rounds(op) + op.saturates
        case "mul":
            return 2 + rounds(op) + op.saturates
        case "final":
            return GATHERING_CLOCKS
    return 1 + op.saturates


def delays_in_ram(width: int, clocks: int) -> bool:
    return clocks >= _RAM_CLOCKS and width >= _RAM_WIDTH


def index_bits(datapath: Datapath) -> int:
    """Those that a lane takes from its generator for a draw."""
    return bridge.INDEX_BITS if datapath.sobol else datapath.profile.table_bits


def schedule_for(datapath: Datapath, lanes: int = 1) -> CoreSchedule:
    """That of a core with so many lanes, in units that are as wide as they can be."""
    widest = min(WORD_BITS // slot_bits(index_bits(datapath)), lanes & -lanes)
    is_small = datapath.profile.table_bits <= _MOST_FILLED_BITS
    return _schedule(datapath, widest, lanes > 1 and is_small and not datapath.sobol)


@lru_cache(maxsize=32)
def _schedule(datapath: Datapath, widest: int, fills_tables: bool) -> CoreSchedule:
    stages = split(datapath, fills_tables=fills_tables)
    unit_lanes, period, (fine, coarse) = next(
        (unit_lanes, period, found)
        for unit_lanes, period in _passes(widest)
        if (found := _steps(stages, period))
    )
    written = {
        index: (coarse if index in stages.shared else fine).ready[update]
        for index, update in stages.updates.items()
    }
    finals = {n: written[op.index] for n, op in stages.output.items() if op.kind == "final"}
    return CoreSchedule(
        datapath=datapath,
        unit_lanes=unit_lanes,
        period=period,
        tables=_timed(stages, stages.tables, _earliest(stages.tables, {})),
        fine=fine,
        coarse=coarse,
        output=_timed(stages, stages.output, _earliest(stages.output, finals)),
        updates=stages.updates,
        shared=stages.shared,
        results=stages.results,
    )


def _passes(widest: int) -> Iterator[tuple[int, int]]:
    """The lanes of a unit and the clocks of a pass, the shortest pass first."""
    yield from ((lanes, GROUP // lanes) for lanes in (WIDEST_UNIT, 2) if lanes <= widest)
    yield from ((1, period) for period in count(GROUP))


def _steps(stages: Stages, period: int) -> tuple[TimedOperations, TimedOperations] | None:
    """The fine and the coarse stage, if their loops close within passes of this length."""
    own = {i: update for i, update in stages.updates.items() if i not in stages.shared}
    shared = {index: stages.updates[index] for index in stages.shared}
    starts = {
        number: BRIDGED_TIME if op.kind == "bridged" else INDEX_TIME
        for number, op in stages.fine.items()
        if op.kind in ("draw", "filled", "bridged")
    }
    if (fine := _loop(stages.fine, own, period, starts)) is None:
        return None
    starts = {
        number: fine[op.index] - period * (op.kind == "even_lane")
        for number, op in stages.coarse.items()
        if op.kind in BORROWED
    }
    if (coarse := _loop(stages.coarse, shared, 2 * period, starts)) is None:
        return None
    return _timed(stages, stages.fine, fine), _timed(stages, stages.coarse, coarse)


def _timed(stages: Stages, ops: Ops, ready: Mapping[int, int]) -> TimedOperations:
    return TimedOperations(ops, stages.widths, ready, steady(ops))


def _earliest(ops: Ops, starts: Mapping[int, int]) -> dict[int, int]:
    """Every result as soon as possible, given when the leaves can start."""
    ready: dict[int, int] = {}
    for number, op in ops.items():
        start = starts.get(number, max([0, *(ready[arg] for arg in op.args)]))
        ready[number] = start + latency(op)
    return ready


def _loop(
    ops: Ops, updates: Mapping[int, int], clocks: int, starts: Mapping[int, int]
) -> dict[int, int] | None:
    """Times at which every register is back within so many clocks, if there are any."""
    states = {number: updates[op.index] for number, op in ops.items() if op.kind == "state"}
    readable = dict.fromkeys(states, 0)
    for _ in range(len(states) + 1):  # Bellman-Ford: what still moves after that never settles
        ready = _earliest(ops, {**starts, **readable})
        needed = {number: max(ready[update] - clocks, 0) for number, update in states.items()}
        if needed == readable:
            return _latest(ops, ready, updates)
        readable = needed
    return None


def _latest(ops: Ops, earliest: Mapping[int, int], updates: Mapping[int, int]) -> dict[int, int]:
    """Everything as late as the updates allow, so that values wait in one long delay line."""
    ready = {number: earliest[number] for number in updates.values()}
    for number, op in reversed(list(ops.items())):
        if number not in ready or op.kind in ("time", *BORROWED):
            ready[number] = earliest[number]
        start = ready[number] - latency(op)
        for arg in op.args:
            ready[arg] = min(ready.get(arg, start), start)
    return ready


def channel_count(datapath: Datapath) -> int:
    """Generators handed out for each stream. Even a stream without draws has to be handed out."""
    return max(len(datapath.laws), 1)


def check_lanes(lanes: int) -> None:
    if not 1 <= lanes <= MAX_LANES:
        raise InputError(f"a core has 1 to {MAX_LANES} lanes, not {lanes}")


def round_trip(lanes: int) -> int:
    """At least the clocks that a message takes to the farthest lane, and its answer back."""
    return 2 * len(cluster_sizes(lanes)) + 7


def steps_per_clock(datapath: Datapath, lanes: int, level: int = 2) -> float:
    """The fine steps that a long job without histograms sustains in a clock.

    It allows for the waits between streams, and no finer level is slower.
    """
    schedule, channels = schedule_for(datapath, lanes), channel_count(datapath)
    steps = datapath.steps(level)
    groups = Block(0, 0, level, 0, paths=MAX_PATHS, intervals=steps >> level).rounds
    stream_steps = groups * GROUP * steps
    seeding = max(SEEDING_CLOCKS, round_trip(lanes) + 2)
    reload_clocks = round_trip(lanes) + (channels - 1) * seeding
    streams_a_clock = []  # of each unit
    for size in cluster_sizes(lanes):
        # A unit that has been given its next stream still waits for its turn.
        turn = turns(size) * schedule.period
        clocks = groups * passes_of_a_group(datapath, level, size) * schedule.period
        clocks += -(-reload_clocks // turn) * turn
        streams_a_clock += [1 / clocks] * (size // schedule.unit_lanes)
    rate = min(sum(streams_a_clock), 1 / (channels * seeding))
    if datapath.sobol:  # a job has only so many streams, and ends with the last of them
        rate *= REPLICATES / (REPLICATES + -REPLICATES % len(streams_a_clock))
    return rate * stream_steps
