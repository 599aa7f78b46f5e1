"""The sampler of a problem: double-precision paths, and the cheap routes of its twin and boards."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

from bitwalk.bits.streams import Block
from bitwalk.estimators.protocol import Offer, Pair, Scheme, Source, Task
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Device, Job
from bitwalk.fixed.profile import NARROW, Profile
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.problem import Problem
from bitwalk.sampling import blocks, structure
from bitwalk.sampling.hardware import Hardware, double_kernel, twin_datapath, twin_kernel
from bitwalk.schemes import SCHEMES, StepGraph, candidates, step_graph

_SETUP_A_NODE = 2e5  # deriving a datapath, for each nanosecond of a double-precision step
_SMALLEST_TWIN_BLOCK = 3e5  # shorter ones would cost little less, because of the call
_TAIL_BLOCK = 2**16
_ENUMERATED_BITS, _ALWAYS_ENUMERATED_BITS = 32, 16

# A block's `term` holds the scheme, the coupling and one of these slots, so no two share any bits.
_EXACT, _TAIL, _FIRST_PIPELINE, _SLOTS = 0, 1, 2, 40


def schemes_for(problem: Problem, scheme: str) -> list[Scheme]:
    """For "auto", all that apply, the likeliest first: strong order 1 pays from the start."""
    model = problem.model
    if scheme != "auto":
        step_graph(model, scheme)  # raises if the scheme does not apply
        base = "euler" if SCHEMES[scheme].finest_only else scheme
        return [Scheme(scheme, base, SCHEMES[scheme].weak_order(model))]
    found = [Scheme(c.scheme, c.base, c.weak_order) for c in candidates(model)]
    return sorted(found, key=lambda s: (s.name != s.base, -SCHEMES[s.name].strong_order(model)))


@dataclass(frozen=True)
class _Place:
    """A level of one scheme."""

    scheme: str
    level: int
    coupled: bool

    def __str__(self) -> str:
        return f"{self.scheme}/{self.level}/{'coupled' if self.coupled else 'single'}"


class SdeSampler:
    max_level = max_coarsest = 22
    probe_level = 16

    def __init__(self, problem: Problem, scheme: str, hardware: Hardware, seed: int) -> None:
        self.problem, self.hardware, self.seed = problem, hardware, seed
        self.values = problem.values
        self.schemes = schemes_for(
            problem, hardware.scheme or scheme if scheme == "auto" else scheme
        )
        self.random = structure.is_random(self.graph(self.schemes[0].base))
        self.feature_level = structure.feature_level(problem)
        self.exact, self.tail, self.offers = (
            cache(self._exact),
            cache(self._tail),
            cache(self._offers),
        )

    @cached_property
    def scale(self) -> float:
        return structure.output_scale(self.problem)

    def graph(self, scheme: str) -> StepGraph:
        return step_graph(self.problem.model, scheme, smooth=not self.hardware.boards)

    def _blocks(self, place: _Place, slot: int) -> Callable[[int, int], Block]:
        term = (list(SCHEMES).index(place.scheme) * 2 + place.coupled) * _SLOTS + slot
        return partial(Block, self.seed, term, place.level, coupled=place.coupled)

    def _exact(self, scheme: str, level: int, coupled: bool) -> Source:
        place, graph = _Place(scheme, level, coupled), self.graph(scheme)
        block = self._blocks(place, _EXACT)
        return Source(
            f"{place}/exact",
            lambda index, paths: partial(blocks.exact, graph, self.values, block(index, paths)),
            double_kernel(graph).cost(level, coupled),
            DRAW_BITS * len(graph.laws) << level,
            TILE,
        )

    def _tail(self, level: int) -> Source:
        scheme = self.schemes[0].base
        graph = step_graph(self.problem.model, scheme)
        block = self._blocks(_Place(scheme, level, False), _TAIL)
        return Source(
            "tail",
            lambda index, paths: partial(blocks.tail, graph, self.values, block(index, paths)),
            double_kernel(graph).cost(level, False) if level else 1.0,
            DRAW_BITS * len(graph.laws) << level,
            8 * TILE,
            _TAIL_BLOCK,
        )

    def _offers(self, scheme: str, level: int, coupled: bool) -> list[Offer]:
        if not self.random:
            return []
        place, cost = _Place(scheme, level, coupled), self.exact(scheme, level, coupled).cost
        hardware = self.hardware
        if hardware.boards:
            if scheme != hardware.scheme:
                return []
            names = [board.name for board in hardware.boards] + ["twin"] * bool(hardware.profiles)
            opener = cache(partial(self._open_boards, place))
            return [Offer(f"{place}/boards", " + ".join(names), 0.0, 0.0, opener, not coupled)]
        setup = _SETUP_A_NODE * self.exact(scheme, 4, True).cost
        return [
            Offer(
                f"{place}/{name}",
                name,
                setup,
                cost / (16 if profile == NARROW else 8),
                cache(partial(self._open_twin, place, number, profile)),
                insisted=not coupled or level == self._first_sampled_level(scheme, profile),
            )
            for number, (name, profile) in enumerate(hardware.profiles.items())
        ]

    def _first_sampled_level(self, scheme: str, profile: Profile) -> int:
        """With this level and the coarsest on the twin, so are most of a run's samples."""
        bits = profile.table_bits * len(self.graph(scheme).laws)
        return (_ALWAYS_ENUMERATED_BITS // bits).bit_length()

    def _open_twin(self, place: _Place, number: int, profile: Profile) -> Sequence[Pair]:
        datapath = twin_datapath(self.graph(place.scheme), self.values, profile, place.level)
        return [self._pair(place, number, datapath)] if datapath else []

    def _open_boards(self, place: _Place) -> Sequence[Pair]:
        """Every device takes a share of the level in proportion to its speed."""
        pairs = [
            self._pair(place, number, board.datapath, board)
            for number, board in enumerate(self.hardware.boards, 1)
        ]
        if profiles := list(self.hardware.profiles.values()):
            pairs += self._open_twin(place, 0, profiles[-1])
        speed = sum(1 / pair.cheap.cost for pair in pairs)
        return [Pair(p.cheap, p.correction, share=1 / p.cheap.cost / speed) for p in pairs]

    def _pair(
        self, place: _Place, number: int, datapath: Datapath, board: Device | None = None
    ) -> Pair:
        level, coupled, graph = place.level, place.coupled, self.graph(place.scheme)
        constants = datapath.bind(self.values, level)
        scale = datapath.scale(datapath.sample(coupled), self.values, level)
        # Cheap samples cancel only against the corrections of the very same datapath.
        name = f"{place}/{number}-{_fingerprint(datapath, constants, scale)}"

        def task(run: Callable[..., Task], slot: int) -> Callable[[int, int], Task]:
            block = self._blocks(place, _FIRST_PIPELINE + 2 * number + slot)
            return lambda index, paths: run(Job(block(index, paths), constants))

        def later(run: Callable[..., object], *args: object) -> Callable[..., Task]:
            return partial(partial, run, *args)  # type: ignore[return-value]

        exact, cost = (
            self.exact(place.scheme, level, coupled),
            twin_kernel(datapath).cost(level, coupled),
        )
        draws = len(graph.laws) << level
        bits = datapath.profile.table_bits * draws
        correct = task(later(blocks.correction, graph, self.values, datapath), 1)
        correction = Source(
            f"{name}/correction", correct, exact.cost + cost, DRAW_BITS * draws, TILE
        )
        if board:
            run, cost = (
                task(partial(blocks.on_board, board, scale), 0),
                2**level * 1e9 / board.steps_per_second,
            )
            return Pair(
                Source(f"{name}/cheap", run, cost, bits, TILE, device=f"{number}"), correction
            )
        least = TILE * max(int(_SMALLEST_TWIN_BLOCK / cost / TILE), 1)
        cheap = Source(
            f"{name}/cheap", task(later(blocks.on_twin, datapath, scale), 0), cost, bits, least
        )
        census = None
        if bits <= _ENUMERATED_BITS:
            count = later(blocks.census, datapath, scale)
            job = Job(self._blocks(place, _EXACT)(0, 1), constants)
            census = Source(f"{name}/census", lambda *_: count(job), cost, 0, 2**bits, 2**bits)
        return Pair(cheap, correction, census)


def _fingerprint(datapath: Datapath, *bound: object) -> str:
    described = datapath.ops, datapath.registers, datapath.profile.table_bits, bound
    return hashlib.sha256(repr(described).encode()).hexdigest()[:12]
