from contextlib import suppress
from typing import Annotated

import typer

from bitwalk.api.simulation import serve, simulated_design
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.options import GatewarePoints, Generator, Json, Precision, ProblemOptions
from bitwalk.cli.printing import conclude, remark, say, say_json
from bitwalk.cli.progress import progress_bar
from bitwalk.cli.schemes import AnyScheme
from bitwalk.errors import DeviceError
from bitwalk.fixed.profile import Profile, load_profile


@with_option_groups
def command(
    source: ProblemOptions,
    port: Annotated[
        int | None,
        typer.Option(
            "--port",
            metavar="N",
            min=0,
            max=65535,
            help="Listen on this loopback port (0: any free one). Default: a pseudo-terminal.",
        ),
    ] = None,
    lanes: Annotated[int, typer.Option("--lanes", metavar="N", min=1, help="Default: 1.")] = 1,
    scheme: AnyScheme = "auto",
    points: GatewarePoints = None,
    generator: Generator = None,
    precision: Precision = None,
    json: Json = False,
) -> None:
    """Serve the gateware in Verilator until Ctrl-C, and print what to give as --device."""
    problem = source.load()
    conclude(problem.warnings)
    profile = (load_profile(precision) if precision else Profile()).drawing(generator, points)
    with progress_bar("building the simulated board"):
        chosen = None if scheme == "auto" else scheme
        design, warnings = simulated_design(problem, scheme=chosen, profile=profile)
        server = serve(design, lanes=lanes, tcp_port=port)
    with server, suppress(KeyboardInterrupt):
        conclude(warnings)
        if json:
            say_json({"device": server.address, "warnings": [*problem.warnings, *warnings]})
        else:
            say(server.address)
        remark(f"The simulated board is ready for --device {server.address}. Ctrl-C stops it.")
        raise DeviceError(f"the simulator ended with status {server.process.wait()}")
