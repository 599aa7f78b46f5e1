"""When each operation of a datapath runs in the core, and the rate that follows. No Amaranth.

A lane works in passes: one fine step for each of the `GROUP` paths of a group, a path a clock.
Times count the clocks since a path's turn in the pass. A register's new value is due one `period`
after its old one was read, so a loop that is deeper than `GROUP` clocks makes the passes longer.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count

from bitwalk.bits.streams import GROUP, MAX_PATHS, Block
from bitwalk.bits.xoshiro import STATE_BITS
from bitwalk.errors import InputError
from bitwalk.fixed.datapath import Datapath, Op, width_for
from bitwalk.fixed.job import CLUSTER_LANES, turns
from bitwalk.fixed.verify import signal_bounds

MAX_LANES = 256
INDEX_TIME = 3  # when a generator yields a path's table index
SEEDING_CLOCKS = STATE_BITS + 6  # from one generator that is handed out to the next
_FOLDED_ENTRIES = 512  # a shorter table fits one RAM block anyway
_RAM_CLOCKS, _RAM_WIDTH = 4, 8  # a shorter or narrower delay is cheaper in flip-flops


@dataclass(frozen=True)
class TimedOperations:
    """The operations of a lane's step or of the output stage, in order.

    Besides the datapath's kinds there is `hold`, which takes its first argument in odd steps and
    its second in even ones, for a register of stride 2.
    """

    ops: Mapping[int, Op]
    widths: Mapping[int, int]  # the bits that each signal can really use
    ready: Mapping[int, int]  # the time at which each result appears
    steady: frozenset[int]  # depend on constants alone, so that they never need a delay

    def start(self, number: int) -> int:
        """The time at which an operation reads its arguments."""
        return self.ready[number] - latency(self.ops[number])

    @property
    def depth(self) -> int:
        return max(self.ready.values(), default=0)


@dataclass(frozen=True)
class CoreSchedule:
    """The clock in which the core does each operation of a datapath."""

    period: int  # clocks in a pass
    step: TimedOperations
    output: TimedOperations
    updates: Mapping[int, int]  # for each register in use, the operation in `step` that feeds it
    results: Mapping[str, int]  # the operations in `output` for fine, coarse, single, difference

    def written(self, register: int) -> int:
        return self.step.ready[self.updates[register]]

    @property
    def saturation_time(self) -> int:
        """When a lane knows whether a path has saturated in this step or an earlier one."""
        return self.step.depth + 2

    @property
    def depth(self) -> int:
        """When the output stage presents a path that has taken its last step."""
        return max(self.output.depth, self.saturation_time) + 2


def folds(table: tuple[int, ...]) -> bool:
    """Whether only half of the table is stored, the other half being its negative mirror image."""
    return len(table) >= _FOLDED_ENTRIES and table == tuple(-entry for entry in reversed(table))


def table_latency(table: tuple[int, ...]) -> int:
    return 2 + folds(table)


def rounds(op: Op) -> bool:
    return op.shift > 0 and op.rounding != "floor"


def latency(op: Op) -> int:
    match op.kind:
        case "const" | "literal" | "time" | "low" | "hold":
            return 0
        case "draw" | "lookup":
            return table_latency(op.table)
        case "entry":
            return table_latency(())
        case "interval" | "date":
            return 1 + table_latency(())  # after the index is held to the table's last entry
        case "shift":
            return rounds(op) + op.saturates
        case "mul":
            return 2 + rounds(op) + op.saturates
    return 1


def delays_in_ram(width: int, clocks: int) -> bool:
    return clocks >= _RAM_CLOCKS and width >= _RAM_WIDTH


@lru_cache(maxsize=16)
def schedule_for(datapath: Datapath) -> CoreSchedule:
    bounds = signal_bounds(datapath.ops, datapath.constants, datapath.registers)
    widths = {number: width_for(*bound) for number, bound in enumerate(bounds)}
    # Each register is read once, however many operations name it.
    readers: dict[int, int] = {}
    alias = [
        readers.setdefault(op.index, number) if op.kind == "state" else number
        for number, op in enumerate(datapath.ops)
    ]
    ops = {
        n: replace(op, args=tuple(alias[a] for a in op.args)) for n, op in enumerate(datapath.ops)
    }

    updates = {}
    for index in sorted({*datapath.live_registers(False), *datapath.live_registers(True)}):
        register = datapath.registers[index]
        updates[index] = alias[register.update]
        if register.stride == 2:
            hold = len(ops)
            ops[hold] = Op("hold", (updates[index], readers[index]), register.width)
            updates[index], widths[hold] = hold, register.width

    step_ops = _cone(ops, updates.values())
    period, earliest = next(
        (period, ready)
        for period in count(GROUP)
        if (ready := _loop(step_ops, updates, period)) is not None
    )
    step = TimedOperations(
        step_ops, widths, _latest(step_ops, earliest, updates), _steady(step_ops)
    )

    names = ("fine", "coarse", "single", "difference")
    results = {name: alias[getattr(datapath, name)] for name in names}
    output_ops = _cone(ops, results.values())
    written = {index: step.ready[update] for index, update in updates.items()}
    output = TimedOperations(
        output_ops, widths, _earliest(output_ops, written), _steady(output_ops)
    )
    return CoreSchedule(period, step, output, updates, results)


def _cone(ops: Mapping[int, Op], roots: Iterable[int]) -> dict[int, Op]:
    needed = set(roots)
    for number in sorted(ops, reverse=True):
        if number in needed:
            needed.update(ops[number].args)
    return {number: ops[number] for number in sorted(needed)}


def _steady(ops: Mapping[int, Op]) -> frozenset[int]:
    steady: set[int] = set()
    for number, op in ops.items():
        if op.kind not in ("state", "draw", "time", "interval", "date") and steady.issuperset(
            op.args
        ):
            steady.add(number)
    return frozenset(steady)


def _earliest(ops: Mapping[int, Op], readable: Mapping[int, int]) -> dict[int, int]:
    """Every result as soon as possible, given when each register can be read."""
    ready: dict[int, int] = {}
    for number, op in ops.items():
        if op.kind == "state":
            start = readable[op.index]
        else:
            start = max((ready[arg] for arg in op.args), default=INDEX_TIME * (op.kind == "draw"))
        ready[number] = start + latency(op)
    return ready


def _loop(ops: Mapping[int, Op], updates: Mapping[int, int], period: int) -> dict[int, int] | None:
    """The earliest times at which every register is back within `period`, if there are any."""
    readable = dict.fromkeys(updates, 0)
    for _ in range(len(updates) + 1):  # Bellman-Ford: what still moves after that never settles
        ready = _earliest(ops, readable)
        needed = {index: max(ready[update] - period, 0) for index, update in updates.items()}
        if needed == readable:
            return ready
        readable = needed
    return None


def _latest(
    ops: Mapping[int, Op], earliest: Mapping[int, int], updates: Mapping[int, int]
) -> dict[int, int]:
    """Everything as late as the updates allow, so that values wait in RAM and not in flip-flops."""
    ready = {number: earliest[number] for number in updates.values()}
    for number, op in reversed(list(ops.items())):
        if op.kind == "time":
            ready[number] = 0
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


def cluster_sizes(lanes: int) -> list[int]:
    return [min(CLUSTER_LANES, lanes - first) for first in range(0, lanes, CLUSTER_LANES)]


def shares_counters(cluster_lanes: int) -> bool:
    """Whether the cluster has passes to spare from level 2 up, in which to count coarse outputs."""
    return 2 * cluster_lanes <= CLUSTER_LANES


def round_trip(lanes: int) -> int:
    """At least the clocks that a message takes to the farthest lane, and its answer back."""
    return 2 * len(cluster_sizes(lanes)) + 7


def steps_per_clock(datapath: Datapath, lanes: int, level: int = 2) -> float:
    """The fine steps that a long job sustains in a clock, with the waits between streams.

    No level above 2 is slower than level 2.
    """
    period, channels = schedule_for(datapath).period, channel_count(datapath)
    steps = datapath.steps(level)
    groups = Block(0, 0, level, 0, paths=MAX_PATHS, intervals=steps >> level).rounds
    stream_steps = groups * GROUP * steps
    seeding = max(SEEDING_CLOCKS, round_trip(lanes) + 2)
    # A lane that has been given its next stream still waits for its turn, in one of four passes.
    turn = CLUSTER_LANES * period
    reload_clocks = -(-(round_trip(lanes) + (channels - 1) * seeding) // turn) * turn
    rate = 0.0
    for size in cluster_sizes(lanes):
        stream_clocks = groups * (steps + -steps % turns(size)) * period
        rate += size * stream_steps / (stream_clocks + reload_clocks)
    return min(rate, stream_steps / (channels * seeding))
