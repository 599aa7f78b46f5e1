from pathlib import Path
from typing import Annotated

import typer

from bitwalk.cli.options import load_problem
from bitwalk.cli.printing import remark, say
from bitwalk.cli.progress import progress_bar
from bitwalk.cli.selftest import print_report
from bitwalk.devices.designs import remember
from bitwalk.devices.ports import PortEntry, list_ports
from bitwalk.devices.selftest import Report, selftest
from bitwalk.errors import DeviceError, InputError
from bitwalk.manifest import (
    Manifest,
    is_manifest,
    local_manifests,
    read_bitstream,
    read_manifest,
    readable,
    shipped_manifests,
)
from bitwalk.problem import Problem
from bitwalk.wording import listed, quoted
from bitwalk_hw.boards import BOARDS, Board, find_board
from bitwalk_hw.build.flashing import load

_PORT_RETURNS = 10.0  # seconds; loading takes the port away for a moment


def command(
    target: Annotated[
        str | None,
        typer.Argument(
            metavar="[PROBLEM|MANIFEST]",
            help="An example, a problem that you have built, a manifest or its bitstream. "
            "Default: the only build in ./build.",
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
) -> None:
    """Load a bitstream onto a board, and run the self-test."""
    if board is not None:
        find_board(board)
    if device in ("twin", "sim", "none"):
        raise InputError(f"{device} needs no bitstream. Give a port that `bitwalk devices` lists")
    ports = list_ports()
    if device is not None:
        ports = [port for port in ports if Path(port.path).resolve() == Path(device).resolve()]
    plugged = {port.board for port in ports if port.board}
    path, manifest = _choose(target, board, plugged)
    if board not in (None, manifest.board):
        raise DeviceError(f"{quoted(str(path))} is for the {manifest.board}, not the {board}")
    bitstream = read_bitstream(manifest, path.parent)
    kind = find_board(manifest.board)
    port = _port_of(kind, ports, device)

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
            f"after loading, the self-test failed: {error}\n{advice}".strip()
        ) from error
    print_report(report)
    if not permanent:
        say("The board keeps it until it loses power; --permanent stores it.")


def _choose(target: str | None, board: str | None, plugged: set[str]) -> tuple[Path, Manifest]:
    """The one manifest that the arguments and the boards at hand leave."""
    if target is None:
        groups, what = [list(readable(local_manifests()))], "here"
    elif path := _named_manifest(Path(target)):
        return path, read_manifest(path)
    else:
        problem = load_problem(target)
        # The user's own builds come before the shipped ones.
        groups = [_serving(problem, paths) for paths in (local_manifests(), shipped_manifests())]
        what = f"for {quoted(problem.name)}"
    # Without a bitstream for a board at hand, another one still leads to the clearer message.
    for boards in [{board}] if board else [plugged, BOARDS]:
        for group in groups:
            found = [(path, manifest) for path, manifest in group if manifest.board in boards]
            if len(found) > 1:
                names = listed(str(path) for path, _ in found)
                raise InputError(
                    f"there are several bitstreams {what}: {names}. Name one, or its --board"
                )
            if found:
                return found[0]
    raise InputError(
        f"there is no bitstream {what}{f' and the {board}' if board and target else ''}. Name a manifest or "
        f"an example, or make one with: bitwalk build PROBLEM --board {board or 'NAME'}"
    )


def _named_manifest(path: Path) -> Path | None:
    if path.suffix in (".json", *(board.suffix for board in BOARDS.values())):
        return path.with_suffix(".json")
    return path if is_manifest(path) else None


def _serving(problem: Problem, paths: list[Path]) -> list[tuple[Path, Manifest]]:
    found = []
    for path, manifest in readable(paths):
        try:
            manifest.design.check(problem)
        except DeviceError:
            continue
        found.append((path, manifest))
    return [entry for entry in found if entry[1].problem == problem.slug] or found


def _port_of(kind: Board, ports: list[PortEntry], device: str | None) -> PortEntry:
    """`ports` are those that `device` allows."""
    matching = [port for port in ports if port.board == kind.name]
    if len(matching) > 1:
        paths = listed(port.path for port in matching)
        raise InputError(f"there are several {kind.name} boards, on {paths}; choose with --device")
    if matching:
        return matching[0]
    if others := [port for port in ports if port.board]:
        raise DeviceError(
            f"the bitstream is for the {kind.name}, but the board on {others[0].path} is the "
            f"{others[0].board}. Build one for it with --board {others[0].board}"
        )
    if device is None:
        raise DeviceError(
            f"no {kind.name} is plugged in. If `bitwalk devices` lists its port without knowing "
            "the board, name the port with --device"
        )
    return ports[0] if ports else PortEntry(device, "", "", None)


def _require_same(report: Report, manifest: Manifest) -> None:
    running = report.design.digest, report.identity.lanes, report.identity.clock_hz
    if running != (manifest.design.digest, manifest.lanes, round(manifest.clock_mhz * 1e6)):
        raise DeviceError("the board still runs another bitstream.")
