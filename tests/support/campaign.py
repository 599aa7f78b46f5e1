"""Whole estimates, and batches of blocks with histograms, over a faulty cable."""

import random
import re
from collections import Counter
from functools import cache
from typing import NamedTuple

import bitwalk
from bitwalk.api.devices import open_device
from bitwalk.devices.protocol import BASE_BAUD
from bitwalk.errors import DeviceError
from tests.support.boards import PROBLEM, board, driver_for, job, link_to
from tests.support.cables import FTDI_LATENCY, Cable, HostKilled
from tests.support.in_step import in_step_with

FINALES = (None, "pulled", "cut", "killed", "miscalculated")
_FAULT_RATE = 0.3  # for each request
_COMPLAINT = re.compile("is silent|wrongly")


class Run(NamedTuple):
    verdict: str
    injected: Counter


def _estimate():
    result = bitwalk.estimate(PROBLEM, eps=0.05, seed=1, device="bench", threads=1)
    return (result.estimate, result.rmse, result.levels), result.warnings


def _blocks():
    jobs = [job(n, level=n % 4, paths=100 + 50 * n, histogram=n % 8 == 3) for n in range(20)]
    with open_device("bench", PROBLEM) as device:
        futures = list(map(device.submit, jobs))
        for _ in futures:
            device.finish_next()
        return [future.result() for future in futures], device.warnings


def _over(cable, work, sequence=0):
    """The digits and the warnings."""
    with in_step_with(link_to(cable, sequence)):
        return work()


@cache
def _fault_free(work):
    """The digits, and the number of requests that they take."""
    with board().port() as port:
        cable = Cable(port, latency=FTDI_LATENCY)
        return _over(cable, work)[0], cable.requests


def faulty_run(seed):
    """Twenty seeds in a row give each work, with and without latency, each finale."""
    rng, work = random.Random(seed), (_blocks, _estimate)[seed // 2 % 2]
    good, requests = _fault_free(work)
    finale = FINALES[seed % len(FINALES)]
    with board().port() as port:
        cable = Cable(
            port,
            seed=seed,
            rate=_FAULT_RATE,
            latency=FTDI_LATENCY * (seed % 2),
            finale=finale and (rng.randint(2, requests), finale),
        )
        try:
            if finale == "killed":
                _be_killed(cable)
            digits, warnings = _over(cable, work, rng.getrandbits(32))
        except DeviceError as error:
            return Run(f"error: {_COMPLAINT.search(str(error))[0]}", cable.injected)
    if digits != good:
        return Run("WRONG NUMBER", cable.injected)
    lost = any("was lost" in warning for warning in warnings)
    return Run("same digits, from the twin" if lost else "same digits", cable.injected)


def _be_killed(cable):
    try:
        driver_for(cable).run([job(0), job(1), job(level=12, paths=2**20)])
    except HostKilled:
        cable.baudrate = BASE_BAUD
