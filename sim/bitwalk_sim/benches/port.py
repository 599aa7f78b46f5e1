"""The host's side of a core's ports, in the terms of jobs and sums."""

from typing import Any

from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge, Timer, with_timeout

from bitwalk.devices import registers
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job, Sums

PERIOD_NS = 10
_ANSWER_CLOCKS = 200
_JOB_CLOCKS = 1_000_000


class RegisterPort:
    """Drives a `Core` through its plain register port."""

    def __init__(self, pins: Any, datapath: Datapath) -> None:
        self.pins, self.datapath = pins, datapath

    async def write(self, address: int, word: int) -> None:
        self.pins.address.value, self.pins.write_data.value = address, word
        await self._pulse(self.pins.write)

    async def read(self, address: int) -> int:
        self.pins.address.value = address
        await self._pulse(self.pins.read)
        return await self._answer(self.pins.read_valid, self.pins.read_data)

    async def _pulse(self, pin: Any) -> None:
        pin.value = 1
        await RisingEdge(self.pins.clk)
        pin.value = 0

    async def _answer(self, valid: Any, data: Any) -> int:
        for _ in range(_ANSWER_CLOCKS):
            await RisingEdge(self.pins.clk)
            if valid.value:
                return int(data.value)
        raise TimeoutError(f"no answer within {_ANSWER_CLOCKS} clocks")

    async def idle(self, clocks: int) -> None:
        if clocks:
            await Timer(clocks * PERIOD_NS - PERIOD_NS // 2, "ns")
            await RisingEdge(self.pins.clk)

    async def load(self, words: list[int], first: int = registers.JOB) -> None:
        for address, word in enumerate(words, first):
            await self.write(address, word)

    async def start(self, job: Job) -> None:
        for words in registers.table_words(self.datapath, job.constants):
            await self.load(words, registers.table_register(self.datapath))
        await self.load(registers.job_words(self.datapath, job))
        await self.write(registers.CONTROL, registers.START)

    async def finish(self) -> int:
        """Wait until the core is idle, and return the clocks that took."""
        began = get_sim_time("ns")
        await RisingEdge(self.pins.clk)
        if self.pins.busy.value:
            await with_timeout(FallingEdge(self.pins.busy), _JOB_CLOCKS * PERIOD_NS, "ns")
        return round((get_sim_time("ns") - began) / PERIOD_NS)

    async def sums(self, job: Job) -> Sums:
        addresses = registers.result_addresses(self.datapath, job)
        return registers.sums_from(self.datapath, [await self.read(a) for a in addresses])

    async def run(self, job: Job) -> Sums:
        await self.start(job)
        await self.finish()
        return await self.sums(job)


class WishbonePort(RegisterPort):
    """Drives a `WishboneCore` with classic cycles, back to back."""

    def request(self, address: int, word: int | None = None) -> None:
        self.pins.wb_cyc.value = self.pins.wb_stb.value = 1
        self.pins.wb_adr.value = address
        self.pins.wb_we.value, self.pins.wb_dat_w.value = word is not None, word or 0

    def release(self) -> None:
        self.pins.wb_cyc.value = self.pins.wb_stb.value = 0

    async def write(self, address: int, word: int) -> None:
        await self._cycle(address, word)

    async def read(self, address: int) -> int:
        return await self._cycle(address, None)

    async def _cycle(self, address: int, word: int | None) -> int:
        self.request(address, word)
        answer = await self._answer(self.pins.wb_ack, self.pins.wb_dat_r)
        self.release()
        return answer
