"""Checking a board against the numpy reference."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from bitwalk.devices import ports, trials
from bitwalk.devices.connect import (
    SIMULATED,
    expecting_answers,
    known_design,
    simulated_design,
    simulated_link,
)
from bitwalk.devices.driver import Driver
from bitwalk.devices.identity import Identity
from bitwalk.devices.link import Link
from bitwalk.errors import InputError
from bitwalk.fixed import reference
from bitwalk.fixed.design import Design
from bitwalk.kernels import Twin
from bitwalk.problem import Problem

_SIMULATED_EXAMPLE = "european_call"
_SOAK_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class Report:
    """A self-test that was passed."""

    device: str
    identity: Identity
    design: Design
    baud: int
    jobs: int
    paths: int
    retries: int  # requests that had to be sent again


def selftest(spec: str, *, problem: Problem | None = None, wait: float = 0.0) -> Report:
    """Raises `DeviceError` unless the board gives the reference's sums.

    `problem` is needed only for a design that is in no manifest and is no example's. `wait` is the
    time for a port that has vanished while its board was flashed.
    """
    if spec in ("twin", "none"):
        raise InputError(f"{spec} is no board. Give sim, or a port that `bitwalk devices` lists")
    with ExitStack() as resources:
        if spec == SIMULATED:
            problem = problem or Problem.load(_SIMULATED_EXAMPLE)
            design = simulated_design(problem)
            link = simulated_link(design, resources)
        else:
            link = resources.enter_context(closing(ports.open_link(spec, wait=wait)))
        with expecting_answers(link):
            identity = link.identify()
            return _check(link, identity, known_design(link.name, identity, problem))


def _check(link: Link, identity: Identity, design: Design) -> Report:
    jobs = trials.thorough_jobs(design, identity.lanes)
    driver = Driver(link, identity, design.datapath)
    trials.compare(driver, jobs, partial(reference.run, design.datapath))
    soak = trials.long_job(design, int(_SOAK_SECONDS * identity.steps_per_second))
    trials.compare(driver, [soak], Twin(design.datapath).sums)  # too long for numpy
    jobs.append(soak)
    return Report(
        device=link.name,
        identity=identity,
        design=design,
        baud=link.port.baudrate,
        jobs=len(jobs),
        paths=sum(job.block.paths for job in jobs),
        retries=link.retries,
    )
