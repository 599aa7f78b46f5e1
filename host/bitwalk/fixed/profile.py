"""Precision profiles: the word lengths, tables and draws from which a datapath is derived."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, Literal, get_args

from bitwalk.bits import bridge
from bitwalk.bits.generators import GeneratorName
from bitwalk.bits.tables import TableKind
from bitwalk.errors import InputError
from bitwalk.storage import write_atomically
from bitwalk.wording import did_you_mean, quoted

FORMAT = 1

# Ties go to the even neighbour, which is unbiased, or up; `floor` just drops the bits.
Rounding = Literal["even", "nearest", "floor"]
Points = Literal["random", "sobol"]

LIMITS = {
    "table_bits": (1, 16),
    "state_bits": (6, 32),
    "operand_bits": (4, 31),
    "output_bits": (6, 30),
    "function_bits": (2, 12),
    "histogram_bits": (0, 16),
}
WIDTH_LIMITS = (3, 32)
CHOICES = {
    "table_kind": TableKind,
    "rounding": Rounding,
    "generator": GeneratorName,
    "points": Points,
}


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
    generator: GeneratorName = "xoshiro"
    points: Points = "random"  # that the gateware draws. The twin can draw both

    def __post_init__(self) -> None:
        object.__setattr__(self, "widths", tuple(sorted(self.widths)))
        bounded = [(name, getattr(self, name), limits) for name, limits in LIMITS.items()]
        bounded += [(f"the width of {label!r}", bits, WIDTH_LIMITS) for label, bits in self.widths]
        for name, bits, (low, high) in bounded:
            if type(bits) is not int or not low <= bits <= high:
                raise InputError(
                    f"{name} must be a whole number from {low} to {high}, not {bits!r}"
                )
        for name, choices in CHOICES.items():
            if (choice := getattr(self, name)) not in get_args(choices):
                raise InputError(f"{name} must be one of {get_args(choices)}, not {choice!r}")

    def to_json(self) -> dict[str, Any]:
        """The generator and the points are named only if they are not those of every release."""
        stored = asdict(self) | {"widths": dict(self.widths)}
        usual = {name: getattr(Profile, name) for name in ("generator", "points")}
        return {name: x for name, x in stored.items() if name not in usual or x != usual[name]}

    def drawing(self, generator: str | None = None, points: str | None = None) -> Profile:
        """The profile with this generator and these points. None and "auto" change nothing."""
        chosen: dict[str, Any] = {"generator": generator, "points": points}
        return replace(self, **{name: x for name, x in chosen.items() if x not in (None, "auto")})

    def for_bridge(self) -> Profile:
        """The profile for Sobol points, whose draws reach further out than a small table does."""
        return replace(self, table_bits=max(self.table_bits, bridge.FINE_INDEX_BITS))

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Profile:
        """Keys that are left out take their defaults."""
        keys = [field.name for field in fields(cls)]
        for key in stored:
            if key not in keys:
                raise InputError(f"a profile has no key {quoted(key)}.{did_you_mean(key, keys)}")
        widths = stored.get("widths", {})
        if not isinstance(widths, Mapping):
            raise InputError("widths must map the labels of signals to numbers of bits")
        return cls(**{**stored, "widths": tuple(widths.items())})


def save_profile(profile: Profile, path: str | Path) -> None:
    write_atomically(Path(path), profile_text(profile).encode())


def profile_text(profile: Profile) -> str:
    """The content of a profile's file."""
    return json.dumps({"format": FORMAT} | profile.to_json(), indent=2) + "\n"


def load_profile(path: str | Path) -> Profile:
    place = f"the precision profile {quoted(str(path))}"
    try:
        stored = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {place}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place} is not JSON: {error}") from None
    if not isinstance(stored, dict) or "format" not in stored:
        raise InputError(f'{place} must be a JSON object with "format": {FORMAT}')
    if (found := stored.pop("format")) != FORMAT:
        raise InputError(f"{place} has format {found!r}, not {FORMAT}. Upgrade bitwalk to read it")
    try:
        return Profile.from_json(stored)
    except InputError as error:
        raise InputError(f"in {place}: {error}") from None


# The twin's two profiles fill 16-bit and 32-bit vector lanes, and keep their tables in registers.
NARROW = Profile(table_bits=8, state_bits=16, function_bits=5, rounding="nearest")
WIDE = Profile(table_bits=8, state_bits=26, output_bits=24, function_bits=5, rounding="nearest")
