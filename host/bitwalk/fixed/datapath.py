"""The datapath: a step graph in signed integers, as the three back ends receive it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bitwalk.bits.generators import GENERATORS, XOSHIRO, Generator
from bitwalk.bits.sobol import SobolPoints
from bitwalk.bits.streams import Block
from bitwalk.bits.tables import Law
from bitwalk.expr import ONE, ZERO, Expr, Table, evaluate, evaluate_all, param, walk, with_tables
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.fixed.profile import Profile, Rounding
from bitwalk.timegrid import TimeGrid

MAX_WIDTH = 32
MAX_INTERVALS = 2**18 - 1

# Leaves that only the values of constants have.
INTERVALS = param("number of intervals ")  # of the time grid
ENTRY = param("number of the entry ")  # in a table of a function

Constants = tuple[Any, ...]  # for each `Constant`, an integer, or for a table a tuple of them

ARITY = {
    "const": 0,  # run-time constant number `index`
    "interval": 0,  # the current interval's entry in the table constant `index`, or else its last
    "date": 0,  # the same in the last step of an interval, and 0 in the others
    "literal": 0,  # the number `index` itself
    "state": 0,  # register number `index`
    "draw": 0,  # `table` at the random index from channel `index`
    "time": 0,  # the share of the interval gone when the fine (`index` 1) or coarse (2) step begins
    "add": 2,
    "sub": 2,
    "mul": 2,  # the exact product, then shifted right by `shift` ≥ 0 and rounded
    "shift": 1,  # right by `shift` and rounded, or left if `shift` is negative
    "min": 2,
    "max": 2,
    "less": 2,  # 1 or 0
    "select": 3,  # the second argument where the first is not 0, else the third
    "low": 1,  # the lowest `width` − 1 bits, as a number ≥ 0
    "lookup": 1,  # `table` at the argument modulo the table's length, a power of two
    "entry": 1,  # the same for the table constant `index`
}
LOADED = ("interval", "date", "entry")  # the operations that read a table which the host loads
Part = Literal["even", "odd", "output"]


@dataclass(frozen=True)
class Op:
    """One signal: a two's-complement integer of `width` bits that stands for itself × 2^exponent.

    If `saturates`, a result beyond the width is clamped and its path is counted as saturated.
    If not, range analysis has shown that the result always fits.
    """

    kind: str
    args: tuple[int, ...]  # numbers of earlier operations
    width: int
    exponent: int = 0
    index: int = 0
    shift: int = 0
    rounding: Rounding = "floor"
    saturates: bool = False
    table: tuple[int, ...] = ()
    label: str = ""  # under which a profile can give the signal a width of its own

    @property
    def limits(self) -> tuple[int, int]:
        return -(1 << self.width - 1), (1 << self.width - 1) - 1


@dataclass(frozen=True)
class Constant:
    """A run-time register that the host fills with `value` / 2^exponent, within [low, high].

    The value is rounded to a multiple of 2^`spare_bits` units, which lets the fine and the coarse
    path round a shared coefficient alike.

    With `entries` it is a table with room for so many: a function of `ENTRY`, or else a value for
    each interval of the time grid. Those after the last one that differs are left out.
    """

    value: Expr
    exponent: int
    low: int
    high: int
    spare_bits: int = 0
    entries: int = 0

    @property
    def width(self) -> int:
        return width_for(self.low, self.high)

    def integers(self, values: Any) -> np.ndarray:
        """The content for these real values. One that is not a number counts as 0."""
        with np.errstate(all="ignore"):
            units = np.multiply(values, 2.0 ** -(self.exponent + self.spare_bits))
        whole = np.rint(np.where(units == units, units, 0)) * 2**self.spare_bits
        return np.asarray(np.minimum(np.maximum(whole, self.low), self.high), np.int64)


@dataclass(frozen=True)
class Register:
    """As in a step graph. `initial` is a `const` or `literal`; both operations fit `width`."""

    name: str
    width: int
    initial: int
    update: int
    stride: int = 1


@dataclass(frozen=True, kw_only=True)
class OutputSignals:
    """The numbers of the four operations that carry one of the model's outputs.

    The sample that a device sums is `difference` on a coupled level and `single` otherwise. The
    histograms count `fine` and `coarse`. A signal's real value is `gain` × signal × 2^exponent,
    plus `offset` except for the difference. The host applies both, so they cost no bits.
    """

    fine: int
    coarse: int
    single: int
    difference: int
    gain: Expr = ONE
    offset: Expr = ZERO

    def sample(self, coupled: bool) -> int:
        """The signal that is summed on a level."""
        return self.difference if coupled else self.single

    def signals(self, coupled: bool) -> list[int]:
        """The signals that a level works out: its sample, `fine`, and `coarse` if it is coupled."""
        return [self.sample(coupled), self.fine, self.coarse][: 2 + coupled]


@dataclass(frozen=True, kw_only=True)
class Datapath:
    """Integer operations in order, the registers that they update, and the outputs' signals.

    `fine`, `coarse`, `single`, `difference`, `sample` and `scale` refer to the only output, and
    raise `ValueError` if there are several.
    """

    ops: tuple[Op, ...]
    constants: tuple[Constant, ...]
    registers: tuple[Register, ...]
    laws: tuple[Law, ...]  # one for each channel of draws
    outputs: tuple[OutputSignals, ...]
    profile: Profile
    scheme: str = "euler"
    grid: TimeGrid | None = None  # None if it can only take equal steps from 0 to T

    def with_data(self, grid: TimeGrid, tables: Mapping[str, Table]) -> Datapath:
        """The same operations, whose constants are bound for another grid and other tables."""
        constants = (replace(c, value=with_tables(c.value, tables)) for c in self.constants)
        outputs = (
            replace(x, gain=with_tables(x.gain, tables), offset=with_tables(x.offset, tables))
            for x in self.outputs
        )
        return replace(self, constants=(*constants,), outputs=(*outputs,), grid=self.grid and grid)

    def steps(self, level: int) -> int:
        """The fine steps in a path."""
        return (self.grid or TimeGrid(1.0)).steps(level)

    def level_like(self, level: int, least: int = 0) -> int:
        """As `TimeGrid.level_like`."""
        return self.grid.level_like(level, least) if self.grid else level

    @cached_property
    def interval_count(self) -> int | None:
        """The number of the constant that says how many intervals a path has, if there is one."""
        return next((n for n, c in enumerate(self.constants) if c.value is INTERVALS), None)

    def block(self, block: Block, constants: Constants) -> Block:
        """`block` with this generator, and the intervals that its paths have under `constants`."""
        number = self.interval_count
        intervals = block.intervals if number is None else constants[number]
        return replace(block, intervals=intervals, generator=self.profile.generator)

    @property
    def generator(self) -> Generator:
        return GENERATORS[self.profile.generator]

    @property
    def sobol(self) -> SobolPoints | None:
        """The points that its gateware draws, unless they are pseudo-random."""
        return SobolPoints.for_gateware(self.laws) if self.profile.points == "sobol" else None

    @property
    def has_options(self) -> bool:
        """Whether its gateware has several outputs, Sobol points or the LFSR.

        Release 0.1.0 had none of them, so a program written for it must not mistake such a design.
        """
        return len(self.outputs) > 1 or bool(self.sobol) or self.generator is not XOSHIRO

    @property
    def draws(self) -> list[tuple[int, Op]]:
        """The `draw` operations, with their numbers."""
        return [(number, op) for number, op in enumerate(self.ops) if op.kind == "draw"]

    @property
    def takes_sobol_points(self) -> bool:
        """Whether each channel has at most one table, with entries that fit the bridge's words."""
        draws = [op for _, op in self.draws]
        return len({op.index for op in draws if op.width <= 16}) == len(draws)

    def checked_points(self, block: Block) -> SobolPoints:
        """The block's Sobol points. Raises `ValueError` if fixed point cannot follow them."""
        if not (block.sobol and self.takes_sobol_points) or block.sobol.components:
            raise ValueError(f"the datapath cannot take its draws from {block.sobol}")
        return block.sobol

    @property
    def output(self) -> OutputSignals:
        """The signals of the only output."""
        if len(self.outputs) != 1:
            raise ValueError(f"this needs a datapath with one output, not {len(self.outputs)}")
        return self.outputs[0]

    @property
    def fine(self) -> int:
        return self.output.fine

    @property
    def coarse(self) -> int:
        return self.output.coarse

    @property
    def single(self) -> int:
        return self.output.single

    @property
    def difference(self) -> int:
        return self.output.difference

    def sample(self, coupled: bool) -> int:
        return self.output.sample(coupled)

    def live_registers(self, coupled: bool) -> tuple[int, ...]:
        """The numbers of the registers on which the outputs depend."""
        return self._liveness[coupled][0]

    def live_ops(self, coupled: bool, part: Part) -> tuple[int, ...]:
        """The operations that run in steps 0, 2, …, in steps 1, 3, …, or after the last step.

        Only these can mark a path as saturated.
        """
        return self._liveness[coupled][1][part]

    @cached_property
    def _liveness(self) -> list[tuple[tuple[int, ...], dict[Part, tuple[int, ...]]]]:
        found = []
        for coupled in (False, True):
            outputs = [signal for output in self.outputs for signal in output.signals(coupled)]
            live: set[int] = set()
            roots = outputs
            while new := self._states_under(roots) - live:
                live |= new
                roots = [self.registers[number].update for number in new]
            due = [self.registers[number] for number in live]
            parts: dict[Part, tuple[int, ...]] = {
                "even": self.cone(r.update for r in due if r.stride == 1),
                "odd": self.cone(r.update for r in due),
                "output": self.cone(outputs),
            }
            found.append((tuple(sorted(live)), parts))
        return found

    def _states_under(self, roots: Iterable[int]) -> set[int]:
        return {self.ops[n].index for n in self.cone(roots) if self.ops[n].kind == "state"}

    def cone(self, roots: Iterable[int]) -> tuple[int, ...]:
        """`roots` and all the operations that feed them within one step, in order."""
        needed = set(roots)
        for number in reversed(range(max(needed, default=-1) + 1)):
            if number in needed:
                needed.update(self.ops[number].args)
        return tuple(sorted(needed))

    def bind(self, values: Mapping[str, float], level: int) -> Constants:
        """The constants for these parameters on this level.

        One that does not fit is clamped, and a table that is too long is cut. That costs variance
        only, since the correction runs with the same constants.
        """
        pairs = zip(self.constants, self.contents(values, level), strict=True)
        return tuple(tuple(x[: c.entries].tolist()) if c.entries else int(x) for c, x in pairs)

    def contents(self, values: Mapping[str, float], level: int) -> list[np.ndarray]:
        """The same as arrays, before any table is cut."""
        intervals = np.arange(self.grid.intervals) if self.grid else 0
        given = self._leaves(values, level, intervals) | {INTERVALS: np.size(intervals)}
        functions = {c for c in self.constants if c.entries and ENTRY in walk([c.value])}
        known = evaluate_all(walk(c.value for c in self.constants if c not in functions), given)
        found = []
        for constant in self.constants:
            if constant in functions:
                numbers = {ENTRY: np.arange(constant.entries)}
                content = constant.integers(evaluate(constant.value, given | numbers))
            else:
                content = constant.integers(known[constant.value])
                if constant.entries:
                    content = content[: np.flatnonzero(np.diff(content)).max(initial=-1) + 2]
            found.append(content)
        return found

    def _leaves(
        self, values: Mapping[str, float], level: int, interval: Any = 0
    ) -> dict[Expr, Any]:
        return uniform_leaves(
            values, level, self.grid and self.grid.stretched(values["T"]), interval
        )

    def sample_scales(
        self, coupled: bool, values: Mapping[str, float], level: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Arrays (unit, zero) by output, such that unit × sample + zero is a sample's real value.

        >>> from bitwalk import Problem
        >>> from bitwalk.fixed.compiler import compile_datapath
        >>> from bitwalk.schemes import step_graph
        >>> problem = Problem(T=1, sde="dX = dW", initial={"X": 0}, output="3*X + 7")
        >>> graph = step_graph(problem.model)
        >>> datapath = compile_datapath(graph, problem.values, Profile(), levels=(0, 0))
        >>> unit, zero = datapath.sample_scales(False, problem.values, 0)
        >>> zero.tolist()
        [7.0]
        """
        given = self._leaves(values, level)
        scales = [self._scale(output, output.sample(coupled), given) for output in self.outputs]
        units, zeros = np.array(scales).T
        return units, zeros

    def scale(self, output: int, values: Mapping[str, float], level: int) -> tuple[float, float]:
        """(unit, zero) such that unit × signal + zero is the real value of the signal `output`."""
        return self._scale(self.output, output, self._leaves(values, level))

    def for_output(self, number: int) -> Datapath:
        """The same operations with one output, so that its signals and scales can be looked up."""
        return replace(self, outputs=(self.outputs[number],))

    def _scale(
        self, output: OutputSignals, signal: int, given: Mapping[Expr, float]
    ) -> tuple[float, float]:
        unit = float(evaluate(output.gain, given) * np.exp2(self.ops[signal].exponent))
        return unit, 0.0 if signal == output.difference else float(evaluate(output.offset, given))


def width_for(low: int, high: int) -> int:
    """The fewest two's-complement bits, at least 2, that hold every integer from low to high."""
    return max(max(~low, 0).bit_length(), max(high, 1).bit_length()) + 1
