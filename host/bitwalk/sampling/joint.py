"""Several samplers as one, whose blocks run them all on the same random bits."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bitwalk.moments import Moments
from bitwalk.multilevel.sampler import (
    TAIL_KEY,
    NestedTerms,
    Nesting,
    Sampler,
    Structure,
    strictest,
)
from bitwalk.runs.sums import NO_SAMPLES, Batches, TermSums
from bitwalk.runs.terms import Task, Term


class JointSampler:
    """The outputs are those of each part in turn. No part may run on a board."""

    def __init__(self, parts: Sequence[Sampler]) -> None:
        self._parts = parts
        self.max_level = min(part.max_level for part in parts)
        self.max_coarsest = min(part.max_coarsest for part in parts)
        self.probe_level = min(part.probe_level for part in parts)
        self.structure = _structure([part.structure for part in parts])
        offered = [{scheme.name: scheme for scheme in part.schemes} for part in parts]
        self.schemes = [
            min((each[name] for each in offered), key=lambda scheme: scheme.weak_order)
            for name in offered[0]
            if all(name in each for each in offered)
        ]
        self.exact, self.nestings = cache(self._exact), cache(self._nestings)
        self.sobol, self.needs_sobol = cache(self._sobol), parts[0].needs_sobol

    def _exact(self, scheme: str, level: int, coupled: bool) -> Term:
        return _term([part.exact(scheme, level, coupled) for part in self._parts])

    def _sobol(self, scheme: str, level: int, coupled: bool) -> Term | None:
        terms = [term for part in self._parts if (term := part.sobol(scheme, level, coupled))]
        return _term(terms) if len(terms) == len(self._parts) else None

    def _nestings(self, scheme: str, level: int, coupled: bool) -> list[Nesting]:
        offered = [
            {(each.precision, each.sobol): each for each in part.nestings(scheme, level, coupled)}
            for part in self._parts
        ]
        shared = (name for name in offered[0] if all(name in each for each in offered))
        return [_nesting([each[name] for each in offered]) for name in shared]

    def tail(self, level: int) -> Term:
        return replace(_term([part.tail(level) for part in self._parts]), key=TAIL_KEY)


def _structure(parts: Sequence[Structure]) -> Structure:
    def joined(field: Callable[[Structure], np.ndarray | float]) -> np.ndarray:
        return np.concatenate([np.broadcast_to(field(each), len(each.random)) for each in parts])

    return replace(
        strictest(parts),
        random=joined(lambda each: each.random),
        scale=cache(lambda: joined(lambda each: each.scale())),
        bounded=joined(lambda each: each.bounded),
        hidden_outlier=joined(lambda each: each.hidden_outlier),
        settled_from=cache(lambda level: _structure([each.settled(level) for each in parts])),
    )


def _key(keys: Sequence[str]) -> str:
    return f"{keys[0]}+{hashlib.sha256(repr(keys).encode()).hexdigest()[:8]}"


def _term(parts: Sequence[Term]) -> Term:
    def block(index: int, paths: int) -> Task:
        return partial(_run, [task for x in parts if callable(task := x.block(index, paths))])

    return replace(
        parts[0],
        key=_key([part.key for part in parts]),
        block=block,
        cost=sum(part.cost for part in parts),
        bits=max(part.bits or 0 for part in parts),
        most=min(part.most for part in parts),
        block_time=sum(part.block_time for part in parts) / 4,  # a part's block costs less
    )


def _nesting(parts: Sequence[Nesting]) -> Nesting:
    def together(found: Sequence[Sequence[NestedTerms]]) -> list[NestedTerms]:
        """Nothing if some part has no datapath."""
        if not all(found):
            return []
        cheap, correction = zip(*((each.cheap, each.correction) for (each,) in found), strict=True)
        return [NestedTerms(_term(cheap), _term(correction))]

    return replace(
        parts[0],
        key=_key([part.key for part in parts]),
        derive=cache(lambda: together([part.derive() for part in parts])),
        forecast=cache(lambda: together([part.forecast() for part in parts])),
        setup=sum(part.setup for part in parts),
    )


def _run(tasks: Sequence[Callable[[], TermSums]]) -> TermSums:
    parts = []
    for task in tasks:
        if (sums := task()).fault:
            return sums
        parts.append(sums)
    extremes = [each.extremes for each in parts if each.extremes is not None]
    count = parts[0].replicates.count
    return TermSums(
        samples=_side_by_side([each.samples for each in parts]),
        exact=_side_by_side([each.exact for each in parts]),
        fine=_side_by_side([each.fine for each in parts]),
        saturated=max(each.saturated for each in parts),
        extremes=np.vstack(extremes) if extremes else None,
        replicates=Batches(count, np.hstack([x.replicates.sums for x in parts]))
        if count
        else NO_SAMPLES,
    )


def _side_by_side(parts: Sequence[Moments]) -> Moments:
    if not parts[0].count:
        return parts[0]
    return Moments(parts[0].count, *np.hstack([np.broadcast_arrays(*x.sums) for x in parts]))
