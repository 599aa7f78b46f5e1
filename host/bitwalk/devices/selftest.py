"""Checking a board, or a netlist in a simulator, against the numpy reference."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from bitwalk.devices import trials
from bitwalk.devices.connect import (
    SIMULATED,
    expecting_answers,
    known_design,
    simulated_design,
    simulated_link,
)
from bitwalk.devices.driver import Driver
from bitwalk.devices.identity import Identity
from bitwalk.devices.link import Link, Port
from bitwalk.devices.ports import open_link
from bitwalk.errors import DeviceError, InputError
from bitwalk.fixed import reference
from bitwalk.fixed.design import Design
from bitwalk.problem import Problem

_SIMULATED_EXAMPLE = "european_call"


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
            design = simulated_design(problem, scheme=None, profile=None, histogram=True)
            link = simulated_link(design, resources)
        else:
            link = resources.enter_context(closing(open_link(spec, wait=wait)))
        with expecting_answers(link):
            identity = link.identify()
            return _check(link, identity, known_design(link, identity, problem), quick=False)


def check_port(
    port: Port, design: Design, *, quick: bool = False, clock: Callable[[], float] = time.monotonic
) -> Report:
    """The self-test on an open port whose time is `clock`, for a board that must hold `design`."""
    link = Link(port, "the simulated port", clock=clock)
    with expecting_answers(link):
        identity = link.identify()
        if not design.digest.startswith(identity.digest):
            raise DeviceError(f"the board holds design {identity.digest}, not {design.digest}")
        return _check(link, identity, design, quick=quick)


def _check(link: Link, identity: Identity, design: Design, *, quick: bool) -> Report:
    datapath = design.datapath
    values, histogram = trials.middle_values(design), datapath.profile.histogram_bits > 0
    jobs = trials.quick_jobs(datapath, values, identity.lanes, histogram=histogram)
    if not quick:
        jobs += trials.thorough_jobs(design, identity.lanes)
    trials.compare(Driver(link, identity, datapath), jobs, partial(reference.run, datapath))
    return Report(
        device=link.name,
        identity=identity,
        design=design,
        baud=link.port.baudrate,
        jobs=len(jobs),
        paths=sum(job.block.paths for job in jobs),
        retries=link.retries,
    )
