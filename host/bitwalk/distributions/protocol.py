"""What the estimator of a law asks of a sampler."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bitwalk.distributions.grid import Grid


@dataclass(frozen=True)
class Outputs:
    """The fine outputs, then the coarse ones on a coupled level, and their weights if any."""

    values: Sequence[np.ndarray]
    weights: Sequence[np.ndarray] | None = None


class Route(Protocol):
    """A cheap approximation of one level, whose outputs a device counts by itself."""

    name: str
    device_cost: float  # nominal nanoseconds a path
    paired_cost: float
    bits: int  # random bits a cheap path
    board: bool  # named by the user, so it is used even where the CPU would be faster
    outcomes: float  # the number of different cheap paths

    def paired(self, index: int, paths: int) -> tuple[Outputs, Sequence[np.ndarray]]:
        """Exact outputs, and the slots of the cheap outputs from the same random bits."""

    def request(self, index: int, paths: int) -> Callable[[], Any] | Future[Any]:
        """A block of cheap paths, as work for the CPU or from a board; `counts` reads the reply."""

    def all_outcomes(self) -> Any:
        """A reply that holds every different cheap path once."""

    def counts(self, reply: Any) -> tuple[int, np.ndarray]:
        """The number of paths, and by slot the fine outputs less the coarse ones."""


class LawSampler(Protocol):
    """`index` tells blocks apart: the estimator never asks for one twice on a level."""

    scheme: str
    has_boards: bool
    max_level: int
    probe_level: int  # up to which a few samples cost little

    def cost(self, level: int, coupled: bool) -> float: ...

    def bits(self, level: int) -> int | None: ...

    def outputs(self, level: int, coupled: bool, index: int, paths: int) -> Outputs: ...

    def routes(self, level: int, coupled: bool, grid: Grid) -> list[Route]: ...
