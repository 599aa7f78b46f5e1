"""Whole cores against the reference. Given: for each core of a bundle, its datapath and jobs."""

from collections.abc import Sequence
from typing import Any

import cocotb
from cocotb.triggers import gather

from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk_sim.benches.port import RegisterPort
from bitwalk_sim.harness import Pins, given, start


async def check_jobs(port: RegisterPort, jobs: Sequence[Job], name: str = "the core") -> None:
    for job in jobs:
        sums, expected = await port.run(job), reference.run(port.datapath, job)
        assert sums == expected, f"{name} differs from the reference in {job}"


@cocotb.test()
async def jobs_back_to_back(dut: Any) -> None:
    await start(dut)
    await gather(
        *(
            check_jobs(RegisterPort(Pins(dut, name), datapath), jobs, name)
            for name, (datapath, jobs) in given().items()
        )
    )
