"""What each word length of a datapath costs in area, and what it saves in correction variance.

As in Haas and Giles, "A nested MLMC framework for efficient simulations on FPGAs", the signals'
errors are taken to be independent, with a variance that falls by 4 for each bit. Here the factors
are measured: one signal at a time is cut short, and the twin runs the same paths again.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

import numpy as np

from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.profile import LIMITS, Profile, Rounding
from bitwalk.studies.bench import Bench, pooled_ratio
from bitwalk.studies.boards import Board, area_of, lane_resources

_WIDEST = Profile(table_bits=12, state_bits=28, operand_bits=18, output_bits=18, function_bits=10)
_NARROW_MULTIPLIER = 16
_TABLE_BITS, _FUNCTION_BITS = (6, 8, 9, 10, 11, 12), (4, 6, 7, 8, 9, 10)
_LEAST_BITS = 6
# Two neighbouring lengths, since a constant may happen to fit one of them exactly.
_PROBED_SHARE, _PROBES = 0.55, 2


class Effect(NamedTuple):
    """Of one setting, against the widest profile."""

    noise: float  # added to the pooled variance ratio
    area: float


@dataclass(frozen=True)
class Knob:
    name: str  # a field of a profile, or the label of a signal
    effects: Mapping[int, Effect]  # by number of bits
    sensitivity: float | None = None  # the noise at n bits is this × 4^−n

    def best(self, price: float) -> int:
        """The bits for which area + price × noise is least."""
        return min(self.effects, key=lambda n: self.effects[n].area + price * self.effects[n].noise)


def adjusted(profile: Profile, bits: Mapping[str, int]) -> Profile:
    """`profile` with these knobs turned."""
    fields: dict = {name: n for name, n in bits.items() if name in LIMITS}
    widths = dict(profile.widths) | {name: n for name, n in bits.items() if name not in LIMITS}
    return replace(profile, widths=tuple(widths.items()), **fields)


def signal_widths(datapath: Datapath) -> dict[str, int]:
    """The word length of each signal that a profile can set, by its label."""
    widths: dict[str, int] = {}
    for op in datapath.ops:
        if op.label:
            widths[op.label] = max(op.width, widths.get(op.label, 0))
    return widths


def widest_profile(bench: Bench, board: Board) -> Profile | None:
    """The one from which signals are cut. Each of its products fills one multiplier."""
    narrower = replace(_WIDEST, operand_bits=_NARROW_MULTIPLIER, output_bits=_NARROW_MULTIPLIER)
    datapaths = [found for found in map(bench.datapath, (_WIDEST, narrower)) if found]
    best = min(datapaths, key=lambda d: lane_resources(board, d)["multipliers"], default=None)
    return best.profile if best else None


class Probe:
    """Measures knobs around the widest profile, with one way of rounding."""

    def __init__(self, bench: Bench, board: Board, widest: Profile, rounding: Rounding) -> None:
        self._bench, self._board = bench, board
        datapath = bench.datapath(widest := replace(widest, rounding=rounding))
        assert datapath is not None  # rounding changes no format
        self._signals = {
            label: self._role_bits(widest, label, bits)
            for label, bits in signal_widths(datapath).items()
        }
        self.widest = adjusted(widest, self._signals)
        self._samples, self._area = bench.cheap_samples(datapath), self._area_of(datapath)
        self._has_functions = any(op.kind == "lookup" for op in datapath.ops)

    @staticmethod
    def _role_bits(profile: Profile, label: str, width: int) -> int:
        """A signal may be narrower than the bits that it was given, if its range is."""
        if label.startswith("operand"):
            return profile.operand_bits
        return max(width, _LEAST_BITS)

    def _area_of(self, datapath: Datapath) -> float:
        return area_of(self._board, lane_resources(self._board, datapath))

    def area(self, profile: Profile) -> float:
        datapath = self._bench.datapath(profile)
        return self._area_of(datapath) if datapath else math.inf

    @cached_property
    def knobs(self) -> list[Knob]:
        return list(self._measure_knobs())

    def _measure_knobs(self) -> Iterator[Knob]:
        yield self._table()
        yield self._word("output_bits", self.widest.output_bits)
        if self._has_functions:
            effects = {n: self._effect("function_bits", n) for n in _FUNCTION_BITS}
            yield Knob("function_bits", effects)
            # Once the signals have their own widths, this is left to set the interpolation's.
            yield self._word("operand_bits", self.widest.operand_bits)
        for label, bits in self._signals.items():
            yield self._word(label, bits)

    def _effect(self, name: str, bits: int) -> Effect:
        if not (datapath := self._bench.datapath(adjusted(self.widest, {name: bits}))):
            return Effect(math.inf, 0.0)
        pairs = zip(self._bench.cheap_samples(datapath), self._samples, strict=True)
        ratios = np.array([np.var(short - wide) for short, wide in pairs])
        noise = pooled_ratio(self._bench.hierarchy, ratios)
        return Effect(noise, self._area_of(datapath) - self._area)

    def _word(self, name: str, widest: int) -> Knob:
        first = max(round(widest * _PROBED_SHARE), _LEAST_BITS)
        probes = {n: self._effect(name, n) for n in range(first, widest)[:_PROBES]}
        if not probes:
            return Knob(name, {widest: Effect(0.0, 0.0)})
        sensitivity = max(effect.noise * 4.0**n for n, effect in probes.items())
        # A bit that the model finds free still takes wires.
        slope = max(fmean(-e.area / (widest - n) for n, e in probes.items()), 1e-5 * self._area)
        lengths = range(_LEAST_BITS, widest + 1)
        effects = {n: Effect(sensitivity * 4.0**-n, slope * (n - widest)) for n in lengths}
        return Knob(name, effects, sensitivity)

    def _table(self) -> Knob:
        """Another table means other draws, so its error shows only against the exact paths."""
        effects = {}
        for bits in _TABLE_BITS:
            # The cells' error does not hang on the rounding, so all probes share these trials.
            profile = replace(self.widest, table_bits=bits, rounding="nearest")
            if trial := self._bench.trial(profile):
                effects[bits] = Effect(trial.ratio[0], self._area_of(trial.datapath))
        return Knob("table_bits", effects)
