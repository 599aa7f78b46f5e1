"""The JSON file beside each bitstream, and where such files are found."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bitwalk.errors import BitwalkError, DeviceError, InputError
from bitwalk.fixed.design import Design
from bitwalk.storage import cache_dir, write_atomically
from bitwalk.wording import quoted

FORMAT, VERSION = "bitwalk manifest", 1
DEFAULT_FOLDER = Path("build")  # where `bitwalk build` writes

_LONGEST_FILE = 2**26
_PLAIN_FIELDS: dict[str, type] = {
    "board": str,
    "problem": str,
    "file": str,
    "sha256": str,
    "lanes": int,
    "clock_mhz": float,
    "fmax_mhz": float,
    "steps_per_second": float,
    "resources": dict,
    "tools": dict,
    "design_hash": str,
}


@dataclass(frozen=True, kw_only=True)
class Manifest:
    board: str
    problem: str
    file: str  # the bitstream's name, in the manifest's folder
    sha256: str  # of the bitstream
    lanes: int
    clock_mhz: float  # what the PLL makes
    fmax_mhz: float  # what static timing allows
    steps_per_second: float  # fine steps, from level 4 up
    resources: Mapping[str, int]
    tools: Mapping[str, str]  # versions
    design_hash: str  # of the generated logic
    design: Design
    warnings: tuple[str, ...] = ()  # from the design's comparison with double precision

    def summary(self) -> dict[str, Any]:
        """Everything but the datapath, for people and other programs."""
        return {name: getattr(self, name) for name in _PLAIN_FIELDS} | {
            "scheme": self.design.datapath.scheme,
            "points": [self.design.datapath.profile.points],
            "profile": asdict(self.design.datapath.profile),
            "ranges": dict(self.design.ranges),
            "warnings": list(self.warnings),
        }


def write_manifest(manifest: Manifest, path: Path) -> None:
    content = {"format": FORMAT, "version": VERSION, **manifest.summary()}
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    lines.append(f'  "design": {json.dumps(manifest.design.to_json(), separators=(",", ":"))}')
    write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _content(path: Path) -> dict[str, Any] | None:
    """None unless the file says that it is a manifest."""
    if not path.is_file() or path.stat().st_size > _LONGEST_FILE:
        return None
    text = path.read_bytes()
    if FORMAT.encode() not in text:
        return None
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) and content.get("format") == FORMAT else None


def is_manifest(path: Path) -> bool:
    return _content(path) is not None


def read_manifest(path: Path) -> Manifest:
    where = quoted(str(path))
    content = _content(path)
    if content is None:
        raise InputError(f"{where} is not the manifest of a bitstream; `bitwalk build` writes one")
    version = content.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{where} is a manifest of version {version}, and this release reads up to version "
            f"{VERSION}. Upgrade bitwalk, or build the bitstream again."
        )
    damaged = [name for name, kind in _PLAIN_FIELDS.items() if not _is(content.get(name), kind)]
    if version != VERSION or not isinstance(content.get("design"), dict):
        damaged.append("design" if version == VERSION else "version")
    if not damaged and Path(content["file"]).name != content["file"]:
        damaged.append("file")
    warnings = content.get("warnings", [])
    if not (isinstance(warnings, list) and all(isinstance(each, str) for each in warnings)):
        damaged.append("warnings")
    if damaged:
        raise InputError(f"the manifest {where} has a damaged {damaged[0]!r}; build it again")
    try:
        design = Design.from_json(content["design"])
    except InputError as error:
        raise InputError(f"in the manifest {where}: {error}") from error
    plain = {name: content[name] for name in _PLAIN_FIELDS}
    return Manifest(**plain, design=design, warnings=tuple(warnings))


def _is(value: object, kind: type) -> bool:
    if kind in (int, float):
        return type(value) in (int, kind) and 0 < value < math.inf  # type: ignore[operator]
    return isinstance(value, kind)


def read_bitstream(manifest: Manifest, folder: Path) -> bytes:
    """The bitstream in `folder`, if it is the one that `manifest` describes."""
    path = folder / manifest.file
    if not path.is_file():
        raise DeviceError(f"the bitstream {quoted(str(path))} is missing; build it again")
    bitstream = path.read_bytes()
    if hashlib.sha256(bitstream).hexdigest() != manifest.sha256:
        raise DeviceError(
            f"the bitstream {quoted(str(path))} does not have the SHA-256 hash in its manifest, "
            "so it is damaged or from another build; build it again"
        )
    return bitstream


def shipped_manifests() -> list[Path]:
    package = Path(__file__).resolve().parent
    # A wheel carries the folder inside the package, and a checkout has it at its root.
    folder = package / "bitstreams"
    if not folder.is_dir():
        folder = package.parent.parent / "bitstreams"
    return sorted(folder.glob("*.json"))


def local_manifests() -> list[Path]:
    """The JSON files that may be manifests, in the current folder and in the default for builds."""
    return [*sorted(Path().glob("*.json")), *sorted(DEFAULT_FOLDER.glob("*.json"))]


def cached_manifests() -> list[Path]:
    return sorted(cache_dir("bitstreams").glob("*/*.json"))


def readable(paths: list[Path]) -> Iterator[tuple[Path, Manifest]]:
    """The manifests among `paths`, passing over whatever else they hold."""
    for path in paths:
        with suppress(BitwalkError, OSError):
            yield path, read_manifest(path)


def find_manifest(digest: str) -> Manifest | None:
    """A local, shipped or cached manifest whose design has a digest that starts with `digest`."""
    found = readable([*local_manifests(), *shipped_manifests(), *cached_manifests()])
    return next((m for _, m in found if m.design.digest.startswith(digest)), None)
