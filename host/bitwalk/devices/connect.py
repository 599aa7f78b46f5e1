"""From an open link to a board whose design is known and suits the run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from bitwalk.devices import trials
from bitwalk.devices.designs import identify_design, problem_name
from bitwalk.devices.device import BoardDevice
from bitwalk.devices.driver import Driver
from bitwalk.devices.identity import Identity
from bitwalk.devices.link import BoardLost, Link
from bitwalk.errors import DeviceError, OtherProblem
from bitwalk.fixed.design import Design
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk.wording import printable

_REBUILD = "`bitwalk build PROBLEM --board BOARD{}`, then `bitwalk flash PROBLEM --board BOARD`"


@contextmanager
def expecting_answers(link: Link) -> Iterator[None]:
    """Turn a board's silence into an error that says to check the port and load a bitstream."""
    try:
        yield
    except BoardLost as error:
        raise DeviceError(
            f"the board on {link.name} is silent ({error}). Check the port with `bitwalk devices`, "
            "and load a bitstream with `bitwalk flash PROBLEM --board BOARD`"
        ) from error


def known_design(
    name: str, identity: Identity, problem: Problem | None, profile: Profile | None = None
) -> Design:
    """Return the design that the board on the port `name` reports, or raise `DeviceError`."""
    if problem and not problem.model.digest.startswith(identity.model_digest):
        other = f" ({printable(held)})" if (held := problem_name(identity)) else ""
        raise OtherProblem(
            f"the bitstream on {name} was built for another problem{other}. "
            f"Make one for this problem with {_REBUILD.format('')}"
        )
    design = identify_design(identity, problem, profile)
    if design is None:
        raise DeviceError(
            f"the design on {name} ({identity.digest}) is in no manifest here, and is not "
            f"what {'this problem file' if problem else 'any example'} gives. Copy its manifest "
            f"into the current folder, {'' if problem else 'name its problem file, '}"
            f"or load a new one with {_REBUILD.format('')}"
        )
    return design


def attach(
    link: Link,
    problem: Problem,
    resources: ExitStack,
    design: Design | None = None,
    *,
    scheme: str | None = None,
    profile: Profile | None = None,
    histogram: bool = False,
    points: str = "auto",
    generator: str | None = None,
) -> BoardDevice:
    """Return the board on `link`, once it is found to suit the run and has passed a trial job.

    Closing the board closes `resources`. Without `design`, it is looked up by the board's
    identity. The other arguments are those of `bitwalk.api.devices.open_device`.
    """
    with expecting_answers(link):
        identity = link.identify()
        design = design or known_design(link.name, identity, problem, profile)
        _require_fit(link.name, design, problem, scheme, histogram)
        _require_draws(link.name, design.datapath.profile, points=points, generator=generator)
        design = design.with_data(problem)
        driver = Driver(link, identity, design.datapath)
        device = BoardDevice(driver, resources.pop_all())
        resources.callback(device.close)
        jobs = [
            trials.quick_job(design.datapath, problem.values, identity.lanes, histogram=histogram)
        ]
        expected = device.auditor.twin.sums
        # A design that gives nothing but 0 is let through: the run finds it of no use, and says so.
        if not expected(jobs[0]).total and (check := trials.check_job(design, problem.values)):
            jobs.append(check)
        trials.compare(driver, jobs, expected)
    resources.pop_all()
    return device


def _require_fit(
    name: str, design: Design, problem: Problem, scheme: str | None, histogram: bool
) -> None:
    design.check(problem)
    if scheme not in (None, own := design.datapath.scheme):
        raise DeviceError(
            f"the bitstream on {name} runs the scheme {own}, not {scheme}. Use `--scheme {own}`, "
            f"or rebuild it with {_REBUILD.format(f' --scheme {scheme}')}"
        )
    if histogram and not design.datapath.profile.histogram_bits:
        raise DeviceError(
            f"the bitstream on {name} has no histogram, which distributions need. Rebuild it with "
            "one output, pseudo-random points, and a profile whose histogram_bits is not 0, such "
            f"as the default: {_REBUILD.format('')}"
        )


def _require_draws(name: str, profile: Profile, **wanted: str | None) -> None:
    for option, choice in wanted.items():
        if choice not in (None, "auto", own := getattr(profile, option)):
            raise DeviceError(
                f"the bitstream on {name} was built with --{option} {own}, and the run needs "
                f"{choice}. Rebuild it with {_REBUILD.format(f' --{option} {choice}')}"
            )
