"""The time grid: how many steps a level has, how long they are, and when they begin."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bitwalk.errors import InputError


@dataclass(frozen=True)
class TimeGrid:
    """The times from 0 to `horizon`, cut into intervals at the `breakpoints`.

    Level 0 takes one step for each interval, and each further level halves all steps. So every
    level meets every breakpoint exactly, and a coarse step never straddles one. Steps are numbered
    from 0 through all the intervals.

    The breakpoints are put in order. Repeated ones, 0 and the horizon make no further interval.

    >>> grid = TimeGrid(2.0, breakpoints=(0.5,))
    >>> grid.steps(level=1)
    4
    >>> [grid.time(1, step) for step in range(5)]
    [0.0, 0.25, 0.5, 1.25, 2.0]
    >>> grid.step_length(1, interval=1)
    0.75
    """

    horizon: float
    breakpoints: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for time in self.breakpoints:
            if not 0 <= time <= self.horizon:
                raise InputError(
                    f"the time grid cannot meet t = {time:g}, which is not between 0 and "
                    f"T = {self.horizon:g}"
                )
        inner = {float(time) for time in self.breakpoints if 0 < time < self.horizon}
        object.__setattr__(self, "breakpoints", tuple(sorted(inner)))

    @cached_property
    def edges(self) -> tuple[float, ...]:
        """The times at which the intervals begin, and then the horizon."""
        return 0.0, *self.breakpoints, self.horizon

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

    def step_length(self, level: int, interval: int = 0) -> float:
        """The length of an interval's fine steps, in the unit of the horizon."""
        return (self.edges[interval + 1] - self.edges[interval]) / self.interval_steps(level)

    def time(self, level: int, step: int) -> float:
        """The time at which a fine step begins. The step after the last begins at the horizon."""
        interval, before = self.locate(level, step)
        return self.edges[interval] + (before * self.step_length(level, interval) if before else 0)

    def times(self, level: int) -> np.ndarray:
        """The times at which all the fine steps begin."""
        count = self.interval_steps(level)
        return np.concatenate([np.linspace(*ends, count, False) for ends in pairwise(self.edges)])

    def level_with(self, steps: int) -> int:
        """The level whose paths have this many fine steps. Raises `ValueError` if none has."""
        level = max((steps // self.intervals).bit_length() - 1, 0)
        if self.steps(level) != steps:
            raise ValueError(f"no level has {steps} steps: level {level} has {self.steps(level)}")
        return level
