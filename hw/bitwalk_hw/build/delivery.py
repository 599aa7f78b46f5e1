"""Bitstreams with their manifests: in the cache, and in the user's folder."""

import hashlib
import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path

from bitwalk.errors import BitwalkError, InputError
from bitwalk.fixed.design import Design
from bitwalk.manifest import Manifest, is_manifest, read_bitstream, read_manifest, write_manifest
from bitwalk.storage import cache_dir, write_atomically
from bitwalk.version import __version__
from bitwalk.wording import quoted
from bitwalk_hw.boards import Board
from bitwalk_hw.build.flow import Check, Flow, Implementation, clock_for, sources_for
from bitwalk_hw.build.synthesis import FAMILIES
from bitwalk_hw.build.tools import Progress, tool_version
from bitwalk_hw.schedule import FULL_RATE_LEVEL, steps_per_clock

_CACHED = "bitstream"


def deliver(
    design: Design,
    board: Board,
    *,
    name: str,
    lane_choices: Sequence[int],
    highest_mhz: float | None,
    out: Path,
    check: Check,
    progress: Progress,
    warnings: tuple[str, ...] = (),
) -> Path:
    """Write NAME-BOARD.json and its bitstream to `out`, and return the path of the first.

    A design for Sobol points is NAME-BOARD-sobol, so that it can lie beside the other.
    """
    family = FAMILIES[board.family]
    stem = f"{name}-{board.name}" + ("-sobol" if design.datapath.sobol else "")
    manifest_path, bitstream_path = out / f"{stem}.json", out / f"{stem}{board.suffix}"
    _prepare_folder(manifest_path, bitstream_path)

    tools = {"bitwalk": __version__, "amaranth": version("amaranth")}
    tools |= {tool: tool_version(tool) for tool in ("yosys", f"nextpnr-{board.family}")}
    clock = clock_for(board, highest_mhz or board.clock_mhz)
    first_try = sources_for(design, board, lane_choices[0], clock)
    settings = board.name, list(lane_choices), highest_mhz, family.synthesis, family.route_options
    recipe = first_try.design_hash, settings, tools
    entry = cache_dir("bitstreams") / hashlib.sha256(repr(recipe).encode()).hexdigest()[:24]
    try:
        manifest, bitstream = _cached(entry)
        progress("Found the bitstream in the cache")
    except BitwalkError:
        with _work_folder(entry) as work:
            flow = Flow(design=design, board=board, check=check, folder=work, progress=progress)
            _fill(entry, flow, flow.run(lane_choices, highest_mhz), name, tools)
        manifest, bitstream = _cached(entry)

    # The manifest comes first: it marks the bitstream as ours, and its hash exposes a torn pair.
    own = replace(manifest, problem=name, file=bitstream_path.name, warnings=warnings)
    write_manifest(own, manifest_path)
    write_atomically(bitstream_path, bitstream)
    return manifest_path


def _prepare_folder(manifest_path: Path, bitstream_path: Path) -> None:
    """Find out before the long work whether its results can be written."""
    if not is_manifest(manifest_path):
        for path in filter(os.path.lexists, (manifest_path, bitstream_path)):
            raise InputError(
                f"{quoted(str(path))} is in the way, and is not from an earlier build. "
                "Move it, or choose another folder with --out."
            )
    try:
        manifest_path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=manifest_path.parent).close()
    except OSError as error:
        where = quoted(str(manifest_path.parent))
        raise InputError(
            f"cannot write to {where}: {error.strerror}. Choose another --out."
        ) from error


@contextmanager
def _work_folder(entry: Path) -> Iterator[Path]:
    """Of the tools' files only the logs stay: errors name them, and they show the critical path."""
    entry.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="logs-", dir=entry))
    try:
        yield folder
    finally:
        for path in folder.iterdir():
            if path.suffix != ".log":
                path.unlink()


def _cached(entry: Path) -> tuple[Manifest, bytes]:
    manifest = read_manifest(entry / f"{_CACHED}.json")
    return manifest, read_bitstream(manifest, entry)


def _fill(entry: Path, flow: Flow, built: Implementation, name: str, tools: dict[str, str]) -> None:
    rate = steps_per_clock(flow.design.datapath, built.lanes, FULL_RATE_LEVEL) * built.clock.hz
    manifest = Manifest(
        board=flow.board.name,
        problem=name,
        file=_CACHED + flow.board.suffix,
        sha256=hashlib.sha256(built.bitstream).hexdigest(),
        lanes=built.lanes,
        clock_mhz=built.clock.mhz,
        fmax_mhz=max(built.clock.mhz, math.floor(100 * built.fmax_mhz) / 100),
        steps_per_second=math.floor(rate),
        resources=asdict(built.resources),
        tools=tools,
        design_hash=built.design_hash,
        design=flow.design,
    )
    write_atomically(entry / manifest.file, built.bitstream)
    write_manifest(manifest, entry / f"{_CACHED}.json")
