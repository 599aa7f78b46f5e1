"""A cluster of one lane against the reference, path by path. Given: a datapath and jobs."""

from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge

from bitwalk.bits.streams import GROUP, MAX_LEVEL, generators
from bitwalk.fixed import reference
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job
from bitwalk_hw.schedule import schedule_for
from bitwalk_sim.benches.blocks import packed, play
from bitwalk_sim.harness import Pins, given, start


async def hand_over(dut: Any, datapath: Datapath, job: Job) -> None:
    """Play the dispatcher's part for a job of one stream."""
    block, orders, offer = job.block, Pins(dut, "orders"), Pins(dut, "offer")
    orders.running.value, orders.active.value = 0, 1
    for number, constant in enumerate(job.constants):
        getattr(orders, f"constant{number}").value = constant
    orders.step_share.value, orders.coupled.value = 1 << MAX_LEVEL - block.level, block.coupled
    offer.last_round.value, orders.last_slot.value = divmod(block.paths - 1, GROUP)
    await ClockCycles(dut.clk, schedule_for(datapath).depth)
    orders.running.value = offer.ends_job.value = 1
    channels = len(datapath.laws)
    for channel, state in enumerate(
        zip(*generators(block.origin(channels), channels), strict=True)
    ):
        assert dut.free.value
        offer.channel.value, offer.seed.value = channel, packed(state)
        await play(offer, {"valid": [1, 0, 0]})
    assert not dut.free.value


@cocotb.test()
async def every_path_equals_the_reference(dut: Any) -> None:
    datapath, jobs = given()
    schedule, sample, outputs = schedule_for(datapath), Pins(dut, "sample"), Pins(dut, "outputs")
    await start(dut)
    for job in jobs:
        await hand_over(dut, datapath, job)
        seen: dict[str, list[int]] = {"sample": [], "saturated": [], "fine": [], "coarse": []}
        passes = job.block.rounds * job.block.steps
        for _ in range((passes + 2) * schedule.period + schedule.depth):
            await RisingEdge(dut.clk)
            if sample.valid.value:
                seen["sample"].append(sample.value0.value.to_signed())
                seen["saturated"].append(int(sample.saturated.value))
            if outputs.valid.value:
                seen["fine"].append(outputs.fine.value.to_signed())
                seen["coarse"].append(outputs.coarse.value.to_signed() * job.block.coupled)
        expected = reference.run_paths(datapath, job)
        assert seen == {name: getattr(expected, name).ravel().tolist() for name in seen}, job
        assert dut.free.value
