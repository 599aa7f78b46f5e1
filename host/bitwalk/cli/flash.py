from pathlib import Path
from typing import Annotated, get_args

import typer

from bitwalk.api.devices import selftest
from bitwalk.cli.options import OutputName, ProblemOptions
from bitwalk.cli.printing import remark, say
from bitwalk.cli.progress import progress_bar
from bitwalk.cli.selftest import print_report
from bitwalk.devices.designs import remember
from bitwalk.devices.ports import PortEntry, list_ports
from bitwalk.devices.selftest import PassedSelftest
from bitwalk.errors import DeviceError, InputError
from bitwalk.fixed.profile import Points
from bitwalk.manifest import (
    Manifest,
    local_manifests,
    read_bitstream,
    read_manifest,
    readable,
    shipped_manifests,
)
from bitwalk.problem import Problem
from bitwalk.runs.options import check_choice
from bitwalk.wording import listed, quoted
from bitwalk_hw.boards import BOARDS, find_board
from bitwalk_hw.build.flashing import load

Found = dict[Path, Manifest]

_PORT_RETURNS = 10.0  # seconds; loading takes the port away for a moment


def command(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[PROBLEM|MANIFEST]",
            help="An example, a problem that you have built, a manifest or its bitstream. "
            "Default: the only one in ./build.",
        ),
    ] = None,
    board: Annotated[
        str | None,
        typer.Option(
            "--board", metavar="NAME", help=f"{' or '.join(BOARDS)}. Default: the one plugged in."
        ),
    ] = None,
    device: Annotated[
        str | None,
        typer.Option("--device", metavar="PORT", help="The board's port. Default: the only board."),
    ] = None,
    permanent: Annotated[
        bool, typer.Option("--permanent", help="Write the flash memory, and not just the SRAM.")
    ] = False,
    output: OutputName = None,
    points: Annotated[
        str | None,
        typer.Option(
            "--points", metavar="KIND", help="random or sobol. Default: random, if built."
        ),
    ] = None,
) -> None:
    """Load a bitstream onto a board, and run the self-test."""
    if device in ("twin", "sim", "none"):
        raise InputError(f"{device} needs no bitstream. Give a port that `bitwalk devices` lists")
    found = _manifests(target, board and find_board(board).name, output, points)
    if len(found) > 1:
        plugged = {port.board for port in _ports(device)}
        found = {path: m for path, m in found.items() if m.board in plugged} or found
        found = {path: m for path, m in found.items() if not m.design.datapath.sobol} or found
    if len(found) > 1:
        names = listed(map(str, found))
        raise InputError(f"there are several bitstreams: {names}. Name one, or its --board")
    ((path, manifest),) = found.items()
    bitstream, kind = read_bitstream(manifest, path.parent), find_board(manifest.board)
    port = _port_for(manifest, _ports(device))

    remark(
        f"Loading {path.with_name(manifest.file)} into {'flash memory' if permanent else 'SRAM'}"
    )
    with progress_bar("loading"):
        load(bitstream, kind, permanent=permanent, serial_number=port.serial_number)
    remember(manifest.design)
    try:
        with progress_bar("testing"):
            report = selftest(port.path, wait=_PORT_RETURNS)
        _require_same(report, manifest)
    except DeviceError as error:
        advice = "" if permanent else kind.sram_advice
        raise DeviceError(
            f"the self-test after loading failed: {error}\n{advice}".strip()
        ) from error
    print_report(report)
    if not permanent:
        say("The board keeps it until it loses power; --permanent stores it.")


def _manifests(
    target: str | None, board: str | None, output: str | None, points: str | None
) -> Found:
    """Return the manifests that the arguments allow, or raise an error if there is none."""
    if points is not None:
        check_choice("kind of points", points, get_args(Points))
    suffixes = (".json", *(kind.suffix for kind in BOARDS.values()))
    if output is not None and (target is None or Path(target).suffix in suffixes):
        raise InputError("--output chooses among a problem's outputs, so it needs a PROBLEM")
    if target is None:
        found, what = dict(readable(local_manifests())), "here"
    elif Path(target).suffix in suffixes:
        path = Path(target).with_suffix(".json")
        manifest = read_manifest(path)
        if board not in (None, manifest.board):
            raise DeviceError(f"{quoted(target)} is for the {manifest.board}, not the {board}")
        found, what = {path: manifest}, f"in {quoted(target)}"
    else:
        problem = ProblemOptions(target, output=output).load()
        found, what = _serving(problem, local_manifests()), f"for {quoted(problem.name)}"
        if output is not None:
            what += f" with --output {quoted(problem.outputs[0])}"
        found = _drawing(points, found)
        built = {manifest.board for manifest in found.values()}
        shipped = _serving(problem, shipped_manifests())
        found |= {path: m for path, m in shipped.items() if m.board not in built}
    if found := {p: m for p, m in _drawing(points, found).items() if board in (None, m.board)}:
        return found
    option = f" --points {points}" if points else ""
    raise InputError(
        f"there is no {f'{board} ' if board else ''}bitstream {what}{option and f' with{option}'}. "
        f"Name a manifest or an example, or make one "
        f"with: bitwalk build PROBLEM --board {board or 'NAME'}{option}"
    )


def _drawing(points: str | None, found: Found) -> Found:
    return {p: m for p, m in found.items() if points in (None, m.design.datapath.profile.points)}


def _serving(problem: Problem, paths: list[Path]) -> Found:
    """The manifests with the problem's equations; of those, the ones with its name if any."""
    found = {p: m for p, m in readable(paths) if m.design.model_digest == problem.model.digest}
    return {path: m for path, m in found.items() if m.problem == problem.slug} or found


def _ports(device: str | None) -> list[PortEntry]:
    """The port that the user names, whatever is behind it; else those of supported boards."""
    if device is None:
        ports = [port for port in list_ports() if port.board]
        missing = "no supported board is plugged in. If yours is, name its port with --device"
    else:
        ports = [p for p in list_ports() if Path(p.path).resolve() == Path(device).resolve()]
        missing = f"{quoted(device)} is no USB port of this computer"
    if not ports:
        raise DeviceError(f"{missing}; `bitwalk devices` lists the ports")
    return ports


def _port_for(manifest: Manifest, ports: list[PortEntry]) -> PortEntry:
    matching = [port for port in ports if port.board in (manifest.board, None)]
    if len(matching) > 1:
        paths = listed(port.path for port in matching)
        raise InputError(f"there are such boards on {paths}; choose one with --device")
    if not matching:
        raise DeviceError(
            f"the bitstream is for the {manifest.board}, but the board on {ports[0].path} is the "
            f"{ports[0].board}. Build one for it with --board {ports[0].board}"
        )
    return matching[0]


def _require_same(report: PassedSelftest, manifest: Manifest) -> None:
    running = report.design.digest, report.identity.lanes, report.identity.clock_hz
    if running != (manifest.design.digest, manifest.lanes, round(manifest.clock_mhz * 1e6)):
        raise DeviceError("the board still runs another bitstream.")
