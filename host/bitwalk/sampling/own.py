"""A user's own level sampler, `(level, n, rng) -> (fine, coarse)`, for work that is no SDE."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bitwalk.errors import InputError, PathError
from bitwalk.estimators.protocol import TAIL_KEY, Offer, Scheme, Source, Tally
from bitwalk.kernels import Overflow
from bitwalk.moments import Moments
from bitwalk.sampling.blocks import fault_of

LevelSampler = Callable[[int, int, np.random.Generator], Any]

_STEP_COST = 20.0  # a numpy step, in nanoseconds
_MAX_LEVEL, _PROBE_LEVEL = 20, 6
_LEAST, _MOST = 128, 2**16
_SINGLE, _COUPLED, _TAIL, _FINGERPRINT = range(4)


def draw(
    function: LevelSampler, seed: int, term: int, level: int, index: int, paths: int
) -> tuple[np.ndarray, np.ndarray]:
    """One checked block of fine and coarse values. Level 0 has no coarse value, and gives 0."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(term, level, index)))
    given = function(level, paths, rng)
    try:
        fine, coarse = given
        arrays = np.asarray(fine, float), np.asarray(coarse, float) if level else np.zeros(paths)
    except (TypeError, ValueError):
        raise InputError(
            f"on level {level} the sampler returned a {type(given).__name__}. It must return "
            "(fine, coarse), two arrays of n numbers."
        ) from None
    for name, array in zip(("fine", "coarse"), arrays, strict=True):
        if array.shape != (paths,):
            raise InputError(
                f"asked for n = {paths} on level {level}, the sampler returned {name} values of "
                f"shape {array.shape}. It must return two arrays of n numbers."
            )
        if not np.isfinite(array).all():
            raise (PathError if np.isnan(array).any() else Overflow)(
                f"the sampler returned a NaN or an infinity among the {name} values of level "
                f"{level}. Make it return finite numbers."
            )
    return arrays


def _tally(function: LevelSampler, seed: int, term: int, level: int, *block: int) -> Tally:
    try:
        fine, coarse = draw(function, seed, term, level, *block)
    except PathError as error:
        return Tally(fault=fault_of(error))
    if term == _TAIL:
        return Tally.of_tail(fine)
    with np.errstate(over="ignore", invalid="ignore"):  # the ledger catches what overflows
        outputs = Moments.of(fine)
        sample = Moments.of(fine - coarse) if term == _COUPLED else outputs
    return Tally(sample, sample, outputs)


class OwnSampler:
    """The function may describe itself by the attributes that are read here."""

    feature_level, scale = 0, 1.0
    erratic, may_explode, random = False, False, True

    def __init__(self, function: LevelSampler, seed: int) -> None:
        self.function, self.seed = function, seed
        self.cost = getattr(function, "cost", lambda level: _STEP_COST * 2**level)
        self.bits = getattr(function, "bits", lambda level: None)
        self.max_level = getattr(function, "max_level", _MAX_LEVEL)
        if not (isinstance(self.max_level, int) and 2 <= self.max_level <= 64):
            raise InputError("a sampler's max_level must be a whole number from 2 to 64")
        self.max_coarsest = getattr(function, "max_coarsest", self.max_level)
        self.probe_level = min(getattr(function, "probe_level", _PROBE_LEVEL), self.max_level)
        self.schemes = [Scheme("own", "own", getattr(function, "weak_order", 1.0))]

    def fingerprint(self) -> str:
        """Tells one function from another by a few of its samples."""
        samples = draw(self.function, 0, _FINGERPRINT, 2, 0, _LEAST)
        return hashlib.sha256(np.array(samples, np.float32).tobytes()).hexdigest()

    def exact(self, scheme: str, level: int, coupled: bool) -> Source:
        term = _COUPLED if coupled else _SINGLE
        return self._source(f"{level}/{'coupled' if coupled else 'single'}", term, level, _LEAST)

    def tail(self, level: int) -> Source:
        return self._source(TAIL_KEY, _TAIL, level, 8 * _LEAST)

    def offers(self, scheme: str, level: int, coupled: bool) -> Sequence[Offer]:
        return ()

    def _source(self, key: str, term: int, level: int, least: int) -> Source:
        if not 0 < (cost := float(self.cost(level))) < np.inf:
            raise InputError(f"a sampler's cost must be positive, but is {cost} on level {level}")
        task = partial(partial, _tally, self.function, self.seed, term, level)
        return Source(key, task, cost, self.bits(level), least, _MOST)
