"""What the blocks of the core tell one another."""

from typing import Any

from amaranth import Const, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from bitwalk.bits import bridge, sobol
from bitwalk.bits.generators import STATE_BITS
from bitwalk.bits.streams import GROUP, MAX_LEVEL, MAX_ROUNDS
from bitwalk.devices.registers import MODE_FIELDS, table_end
from bitwalk.fixed.datapath import Constant, Datapath, Op
from bitwalk_hw.schedule import CoreSchedule, channel_count, index_bits
from bitwalk_hw.stages import DRAWN

SLOT_BITS = ceil_log2(GROUP)
ROUND_BITS = MAX_ROUNDS.bit_length()
REPLICATE_BITS = ceil_log2(sobol.REPLICATES)

Orders = Any  # an interface with `orders_signature`


def orders_signature(schedule: CoreSchedule) -> wiring.Signature:
    """What every cluster is told about the job. Most of it holds still while the job runs."""
    datapath = schedule.datapath
    members = {
        "step_share": MAX_LEVEL + 1,  # of a fine step in its interval, times 2^MAX_LEVEL
        "coupled": 1,
        "last_slot": SLOT_BITS,  # the place of the job's last path in its group
        "clearing": 1,  # before the job, until the pipelines are empty and the tables filled
        "running": 1,
        "active": 1,  # either of the two
        "probe": probe_bits(datapath),  # the counter that is cleared or read
        **{f"constant{n}": signed(word_width(c)) for n, c in enumerate(datapath.constants)},
    }
    if datapath.profile.histogram_bits:
        low = signed(datapath.ops[datapath.fine].width)
        members |= {"histogram": 1, "bin_shift": MODE_FIELDS["bin_shift"], "bin_low": low}
    if datapath.sobol:
        members |= {
            "first_group": sobol.BITS - SLOT_BITS,
            "last_step": sobol.GATEWARE_DEPTH,
            "depth": range(sobol.GATEWARE_DEPTH + 1),  # of the bridge
        }
    # Between jobs, each clock with `table_write` brings one entry for the tables.
    if end := table_end(datapath):
        widest = max(c.width for c in datapath.constants if c.entries)
        members |= {"table_write": 1, "table_address": range(end), "table_entry": signed(widest)}
    # While `clearing`, each clock brings the entries of the `filled` tables for one index.
    for number in schedule.fine.of_kind("filled"):
        width = schedule.fine.widths[number]
        members |= {"fill_index": index_bits(datapath), f"filled{number}": signed(width)}
    return _outs(members)


def probe_bits(datapath: Datapath) -> int:
    """Those of a counter's number: a replicate, or a bin with a top bit for the coarse output."""
    bits = datapath.profile.histogram_bits
    return REPLICATE_BITS if datapath.sobol else bits + bool(bits)


def word_width(constant: Constant) -> int:
    """The bits of a constant's register. That of a table holds the index of its last entry."""
    return constant.entries.bit_length() or constant.width


def offer_signature(datapath: Datapath) -> wiring.Signature:
    """One generator of a stream, for the first unit that wants it.

    `valid` lasts one clock, and what comes with it also holds in the next. On Sobol points, the
    shifts of the generator's channel follow a few clocks later.
    """
    members = {
        "valid": 1,
        "channel": range(channel_count(datapath)),
        "seed": STATE_BITS,
        "last_round": ROUND_BITS,  # the stream's groups, less one
        "ends_job": 1,  # the stream's last group ends at `last_slot`
    }
    if datapath.sobol:
        members |= {"replicate": REPLICATE_BITS, "has_shift": 1, "shift": bridge.FINE_INDEX_BITS}
    return _outs(members)


def beat_signature(schedule: CoreSchedule) -> wiring.Signature:
    """Where a cluster is within its pass, at time 0."""
    return _outs(
        {
            "slot": range(schedule.period),  # the clock's number
            "ending": 1,  # the next clock is the last
            "in_group": 1,  # this clock belongs to a path and is not idle
            "in_tail": schedule.unit_lanes,  # for each lane of a unit, even in the job's last group
        }
    )


def feed_signature(schedule: CoreSchedule) -> wiring.Signature:
    """What a unit tells one of its lanes about the path whose turn it is, at time 0.

    Only the member for a draw comes later, when its operation starts. It is the table's index, or
    for a `bridged` draw the value.
    """
    fine, datapath = schedule.fine, schedule.datapath
    members: dict[str, Any] = {
        "first": 1,  # the path starts from the initial values
        "odd": 1,  # within its interval
        "counted": 1,  # the step is its last, and the path is part of the job
    }
    if fine.of_kind("time"):
        members["began"] = MAX_LEVEL  # the share of the interval gone before the step
    if tables := [datapath.constants[op.index] for op in fine.of_kind("interval", "date").values()]:
        members["interval"] = range(max(table.entries for table in tables))  # or the highest
        members["ends_interval"] = 1
    if datapath.sobol:
        members["replicate"] = REPLICATE_BITS
    for number, op in fine.of_kind(*DRAWN).items():
        is_value = op.kind == "bridged"
        members[f"draw{number}"] = signed(fine.widths[number]) if is_value else index_bits(datapath)
    return _outs(members)


def sample_signature(schedule: CoreSchedule) -> wiring.Signature:
    """A finished path's share of the sums, in each clock with `valid`. Else its sums are 0."""
    members: dict[str, Any] = {"valid": 1, "saturated": 1}
    for number, result in enumerate(schedule.results):
        widths = (schedule.output.widths[result[name]] for name in ("single", "difference"))
        members[f"value{number}"] = signed(max(widths))
    return _outs(members | ({"replicate": REPLICATE_BITS} if schedule.datapath.sobol else {}))


def outputs_signature(schedule: CoreSchedule) -> wiring.Signature:
    """A finished path's first fine and coarse output, in each clock with `valid`."""
    widths = {
        name: schedule.output.widths[schedule.results[0][name]] for name in ("fine", "coarse")
    }
    return _outs({"valid": 1, **{name: signed(width) for name, width in widths.items()}})


def _outs(shapes: dict[str, Any]) -> wiring.Signature:
    return wiring.Signature({name: Out(shape) for name, shape in shapes.items()})


def constant(orders: Orders, op: Op) -> Value:
    """The value of a `const` or `literal` operation."""
    if op.kind == "literal":
        return Const(op.index, signed(op.width))
    return getattr(orders, f"constant{op.index}")
