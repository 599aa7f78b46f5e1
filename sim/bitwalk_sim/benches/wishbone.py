"""The exported core through its Wishbone port. Given: its description, and some jobs."""

from typing import Any

import cocotb
from cocotb.triggers import RisingEdge

from bitwalk.fixed.design import Design
from bitwalk_sim.benches.jobs import check_jobs
from bitwalk_sim.benches.port import WishbonePort
from bitwalk_sim.harness import given, start


async def set_up(dut: Any) -> tuple[WishbonePort, dict[str, Any]]:
    description, _ = given()
    await start(dut)
    return WishbonePort(dut, Design.from_json(description["design"]).datapath), description


@cocotb.test()
async def jobs_equal_the_reference(dut: Any) -> None:
    port, _ = await set_up(dut)
    await check_jobs(port, given()[1])


@cocotb.test()
async def the_description_alone_is_enough_to_run_the_check(dut: Any) -> None:
    port, description = await set_up(dut)
    at, check = description["registers"], description["check"]

    async def number(name: str, words: int, *, signed: bool = False) -> int:
        parts = [(await port.read(at[name] + n)).to_bytes(4, "little") for n in range(words)]
        return int.from_bytes(b"".join(parts), "little", signed=signed)

    assert await port.read(at["IDENTITY"]) == description["identity"]
    for address, word in enumerate(check["words"], at["MODE"]):
        await port.write(address, word)
    await port.write(at["CONTROL"], 1)
    for _ in range(1000):
        if not await port.read(at["CONTROL"]) & 1:
            break
        await port.idle(50)
    assert await number("COUNT", 1) == check["count"]
    assert await number("SATURATED", 1) == check["saturated"]
    assert await number("TOTAL", 2, signed=True) == check["total"]
    assert await number("SQUARES", 3) == check["squares"]


@cocotb.test()
async def a_cycle_that_is_given_up_never_answers_the_next(dut: Any) -> None:
    port, description = await set_up(dut)
    for patience in range(1, 6):
        port.request(0x7)
        await port.idle(patience)
        port.release()
        await RisingEdge(dut.clk)
        assert await port.read(description["registers"]["IDENTITY"]) == description["identity"]


@cocotb.test()
async def nothing_happens_without_both_cyc_and_stb(dut: Any) -> None:
    port, description = await set_up(dut)
    for low in (dut.wb_cyc, dut.wb_stb):
        port.request(description["registers"]["CONTROL"], 1)
        low.value = 0
        for _ in range(20):
            await RisingEdge(dut.clk)
            assert not dut.wb_ack.value and not dut.busy.value
