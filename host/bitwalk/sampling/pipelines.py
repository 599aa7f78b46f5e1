"""The cheap routes to a level's mean: one of the twin's profiles, or all boards at once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial

from bitwalk.bits.arrays import ARRAY_PATHS, SYMBOL_BITS, SYMBOLS
from bitwalk.bits.streams import Block
from bitwalk.estimators.protocol import Offer, Pair, Source
from bitwalk.expr.graph import to_rows
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Device, Job, paths_per_second
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.sampling import blocks
from bitwalk.sampling.hardware import Hardware, double_kernel, twin_datapath, twin_kernel
from bitwalk.schemes import SCHEMES, StepGraph

# Where all bit strings are enumerated, a larger table costs little and leaves far less to correct.
_DENSE = replace(WIDE, table_bits=12)
_DENSE_RESIDUE = 2e-4
_ENUMERATED_BITS, _DENSE_ENUMERATED_BITS, _ALWAYS_ENUMERATED_BITS = 32, 24, 16
_MOST_ARRAYS = 1024  # in a block, which has only so many generators
_SETUP_PATHS = 2e5  # a datapath's derivation takes as long as this many exact paths of level 4

# A block's `term` holds the scheme, the coupling and one of these slots, so no two share any bits.
EXACT, TAIL, _FIRST_PIPELINE, _SLOTS = 0, 1, 2, 40


@dataclass(frozen=True)
class Place:
    """One level of one problem under one scheme."""

    graph: StepGraph
    values: Mapping[str, float]
    seed: int
    level: int
    coupled: bool

    def __str__(self) -> str:
        return f"{_graph_key(self.graph)}/{self.level}/{'coupled' if self.coupled else 'single'}"

    @property
    def draws(self) -> int:
        return len(self.graph.laws) << self.level

    @property
    def cost(self) -> float:
        """Of an exact path."""
        return double_kernel(self.graph).cost(self.level, self.coupled)

    def block(self, slot: int, index: int, paths: int) -> Block:
        term = (list(SCHEMES).index(self.graph.scheme) * 2 + self.coupled) * _SLOTS + slot
        return Block(self.seed, term, self.level, index, paths, self.coupled)


@lru_cache(maxsize=32)
def _graph_key(graph: StepGraph) -> str:
    """Keeps a checkpoint's samples apart from those of other steps or another smoothing."""
    parts = [part for r in graph.registers for part in (r.initial, r.update)]
    return f"{graph.scheme}-{_fingerprint(to_rows(*parts, graph.fine, graph.coarse))}"


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def twin_offers(place: Place, profiles: Mapping[str, Profile]) -> list[Offer]:
    setup = _SETUP_PATHS * double_kernel(place.graph).cost(4, True)
    named = dict(profiles)
    if WIDE in named.values() and _DENSE.table_bits * place.draws <= _DENSE_ENUMERATED_BITS:
        named["dense"] = _DENSE
    # The coarsest level and the first that is too large to enumerate give the twin most samples.
    bits = min(profile.table_bits for profile in named.values()) * len(place.graph.laws)
    insisted = not place.coupled or place.level == (_ALWAYS_ENUMERATED_BITS // bits).bit_length()
    return [
        Offer(
            f"{place}/{name}",
            name,
            cache(partial(_on_twin, place, number, profile)),
            insisted,
            setup,
            requested=profile not in (NARROW, WIDE, _DENSE),
            saving=8 if profile is NARROW else 4,
            residue=_DENSE_RESIDUE if profile is _DENSE else Offer.residue,
            census=_census_size(place, profile),
            batch=ARRAY_PATHS * _worth_stratifying(place, profile),
        )
        for number, (name, profile) in enumerate(named.items())
    ]


def board_offer(place: Place, hardware: Hardware) -> Offer:
    """Every device takes a share of the level in proportion to its speed."""

    @cache
    def share_out() -> Sequence[Pair]:
        pairs = [_on_board(place, n, board) for n, board in enumerate(hardware.boards, 1)]
        for profile in list(hardware.profiles.values())[-1:]:
            pairs += _on_twin(place, 0, profile)
        speed = sum(1 / pair.cheap.cost for pair in pairs)
        return [Pair(p.cheap, p.correction, share=1 / p.cheap.cost / speed) for p in pairs]

    names = [board.name for board in hardware.boards] + ["twin"] * bool(hardware.profiles)
    rate = paths_per_second(hardware.boards, place.level) / 1e9
    saving = 4 * bool(hardware.profiles) + place.cost * rate
    return Offer(
        f"{place}/boards",
        " + ".join(names),
        share_out,
        not place.coupled,
        requested=True,
        boards=True,
        saving=saving,
    )


def _census_size(place: Place, profile: Profile) -> int:
    bits = profile.table_bits * place.draws
    return 2**bits if bits <= _ENUMERATED_BITS else 0


def _worth_stratifying(place: Place, profile: Profile) -> bool:
    """With two draws, one array is the census."""
    return profile.table_bits == SYMBOL_BITS and 2 < place.draws <= SYMBOLS


class _Pipeline:
    """A datapath, bound to the place's numbers, and the random streams that are its own."""

    def __init__(self, place: Place, number: int, datapath: Datapath) -> None:
        self.place, self.datapath, self.slot = place, datapath, _FIRST_PIPELINE + 2 * number
        self.constants = datapath.bind(place.values, place.level)
        self.scale = datapath.scale(datapath.sample(place.coupled), place.values, place.level)
        self.twin_cost = twin_kernel(datapath).cost(place.level, place.coupled)
        self.bits = datapath.profile.table_bits * place.draws
        # Cheap samples cancel only against corrections from the very same integers.
        meaning = _fingerprint(datapath.ops, datapath.registers, self.constants)
        self.key = f"{place}/{number}-{meaning}"

    def job(self, index: int, paths: int, *, correction: bool = False) -> Job:
        return Job(self.place.block(self.slot + correction, index, paths), self.constants)

    def on_cpu(self, run: Callable[..., object]) -> Callable[[int, int], partial]:
        return lambda index, paths: partial(run, self.datapath, self.scale, self.job(index, paths))

    def correction(self) -> Source:
        place = self.place
        run = partial(blocks.correction, place.graph, place.values, self.datapath)
        return Source(
            f"{self.key}/correction",
            lambda index, paths: partial(run, self.job(index, paths, correction=True)),
            place.cost + self.twin_cost,
            self.bits + DRAW_BITS * place.draws,
            TILE,
        )


def _on_twin(place: Place, number: int, profile: Profile) -> Sequence[Pair]:
    if not (datapath := twin_datapath(place.graph, place.values, profile, place.level)):
        return []
    line = _Pipeline(place, number, datapath)
    cheap = Source(
        f"{line.key}/cheap", line.on_cpu(blocks.on_twin), line.twin_cost, line.bits, TILE
    )
    census = None
    if size := _census_size(place, profile):
        run = line.on_cpu(blocks.census)
        census = Source(f"{line.key}/census", lambda *_: run(0, 1), line.twin_cost, 0, size, size)
    stratified = None
    if _worth_stratifying(place, profile) and twin_kernel(datapath).stratifies(place.level):
        stratified = Source(
            f"{line.key}/stratified",
            line.on_cpu(blocks.stratified),
            line.twin_cost,
            line.bits / ARRAY_PATHS,
            least=ARRAY_PATHS,
            most=_MOST_ARRAYS * ARRAY_PATHS,
            grain=ARRAY_PATHS,
        )
    return [Pair(cheap, line.correction(), census, stratified)]


def _on_board(place: Place, number: int, board: Device) -> Pair:
    line = _Pipeline(place, number, board.datapath)
    cheap = Source(
        f"{line.key}/cheap",
        lambda index, paths: blocks.on_board(board, line.scale, line.job(index, paths)),
        1e9 / paths_per_second([board], place.level),
        line.bits,
        TILE,
        device=f"board {number}",
    )
    return Pair(cheap, line.correction())
