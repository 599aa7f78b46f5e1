"""The time grid: how many steps a level has, how long they are, and when they begin."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from bitwalk.errors import InputError

ROUNDING = 2.0**-50  # two times that differ by no more than this share of themselves are one


def distinct_times(times: Any) -> np.ndarray:
    """The times in order. Of those that only rounding parts, the last is kept."""
    ordered = np.sort(np.asarray(times, float))
    return ordered[np.diff(ordered, append=np.inf) > ROUNDING * ordered]


@dataclass(frozen=True)
class TimeGrid:
    """The times from 0 to `horizon`, cut into intervals at the `breakpoints` and the `dates`.

    Level 0 takes one step for each interval, and each further level halves all steps. So every
    level meets every breakpoint exactly, and a coarse step never straddles one. Steps are numbered
    from 0 through all the intervals.

    The breakpoints are put in order, and come to include the dates. Repeated ones, 0 and the
    horizon make no further interval.

    >>> grid = TimeGrid(2.0, breakpoints=(0.5,))
    >>> grid.steps(level=1)
    4
    >>> [grid.time(1, step) for step in range(5)]
    [0.0, 0.25, 0.5, 1.25, 2.0]
    >>> grid.step_length(1, interval=1)
    0.75
    >>> TimeGrid(2.0, (0.5,), dates=(("yearly", (1.0, 2.0)),)).ends_on_date["yearly"].tolist()
    [0.0, 1.0, 1.0]
    """

    horizon: float
    breakpoints: tuple[float, ...] = ()
    dates: tuple[tuple[str, tuple[float, ...]], ...] = ()  # sets of distinct times, in order

    def __post_init__(self) -> None:
        if not (self.breakpoints or self.dates):
            return
        dates = np.array([0.0, self.horizon, *(time for _, times in self.dates for time in times)])
        times = np.append(dates, self.breakpoints)
        if outside := times[~((times >= 0) & (times <= self.horizon))].tolist():
            raise InputError(
                f"the time grid cannot meet t = {outside[0]:g}, which is not between 0 and "
                f"T = {self.horizon:g}"
            )
        # A breakpoint has been searched for, so a date beside it is the more exact of the two.
        edges, dates = distinct_times(times), np.sort(dates)
        edges[edges.searchsorted(dates)] = dates
        object.__setattr__(self, "breakpoints", tuple(edges[1:-1].tolist()))

    def __hash__(self) -> int:
        return hash((self.horizon, self.breakpoints[:64]))  # a long list would be slow

    @cached_property
    def edges(self) -> tuple[float, ...]:
        """The times at which the intervals begin, and then the horizon."""
        return 0.0, *self.breakpoints, self.horizon

    @cached_property
    def _edge_array(self) -> np.ndarray:
        return np.array(self.edges)

    def ends(self, interval: Any) -> tuple[Any, Any]:
        """When an interval, or each of an array of them, begins and ends."""
        edges = self._edge_array if isinstance(interval, np.ndarray) else self.edges
        return edges[interval], edges[interval + 1]

    @cached_property
    def ends_on_date(self) -> dict[str, np.ndarray]:
        """For each set of dates, 1 for the intervals that end on one of them and 0 for the rest."""
        flags = {name: np.zeros(len(self.edges)) for name, _ in self.dates}
        for name, times in self.dates:
            flags[name][self._edge_array.searchsorted(times)] = 1
        return {name: by_edge[1:] for name, by_edge in flags.items()}

    def balanced(self) -> TimeGrid:
        """The grid with its very long intervals cut, which would else call for a far finer level.

        >>> TimeGrid(10.0, (1.0, 2.0, 3.0, 4.0)).balanced().breakpoints
        (1.0, 2.0, 3.0, 4.0, 6.0, 8.0)
        """
        mean, cuts = self.horizon / self.intervals, list(self.breakpoints)
        for start, end in (ends for ends in pairwise(self.edges) if ends[1] - ends[0] > 2 * mean):
            cuts += np.linspace(start, end, math.ceil((end - start) / mean), False)[1:].tolist()
        return replace(self, breakpoints=tuple(cuts))

    def stretched(self, horizon: float) -> TimeGrid:
        """The grid whose times are the same shares of another horizon."""
        if horizon == self.horizon:
            return self

        def moved(times: tuple[float, ...]) -> tuple[float, ...]:
            return tuple(time / self.horizon * horizon for time in times)

        dates = tuple((name, moved(times)) for name, times in self.dates)
        return TimeGrid(horizon, moved(self.breakpoints), dates)

    def level_like(self, level: int, least: int = 0) -> int:
        """The level whose longest steps are about those that `level` has without breakpoints.

        >>> TimeGrid(12.0, tuple(range(12))).level_like(5)
        2
        """
        return max(level - self._halvings, min(least, level))

    @cached_property
    def _halvings(self) -> int:
        return int(math.log2(self.horizon / np.diff(self._edge_array).max()) + 1e-9)

    @property
    def intervals(self) -> int:
        """The number of intervals, which is also the number of steps on level 0."""
        return len(self.breakpoints) + 1

    @staticmethod
    def interval_steps(level: int) -> int:
        """The number of fine steps in each interval. Without breakpoints these are all steps."""
        return 1 << level

    def steps(self, level: int) -> int:
        """The number of fine steps in a whole path."""
        return self.intervals * self.interval_steps(level)

    def steps_in(self, level: int, interval: int) -> range:
        """The numbers of the fine steps that make up an interval."""
        count = self.interval_steps(level)
        return range(interval * count, (interval + 1) * count)

    def locate(self, level: int, step: int) -> tuple[int, int]:
        """The interval that holds a fine step, and how many of its steps come before that one."""
        return divmod(step, self.interval_steps(level))

    def step_length(self, level: int, interval: Any = 0) -> Any:
        """The length of the fine steps in an interval, or in each of an array of them."""
        start, end = self.ends(interval)
        return (end - start) / self.interval_steps(level)

    def time(self, level: int, step: int) -> float:
        """The time at which a fine step begins. The step after the last begins at the horizon."""
        interval, before = self.locate(level, step)
        return self.edges[interval] + (before * self.step_length(level, interval) if before else 0)

    def times(self, level: int) -> np.ndarray:
        """The times at which all the fine steps begin."""
        count = self.interval_steps(level)
        return np.linspace(*self.ends(np.arange(self.intervals)), count, False, axis=1).ravel()

    def level_with(self, steps: int) -> int:
        """The level whose paths have this many fine steps. Raises `ValueError` if none has."""
        level = max((steps // self.intervals).bit_length() - 1, 0)
        if self.steps(level) != steps:
            raise ValueError(f"no level has {steps} steps: level {level} has {self.steps(level)}")
        return level
