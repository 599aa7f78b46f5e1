"""Checkpoints: the sums of a run on disk. docs/long-runs.md describes the format."""

from __future__ import annotations

import base64
import hashlib
import json
import os
import re
import zlib
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bitwalk.errors import InputError
from bitwalk.moments import Moments
from bitwalk.runs.sums import Batches, Fault, Summary, TermSums
from bitwalk.runs.terms import Record, Samples
from bitwalk.storage import write_atomically
from bitwalk.wording import quoted

FORMAT, VERSION = "bitwalk checkpoint", 2
MEAN = "mean"  # the name of the run that estimates expectations
_LARGEST_FILE = 2**30


@dataclass
class SavedRun:
    """One run as its current round began, and as it is now.

    Planning from `start` again gives the same requests, which `now` has partly filled. That is why
    a resumed run has the digits of an unbroken one.
    """

    eps: float | None = None
    start: Samples = field(default_factory=Samples)
    now: Samples = field(default_factory=Samples)


class Checkpoint:
    """A file that holds the runs on one problem with one seed, each under a name."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the path of a file, not {path!r}")
        self.path = Path(path)
        self.identity: dict[str, Any] = {}  # what the samples are samples of
        self.seed: int | None = None  # None while the file is new
        self.runs: dict[str, SavedRun] = {}
        self._read()

    def claim(self, identity: dict[str, Any], seed: int) -> None:
        """Take the file for this problem and seed, or refuse it if it has another's samples."""
        if self.seed is None:
            self.identity, self.seed = identity, seed
        for name in identity | self.identity:
            if self.identity.get(name) != identity.get(name):
                raise self._refusal(f"belongs to a run with different {name}")
        if self.seed != seed:
            raise self._refusal(f"belongs to a run with the seed {self.seed}")

    def write(self) -> None:
        runs = {name: _stored_run(run) for name, run in self.runs.items()}
        content = {"identity": self.identity, "seed": self.seed, "runs": runs}
        stored = {"format": FORMAT, "version": VERSION, "sha256": _digest(content), "run": content}
        try:
            write_atomically(self.path, json.dumps(stored).encode())
        except OSError as error:
            raise InputError(
                f"cannot write the checkpoint {quoted(str(self.path))} ({error.strerror}). "
                "Choose a folder that exists and has room."
            ) from error

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"the checkpoint {quoted(str(self.path))} {reason}. It is left untouched; name another "
            "file, or delete this one to start afresh."
        )

    def _read(self) -> None:
        try:
            if self.path.exists() and not self.path.is_file():
                raise self._refusal("is not a file")
            with self.path.open("rb") as file:
                text = file.read(min(self.path.stat().st_size, _LARGEST_FILE))
        except FileNotFoundError:
            return
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from error
        try:
            stored = json.loads(text)
            if stored["format"] == FORMAT and stored["version"] > VERSION:
                raise self._refusal("comes from a newer bitwalk, which you need to resume it")
            content = stored["run"]
            if stored["format"] == FORMAT and stored["sha256"] == _digest(content):
                runs = _from_version_1(content) if stored["version"] == 1 else content["runs"]
                self.runs = {name: _saved_run(**run) for name, run in runs.items()}
                self.identity, self.seed = content["identity"], content["seed"]
                return
        except InputError:
            raise
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError, zlib.error):
            pass
        raise self._refusal("is damaged, or is no checkpoint")


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _stored_run(run: SavedRun) -> dict[str, Any]:
    def stored(samples: Samples, known: dict[str, Record]) -> dict[str, Any]:
        new = {key: each for key, each in samples.records.items() if known.get(key) is not each}
        records = {key: _stored_record(record) for key, record in new.items()}
        return {"records": records, "tried": sorted(samples.tried)}

    start, since = stored(run.start, {}), stored(run.now, run.start.records)
    return {"eps": run.eps, "start": start, "since": since}


def _saved_run(eps: float | None, start: dict[str, Any], since: dict[str, Any]) -> SavedRun:
    def samples(stored: dict[str, Any], known: dict[str, Record]) -> Samples:
        records = {key: _record(**record) for key, record in stored["records"].items()}
        return Samples(known | records, set(stored["tried"]))

    before = samples(start, {})
    return SavedRun(eps, before, samples(since, before.records))


