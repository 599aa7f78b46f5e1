"""The low-precision versions of a level: on one of the twin's profiles, or on all the boards."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

from bitwalk.bits.points import ENUMERATION, ORTHOGONAL_ARRAYS, PSEUDO_RANDOM, PointSource
from bitwalk.fixed.job import Device, Job, Sums, paths_per_second
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.kernels.twin import BlockSums
from bitwalk.multilevel.sampler import NestedTerms, Nesting
from bitwalk.runs.sums import TermSums
from bitwalk.runs.terms import Task, Term
from bitwalk.sampling.hardware import Hardware, twin_datapath, twin_kernel
from bitwalk.sampling.paths import FIRST_DATAPATH, BoundDatapath, LevelPaths
from bitwalk.sampling.summation import Summation, catching_faults

# The name of the route whose cheap paths come from each source of points.
ROUTES = {PSEUDO_RANDOM: "nested", ORTHOGONAL_ARRAYS: "stratified", ENUMERATION: "enumerated"}

# What is expected of a datapath until it has been derived.
NARROW_SAVING, WIDE_SAVING = 8, 4  # a double-precision path's cost over one in 16 or 32-bit lanes
_SETUP_STEPS = 3e6  # deriving it takes about as long as this many double-precision steps
_SETUP_STEPS_AN_INTERVAL = 5e4  # and its range analysis steps through every interval in numpy
_SETUP_AN_OUTPUT = 5e5  # nanoseconds for each further output

# Where all bit strings can be enumerated, a larger table costs little and leaves less to correct.
_DENSE = replace(WIDE, table_bits=12)


def on_twin(
    paths: LevelPaths, profiles: Mapping[str, Profile], summation: Summation
) -> list[Nesting]:
    """One nesting for each profile."""
    named = dict(profiles)
    if WIDE in named.values() and ENUMERATION.serves(paths.draws, _DENSE.table_bits):
        named["dense"] = _DENSE
    intervals = paths.graph.grid(paths.values).intervals
    setup = (_SETUP_STEPS + _SETUP_STEPS_AN_INTERVAL * (intervals - 1)) * paths.step_cost
    setup += _SETUP_AN_OUTPUT * (len(paths.graph.fine) - 1)
    recipes = (_Recipe(paths, summation, n, profile) for n, profile in enumerate(named.values()))
    return [
        Nesting(
            f"{paths.key}/{name}",
            name,
            cache(recipe.derive),
            [recipe.forecast()],
            recipe.variance_ratio,
            setup,
            chosen=recipe.profile not in (NARROW, WIDE, _DENSE),
        )
        for name, recipe in zip(named, recipes, strict=True)
    ]


def on_boards(paths: LevelPaths, hardware: Hardware, summation: Summation) -> Nesting:
    """Every board, and the twin if it is named too, takes a share in proportion to its speed."""
    recipes = [
        _Recipe(paths, summation, number, board.datapath.profile, board)
        for number, board in enumerate(hardware.boards, 1)
    ]
    recipes += [
        _Recipe(paths, summation, 0, each) for each in list(hardware.profiles.values())[-1:]
    ]
    return Nesting(
        f"{paths.key}/boards",
        " + ".join(recipe.board.name if recipe.board else "twin" for recipe in recipes),
        cache(lambda: _shared([found for recipe in recipes for found in recipe.derive()])),
        _shared([recipe.forecast() for recipe in recipes]),
        recipes[0].variance_ratio,
        chosen=True,
    )


def _shared(pipelines: Sequence[NestedTerms]) -> list[NestedTerms]:
    """Boards draw only pseudo-random points, so the twin beside them does too."""
    name = ROUTES[PSEUDO_RANDOM]
    speed = sum(1 / each.cheap[name].cost for each in pipelines)
    return [
        NestedTerms({name: each.cheap[name]}, each.correction, 1 / each.cheap[name].cost / speed)
        for each in pipelines
    ]


@dataclass(frozen=True)
class _Recipe:
    """Makes the terms of one datapath on one level, or a forecast of them."""

    paths: LevelPaths
    summation: Summation
    number: int  # among the level's datapaths, each of which has random bits of its own
    profile: Profile
    board: Device | None = None

    @property
    def variance_ratio(self) -> float:
        """The share of the variance that a table of 2^q cells leaves to the correction: about 2^−q.

        Mayer, "Random Bits for Quadrature of SDEs", III.2.1, has the rate.
        """
        return 2.0**-self.profile.table_bits

    def forecast(self) -> NestedTerms:
        saving = NARROW_SAVING if self.profile is NARROW else WIDE_SAVING
        draws, bits = self.paths.draws, self.profile.table_bits
        sources = [source for source in self.summation.sources if source.serves(draws, bits)]
        return self._pipeline("forecast", self.paths.cost / saving, sources)

    def derive(self) -> list[NestedTerms]:
        if not (bound := self._bound):
            return []
        paths, twin = self.paths, twin_kernel(bound.datapath)
        sources = [source for source in self.summation.sources if twin.serves(source, paths.level)]
        key = f"{paths.key}/{self.number}-{bound.fingerprint}"
        return [self._pipeline(key, twin.cost(paths.level, paths.coupled), sources)]

    @cached_property
    def _bound(self) -> BoundDatapath | None:
        paths, profile = self.paths, self.summation.twin_profile(self.profile)
        if self.board:
            return BoundDatapath(paths, self.board.datapath)
        datapath = twin_datapath(paths.graph, paths.values, profile, paths.level)
        return BoundDatapath(paths, datapath) if datapath else None

    def _pipeline(self, key: str, twin_cost: float, sources: Sequence[PointSource]) -> NestedTerms:
        paths, overheads = self.paths, self.summation.overheads
        correction = Term(
            f"{key}/correction",
            paths.level,
            self._correction_block,
            # It sums the outputs of both the exact and the cheap paths.
            paths.cost + twin_cost + 2 * overheads.exact * (1 + paths.coupled),
            (self.profile.table_bits + DRAW_BITS) * paths.draws,
            TILE,
            overheads.most,
            block_time=overheads.block_time,
        )
        cheap = {ROUTES[source]: self._cheap_term(key, twin_cost, source) for source in sources}
        return NestedTerms(cheap, correction)

    def _cheap_term(self, key: str, twin_cost: float, source: PointSource) -> Term:
        paths, overheads = self.paths, self.summation.overheads
        shape = paths.draws, self.profile.table_bits
        replicate = source.replicate_paths(*shape)
        term = Term(
            f"{key}/{ROUTES[source]}",
            paths.level,
            partial(self._cheap_block, source),
            twin_cost + overheads.cheap * (1 + paths.coupled),
            source.random_bits(*shape),
            replicate if source.exhaustive else max(replicate, TILE),
            source.most_paths(*shape),
            replicate,
            source.exhaustive,
            cheap=True,
        )
        if not self.board:
            return term
        cost, device = 1e9 / paths_per_second([self.board], paths.level), f"board {self.number}"
        return replace(term, cost=cost, device=device, block_time=overheads.board_block_time)

    def _job(self, index: int, count: int, *, correction: bool) -> tuple[BoundDatapath, Job]:
        bound = self._bound
        assert bound is not None, "no datapath fits, so there is nothing to sample"
        block = self.paths.block(FIRST_DATAPATH + 2 * self.number + correction, index, count)
        return bound, Job(
            block, bound.constants, None if correction else self.summation.binning(bound)
        )

    def _correction_block(self, index: int, count: int) -> Task:
        job = self._job(index, count, correction=True)
        return partial(catching_faults, self.summation.correction, *job)

    def _cheap_block(self, source: PointSource, index: int, count: int) -> Task:
        # An enumeration may have more paths than a block can name, and needs no count.
        bound, job = self._job(index, 1 if source.exhaustive else count, correction=False)
        if not self.board:
            return partial(_on_twin, self.summation, bound, job, source)
        convert = partial(self.summation.of_integers, bound)
        return _converted(self.board.submit(job), lambda sums: convert(BlockSums((sums,), None)))


def _on_twin(summation: Summation, bound: BoundDatapath, job: Job, source: PointSource) -> TermSums:
    return summation.of_integers(bound, twin_kernel(bound.datapath).run(job, source))


def _converted(sums: Future[Sums], convert: Callable[[Sums], TermSums]) -> Future[TermSums]:
    result: Future[TermSums] = Future()

    def finish(_: object) -> None:
        if sums.cancelled():
            result.cancel()
        elif error := sums.exception():
            result.set_exception(error)
        else:
            result.set_result(convert(sums.result()))

    sums.add_done_callback(finish)
    return result
