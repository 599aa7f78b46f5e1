"""Precision profiles: the word lengths and table sizes from which a datapath is derived."""

from dataclasses import dataclass
from typing import Literal, get_args

from bitwalk.bits.tables import TableKind
from bitwalk.errors import InputError

# Ties go to the even neighbour, which is unbiased, or up; `floor` just drops the bits.
Rounding = Literal["even", "nearest", "floor"]

LIMITS = {
    "table_bits": (1, 16),
    "state_bits": (6, 32),
    "operand_bits": (4, 31),
    "output_bits": (6, 30),
    "function_bits": (2, 12),
    "histogram_bits": (0, 16),
}
WIDTH_LIMITS = (3, 32)


@dataclass(frozen=True, kw_only=True)
class Profile:
    """Word lengths count the sign bit. The defaults suit 16-bit hardware multipliers."""

    table_bits: int = 10  # random bits for each draw
    table_kind: TableKind = "mean"
    state_bits: int = 24  # registers, and the sums that feed them
    operand_bits: int = 16  # both inputs of a multiplier
    output_bits: int = 16  # the sample that is summed and squared
    function_bits: int = 8  # a function table has 2^function_bits linear pieces
    histogram_bits: int = 0  # 2^histogram_bits bins; 0 leaves the histogram out
    rounding: Rounding = "even"
    widths: tuple[tuple[str, int], ...] = ()  # own word lengths for single signals, by label

    def __post_init__(self) -> None:
        bounded = [(name, getattr(self, name), limits) for name, limits in LIMITS.items()]
        bounded += [(f"the width of {label!r}", bits, WIDTH_LIMITS) for label, bits in self.widths]
        for name, bits, (low, high) in bounded:
            if type(bits) is not int or not low <= bits <= high:
                raise InputError(
                    f"{name} must be a whole number from {low} to {high}, not {bits!r}"
                )
        for name, choices in (("table_kind", TableKind), ("rounding", Rounding)):
            if (choice := getattr(self, name)) not in get_args(choices):
                raise InputError(f"{name} must be one of {get_args(choices)}, not {choice!r}")


# The twin's two profiles fill 16-bit and 32-bit vector lanes, and keep their tables in registers.
NARROW = Profile(table_bits=8, state_bits=16, function_bits=5, rounding="nearest")
WIDE = Profile(table_bits=8, state_bits=28, output_bits=24, function_bits=5, rounding="nearest")
