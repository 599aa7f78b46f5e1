"""The host's side of a core's register port, in the terms of jobs and sums."""

from typing import Any

from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, FallingEdge, RisingEdge, with_timeout

from bitwalk.devices import registers
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Job, Sums

PERIOD_NS = 10
_READ_CLOCKS = 200


class Port:
    """Drives a core through the plain port. `prefix` picks one of several in a design."""

    def __init__(self, dut: Any, datapath: Datapath, prefix: str = "") -> None:
        self.clock, self.datapath = dut.clk, datapath
        self._dut, self._prefix = dut, prefix

    def pin(self, name: str) -> Any:
        return getattr(self._dut, self._prefix + name)

    async def write(self, address: int, word: int) -> None:
        self.pin("address").value = address
        self.pin("write_data").value = word
        self.pin("write").value = 1
        await RisingEdge(self.clock)
        self.pin("write").value = 0

    async def read(self, address: int) -> int:
        self.pin("address").value = address
        self.pin("read").value = 1
        await RisingEdge(self.clock)
        self.pin("read").value = 0
        return await self.answer("read_valid", "read_data")

    async def answer(self, valid: str, data: str) -> int:
        """The value on pin `data` in the next clock with `valid`."""
        for _ in range(_READ_CLOCKS):
            await RisingEdge(self.clock)
            if self.pin(valid).value:
                return int(self.pin(data).value)
        raise TimeoutError(f"no {valid} within {_READ_CLOCKS} clocks")

    async def load(self, job: Job) -> None:
        for address, word in enumerate(registers.job_words(self.datapath, job), registers.JOB):
            await self.write(address, word)

    async def start(self) -> None:
        await self.write(registers.CONTROL, registers.START)

    async def finish(self, most_clocks: int = 3_000_000) -> int:
        """Wait until the core is idle, and return the clocks that took."""
        began = get_sim_time("ns")
        await ClockCycles(self.clock, 1)
        if self.pin("busy").value:
            await with_timeout(FallingEdge(self.pin("busy")), most_clocks * PERIOD_NS, "ns")
            await RisingEdge(self.clock)
        return round((get_sim_time("ns") - began) / PERIOD_NS)

    async def sums(self, job: Job) -> Sums:
        addresses = registers.result_addresses(self.datapath, job)
        return registers.sums_from(self.datapath, [await self.read(a) for a in addresses])

    async def run(self, job: Job) -> Sums:
        await self.load(job)
        await self.start()
        await self.finish()
        return await self.sums(job)
