"""One level's samples, as batches of counts, and the work that adds to them."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bitwalk.distributions.grid import Grid, Masses
from bitwalk.distributions.protocol import LawSampler, Outputs, Route

BATCHES = 32
SMALLEST = 16 * BATCHES
COUNTING_COST = 3.0  # nominal nanoseconds to count one output on the CPU
_BLOCK_PATHS, _BLOCK_STEPS = 2**17, 2**23
_DEVICE_BLOCK_NANOSECONDS = {False: 1e7, True: 2e9}  # a board's histogram is slow to read


class Work(NamedTuple):
    task: Callable[[], Any] | Future[Any]
    finish: Callable[[Any], None]  # takes the task's result


class Queue(NamedTuple):
    work: Iterator[Work]  # reading it hands a board its jobs
    board: bool = False


class Batches:
    """Signed counts by slot in independent batches, whose spread gives the sampling error."""

    def __init__(self, grid: Grid) -> None:
        self.sums = np.zeros((BATCHES, grid.size))
        self.paths = np.zeros(BATCHES)

    @property
    def count(self) -> int:
        return int(self.paths.sum())

    def add(self, first: int, sums: np.ndarray, each: int) -> None:
        """May keep `sums`, since first touching so much memory takes longer than the counting."""
        if len(sums) == BATCHES and not self.count:
            self.sums = sums
        else:
            self.sums[first : first + len(sums)] += sums
        self.paths[first : first + len(sums)] += each

    def rows(self) -> np.ndarray:
        """The mean, and then for each batch a draw of that mean's sampling error."""
        rows = np.empty((BATCHES + 1, self.sums.shape[1]))
        rows[0] = self.sums.sum(axis=0) / self.count
        np.multiply(self.paths[:, None], -rows[0], out=rows[1:])
        rows[1:] += self.sums
        rows[1:] *= np.sqrt(BATCHES / (BATCHES - 1) / self.count / self.paths)[:, None]
        return rows


def _counted(
    grid: Grid, slots: Sequence[np.ndarray], weights: Sequence[np.ndarray] | None, batches: int
) -> np.ndarray:
    sums = np.empty((batches, grid.size))
    for side in range(len(slots)):
        masses = [None] * batches if weights is None else np.split(weights[side], batches)
        for row, part, mass in zip(sums, np.split(slots[side], batches), masses, strict=True):
            counts = np.bincount(part, mass, grid.size)
            if side:
                row -= counts
            else:
                row[:] = counts
    return sums


def _exact_counts(grid: Grid, outputs: Outputs, batches: int) -> np.ndarray:
    return _counted(grid, [grid.slots(side) for side in outputs.values], outputs.weights, batches)


