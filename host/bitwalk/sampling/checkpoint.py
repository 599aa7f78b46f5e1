"""Checkpoints: a run's ledger on disk, as it was when the current round began and as it is now."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

from bitwalk.errors import InputError
from bitwalk.estimators.ledger import Entry, Ledger
from bitwalk.estimators.protocol import Fault, Tally
from bitwalk.moments import Moments
from bitwalk.storage import write_atomically
from bitwalk.wording import quoted

FORMAT, VERSION = "bitwalk checkpoint", 1
_LARGEST_FILE = 2**24


@dataclass
class Saved:
    identity: dict[str, Any]  # what the samples are samples of
    seed: int
    eps: float | None = None
    start: Ledger = field(default_factory=Ledger)  # the round in progress was planned from this
    now: Ledger = field(default_factory=Ledger)


class Checkpoint:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self.path = Path(path)
        self.saved = self._read()

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"the checkpoint {quoted(str(self.path))} {reason}. It is left untouched; name another "
            "file, or delete this one to start afresh."
        )

    def _read(self) -> Saved | None:
        try:
            if self.path.exists() and not self.path.is_file():
                raise self._refusal("is not a file")
            with self.path.open("rb") as file:
                content = file.read(_LARGEST_FILE)
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from error
        try:
            stored = json.loads(content)
            if stored["format"] == FORMAT and stored["version"] > VERSION:
                raise self._refusal("comes from a newer bitwalk, which you need to resume it")
            run = stored["run"]
            if stored["format"] == FORMAT and stored["sha256"] == _digest(run):
                ledgers = _ledger(run["start"]), _ledger(run["now"])
                return Saved(run["identity"], run["seed"], run["eps"], *ledgers)
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, RecursionError):
            pass
        raise self._refusal("is damaged, or is no checkpoint")

    def claim(self, identity: dict[str, Any], seed: int) -> None:
        """Refuse another run's file."""
        if self.saved is None:
            self.saved = Saved(identity, seed)
        for name in identity | self.saved.identity:
            if self.saved.identity.get(name) != identity.get(name):
                raise self._refusal(f"belongs to a run with different {name}")
        if self.saved.seed != seed:
            raise self._refusal(f"belongs to a run with the seed {self.saved.seed}")

    def write(self, eps: float | None, start: Ledger, now: Ledger) -> None:
        assert self.saved is not None
        run = {"identity": self.saved.identity, "seed": self.saved.seed, "eps": eps}
        run |= {"start": _stored(start), "now": _stored(now)}
        stored = {"format": FORMAT, "version": VERSION, "sha256": _digest(run), "run": run}
        try:
            write_atomically(self.path, json.dumps(stored).encode())
        except OSError as error:
            raise InputError(
                f"cannot write the checkpoint {quoted(str(self.path))} ({error.strerror}). "
                "Choose a folder that exists and has room."
            ) from error


def _digest(run: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(run, sort_keys=True).encode()).hexdigest()


def _stored(ledger: Ledger) -> dict[str, Any]:
    entries = {key: astuple(entry) for key, entry in ledger.entries.items()}
    return {"entries": entries, "opened": sorted(ledger.opened)}


def _ledger(stored: dict[str, Any]) -> Ledger:
    entries = {}
    for key, (tally, *counts) in stored["entries"].items():
        sample, exact, fine, saturated, extremes, fault, batches = tally
        tally = Tally(
            Moments(*sample),
            Moments(*exact),
            Moments(*fine),
            saturated,
            tuple(extremes),
            fault and Fault(*fault),
            Moments(*batches),
        )
        entries[key] = Entry(tally, *counts)
    return Ledger(entries, set(stored["opened"]))
