"""The low-precision versions of a level: on one of the twin's profiles, or on all the boards."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import TypeVar

from bitwalk.bits import bridge, streams
from bitwalk.bits.sobol import GATEWARE_DEPTH, SobolPoints
from bitwalk.fixed.job import Device, Job, Sums, busy_share
from bitwalk.fixed.profile import NARROW, Profile
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.kernels.costs import bridge_cost
from bitwalk.multilevel.sampler import NestedTerms, Nesting
from bitwalk.runs.sums import TermSums
from bitwalk.runs.terms import Task, Term
from bitwalk.sampling.hardware import TWIN_PROFILES, Hardware, twin_datapath, twin_kernel
from bitwalk.sampling.paths import FIRST_DATAPATH, BoundDatapath, LevelPaths
from bitwalk.sampling.summation import Summation, catching_faults

T = TypeVar("T")

# What is expected of a datapath until it has been derived.
NARROW_SAVING, WIDE_SAVING = 8, 4  # a double-precision path's cost over one in 16 or 32-bit lanes
_SETUP_STEPS = 3e6  # deriving it takes about as long as this many double-precision steps
_SETUP_STEPS_AN_INTERVAL = 5e4  # and its range analysis steps through every interval in numpy
_ANOTHER_ROUND = 6e6  # nanoseconds for planning again once it has been piloted
_SETUP_AN_OUTPUT = 5e5  # nanoseconds for each further output

_LONGEST_REPLAY = 1e8  # nanoseconds
# Tables are loaded anew for each level. So many blocks in a row keep that to a tenth of the time.
_STREAK_A_TABLE, _ENTRIES_A_BLOCK = 3, 16


def on_twin(
    paths: LevelPaths,
    profiles: Mapping[str, Profile],
    summation: Summation,
    sobol: SobolPoints | None = None,
) -> list[Nesting]:
    """One nesting for each profile."""
    intervals = paths.graph.grid(paths.values).intervals
    setup = (_SETUP_STEPS + _SETUP_STEPS_AN_INTERVAL * (intervals - 1)) * paths.step_cost
    setup += _ANOTHER_ROUND + _SETUP_AN_OUTPUT * (len(paths.graph.fine) - 1)
    recipes = (
        _Recipe(paths, summation, n, x, sobol=sobol) for n, x in enumerate(profiles.values())
    )
    return [
        Nesting(
            f"{paths.key}/{name}{'/sobol' * bool(sobol)}",
            name,
            recipe.derive,
            recipe.forecast,
            recipe.variance_ratio,
            setup,
            chosen=name not in TWIN_PROFILES,
            sobol=bool(sobol),
        )
        for name, recipe in zip(profiles, recipes, strict=True)
    ]


def on_boards(paths: LevelPaths, hardware: Hardware, summation: Summation) -> list[Nesting]:
    """One for the boards, and if the twin is named too, one in which it joins them.

    Each device takes a share in proportion to its speed. There is none if the paths are too long
    for the boards' bridge.
    """
    sobol = hardware.boards[0].datapath.sobol
    if sobol and bridge.depth_for(paths.steps) > GATEWARE_DEPTH:
        return []
    boards = [
        _Recipe(paths, summation, number, board.datapath.profile, board, sobol)
        for number, board in enumerate(hardware.boards, 1)
    ]

    def nesting(name: str, recipes: Sequence[_Recipe]) -> Nesting:
        return Nesting(
            f"{paths.key}/{name}{'/sobol' * bool(sobol)}",
            " + ".join(recipe.board.name if recipe.board else "twin" for recipe in recipes),
            cache(lambda: _shared([found for recipe in recipes for found in recipe.derive()])),
            cache(lambda: _shared([found for recipe in recipes for found in recipe.forecast()])),
            recipes[0].variance_ratio,
            chosen=not hardware.profiles,
            sobol=bool(sobol),
        )

    twins = (_Recipe(paths, summation, 0, x, sobol=sobol) for x in hardware.profiles.values())
    joined = [nesting("boards and twin", [*boards, twin]) for twin in list(twins)[-1:]]
    return [nesting("boards", boards), *joined]


def _shared(pipelines: Sequence[NestedTerms]) -> list[NestedTerms]:
    speed = sum(1 / each.cheap.cost for each in pipelines)
    return [replace(each, share=1 / each.cheap.cost / speed) for each in pipelines]


@dataclass(frozen=True)
class _Recipe:
    """Makes the terms of one datapath on one level, or a forecast of them."""

    paths: LevelPaths
    summation: Summation
    number: int  # among the level's datapaths, each of which has random bits of its own
    profile: Profile
    board: Device | None = None
    sobol: SobolPoints | None = None

    @property
    def variance_ratio(self) -> float:
        """The share of the variance that a table of 2^q cells leaves to the correction: about 2^−q.

        Mayer, "Random Bits for Quadrature of SDEs", III.2.1, has the rate.
        """
        is_fine = self.sobol and not self.paths.coupled  # an output rests on the first nodes
        return 2.0 ** -(bridge.FINE_INDEX_BITS if is_fine else self._index_bits)

    @property
    def _index_bits(self) -> int:
        return bridge.INDEX_BITS if self.sobol else self.profile.table_bits

    def forecast(self) -> list[NestedTerms]:
        return self._forecast

    def derive(self) -> list[NestedTerms]:
        return self._derived

    @cached_property
    def _forecast(self) -> list[NestedTerms]:
        saving = NARROW_SAVING if self.profile.state_bits <= NARROW.state_bits else WIDE_SAVING
        return [self._pipeline("forecast", self.paths.cost / saving)]

    @cached_property
    def _derived(self) -> list[NestedTerms]:
        if not (bound := self._bound):
            return []
        paths, twin = self.paths, twin_kernel(bound.datapath)
        key = f"{paths.key}/{self.number}-{bound.fingerprint}{'/sobol' * bool(self.sobol)}"
        return [self._pipeline(key, twin.cost(paths.level, paths.coupled, bool(self.sobol)))]

    @cached_property
    def _bound(self) -> BoundDatapath | None:
        paths, profile = self.paths, self.summation.twin_profile(self.profile)
        if self.board:
            return BoundDatapath(paths, self.board.datapath)
        profile = profile.for_bridge() if self.sobol else profile
        datapath = twin_datapath(paths.graph, paths.values, profile, paths.level)
        fits = datapath and (datapath.takes_sobol_points or not self.sobol)
        return BoundDatapath(paths, datapath) if datapath and fits else None

    def _pipeline(self, key: str, twin_cost: float) -> NestedTerms:
        paths, overheads, sobol = self.paths, self.summation.overheads, bool(self.sobol)
        if self.sobol:
            twin_cost += bridge_cost(self.sobol.noises, paths.steps)
        least, most = streams.SOBOL_PATHS if sobol else TILE, streams.most_paths(paths.draws, sobol)
        limit = streams.MOST_SOBOL_PATHS if sobol else math.inf
        cheap = Term(
            f"{key}/nested",
            paths.level,
            self._cheap_block,
            twin_cost + overheads.cheap * (1 + paths.coupled),
            self._index_bits * paths.random_draws(self.sobol),
            least,
            most,
            sobol,
            limit,
            cheap=True,
        )
        if self.board:
            cheap = self._on_board(cheap, self.board)
        correction = Term(
            f"{key}/correction",
            paths.level,
            self._correction_block,
            # It sums the outputs of both the exact and the cheap paths.
            paths.cost + twin_cost + 2 * overheads.exact * (1 + paths.coupled),
            (self._index_bits + DRAW_BITS) * paths.random_draws(self.sobol),
            least,
            min(overheads.most, most),
            sobol,
            limit,
            block_time=overheads.block_time,
        )
        return NestedTerms(cheap, correction)

    def _on_board(self, twin: Term, board: Device) -> Term:
        paths, block_time = self.paths, self.summation.overheads.board_block_time
        counts_both = paths.coupled and self.summation.keeps_law
        busy = busy_share(board.datapath, board.lanes, paths.level, counts_both=counts_both)
        cost = 1e9 * paths.steps / board.steps_per_second / busy
        # A round waits until the twin has replayed its last block, so a fast board gets short ones.
        most = max(2 * block_time / cost, _LONGEST_REPLAY / twin.cost)
        tables = (x for x in BoundDatapath(paths, board.datapath).constants if isinstance(x, tuple))
        return replace(
            twin,
            cost=cost,
            most=min(twin.most, math.ceil(most)),
            device=f"board {self.number}",
            block_time=block_time,
            streak=1 + sum(math.ceil(len(x) / _ENTRIES_A_BLOCK) + _STREAK_A_TABLE for x in tables),
        )

    def _job(self, index: int, count: int, *, correction: bool) -> tuple[BoundDatapath, Job]:
        bound = self._bound
        assert bound is not None, "no datapath fits, so there is nothing to sample"
        block = self.paths.block(
            FIRST_DATAPATH + 2 * self.number + correction, index, count, self.sobol
        )
        block = bound.datapath.block(block, bound.constants)
        return bound, Job(
            block, bound.constants, None if correction else self.summation.binning(bound)
        )

    def _correction_block(self, index: int, count: int) -> Task:
        job = self._job(index, count, correction=True)
        return partial(catching_faults, self.summation.correction, *job)

    def _cheap_block(self, index: int, count: int) -> Task:
        bound, job = self._job(index, count, correction=False)
        if not self.board:
            return partial(_on_twin, self.summation, bound, job)
        return converted(self.board.submit(job), partial(self.summation.of_integers, bound))


def _on_twin(summation: Summation, bound: BoundDatapath, job: Job) -> TermSums:
    return summation.of_integers(bound, twin_kernel(bound.datapath).sums(job))


def converted(sums: Future[Sums], convert: Callable[[Sums], T]) -> Future[T]:
    """The future of what `convert` makes of a board's sums."""
    result: Future[T] = Future()

    def finish(_: object) -> None:
        if sums.cancelled():
            result.cancel()
        elif error := sums.exception():
            result.set_exception(error)
        else:
            result.set_result(convert(sums.result()))

    sums.add_done_callback(finish)
    return result
