"""What a precision study has found, as data, as a short table and in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bitwalk.fixed.datapath import Datapath
from bitwalk.studies import optimiser
from bitwalk.studies.bench import Bench
from bitwalk.studies.boards import RESOURCES, Board
from bitwalk.studies.charts import Row
from bitwalk.studies.optimiser import RatedProfile
from bitwalk.studies.sensitivities import signal_widths
from bitwalk.studies.study import Summary
from bitwalk.studies.sweep import BASE, measures_of, settings_of
from bitwalk.studies.words import duration, factor, percent, with_error

_WORTHWHILE = 1.2  # a smaller gain is within the cost model's error
_NAMES = dict(zip(RESOURCES, ("LUTs", "flip-flops", "multipliers", "RAM blocks"), strict=True))
_NOTE = (
    "The bias is what an estimate would be off by without the correction. The variance ratio is "
    "the correction's variance over the level's own, pooled over the levels; 1 / ratio caps the "
    "gain of any device. Saturated paths are those of the worst level. ± is one standard error. "
    "Gains over double precision are predicted from these variances and a cost model."
)


@dataclass
class Findings:
    bench: Bench
    boards: Sequence[Board]  # the optimiser's first
    twin_gain: float | None = None  # with the profiles that a run chooses itself
    sweep: list[Row] = field(default_factory=list)
    levels: list[Row] = field(default_factory=list)
    candidates: list[RatedProfile] = field(default_factory=list)
    too_large: Datapath | None = None  # the leanest datapath, if even that does not fit

    @property
    def chosen(self) -> RatedProfile | None:
        return optimiser.quickest(self.candidates)

    def front(self, family: optimiser.Family) -> list[RatedProfile]:
        return optimiser.front(c for c in self.candidates if c.family == family)

    def tables(self) -> dict[str, tuple[Row, ...]]:
        gains = [{"device": "twin", "lanes": None, "gain": self.twin_gain}] * bool(self.twin_gain)
        if chosen := self.chosen:
            gains.append(
                {"device": self.boards[0].name, "lanes": chosen.lanes, "gain": chosen.gain}
            )
        return {
            "gains": tuple(gains),
            "sweep": tuple(self.sweep),
            "levels": tuple(self.levels),
            "front": tuple(self._front_rows()),
            "widths": tuple(self._width_rows()),
        }

    def _front_rows(self) -> Iterator[Row]:
        chosen = self.chosen
        best = [*self.front("optimised"), *self.front("uniform")]
        for candidate in self.candidates:
            yield {
                "family": candidate.family,
                "on_front": any(candidate is other for other in best),
                "chosen": candidate is chosen,
                **settings_of(candidate.trial.profile),
                "function_bits": candidate.trial.profile.function_bits,
                **candidate.resources,
                **measures_of(candidate.trial),
                "lanes": candidate.lanes,
                "gain": candidate.gain,
            }

    def _width_rows(self) -> Iterator[Row]:
        if chosen := self.chosen:
            sensitivities = {knob.name: knob.sensitivity for knob in chosen.knobs}
            for label, bits in signal_widths(chosen.trial.datapath).items():
                yield {"signal": label, "bits": bits, "sensitivity": sensitivities.get(label)}

    def summary(self) -> Summary:
        def cells(row: Row) -> tuple[str, ...]:
            return (
                f"{row['table_bits']} {row['table_kind']}",
                f"{row['state_bits']} {row['rounding']}",
                with_error(row["uncorrected_bias"], row["uncorrected_bias_error"]),
                f"{row['variance_ratio']:.1e} ± {row['variance_ratio_error']:.0e}",
                percent(row["saturated"]),
                factor(row["gain_twin"]),
                *(
                    factor(row[f"gain_{board.name}"]) if row[f"lanes_{board.name}"] else "too large"
                    for board in self.boards
                ),
            )

        def is_shown(row: Row) -> bool:
            usual = row["table_kind"] == BASE.table_kind and row["rounding"] == BASE.rounding
            return usual or (row["table_bits"] == BASE.table_bits and row["state_bits"] == 16)

        headings = ("table bits", "word bits", "bias", "variance ratio", "saturated", "twin")
        rows = tuple(cells(row) for row in self.sweep if is_shown(row))
        return Summary((*headings, *(board.name for board in self.boards)), rows, 2, _NOTE)

    def recommendation(self) -> str:
        bench = self.bench
        first, last = (bench.hierarchy[n].level for n in (0, -1))
        lines = [
            f"With the scheme {bench.scheme}, eps = {bench.eps:g} takes levels {first} to {last} "
            f"and about {duration(bench.plain_nanoseconds)} of one core in double precision."
        ]
        if not self.sweep and bench.obstacle:
            lines.append(f"There is no sensible datapath: {bench.obstacle}. Use --device none.")
        elif self.twin_gain and self.twin_gain < _WORTHWHILE:
            lines.append("The twin gains little here, so --device none does about as well.")
        elif self.twin_gain:
            lines.append(
                f"The twin should be {factor(self.twin_gain)} as fast. It chooses its own "
                "precision on each level, so leave --precision out for it."
            )
        return "\n".join([*lines, *self._on_the_board()])

    def _on_the_board(self) -> Iterator[str]:
        if self.too_large:
            board = self.boards[0]
            needs = board.footprint(self.too_large).total(1)
            lacking = " and ".join(
                f"{getattr(needs, r):,} {name} where there is room for {getattr(board.room, r):,}"
                for r, name in _NAMES.items()
                if getattr(needs, r) > getattr(board.room, r)
            )
            yield f"No profile fits the {board.name}: even the smallest needs {lacking}."
        elif chosen := self.chosen:
            yield from self._about(chosen)
        elif self.candidates:
            yield (
                f"No profile that fits the {self.boards[0].name} follows the exact paths closely "
                "enough to be of use. Stay on the CPU."
            )

    def _about(self, chosen: RatedProfile) -> Iterator[str]:
        profile, cores = chosen.trial.profile, self.bench.host_cores
        widths = signal_widths(chosen.trial.datapath).values() or [profile.state_bits]
        span = " to ".join(map(str, sorted({min(widths), max(widths)})))
        host = "one core" if cores == 1 else f"{cores} cores"
        yield (
            f"For the {self.boards[0].name}, take {profile.table_bits} table bits, words of "
            f"{span} bits and rounding '{profile.rounding}'. That leaves a "
            f"variance ratio of {chosen.ratio:.1e} and fits {_lanes(chosen)}. Beside {host} the "
            f"board should be {factor(chosen.gain)} as fast as double precision on {host} alone."
        )
        for default in (c for c in self.candidates if c.family == "default" and c is not chosen):
            gives = f"fits {_lanes(default)}, for {factor(default.gain)}"
            yield f"The board's default profile {gives if default.lanes else 'does not fit'}."
        if chosen.gain < (self.twin_gain or 1):
            yield "That is slower than the twin, so this board pays only beside a weaker host."


def _lanes(candidate: RatedProfile) -> str:
    luts, multipliers = (candidate.resources[name] for name in ("luts", "multipliers"))
    lanes = "1 lane" if candidate.lanes == 1 else f"{candidate.lanes} lanes"
    return f"{lanes} of {luts:,.0f} LUTs and {multipliers:g} multipliers"
