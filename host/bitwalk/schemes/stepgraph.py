"""The step graph: a fine path and its coupled coarse path as one recurrence over real numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bitwalk.bits.tables import Law
from bitwalk.expr import (
    COARSE_TIME,
    END,
    MIDDLE,
    TIME,
    Dates,
    Expr,
    date,
    draw,
    evaluate_all,
    leaves,
    state,
    substitute,
    walk,
)
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.timegrid import TimeGrid


@dataclass(frozen=True)
class StepRegister:
    """A number that a path carries from step to step, read as `state(name)`.

    All registers change at once. One of stride 1 takes `update` in every fine step; one of
    stride 2 only in the second fine step of each pair, as the coarse path does. A register whose
    update is a draw hands the first step's draw to the second.
    """

    name: str
    initial: Expr  # uniform
    update: Expr
    stride: int = 1


@dataclass(frozen=True)
class StepGraph:
    """A path runs the fine steps of its level, then reads `fine` and `coarse` off the registers.

    Both have an expression for each of the model's outputs, in registers and uniform leaves only.
    An output's sample on a level is `fine − coarse`, or `fine` alone on the coarsest level, which
    is not *coupled*.

    The time grid meets the `dates` and the `breakpoints`, which are expressions of the parameters.
    `STEP` and the other leaves that change with the interval are those of the first one in an
    initial value, and of the last one in an output.
    """

    scheme: str
    laws: tuple[Law, ...]  # of `draw(0)`, `draw(1)`, …, which are independent and new in each step
    registers: tuple[StepRegister, ...]
    fine: tuple[Expr, ...]
    coarse: tuple[Expr, ...]
    breakpoints: tuple[Expr, ...] = ()
    dates: tuple[Dates, ...] = ()
    arrivals: tuple[int, ...] = ()  # the channels in which a small draw makes a jump
    variates: tuple[tuple[Expr, int], ...] = ()  # of random starts, with the channel of each

    @property
    def roots(self) -> list[Expr]:
        """All that a path works out."""
        parts = (part for r in self.registers for part in (r.initial, r.update))
        return [*parts, *self.fine, *self.coarse]

    @property
    def starts(self) -> tuple[int, ...]:
        """The channels that only the first step reads."""
        return tuple(channel for _, channel in self.variates)

    @cached_property
    def has_intervals(self) -> bool:
        """Whether the time grid may have more than one interval, for some values."""
        return bool(
            self.breakpoints or self.dates or not {MIDDLE, END}.isdisjoint(walk(self.roots))
        )

    def grid(self, values: Mapping[str, float]) -> TimeGrid:
        """The time grid for these values of `T` and the parameters.

        >>> from bitwalk.expr import param
        >>> graph = StepGraph("euler", ("normal",) * 2, (), (), (), breakpoints=(param("T") / 4,))
        >>> graph.grid({"T": 2.0})
        TimeGrid(horizon=2.0, breakpoints=(0.5,), dates=())
        >>> graph.grid({"T": 2.0}).steps(level=3), graph.draw_count({"T": 2.0}, level=3)
        (16, 32)
        """
        if not (self.breakpoints or self.dates):
            return TimeGrid(values["T"])
        return _grid(self.breakpoints, self.dates, tuple(values.items()))

    def with_laws(self, laws: tuple[Law, ...]) -> StepGraph | None:
        """The same paths on the channels of another graph, or None if those are too few."""
        spare, moved = dict(enumerate(laws)), {}
        for channel, law in enumerate(self.laws):
            if (found := next((n for n in spare if spare[n] == law), None)) is None:
                return None
            moved[draw(channel)] = draw(found)
            del spare[found]
        registers = (replace(r, update=substitute(r.update, moved)) for r in self.registers)
        arrivals = tuple(int(moved[draw(channel)].value) for channel in self.arrivals)
        variates = tuple((x, int(moved[draw(channel)].value)) for x, channel in self.variates)
        return replace(
            self, laws=laws, registers=tuple(registers), arrivals=arrivals, variates=variates
        )

    def draw_count(self, values: Mapping[str, float], level: int) -> int:
        """The number of random draws in one path: one for each channel and fine step."""
        return len(self.laws) * self.grid(values).steps(level)

    def outputs(self, coupled: bool) -> list[Expr]:
        """The fine path's outputs, followed by the coarse path's if the level is coupled."""
        return [*self.fine, *self.coarse] if coupled else [*self.fine]

    def distinct_outputs(self) -> list[tuple[Expr, Expr]]:
        """The pairs (fine, coarse) in order, with those that repeat an earlier one left out."""
        return list(dict.fromkeys(zip(self.fine, self.coarse, strict=True)))

    def live_registers(self, coupled: bool) -> list[StepRegister]:
        """The registers on which the outputs depend."""
        by_name = {register.name: register for register in self.registers}
        live: set[str] = set()
        roots = self.outputs(coupled)
        while found := {leaf.name for leaf in leaves(roots, "state")} - live:
            live |= found
            roots = [by_name[name].update for name in found]
        return [register for register in self.registers if register.name in live]

    def trace(
        self,
        values: Mapping[str, float],
        level: int,
        draws: Callable[[int], Any],
        *,
        coupled: bool,
        first_step: int = 0,
    ) -> Iterator[dict[Expr, Any]]:
        """The meaning of the graph: the values of its nodes in each step, and last in the outputs.

        `draws(n)` gives the draws of step n, indexed by channel and then by path. The registers
        have their initial values at `first_step`, which must not be the second step of a pair.
        """
        grid = self.grid(values)
        first_interval, _ = grid.locate(level, first_step)
        fixed = uniform_leaves(values, level, grid, first_interval)
        registers = self.live_registers(coupled)
        start = evaluate_all(walk(r.initial for r in registers), fixed)
        current = {state(r.name): start[r.initial] for r in registers}
        due = [[r for r in registers if r.stride == 1], registers]
        nodes = [walk(r.update for r in group) for group in due]
        for n in range(first_step, grid.steps(level)):
            interval, before = grid.locate(level, n)
            if not before:
                fixed = uniform_leaves(values, level, grid, interval)
            second = before % 2  # 1 in the second step of a pair
            inputs = {draw(channel): column for channel, column in enumerate(draws(n))}
            clock = {TIME: grid.time(level, n), COARSE_TIME: grid.time(level, n - second)}
            if before + 1 < grid.interval_steps(level):
                clock |= {date(each.name): 0.0 for each in self.dates}
            known = evaluate_all(nodes[second], fixed | current | inputs | clock)
            yield known
            current = current | {state(r.name): known[r.update] for r in due[second]}
        yield evaluate_all(walk(self.outputs(coupled)), fixed | current)

    def interpret(
        self, values: Mapping[str, float], draws: np.ndarray, *, coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fine and the coarse `[output, path]` for `draws[step, channel, path]`.

        The coarse ones are 0 if the level is not coupled.
        """
        steps, _, paths = draws.shape
        for known in self.trace(
            values, self.grid(values).level_with(steps), draws.__getitem__, coupled=coupled
        ):
            last = known
        results = np.zeros((2 * len(self.fine), paths))
        for row, output in enumerate(self.outputs(coupled)):
            results[row] += last[output]
        return results[: len(self.fine)], results[len(self.fine) :]


@lru_cache(maxsize=16)
def _grid(
    breakpoints: tuple[Expr, ...], dates: tuple[Dates, ...], numbers: tuple[tuple[str, float], ...]
) -> TimeGrid:
    values = dict(numbers)
    known = evaluate_all(walk(breakpoints), uniform_leaves(values, 0))
    # As for dates, the reader has checked the times for the problem's own values.
    times = np.clip(np.nan_to_num([known[time] for time in breakpoints]), 0, values["T"])
    grid = TimeGrid(values["T"], tuple(times), tuple((x.name, x.times(values)) for x in dates))
    return grid.balanced() if dates else grid
