from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from bitwalk.api.build import build
from bitwalk.cli.gateware import GatewareOptions
from bitwalk.cli.groups import with_option_groups
from bitwalk.cli.options import Json, ProblemOptions, number_option
from bitwalk.cli.printing import conclude, remark, say, say_json, say_table, warn
from bitwalk.cli.progress import progress_bar
from bitwalk.manifest import DEFAULT_FOLDER, Manifest, read_manifest
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.resources import Resources


@with_option_groups
def command(
    *,
    source: ProblemOptions,
    board: Annotated[str, typer.Option("--board", metavar="NAME", help=f"{' or '.join(BOARDS)}.")],
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")
    ] = DEFAULT_FOLDER,
    lanes: Annotated[
        int | None, typer.Option("--lanes", metavar="N", help="Default: the fastest count.")
    ] = None,
    clock: Annotated[
        float | None,
        number_option("--clock", "MHZ", "The highest clock. Default: the fastest that is found."),
    ] = None,
    gateware: GatewareOptions,
    json: Json = False,
) -> int:
    """Build a bitstream for a board, checked by netlist simulation and static timing."""
    problem = source.load()
    with progress_bar() as report:

        def progress(stage: str) -> None:
            remark(stage)
            report(None, "")

        path = build(
            problem,
            board,
            out=out,
            lanes=lanes,
            clock=clock,
            scheme=gateware.scheme,
            points=gateware.points,
            generator=gateware.generator,
            precision=gateware.precision,
            ranges=gateware.read_ranges(),
            sensitivity=gateware.sensitivity,
            progress=progress,
            warn=warn,
        )
    manifest = read_manifest(path)
    if json:
        warnings = [*problem.warnings, *manifest.warnings]
        say_json(manifest.summary() | {"manifest": str(path), "warnings": warnings})
    else:
        _describe(manifest, path)
    return conclude(problem.warnings)


def _describe(manifest: Manifest, path: Path) -> None:
    capacity, profile = BOARDS[manifest.board].capacity, manifest.design.datapath.profile
    used = Resources(**manifest.resources)
    rows = [
        ("lanes", manifest.lanes),
        ("clock", f"{manifest.clock_mhz:.4g} MHz (timing allows {manifest.fmax_mhz:.4g})"),
        ("fine steps", f"{manifest.steps_per_second:.3g} a second"),
        ("draws", f"{profile.points} points, {profile.generator}"),
        ("histogram", f"{2**profile.histogram_bits} bins" if profile.histogram_bits else "none"),
        *((name, f"{n:,} of {most:,}") for name, n, most in used.against(capacity)),
        *((f"range of {n}", f"{a:g} to {b:g}") for n, (a, b) in manifest.design.ranges.items()),
    ]
    say_table(["bitstream", str(path.with_name(manifest.file))], rows, left=2)
    say(f"\nTo load it: bitwalk flash {quote(str(path))}")