def _stored_record(record: Record) -> dict[str, Any]:
    sums = record.sums
    parts = sums.samples, sums.exact, sums.fine, *[sums.replicates] * bool(sums.replicates.count)
    return vars(record) | {
        "sums": [_stored_summary(part) for part in parts],
        "saturated": sums.saturated,
        "extremes": None if sums.extremes is None else sums.extremes.tolist(),
        "fault": sums.fault and astuple(sums.fault),
    }


def _record(sums: list[Any], saturated: int, extremes: Any, fault: Any, **counts: Any) -> Record:
    samples, exact, fine, *replicates = map(_summary, sums)
    extremes = np.array(extremes) if extremes else None
    fault = fault and Fault(*fault)
    return Record(TermSums(samples, exact, fine, saturated, extremes, fault, *replicates), **counts)


# Most of a law's histograms are the same from one save to the next, and slow to compress.
_compressed: WeakKeyDictionary[Batches, str] = WeakKeyDictionary()


def _stored_summary(summary: Summary) -> list[Any] | dict[str, Any]:
    if isinstance(summary, Moments):
        return [summary.count, *(np.asarray(sums).tolist() for sums in summary.sums)]
    if summary not in _compressed:
        packed = zlib.compress(summary.sums.astype("<f8").tobytes(), level=1)
        _compressed[summary] = base64.b64encode(packed).decode()
    return {"count": summary.count, "batches": len(summary.sums), "sums": _compressed[summary]}


def _summary(stored: list[Any] | dict[str, Any]) -> Summary:
    if isinstance(stored, list):
        return Moments(stored[0], *map(np.array, stored[1:])) if stored[0] else Moments()
    sums = np.frombuffer(zlib.decompress(base64.b64decode(stored["sums"])), "<f8")
    batches = Batches(stored["count"], sums.reshape(stored["batches"], -1))
    _compressed[batches] = stored["sums"]
    return batches


def _from_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """The runs of a file that holds the scalar moments of one mean.

    Its round in progress was planned by other rules, so a new one begins from all its samples.
    """
    records: dict[str, dict[str, Any]] = {}
    for key, (sums, blocks, work, bits) in content["now"]["entries"].items():
        samples, exact, fine, saturated, extremes, fault, arrays = sums
        paths, level = samples[0], re.search(r"(\d+)/(single|coupled)", key)
        is_cheap = key.endswith(("/cheap", "/stratified", "/census"))
        if key.endswith("/stratified") and arrays[0] > 1:
            # Orthogonal arrays count as independent paths with the variance that gives their error.
            count, mean, m2, *_ = arrays
            samples = [paths, mean, m2 * paths**2 / count / (count - 1), 0.0, 0.0]
        records[re.sub("/cheap$", "/nested", key)] = {
            "sums": [[count, *([x] for x in values)] for count, *values in (samples, exact, fine)],
            "saturated": saturated,
            "extremes": extremes and [extremes],
            "fault": fault,
            "level": int(level[1]) if level else 0,  # a look at the tail did not say where
            "blocks": blocks,
            "paths": paths,
            "work": work,
            "bits": bits,
            "cheap": is_cheap,
        }
    for key in [key for key in records if key.endswith("/stratified")]:
        # The larger of the two sets of cheap samples goes on, and the other still counts as work.
        usual = key.replace("/stratified", "/nested")
        records.setdefault(usual, _stored_record(Record()))
        if records[key]["paths"] > records[usual]["paths"]:
            records[key], records[usual] = records[usual], records[key]
    # The scheme with which the run began may no longer be the first to be tried.
    schemes = {found[1] for key in records if (found := re.match(r"(\w+)-\w+/", key))}
    tried = [*content["now"]["opened"], *schemes]
    start, since = {"records": records, "tried": tried}, {"records": {}, "tried": tried}
    return {MEAN: {"eps": content["eps"], "start": start, "since": since}}
