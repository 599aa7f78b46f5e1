"""Starting the simulated board, which is the gateware running in Verilator."""

from __future__ import annotations

from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from bitwalk.devices import ports
from bitwalk.devices.approval import approve
from bitwalk.devices.link import Link
from bitwalk.errors import InputError
from bitwalk.extras import require_extra
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem

if TYPE_CHECKING:
    from bitwalk_sim.board.server import Server

SIMULATED = "sim"  # the simulated board's name as a device
_HISTOGRAM_BITS = 8

# Seconds. A simulator on a loaded machine can be silent for long, and its death closes the port.
_PATIENCE = 60.0


def simulated_design(
    problem: Problem, *, scheme: str | None = None, profile: Profile | None = None
) -> tuple[Design, tuple[str, ...]]:
    """Return the design that the simulated board gets for a problem, and the warnings about it.

    It has histograms if it can, and ranges around the values in the problem's file, so that one
    build serves most runs. Only values that it does not serve get a design of their own. What
    `build` would refuse is only a warning here, since a run corrects whatever its board gets wrong.

    Args:
        problem: What it computes.
        scheme: The time-stepping scheme; Euler's by default.
        profile: The word lengths; those of `Profile()` by default.
    """
    profile, scheme = profile or Profile(), scheme or "euler"
    if not profile.histogram_bits:
        profile = replace(profile, histogram_bits=_HISTOGRAM_BITS)
    approved = partial(approve, problem, profile, scheme=scheme, for_board=True)
    with suppress(InputError):
        if (approval := approved()).serves(problem.values):
            return approval.design, approval.warnings
    # Unlike a bitstream, a simulator is quickly built again.
    ranges = {name: (value, value) for name, value in problem.values.items()}
    try:
        approval = approved(ranges=ranges)
    except InputError as refusal:
        design = derive_design(problem, profile, scheme=scheme, ranges=ranges)
        return design, (f"`bitwalk build` would refuse this design: {refusal}",)
    return approval.design, approval.warnings


def serve(design: Design, *, lanes: int = 1, tcp_port: int | None = None) -> Server:
    """Build the simulated board unless it is cached, and start it in a process of its own.

    Args:
        design: What the board computes.
        lanes: How many paths take a step in each clock.
        tcp_port: A loopback port to listen on, or 0 for any. By default, a pseudo-terminal.
    """
    require_extra("sim", "amaranth", "verilator")
    from bitwalk_sim.board import SimulatedBoard

    return SimulatedBoard.of(design, lanes=lanes).serve(tcp_port=tcp_port)


def simulated_link(design: Design, resources: ExitStack) -> Link:
    """Start a simulated board that runs until `resources` closes, and return a link to it."""
    server = resources.enter_context(serve(design))
    link = resources.enter_context(closing(ports.open_link(server.address, patience=_PATIENCE)))
    link.name = SIMULATED
    return link
