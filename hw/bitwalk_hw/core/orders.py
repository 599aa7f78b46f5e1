"""What the blocks of the core tell one another."""

from typing import Any

from amaranth import Const, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import Out
from amaranth.utils import ceil_log2

from bitwalk.bits.streams import GROUP, MAX_LEVEL, MAX_ROUNDS
from bitwalk.bits.xoshiro import STATE_BITS
from bitwalk.devices.registers import MODE_FIELDS, table_end
from bitwalk.fixed.datapath import Constant, Datapath, Op
from bitwalk_hw.schedule import channel_count, schedule_for

SLOT_BITS = ceil_log2(GROUP)
ROUND_BITS = MAX_ROUNDS.bit_length()

Orders = Any  # an interface with `orders_signature`


def orders_signature(datapath: Datapath) -> wiring.Signature:
    """What every cluster is told about the job. All but the last three hold still while it runs."""
    constants = {
        f"constant{n}": Out(signed(word_width(c))) for n, c in enumerate(datapath.constants)
    }
    # Between jobs, each clock with `table_write` brings one entry for the tables.
    if end := table_end(datapath):
        widest = max(c.width for c in datapath.constants if c.entries)
        constants |= {
            "table_write": Out(1),
            "table_address": Out(range(end)),
            "table_entry": Out(signed(widest)),
        }
    return wiring.Signature(
        {
            **constants,
            "step_share": Out(MAX_LEVEL + 1),  # of a fine step in its interval, times 2^MAX_LEVEL
            "coupled": Out(1),
            "histogram": Out(1),
            "bin_shift": Out(MODE_FIELDS["bin_shift"]),
            "bin_low": Out(signed(datapath.ops[datapath.fine].width)),
            "last_slot": Out(SLOT_BITS),  # the place of the job's last path in its group
            "clearing": Out(1),  # before the job, until the pipelines are empty
            "running": Out(1),
            # The bin that is cleared or read; the top bit picks the coarse histogram.
            "probe": Out(datapath.profile.histogram_bits + 1),
        }
    )


def word_width(constant: Constant) -> int:
    """The bits of a constant's register. That of a table holds the index of its last entry."""
    return constant.entries.bit_length() or constant.width


def offer_signature(datapath: Datapath) -> wiring.Signature:
    """One generator of a stream, for the first lane that wants it.

    `valid` lasts one clock; the rest also holds in the next.
    """
    return wiring.Signature(
        {
            "valid": Out(1),
            "channel": Out(range(channel_count(datapath))),
            "seed": Out(STATE_BITS),
            "last_round": Out(ROUND_BITS),  # the stream's groups, less one
            "ends_job": Out(1),  # the stream's last group ends at `last_slot`
        }
    )


def sample_signature(datapath: Datapath) -> wiring.Signature:
    """A finished path's share of the sums, in each clock with `valid`. Else all of it is 0."""
    width = max(_result_width(datapath, "single"), _result_width(datapath, "difference"))
    return wiring.Signature({"valid": Out(1), "value": Out(signed(width)), "saturated": Out(1)})


def outputs_signature(datapath: Datapath) -> wiring.Signature:
    """A finished path's fine and coarse output, in each clock with `valid`."""
    outputs = {name: Out(signed(_result_width(datapath, name))) for name in ("fine", "coarse")}
    return wiring.Signature({"valid": Out(1), **outputs})


def _result_width(datapath: Datapath, name: str) -> int:
    schedule = schedule_for(datapath)
    return schedule.output.widths[schedule.results[name]]


def constant(orders: Orders, op: Op) -> Value:
    """The value of a `const` or `literal` operation."""
    if op.kind == "literal":
        return Const(op.index, signed(op.width))
    return getattr(orders, f"constant{op.index}")
