"""Checking a board against the numpy reference."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from bitwalk.devices import trials
from bitwalk.devices.connect import expecting_answers, known_design
from bitwalk.devices.driver import Driver
from bitwalk.devices.identity import Identity
from bitwalk.devices.link import Link
from bitwalk.errors import DeviceError
from bitwalk.fixed import reference
from bitwalk.fixed.design import Design
from bitwalk.kernels import Twin
from bitwalk.problem import Problem

_SOAK_SECONDS = 0.25


@dataclass(frozen=True, kw_only=True)
class PassedSelftest:
    """The board that passed a self-test, and how much work it was given."""

    device: str
    identity: Identity
    design: Design
    baud: int
    jobs: int
    paths: int
    retries: int  # requests that had to be sent again
    warnings: tuple[str, ...] = ()  # about a design that was derived for the test


def check_board(link: Link, problem: Problem | None = None) -> PassedSelftest:
    """Run jobs on the board on `link`, and raise `DeviceError` unless all their sums are right.

    `problem` is needed only for a design that is in no manifest and is no example's.
    """
    with expecting_answers(link):
        identity = link.identify()
        return _run_jobs(link, identity, known_design(link.name, identity, problem))


def _run_jobs(link: Link, identity: Identity, design: Design) -> PassedSelftest:
    jobs = trials.thorough_jobs(design, identity.lanes)
    if not jobs:
        raise DeviceError(
            f"the board on {link.name} cannot be tested: {trials.NOTHING_TO_CHECK} If the output "
            "should vary, the design is at fault, and `bitwalk build` now makes a sound one."
        )
    driver = Driver(link, identity, design.datapath)
    trials.compare(driver, jobs, partial(reference.run, design.datapath))
    soak = trials.long_job(design, int(_SOAK_SECONDS * identity.steps_per_second), jobs[-1])
    trials.compare(driver, [soak], Twin(design.datapath).sums)  # too long for numpy
    jobs.append(soak)
    return PassedSelftest(
        device=link.name,
        identity=identity,
        design=design,
        baud=link.port.baudrate,
        jobs=len(jobs),
        paths=sum(job.block.paths for job in jobs),
        retries=link.retries,
    )
