"""Writing a study's files without harming any other.

Beside them lies a hidden list of their checksums, in the format of `sha256sum`. A file is a study's
own only as long as it matches that list, so one that the user has edited is safe too.
"""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from bitwalk.errors import InputError
from bitwalk.storage import write_atomically
from bitwalk.wording import quoted


def check_folder(folder: Path) -> None:
    """Refuse before a study what could not be written after it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise _refusal(folder, f"{quoted(str(nearest))} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise _refusal(folder, "permission denied")


def write_files(folder: Path, stem: str, contents: Mapping[str, bytes]) -> dict[str, Path]:
    """Write each content to `stem-ROLE`, or to `stem-2-ROLE` and so on if a stranger is there."""
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stems = (_Stem(folder, stem if n == 1 else f"{stem}-{n}") for n in count(1))
        return next(free for free in stems if free.has_room_for(contents)).write(contents)
    except OSError as error:
        raise _refusal(folder, error.strerror or str(error)) from error


def _refusal(folder: Path, reason: str) -> InputError:
    return InputError(f"cannot write to {quoted(str(folder))}: {reason}. Choose another --out.")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


class _Stem:
    """The files in a folder whose names start alike, and their list."""

    def __init__(self, folder: Path, stem: str) -> None:
        self.folder, self.stem = folder, stem
        self.listing = folder / f".{stem}.sha256"
        self.own: set[Path] = set()
        if _is_plain_file(self.listing):
            entry = re.compile(rf"([0-9a-f]{{64}})  ({re.escape(stem)}-[\w.]+)")
            lines = self.listing.read_text("ascii", "replace").splitlines()
            entries = [found for line in lines if (found := entry.fullmatch(line))]
            self.own = {folder / e[2] for e in entries if self._matches(folder / e[2], e[1])}
            if entries and len(entries) == len(lines):
                self.own.add(self.listing)

    @staticmethod
    def _matches(path: Path, digest: str) -> bool:
        return _is_plain_file(path) and _digest(path.read_bytes()) == digest

    def _path(self, role: str) -> Path:
        return self.folder / f"{self.stem}-{role}"

    def has_room_for(self, roles: Iterable[str]) -> bool:
        paths = (self.listing, *map(self._path, roles))
        return all(path in self.own or not os.path.lexists(path) for path in paths)

    def write(self, contents: Mapping[str, bytes]) -> dict[str, Path]:
        paths = {role: self._path(role) for role in contents}
        for role, content in contents.items():
            write_atomically(paths[role], content)
        # An earlier study's leftovers would pass for this one's.
        for stale in self.own - {self.listing, *paths.values()}:
            stale.unlink()
        lines = (f"{_digest(contents[role])}  {path.name}\n" for role, path in paths.items())
        write_atomically(self.listing, "".join(lines).encode())
        return paths
