"""Starting, aborting and misusing a core, and its rate. Given: datapath, lanes and a small job."""

import random
from dataclasses import replace
from typing import Any

import cocotb

from bitwalk.bits.streams import GROUP, MAX_PATHS, Block
from bitwalk.devices import registers
from bitwalk.fixed.job import CLUSTER_LANES, Job, Sums
from bitwalk_hw.schedule import schedule_for, steps_per_clock
from bitwalk_sim.benches.jobs import check_jobs
from bitwalk_sim.benches.port import RegisterPort
from bitwalk_sim.harness import given, start


async def set_up(dut: Any) -> tuple[RegisterPort, Job]:
    datapath, _, job = given()
    await start(dut)
    return RegisterPort(dut, datapath), job


@cocotb.test()
async def an_abort_at_any_time_leaves_no_trace(dut: Any) -> None:
    port, job = await set_up(dut)
    endless = replace(job, block=replace(job.block, paths=MAX_PATHS, rounds=2**10))
    await port.start(job)
    duration = await port.finish()
    for clocks in (0, 1, *random.sample(range(duration + 10), 6)):
        await port.start(random.choice([job, endless]))
        await port.idle(clocks)
        await port.write(registers.CONTROL, registers.ABORT)
        assert await port.finish() == 1
        await check_jobs(port, [job])


@cocotb.test()
async def a_reset_in_mid_job_leaves_no_trace(dut: Any) -> None:
    port, job = await set_up(dut)
    await port.start(job)
    duration = await port.finish()
    await port.start(job)
    await port.idle(duration - 200)
    dut.rst.value = 1
    await port.idle(1)
    dut.rst.value = 0
    assert await port.finish() == 1
    await check_jobs(port, [job])


@cocotb.test()
async def writes_during_a_job_are_ignored(dut: Any) -> None:
    port, job = await set_up(dut)
    expected = await port.run(job)
    await port.start(job)
    for _ in range(5):
        await port.idle(40)
        await port.load(
            [random.getrandbits(32) for _ in range(registers.job_length(port.datapath))]
        )
        await port.write(registers.CONTROL, registers.START)
        assert await port.read(registers.CONTROL) == registers.BUSY
    await port.finish()
    assert await port.sums(job) == expected
    await port.idle(500)
    assert await port.read(registers.CONTROL) == 0
    assert await port.sums(job) == expected


@cocotb.test()
async def any_register_contents_end_or_can_be_aborted(dut: Any) -> None:
    port, job = await set_up(dut)
    length = registers.job_length(port.datapath)
    noise = [[random.getrandbits(32) for _ in range(length)] for _ in range(3)]
    for words in [[0] * length, [2**32 - 1] * length, *noise]:
        await port.load(words)
        await port.write(registers.CONTROL, registers.START)
        await port.idle(1500)
        await port.write(registers.CONTROL, registers.ABORT)
        await check_jobs(port, [job])


@cocotb.test()
async def a_job_without_paths_ends_with_nothing(dut: Any) -> None:
    port, job = await set_up(dut)
    job = replace(job, binning=None)
    await port.run(job)
    for _ in range(2):  # with PATHS used up, and with PATHS = 0
        await port.write(registers.CONTROL, registers.START)
        await port.finish()
        assert await port.sums(job) == Sums(0, 0, 0, 0)
        await port.write(registers.PATHS, 0)


@cocotb.test()
async def unmapped_addresses_read_as_zero(dut: Any) -> None:
    port, job = await set_up(dut)
    await port.run(job)
    beyond = 2**port.datapath.profile.histogram_bits
    for address in (
        2,
        registers.RESULTS.stop,
        registers.PATHS,
        0x108,
        registers.FINE_BINS + beyond,
    ):
        assert await port.read(address) == 0


@cocotb.test()
@cocotb.parametrize(level=[0, 1, 2, 4])
async def the_stated_rate_is_sustained(dut: Any, level: int) -> None:
    """One more stream for each unit must take no longer than `steps_per_clock` says."""
    port, job = await set_up(dut)
    lanes = given()[1]
    units = lanes // schedule_for(port.datapath, lanes).unit_lanes
    rounds, is_full = Block(0, 0, level, 0, MAX_PATHS).rounds, 2**level >= min(lanes, CLUSTER_LANES)
    if not is_full:
        rounds //= 16  # these levels are slow, and only their limit of a path a clock is checked
    clocks = []
    for waves in (1, 2):
        block = Block(0, 0, level, 0, waves * units * rounds * GROUP, level > 0, rounds)
        await port.start(replace(job, block=block, binning=None))
        clocks.append(await port.finish())
        assert await port.read(registers.COUNT) == block.paths
    measured = (units * rounds * GROUP << level) / (clocks[1] - clocks[0])
    stated = steps_per_clock(port.datapath, lanes, level)
    cocotb.log.info("level %d: %.4f steps a clock, stated %.4f", level, measured, stated)
    assert stated * (1 - 1e-9 if is_full else 0.95) <= measured <= stated * 1.01
    assert measured >= 0.98 * lanes * is_full
