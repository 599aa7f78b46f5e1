"""The core's blocks one by one, side by side in a bundle. Given: the tables, and a datapath."""

import random
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge

from bitwalk.bits.generators import GENERATORS, WORD_BITS, State
from bitwalk.bits.streams import GROUP, Block, generators, table_indices
from bitwalk.fixed.job import Binning
from bitwalk.fixed.reference import bin_numbers
from bitwalk_hw.schedule import INDEX_TIME, SEEDING_CLOCKS, table_latency
from bitwalk_sim.harness import Pins, given, start

BLOCK = Block(seed=5, term=1, level=3, index=2, paths=GROUP)
SETTLING_CLOCKS = 60


def packed(state: State) -> int:
    return sum(int(word) << WORD_BITS * n for n, word in enumerate(state))


async def play(pins: Any, inputs: Mapping[str, Iterable[Any]], watch: str = "") -> list[Any]:
    """Apply a value a clock to each input, and return what pin `watch` shows in those clocks."""
    seen = []
    for values in zip(*inputs.values(), strict=True):
        for name, value in zip(inputs, values, strict=True):
            getattr(pins, name).value = int(value)
        await RisingEdge(pins.clk)
        if watch:
            seen.append(getattr(pins, watch).value)
    return seen


@cocotb.test()
@cocotb.parametrize(generator=list(GENERATORS), shape=[(8, 1), (8, 4), (16, 1), (16, 2)])
async def the_generator_yields_the_streams_slots_through_stalls(
    dut: Any, generator: Any, shape: tuple[int, int]
) -> None:
    await start(dut)
    (bits, lanes), block = shape, replace(BLOCK, generator=generator)
    pins = Pins(dut, f"{generator}_{bits}_{lanes}")
    slots = np.concatenate([step[0, 0] for step in table_indices(block, 1, bits)])
    expected = slots[lanes - 1 :: lanes].tolist()  # those of the last lane
    pins.seed.value = packed(block.origin(1))
    for length in (7, len(expected)):  # the second load finds it in the middle of a word
        await play(pins, {"load": [1, 0]})
        draws = [bit for _ in range(length) for bit in [0] * random.choice([0, 0, 0, 1, 5]) + [1]]
        seen = await play(pins, {"draw": draws + [0] * INDEX_TIME}, f"slots__{lanes - 1}")
        drawn = [int(index) for index, draw in zip(seen[INDEX_TIME:], draws, strict=True) if draw]
        assert drawn == expected[:length]


@cocotb.test()
@cocotb.parametrize(generator=list(GENERATORS))
async def the_seeder_spaces_the_generators_as_the_host_does(dut: Any, generator: Any) -> None:
    await start(dut)
    pins, origin = Pins(dut, f"{generator}_seeder"), replace(BLOCK, generator=generator).origin(1)
    # A jump that is cut short at any point must not spoil the origin that is written next.
    for cut in range(SEEDING_CLOCKS - 8, SEEDING_CLOCKS):
        await play(pins, {"running": [1] * cut, "jump": [1] + [0] * (cut - 1)})
        pins.running.value = 0
        await play(pins, {"write": [1, 2, 4, 8, 0], "write_data": [*origin, 0]})
        assert int(pins.state.value) == packed(origin)
    pins.running.value = 1
    for state in zip(*generators(origin, 5, GENERATORS[generator]), strict=True):
        assert pins.ready.value and int(pins.state.value) == packed(state)
        await play(pins, {"jump": [1] + [0] * (SEEDING_CLOCKS - 1)})


@cocotb.test()
async def tables_hold_every_entry(dut: Any) -> None:
    await start(dut)
    for name, entries in given()["tables"].items():
        indices, latency = random.sample(range(len(entries)), len(entries)), table_latency(entries)
        seen = await play(Pins(dut, name), {"index": indices + [0] * latency}, "entry")
        assert [entry.to_signed() for entry in seen[latency:]] == [entries[i] for i in indices]


@cocotb.test()
async def totals_are_exact_for_several_clusters_at_once(dut: Any) -> None:
    await start(dut)
    pins = Pins(dut, "totals")
    bound = 1 << len(pins.samples__0__value0) - 1
    rng = np.random.default_rng(1)
    for low, high in [(-bound, bound), (-bound, -bound + 1), (bound - 1, bound), (-1, 2)]:
        valid = rng.random((3, 300)) < 0.8
        valid[:, -1] = False
        value, saturated = (
            valid * rng.integers(low, high, valid.shape),
            valid & (rng.random(valid.shape) < 0.3),
        )
        columns = {"valid": valid, "value0": value, "saturated": saturated}
        await play(pins, {"clear": [1, 0]})
        await play(
            pins, {f"samples__{n}__{k}": rows[n] for k, rows in columns.items() for n in range(3)}
        )
        await ClockCycles(dut.clk, SETTLING_CLOCKS)
        samples = value.ravel().tolist()
        assert (int(pins.count.value), int(pins.saturated.value)) == (valid.sum(), saturated.sum())
        assert pins.total0.value.to_signed() == sum(samples)
        assert int(pins.squares0.value) == sum(sample * sample for sample in samples)


@cocotb.test()
async def an_accumulators_carry_reaches_its_top(dut: Any) -> None:
    await start(dut)
    pins = Pins(dut, "accumulator")
    bits = len(pins.addend)
    for addends in ([2 ** (bits - 1) - 1, 1], [1, -2], [-(2 ** (bits - 1))] * 50, [-1, 1] * 9):
        await play(pins, {"clear": [1, 0]})
        await play(pins, {"addend": addends + [0] * SETTLING_CLOCKS})
        assert pins.total.value.to_signed() == sum(addends)


@cocotb.test()
async def histograms_count_the_same_bin_on_consecutive_clocks(dut: Any) -> None:
    await start(dut)
    pins, datapath = Pins(dut, "histograms"), given()["datapath"]
    orders, bits = Pins(pins, "orders"), datapath.profile.histogram_bits
    bound, probes = 1 << len(pins.outputs__fine) - 1, range(2 << bits)
    rng = np.random.default_rng(2)
    orders.histogram.value = orders.coupled.value = orders.active.value = 1
    for shift in (0, 1, 3, 6, 12, 21, 31):
        binning = Binning(int(rng.integers(-bound, bound)) >> shift % 2, shift)
        orders.bin_low.value, orders.bin_shift.value = binning.low, binning.shift
        await play(orders, {"probe": [*probes, 0], "clearing": [1] * len(probes) + [0]})
        # Passes of one bin, of two and three bins at random, across all bins, and from everywhere.
        reach = [1, 2, 3, 2 << bits, bound]
        offsets = np.hstack([rng.integers(-(n // 4), n, (2, 2 * GROUP)) << shift for n in reach])
        fine, coarse = np.clip(binning.low + offsets, -bound, bound - 1)
        valid = np.tile(np.arange(2 * GROUP) < GROUP, len(reach)) & (rng.random(len(fine)) < 0.9)
        await play(Pins(pins, "outputs"), {"valid": valid, "fine": fine, "coarse": coarse})
        await ClockCycles(dut.clk, SETTLING_CLOCKS)
        counts = []
        for probe in probes:
            counts.append(int((await play(pins, {"orders__probe": [probe] * 5}, "count"))[-1]))
        expected = [bin_numbers(x[valid], binning, bits) for x in (fine, coarse)]
        assert (
            counts
            == np.bincount(
                np.hstack([expected[0], expected[1] + 2**bits]), minlength=len(probes)
            ).tolist()
        )
