"""A user's own level sampler, `(level, n, rng) -> (fine, coarse)`, for work that is no SDE."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from bitwalk.errors import InputError, Overflow, PathError
from bitwalk.multilevel.sampler import TAIL_KEY, Nesting, SchemeChoice, Structure
from bitwalk.runs.sums import TAIL_BLOCKS, TermSums
from bitwalk.runs.terms import Term
from bitwalk.sampling.summation import MomentSummation, Summation, catching_faults, tail_sums

LevelSampler = Callable[[int, int, np.random.Generator], Any]

# What a function is taken to be, unless its attributes say otherwise. docs/method.md lists them.
NUMPY_STEP_COST = 20.0  # nanoseconds
_MAX_LEVEL, _PROBE_LEVEL = 20, 6
_BLOCKS = 128, 2**16  # the fewest and the most paths that it is asked for at once
_SINGLE, _COUPLED, _LOOK, _FINGERPRINT = range(4)  # each has random numbers of its own


class OwnSampler:
    """The levels of a function, which may describe itself by the attributes that are read here.

    With `structure`, the function is one of bitwalk's own, and returns arrays `[output, path]`.
    """

    needs_sobol = False

    def __init__(
        self,
        function: LevelSampler,
        seed: int,
        summation: Summation | None = None,
        structure: Structure | None = None,
    ) -> None:
        self.summation = summation or MomentSummation()
        self.structure = structure or Structure(np.ones(1, bool), lambda: np.ones(1))
        self._function, self._seed = function, seed
        self._rows = (len(structure.random),) if structure else ()
        self._cost = getattr(function, "cost", lambda level: NUMPY_STEP_COST * 2**level)
        self._bits = getattr(function, "bits", lambda level: None)
        self.max_level = getattr(function, "max_level", _MAX_LEVEL)
        if not (isinstance(self.max_level, int) and 2 <= self.max_level <= 64):
            raise InputError("a sampler's max_level must be a whole number from 2 to 64")
        self.max_coarsest = getattr(function, "max_coarsest", self.max_level)
        self.probe_level = min(getattr(function, "probe_level", _PROBE_LEVEL), self.max_level)
        self.schemes = [SchemeChoice("own", "own", getattr(function, "weak_order", 1.0))]
        self.exact = cache(self._exact)

    def fingerprint(self) -> str:
        """Tells one function from another by a few of its samples."""
        samples = _draw(self._function, self._rows, 0, (_FINGERPRINT, 2, 0), _BLOCKS[0], True)
        return hashlib.sha256(np.array(samples, np.float32).tobytes()).hexdigest()

    def _exact(self, scheme: str, level: int, coupled: bool) -> Term:
        def block(index: int, count: int) -> partial:
            outputs = self._task(_COUPLED if coupled else _SINGLE, level, coupled, index, count)
            return partial(catching_faults, _summed, self.summation, outputs, index)

        if not 0 < (cost := float(self._cost(level))) < np.inf:
            raise InputError(f"a sampler's cost must be positive, but is {cost} on level {level}")
        key, overheads = f"{level}/{'coupled' if coupled else 'single'}", self.summation.overheads
        cost += overheads.exact * (1 + coupled)
        return Term(key, level, block, cost, self._bits(level), *_BLOCKS)

    def sobol(self, scheme: str, level: int, coupled: bool) -> None:
        return None

    def nestings(self, scheme: str, level: int, coupled: bool) -> Sequence[Nesting]:
        return ()

    def look(
        self, level: int, coupled: bool, index: int, count: int
    ) -> Callable[[], list[np.ndarray]]:
        """A task that gives outputs, from random numbers that no level uses."""
        return self._task(_LOOK, level, coupled, index, count)

    def tail(self, level: int) -> Term:
        def block(index: int, count: int) -> partial:
            return partial(catching_faults, tail_sums, self.look(level, False, index, count))

        exact = self.exact("own", level, False)
        return Term(TAIL_KEY, level, block, exact.cost, exact.bits, *TAIL_BLOCKS)

    def _task(self, purpose: int, level: int, coupled: bool, index: int, count: int) -> partial:
        address = purpose, level, index
        return partial(_draw, self._function, self._rows, self._seed, address, count, coupled)


def _summed(summation: Summation, outputs: Callable[[], list[np.ndarray]], index: int) -> TermSums:
    return summation.of_outputs(outputs(), index)


def _draw(
    function: LevelSampler,
    rows: tuple[int, ...],
    seed: int,
    address: tuple[int, int, int],
    count: int,
    coupled: bool,
) -> list[np.ndarray]:
    """One checked block of fine values as `[output, path]`, and of coarse ones if `coupled`."""
    level = address[1]
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=address))
    given = function(level, count, rng)
    try:
        fine, coarse = given
        arrays = [np.asarray(values, float) for values in (fine, coarse)[: 1 + bool(level)]]
    except (TypeError, ValueError):
        raise InputError(
            f"on level {level} the sampler returned a {type(given).__name__}. It must return "
            "(fine, coarse), two arrays of n numbers."
        ) from None
    for name, array in zip(("fine", "coarse"), arrays, strict=False):
        if array.shape != (*rows, count):
            raise InputError(
                f"asked for n = {count} on level {level}, the sampler returned {name} values of "
                f"shape {array.shape}. It must return two arrays of n numbers."
            )
        if not np.isfinite(array).all():
            raise (PathError if np.isnan(array).any() else Overflow)(
                f"the sampler returned a NaN or an infinity among the {name} values of level "
                f"{level}. Make it return finite numbers."
            )
    return [array.reshape(-1, count) for array in arrays[: 1 + coupled]]
