from json import dumps
from pathlib import Path
from typing import Annotated

import typer

from bitwalk.api.boards import for_gateware
from bitwalk.cli.gateware import GatewareOptions
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.options import Json, ProblemOptions
from bitwalk.cli.printing import conclude, say, say_json
from bitwalk.devices.approval import approve
from bitwalk.errors import InputError
from bitwalk.fixed.design import Design
from bitwalk.fixed.profile import Profile, load_profile
from bitwalk.problem import Problem
from bitwalk.storage import write_atomically
from bitwalk.wording import quoted
from bitwalk_hw.core.export import MODULE, Export
from bitwalk_hw.schedule import check_lanes

DEFAULT_PROFILE = Profile(histogram_bits=8)


@with_option_groups
def command(
    *,
    source: ProblemOptions,
    lanes: Annotated[
        int, typer.Option("--lanes", metavar="N", help="Each takes one fine step a clock.")
    ] = 1,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="DIR|FILE.v",
            help="Write the Verilog, and its constants as JSON beside it. Default: print it.",
        ),
    ] = None,
    gateware: GatewareOptions,
    json: Json = False,
) -> int:
    """Write the core as vendor-neutral Verilog with a Wishbone port.

    The core is first compared with double precision over the ranges of its parameters.
    --set changes only the constants that you write to the core, and --json prints those alone.
    """
    problem = source.load()
    problem = for_gateware(problem, gateware.sensitivity)
    profile = load_profile(gateware.precision) if gateware.precision else DEFAULT_PROFILE
    profile = profile.drawing(gateware.generator, gateware.points)
    check_lanes(lanes)
    approval = approve(problem, profile, scheme=gateware.scheme, ranges=gateware.read_ranges())
    _require_served(approval.design, problem)
    served, on_levels = approval.levels(problem.values)
    warnings = [*problem.warnings, *approval.warnings, *on_levels]
    export = Export(approval.design.with_data(problem), problem.values, lanes, served)
    files = _write(export, out) if out else []
    if json:
        say_json(export.description() | {"files": files, "warnings": warnings})
    else:
        say("\n".join(files) if files else export.verilog().rstrip())
    return conclude(warnings)


def _require_served(design: Design, problem: Problem) -> None:
    for name, (low, high) in design.ranges.items():
        if not low <= (value := problem.values[name]) <= high:
            raise InputError(
                f"{name} = {value:g} is outside the core's range of {low:g} to {high:g}. Choose "
                f"a value with --set, or widen the core with "
                f"--range {name}={min(low, value)!r}:{max(high, value)!r}"
            )


def _write(export: Export, out: Path) -> list[str]:
    is_file = out.suffix.lower() in (".v", ".sv") and not out.is_dir()
    source = out if is_file else out / f"{MODULE}.v"
    contents = {
        source: export.verilog(),
        source.with_suffix(".json"): dumps(export.description(), indent=1) + "\n",
    }
    for path, text in contents.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, text.encode())
        except OSError as error:
            raise InputError(
                f"cannot write {quoted(str(path))}: {error.strerror}. Choose another --out."
            ) from error
    return [str(path) for path in contents]
