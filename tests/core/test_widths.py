"""Counters and sums at their limits. The longest job is far too long to simulate, so most of it
is skipped, and the registers are preloaded with what the largest samples would have left."""

from dataclasses import replace

import pytest
from amaranth.sim import Simulator

from bitwalk.bits.sobol import REPLICATES
from bitwalk.bits.streams import GROUP, MAX_PATHS, MAX_ROUNDS
from bitwalk.devices import registers
from bitwalk.fixed import reference
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.job import Binning
from bitwalk_hw.core import Core
from tests.support.cores import PROFILE, example, job_for
from tests.support.internals import Internals

PROBLEM, DATAPATH = example("european_call")
LOWEST, HIGHEST = -(2 ** (PROFILE.output_bits - 1)), 2 ** (PROFILE.output_bits - 1) - 1
GROUPS = -(-MAX_PATHS // GROUP)


def simulate(datapath, bench):
    core = Core(datapath, lanes=1)
    inside = Internals(core)

    async def testbench(context):
        await bench(context, core, inside)

    simulator = Simulator(inside.fragment)
    simulator.add_clock(1e-8)
    simulator.add_testbench(testbench)
    simulator.run()


async def write(context, core, first, words):
    for address, word in enumerate(words, first):
        context.set(core.address, address)
        context.set(core.write_data, word)
        context.set(core.write, 1)
        await context.tick()
    context.set(core.write, 0)
    await context.tick().repeat(3)


async def read(context, core, address):
    context.set(core.address, address)
    context.set(core.read, 1)
    await context.tick()
    context.set(core.read, 0)
    return (await context.tick().sample(core.read_data).until(core.read_valid))[0]


def skip(context, counter, expected, to):
    assert context.get(counter) == expected
    context.set(counter, to)


def preload(context, accumulator, value):
    for piece in accumulator.signals(lambda name: name.startswith("piece")):
        bits = len(piece) - 1  # below its carry
        context.set(piece, value % 2**bits)
        value >>= bits


@pytest.mark.parametrize("sample", [LOWEST, HIGHEST])
def test_the_longest_job_in_the_longest_streams(sample):
    # What is really run: a stream of two groups, and one that is a path short of a group.
    short = job_for(PROBLEM, DATAPATH, 1, 3 * GROUP - 1, rounds=2)
    short = replace(short, binning=Binning(-1, 31))
    longest = replace(short, block=replace(short.block, paths=MAX_PATHS, rounds=MAX_ROUNDS))
    skipped, sums = MAX_PATHS - short.block.paths, reference.run(DATAPATH, short)
    before = {"count": 1, "saturated": 1, "total0": sample, "squares0": sample**2}

    async def bench(context, core, inside):
        await write(context, core, registers.JOB, registers.job_words(DATAPATH, longest))
        skip(context, inside["dispatcher"].groups_left, GROUPS - 1, to=MAX_ROUNDS)
        await write(context, core, registers.CONTROL, [registers.START])
        sequencer = inside["cluster0.unit0.sequencer"]
        await context.tick().until(sequencer.load)
        skip(context, sequencer.rounds_left, MAX_ROUNDS - 1, to=1)
        for name, share in before.items():
            preload(context, inside[f"totals.{name}_accumulator"], skipped * share)
        await context.tick().repeat(8)  # for the last counter to be cleared
        context.set(inside["histograms0.counters.ram.ram"].words[0], skipped)
        await context.tick().until(~core.busy)

        addresses = registers.result_addresses(DATAPATH, longest)
        assert registers.sums_from(
            DATAPATH, [await read(context, core, x) for x in addresses]
        ) == replace(
            sums,
            count=MAX_PATHS,
            saturated=skipped + sums.saturated,
            total=skipped * sample + sums.total,
            squares=skipped * sample**2 + sums.squares,
            fine_counts=(MAX_PATHS, *sums.fine_counts[1:]),
        )

    simulate(DATAPATH, bench)


def test_the_longest_replicates():
    datapath = derive_design(PROBLEM, replace(PROFILE, points="sobol")).datapath
    totals = [MAX_ROUNDS * GROUP * sample for sample in (LOWEST, HIGHEST)] * (REPLICATES // 2)

    async def bench(context, core, inside):
        for number, total in enumerate(totals):
            context.set(inside["replicates0_0.ram.ram"].words[number], total)
        addresses = registers.ResultMap.of(datapath).addresses
        words = [await read(context, core, address) for address in addresses]
        assert list(registers.sums_from(datapath, words).replicates) == totals

    simulate(datapath, bench)
