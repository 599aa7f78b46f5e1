"""Opening and testing a board by its name, whether it is simulated or behind a port."""

from contextlib import ExitStack, closing
from dataclasses import replace

from bitwalk.api.simulation import SIMULATED, simulated_design, simulated_link
from bitwalk.devices import ports
from bitwalk.devices.connect import attach
from bitwalk.devices.device import BoardDevice
from bitwalk.devices.selftest import PassedSelftest, check_board
from bitwalk.errors import InputError
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem

_SIMULATED_EXAMPLE = "european_call"


def open_device(
    spec: str,
    problem: Problem,
    *,
    scheme: str | None = "euler",
    profile: Profile | None = None,
    histogram: bool = False,
    points: str = "auto",
    generator: str | None = None,
) -> BoardDevice:
    """Connect to a board and check it with a trial job. Close the result after use.

    Args:
        spec: "sim", a serial port or a pyserial URL.
        problem: The simulated board is built for it, and any other board must hold a bitstream
            for its equations and values.
        scheme: The scheme that the board must run. None accepts that of any bitstream.
        profile: The word lengths of the simulated board. Any other has those of its bitstream.
        histogram: Whether the board must have histograms, which distributions need.
        points: "random" or "sobol" if the board must draw those. The simulated board does.
        generator: Likewise "xoshiro" or "lfsr".

    Raises:
        DeviceError: The board cannot be reached or does not suit. The message has the remedy.

    Example:
        >>> with open_device("sim", Problem.load("european_call")) as board:
        ...     board.datapath.scheme
        'euler'
    """
    with ExitStack() as resources:
        if spec == SIMULATED:
            own = (profile or Profile()).drawing(generator, points)
            design, warnings = simulated_design(problem, scheme=scheme, profile=own)
            link = simulated_link(design, resources)
        else:
            design, warnings = None, ()
            link = resources.enter_context(closing(ports.open_link(spec)))
        board = attach(
            link,
            problem,
            resources,
            design,
            scheme=scheme,
            profile=profile,
            histogram=histogram,
            points=points,
            generator=generator,
        )
        board.warnings += warnings
        return board


def selftest(spec: str, *, problem: Problem | None = None, wait: float = 0.0) -> PassedSelftest:
    """Run jobs on a board, and raise `DeviceError` unless it gives the reference's sums.

    Args:
        spec: "sim", a serial port or a pyserial URL.
        problem: What the simulated board runs. Another board needs it only if its design is in no
            manifest and is no example's.
        wait: Seconds to wait for a port that has vanished while its board was flashed.

    Example:
        >>> selftest("sim").device
        'sim'
    """
    if spec in ("twin", "none"):
        raise InputError(f"{spec} is no board. Give sim, or a port that `bitwalk devices` lists")
    with ExitStack() as resources:
        if spec == SIMULATED:
            problem = problem or Problem.load(_SIMULATED_EXAMPLE)
            design, warnings = simulated_design(problem)
            report = check_board(simulated_link(design, resources), problem)
            return replace(report, warnings=warnings)
        link = resources.enter_context(closing(ports.open_link(spec, wait=wait)))
        return check_board(link, problem)
