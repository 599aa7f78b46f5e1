"""The sampler of a problem: double-precision paths, and the offers of its twin and boards."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial

from bitwalk.bits.streams import Block
from bitwalk.estimators.protocol import TAIL_KEY, Offer, Scheme, Source, Tally
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.problem import Problem
from bitwalk.sampling import blocks, structure
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.pipelines import EXACT, TAIL, Place, board_offer, twin_offers
from bitwalk.schemes import SCHEMES, StepGraph, candidates, step_graph

_TAIL_BLOCKS = 2**12, 2**16  # their outputs are held in memory


def schemes_for(problem: Problem, scheme: str) -> list[Scheme]:
    """For "auto", all that apply, the likeliest first: strong order 1 pays from the start."""
    model = problem.model
    if scheme != "auto":
        if SCHEMES[scheme].objection(model):
            step_graph(model, scheme)  # raises, with the reason
        base = "euler" if SCHEMES[scheme].finest_only else scheme
        return [Scheme(scheme, base, SCHEMES[scheme].weak_order(model))]
    found = [Scheme(c.scheme, c.base, c.weak_order) for c in candidates(model)]
    return sorted(found, key=lambda s: (s.name != s.base, -SCHEMES[s.name].strong_order(model)))


class SdeSampler:
    max_level = max_coarsest = 22
    probe_level = 16

    def __init__(self, problem: Problem, scheme: str, hardware: Hardware, seed: int) -> None:
        self.problem, self.hardware, self.seed = problem, hardware, seed
        self.values = problem.values
        self.schemes = schemes_for(problem, (scheme == "auto" and hardware.scheme) or scheme)
        self.graph = cache(self._graph)
        self.exact, self.offers = cache(self._exact), cache(self._offers)
        self.random = structure.is_random(self.graph(self.schemes[0].base), self.values)
        self.may_explode = self.random and structure.drifts_outward(problem)
        self.erratic = structure.jumps_at_fixed_times(problem, random=self.random)
        self.feature_level = structure.feature_level(problem)

    @cached_property
    def scale(self) -> float:
        return structure.output_scale(self.problem)

    def _graph(self, scheme: str) -> StepGraph:
        return step_graph(self.problem.model, scheme, smooth=not self.hardware.boards)

    def _place(self, scheme: str, level: int, coupled: bool) -> Place:
        return Place(self.graph(scheme), self.values, self.seed, level, coupled)

    def _exact(self, scheme: str, level: int, coupled: bool) -> Source:
        place = self._place(scheme, level, coupled)
        return _source(f"{place}/exact", blocks.exact, place, EXACT, TILE)

    def tail(self, level: int) -> Source:
        # A smoothed rare event looks heavy-tailed although the output itself is bounded.
        graph = step_graph(self.problem.model, self.schemes[0].base)
        place = Place(graph, self.values, self.seed, level, False)
        return _source(TAIL_KEY, blocks.tail, place, TAIL, *_TAIL_BLOCKS)

    def _offers(self, scheme: str, level: int, coupled: bool) -> list[Offer]:
        place, hardware = self._place(scheme, level, coupled), self.hardware
        if hardware.boards:
            return [board_offer(place, hardware)] if scheme == hardware.scheme else []
        return twin_offers(place, hardware.profiles) if hardware.profiles and self.random else []


def _source(
    key: str,
    run: Callable[[StepGraph, Mapping[str, float], Block], Tally],
    place: Place,
    slot: int,
    least: int,
    most: int = Source.most,
) -> Source:
    def task(index: int, paths: int) -> Callable[[], Tally]:
        return partial(run, place.graph, place.values, place.block(slot, index, paths))

    return Source(key, task, place.cost, DRAW_BITS * place.draws, least, most)