class Level:
    """E[fine − coarse] by slot: from exact samples, or from a route's samples and a correction."""

    def __init__(
        self, sampler: LawSampler, grid: Grid, number: int, coupled: bool, indices: Iterator[int]
    ) -> None:
        self.sampler, self.grid, self.number, self.coupled = sampler, grid, number, coupled
        self.indices = indices
        self.exact = Batches(grid)
        self.route: Route | None = None
        self.cheap: Batches | None = None  # from the same bits as `exact`
        self.device_counts = np.zeros(grid.size)
        self.device_paths = 0
        self.enumerated = False
        self.routes_tried = False
        self.cpu_samples = self.device_samples = self.device_bits = 0  # discarded ones too
        self._terms: list[Masses] = []

    def on(self, route: Route) -> "Level":
        """An empty level like this one that takes `route`."""
        other = Level(self.sampler, self.grid, self.number, self.coupled, self.indices)
        other.route, other.cheap = route, Batches(self.grid)
        return other

    def take_over(self, trial: "Level") -> None:
        """Go on from the samples of a trial of a route."""
        self.route, self.exact, self.cheap, self._terms = trial.route, trial.exact, trial.cheap, []

    def leave_route(self) -> None:
        self.route, self.cheap, self.enumerated, self._terms = None, None, False, []

    @property
    def plain_cost(self) -> float:
        return self.sampler.cost(self.number, self.coupled) + COUNTING_COST * (1 + self.coupled)

    def costs(self) -> list[float]:
        """Of one more sample in each of `terms`."""
        if self.route is None:
            return [self.plain_cost]
        counting = 2 * COUNTING_COST * (1 + self.coupled)
        return [self.route.paired_cost + counting, self.route.device_cost]

    def counts(self) -> list[int]:
        if self.route is None:
            return [self.exact.count]
        return [self.exact.count, self.device_paths or self.exact.count]

    def terms(self) -> list[Masses]:
        """The independent parts of the level's estimate: plain, or correction and cheap."""
        if not self._terms:
            parts = [self.exact.rows()]
            if self.cheap is not None:
                cheap = self.cheap.rows()
                parts[0] -= cheap
                if self.device_paths:
                    # A device gives no batches. The paired cheap paths have the same law, and
                    # another order makes them independent of the correction's.
                    scale = (
                        0 if self.enumerated else math.sqrt(self.exact.count / self.device_paths)
                    )
                    noise = scale * np.roll(cheap[1:], 1, axis=0)
                    cheap = np.vstack([self.device_counts / self.device_paths, noise])
                parts.append(cheap)
            self._terms = [Masses(self.grid, rows) for rows in parts]
        return self._terms

    def plain(self) -> Masses:
        """The estimate from the exact samples alone."""
        return self.terms()[0] if self.route is None else Masses(self.grid, self.exact.rows())

    def more(self, term: int, paths: float) -> Queue:
        if term and self.route is not None:
            return Queue(self._device_work(self.route, math.ceil(paths)), self.route.board)
        return Queue(self._cpu_work(paths))

    def _cpu_work(self, paths: float) -> Iterator[Work]:
        most = max(min(_BLOCK_PATHS, _BLOCK_STEPS >> self.number), SMALLEST)
        wanted = max(paths, SMALLEST) / BATCHES
        passes = math.ceil(wanted / most)
        each = 16 * math.ceil(wanted / passes / 16)
        batches = min(1 << (most // each).bit_length() - 1, BATCHES)
        for first in range(0, passes * BATCHES, batches):
            task = partial(self._count_block, self.route, next(self.indices), batches, each)
            yield Work(task, partial(self._take_block, first % BATCHES, each))

    def _count_block(self, route: Route | None, index: int, batches: int, each: int) -> list[Any]:
        if route is None:
            outputs = self.sampler.outputs(self.number, self.coupled, index, batches * each)
            return [_exact_counts(self.grid, outputs, batches)]
        outputs, slots = route.paired(index, batches * each)
        return [
            _exact_counts(self.grid, outputs, batches),
            _counted(self.grid, slots, None, batches),
        ]

    def _take_block(self, first: int, each: int, sums: list[np.ndarray]) -> None:
        self.exact.add(first, sums[0], each)
        if self.cheap is not None:
            self.cheap.add(first, sums[1], each)
        self.cpu_samples += each * len(sums[0])
        self._terms = []

    def _device_work(self, route: Route, paths: int) -> Iterator[Work]:
        if not route.board and route.outcomes <= paths + self.device_paths:
            yield Work(route.all_outcomes, partial(self._take_reply, everything=True))
            return
        most = min(max(_DEVICE_BLOCK_NANOSECONDS[route.board] / route.device_cost, SMALLEST), 2**31)
        blocks = math.ceil(paths / most)
        for _ in range(blocks):
            size = SMALLEST * math.ceil(paths / blocks / SMALLEST)
            yield Work(route.request(next(self.indices), size), self._take_reply)

    def _take_reply(self, reply: Any, *, everything: bool = False) -> None:
        assert self.route is not None
        paths, counts = self.route.counts(reply)
        if everything:
            self.device_counts, self.device_paths, self.enumerated = counts, paths, True
        else:
            self.device_counts += counts
            self.device_paths += paths
            self.device_bits += paths * self.route.bits
        self.device_samples += paths
        self._terms = []
