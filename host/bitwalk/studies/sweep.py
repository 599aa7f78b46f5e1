"""The sweep over table bits, table kind, word length and rounding, as rows of data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, get_args

from bitwalk.bits.tables import TableKind
from bitwalk.fixed.profile import WIDE, Profile, Rounding
from bitwalk.studies.bench import Bench, Residue, Trial
from bitwalk.studies.charts import Row
from bitwalk_hw.boards.board import Board

BASE = Profile(table_bits=8, operand_bits=18, output_bits=18)
_TABLE_BITS = (4, 6, 8, 10, 12)
_WORD_BITS = (12, 14, 16, 18, 20, 24)


def with_products(profile: Profile, most_bits: int) -> Profile:
    """No operand longer than this, nor the output, which is squared."""
    bits = min(most_bits, profile.operand_bits)
    return replace(profile, operand_bits=bits, output_bits=bits)


def swept_profiles(base: Profile) -> list[Profile]:
    """Tables vary at the base's words, and words at its table."""
    kinds, roundings = get_args(TableKind), get_args(Rounding)
    tables = [replace(base, table_bits=n, table_kind=kind) for kind in kinds for n in _TABLE_BITS]
    words = [
        with_products(replace(base, state_bits=n, rounding=way), n)
        for way in roundings
        for n in _WORD_BITS
    ]
    return list(dict.fromkeys([*tables, *words]))


def settings_of(profile: Profile) -> dict[str, Any]:
    names = ("table_bits", "table_kind", "state_bits", "rounding")
    return {name: getattr(profile, name) for name in names}


def measures_of(measured: Trial | Residue) -> dict[str, float]:
    pairs = {
        "variance_ratio": measured.ratio,
        "uncorrected_bias": measured.bias,
        "saturated": measured.saturation,
    }
    return {
        name + ending: number
        for name, pair in pairs.items()
        for ending, number in zip(("", "_error"), pair, strict=True)
    }


def sweep_row(bench: Bench, trial: Trial, boards: Sequence[tuple[Board, int]]) -> Row:
    """Each board comes with the bits that its multipliers take."""
    row = settings_of(trial.profile) | measures_of(trial)
    # Larger function tables than its own would not stay in the CPU's registers.
    on_twin = replace(
        with_products(trial.profile, WIDE.operand_bits), function_bits=WIDE.function_bits
    )
    row["gain_twin"] = bench.gain_on_twin({"custom": on_twin})
    for board, operand_bits in boards:
        profile = with_products(trial.profile, operand_bits)
        datapath = bench.datapath(profile)
        own = bench.trial(profile) if datapath and board.lanes_that_fit(datapath) else None
        lanes, gain = bench.gain_with_board(own, board) if own else (0, 0.0)
        row |= {f"lanes_{board.name}": lanes, f"gain_{board.name}": gain}
    return row


def level_rows(trial: Trial) -> Iterator[Row]:
    # Formats serve a range of parameters, so a word's length alone does not tell its resolution.
    first = next(op for op in trial.datapath.ops if op.kind == "state")
    for residue in trial.residues:
        yield {
            **settings_of(trial.profile),
            "state_resolution": 2.0**first.exponent,
            "level": residue.level.level,
            "paths": residue.correction.count,
            "level_variance": residue.level.exact.variance,
            "correction_variance": residue.variance,
            **measures_of(residue),
        }
