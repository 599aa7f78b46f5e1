"""The word-length optimiser: the front of area against correction variance, and its quickest point.

At a price on variance, each word length is best on its own terms. Running through the prices gives
candidates along the front, and each of them is then measured in full.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bitwalk.fixed.profile import LIMITS, Profile, Rounding
from bitwalk.studies.bench import Bench, Trial
from bitwalk.studies.boards import Board, area_of, lane_resources
from bitwalk.studies.sensitivities import Knob, Probe, adjusted

Family = Literal["optimised", "uniform", "default"]

_ROUNDINGS: tuple[Rounding, ...] = ("nearest", "floor")  # "even" is for words that are all short
_PRICES = [2.0 ** (n / 2) for n in range(40, -30, -1)]
_NOISE_STEP, _MOST_NOISE = 1.6, 0.15  # between neighbouring candidates, and of the last
_AS_QUICK = 0.99
_TRIFLE = 0.01  # of the variance ratio
_UNIFORM_BITS = range(8, 25)


@dataclass(frozen=True)
class RatedProfile:
    """A precision profile that was tried, with the size of its lane and its gain on a board."""

    family: Family
    trial: Trial
    resources: dict[str, float]  # of a lane
    area: float
    lanes: int
    gain: float
    knobs: Sequence[Knob] = ()  # from which it was chosen

    @property
    def ratio(self) -> float:
        return self.trial.ratio[0]


def uniform(profile: Profile, bits: int) -> Profile:
    """The same tables and rounding, with one length for all words."""
    return replace(profile, state_bits=bits, operand_bits=bits, output_bits=bits, widths=())


def assess(
    bench: Bench, board: Board, family: Family, profile: Profile, knobs: Sequence[Knob] = ()
) -> Iterator[RatedProfile]:
    """The profile as a candidate, if it has a datapath."""
    if trial := bench.trial(profile):
        resources = lane_resources(board, trial.datapath)
        area = area_of(board, resources)
        yield RatedProfile(
            family, trial, resources, area, *bench.gain_with_board(trial, board), knobs
        )


def search(
    bench: Bench, board: Board, widest: Profile, report: Callable[[float], None]
) -> Iterator[RatedProfile]:
    """Profiles with a width for each signal, and uniform ones to compare them with."""
    found: list[RatedProfile] = []
    probes = {rounding: Probe(bench, board, widest, rounding) for rounding in _ROUNDINGS}

    def tried(family: Family, profile: Profile) -> list[RatedProfile]:
        knobs = probes[profile.rounding].knobs
        found.extend(new := list(assess(bench, board, family, profile, knobs)))
        return new

    for done, probe in enumerate(probes.values()):
        report(done / (len(probes) + 1))
        for profile in _along_the_front(probe.widest, probe.knobs):
            yield from tried("optimised", profile)
    report(len(probes) / (len(probes) + 1))
    for profile in list(_uniform_rivals(front(found))):
        yield from tried("uniform", profile)
    for family in ("optimised", "uniform"):
        if best := quickest([candidate for candidate in found if candidate.family == family]):
            yield from tried("optimised", _trimmed(best, probes[best.trial.profile.rounding]))


def _uniform_rivals(optimised: Sequence[RatedProfile]) -> Iterator[Profile]:
    """A word that must serve every signal is best a little shorter than the longest of them."""
    profiles = [candidate.trial.profile for candidate in optimised]
    tables = {profile.state_bits - fewer: profile for profile in profiles for fewer in (1, 3)}
    for bits in (bits for bits in _UNIFORM_BITS if bits in tables):
        for rounding in _ROUNDINGS:
            yield replace(uniform(tables[bits], bits), rounding=rounding)


def _trimmed(start: RatedProfile, probe: Probe) -> Profile:
    """`start` with each change that costs little variance and really saves area.

    The prices miss the steps in area: an operand as long as its register needs no stage to cut it,
    and a shorter word may need the same delay line.
    """
    profile, area = start.trial.profile, start.area
    words = [knob for knob in probe.knobs if knob.sensitivity is not None]
    given = profile.to_json() | dict(profile.widths)
    lengths = {k.name: min(given.get(k.name, profile.operand_bits), max(k.effects)) for k in words}
    profile = adjusted(profile, lengths)  # so that `operand_bits` no longer cuts them all
    for knob in words:
        now = lengths[knob.name]
        allowed = knob.effects[now].noise + _TRIFLE * start.ratio
        shortest = min(n for n, effect in knob.effects.items() if effect.noise <= allowed)
        for bits in {shortest, min(profile.state_bits, max(knob.effects))} - {now}:
            changed = adjusted(profile, {knob.name: bits})
            if bits >= shortest and (smaller := probe.area(changed)) < area:
                profile, area = changed, smaller
    return profile


def _along_the_front(widest: Profile, knobs: Sequence[Knob]) -> Iterator[Profile]:
    """From the most accurate to the smallest."""
    last = 0.0
    for price in _PRICES:
        bits = {knob.name: knob.best(price) for knob in knobs}
        noise = sum(knob.effects[bits[knob.name]].noise for knob in knobs)
        if last and noise > _MOST_NOISE:
            return
        if noise >= _NOISE_STEP * last and (noise or not last):
            last = max(noise, 1e-12)
            yield _tightened(adjusted(widest, bits))


def _tightened(profile: Profile) -> Profile:
    """The signals without a width of their own need be no longer than the longest with one."""
    bits = max(LIMITS["state_bits"][0], profile.output_bits, *(n for _, n in profile.widths))
    # With 16 bits for both, the compiler would lay the products out for a CPU.
    return replace(profile, state_bits=bits + (bits == profile.operand_bits == 16))


def front(candidates: Iterable[RatedProfile]) -> list[RatedProfile]:
    """Those that no other beats in both LUTs and variance, smallest first."""
    kept: list[RatedProfile] = []
    for candidate in sorted(candidates, key=lambda c: (c.resources["luts"], c.ratio)):
        if not kept or candidate.ratio < kept[-1].ratio:
            kept.append(candidate)
    return kept


def quickest(candidates: Sequence[RatedProfile]) -> RatedProfile | None:
    """The smallest of those whose times are too close to the best to tell apart."""
    if not (most := max((candidate.gain for candidate in candidates), default=0.0)):
        return None
    return min((c for c in candidates if c.gain >= _AS_QUICK * most), key=lambda c: c.area)
