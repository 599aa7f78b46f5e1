"""What the estimator asks of a target: how to read sums, and which error is small enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.levels import Reader
from bitwalk.results import Progress
from bitwalk.runs.terms import PathRequest


@dataclass
class Goal:
    """How far a run must go. The arrays have an entry for each result.

    A result has converged once the hierarchy's rmse is within `tolerance`. The run also stops
    working on it at an rmse of `give_up`, and then `reasons` says why.
    """

    tolerance: np.ndarray
    pilots: Sequence[PathRequest] = ()  # paths that must come before any error is believed
    longest_round: float = math.inf  # nanoseconds
    give_up: np.ndarray = field(init=False)
    reasons: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.give_up = np.zeros_like(self.tolerance)

    @property
    def aim(self) -> np.ndarray:
        return np.maximum(self.tolerance, self.give_up)

    def limit(self, result: int, rmse: float, reason: str) -> None:
        """Say that more work cannot bring a result's error much below `rmse`."""
        self.give_up[result] = max(self.give_up[result], rmse)
        self.reasons.setdefault(result, reason)

    def fail(self, result: int, reason: str, *, at: ArrayLike = math.inf) -> None:
        """Say that no error bar holds for a result. The run works on it until the rmse is `at`."""
        self.limit(result, float(np.asarray(at)), reason)
        self.tolerance[result] = -1.0


class Target(Reader, Protocol):
    """What is estimated: the means of the outputs, or the law of one."""

    def fitted(self, best: Hierarchy) -> Self:
        """The target with its own parameters, such as a smoothing width, fitted to the estimate."""

    def goal(self, best: Hierarchy) -> Goal:
        """The errors that the hierarchy may have."""

    def progress(self, best: Hierarchy) -> Progress:
        """What to tell the user of the estimate so far."""
