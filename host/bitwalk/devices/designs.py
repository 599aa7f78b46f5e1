"""From the digest in a board's identity to the design that the twin needs to match it."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from bitwalk import examples, manifest
from bitwalk.devices.approval import approve
from bitwalk.devices.identity import DIGEST_BYTES, Identity
from bitwalk.errors import InputError
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.problem import Problem
from bitwalk.storage import cache_dir, write_atomically


def remember(design: Design) -> None:
    """Let other processes find a design that has no manifest, such as a simulated board's."""
    path = _remembered(design.digest)
    with suppress(OSError):  # they can still derive it
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(design.to_json()).encode())


def identify_design(
    identity: Identity, problem: Problem | None = None, profile: Profile | None = None
) -> Design | None:
    """The design with the identity's digest: stored, or derived from `problem` or an example."""
    candidates = _candidates(identity, problem, profile)
    return next((d for d in candidates if d.digest.startswith(identity.digest)), None)


def problem_name(identity: Identity) -> str | None:
    """What the board's manifest calls its problem, or else an example with the same model."""
    if built := manifest.find_manifest(identity.digest):
        return built.problem
    return next((problem.name for problem in _matching_examples(identity)), None)


def _matching_examples(identity: Identity) -> Iterator[Problem]:
    """The examples that have the board's equations and output."""
    problems = map(Problem.load, examples.names())
    return (p for p in problems if p.model.digest.startswith(identity.model_digest))


def _remembered(digest: str) -> Path:
    return cache_dir("designs") / f"{digest[: 2 * DIGEST_BYTES]}.json"


def _candidates(
    identity: Identity, problem: Problem | None, profile: Profile | None
) -> Iterator[Design]:
    with suppress(OSError, ValueError):
        yield Design.from_json(json.loads(_remembered(identity.digest).read_bytes()))
    if built := manifest.find_manifest(identity.digest):
        yield built.design
    if problem:
        yield from _derived(problem, identity, profile)
    for source in _matching_examples(identity):
        yield from _derived(source, identity, profile)


def _derived(problem: Problem, identity: Identity, profile: Profile | None) -> Iterator[Design]:
    for chosen in dict.fromkeys([identity.profile, profile or identity.profile]):
        # The quick ones come first: most designs are approved just as they are derived.
        for as_released in (False, True):
            with suppress(InputError):
                yield derive_design(
                    problem, chosen, scheme=identity.scheme, as_released=as_released
                )
        with suppress(InputError):
            yield approve(problem, chosen, scheme=identity.scheme, for_board=True).design
