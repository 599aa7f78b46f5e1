from typing import Annotated, Any

import typer

from bitwalk.api.devices import selftest
from bitwalk.cli.options import Json, OutputName, ProblemOptions
from bitwalk.cli.printing import conclude, say, say_json, warn
from bitwalk.cli.progress import progress_bar
from bitwalk.devices.ports import only_board
from bitwalk.devices.selftest import PassedSelftest
from bitwalk.errors import InputError


def command(
    problem: Annotated[
        str | None,
        typer.Argument(
            metavar="[PROBLEM]",
            help="Needed only if the board's manifest is not here, or to choose what sim runs.",
        ),
    ] = None,
    device: Annotated[
        str | None,
        typer.Option(
            "--device", metavar="DEVICE", help="sim, a port or a URL. Default: the only board."
        ),
    ] = None,
    output: OutputName = None,
    json: Json = False,
) -> None:
    """Run jobs on a board, and compare their sums with the reference bit for bit."""
    if problem is None and output is not None:
        raise InputError("--output chooses among a problem's outputs, so name the PROBLEM too")
    loaded = None if problem is None else ProblemOptions(problem, output=output).load()
    with progress_bar("testing"):
        report = selftest(only_board() if device is None else device, problem=loaded)
    if json:
        say_json(_summary(report))
    else:
        print_report(report)


def print_report(report: PassedSelftest) -> None:
    identity = report.identity
    lanes = f"{identity.lanes} lane{'s' * (identity.lanes > 1)}"
    ranges = (f"{name} {low:g} to {high:g}" for name, (low, high) in report.design.ranges.items())
    say(f"{report.device} passed: {report.jobs} jobs of {report.paths:,} paths equal the reference")
    say(f"design  {identity.digest}, {identity.scheme}")
    say(f"speed   {lanes} at {identity.clock_hz / 1e6:g} MHz, link at {report.baud} baud")
    say(f"serves  {', '.join(ranges)}")
    conclude(report.warnings)
    if report.retries:
        warn(f"{report.retries} of the requests had to be repeated; another cable may do better")


def _summary(report: PassedSelftest) -> dict[str, Any]:
    counts = {name: getattr(report, name) for name in ("baud", "jobs", "paths", "retries")}
    return {
        "device": report.device,
        "passed": True,
        **report.identity.summary(),
        "ranges": report.design.ranges,
        **counts,
        "warnings": report.warnings,
    }
