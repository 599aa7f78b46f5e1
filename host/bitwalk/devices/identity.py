"""The record in which a board says what it is."""

from __future__ import annotations

import struct
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from bitwalk.devices import protocol, registers
from bitwalk.errors import DeviceError
from bitwalk.fixed.profile import Profile

if TYPE_CHECKING:
    from bitwalk.fixed.design import Design

MAGIC = b"bitwalk"
DIGEST_BYTES, MODEL_DIGEST_BYTES = 16, 8

_LAYOUT = struct.Struct(f"<7sB{DIGEST_BYTES}s{MODEL_DIGEST_BYTES}sIHH8s16s")
_OPTION_BYTES = 3  # in version 2, they take the end of the room for the scheme's name
IDENTITY_BYTES = _LAYOUT.size

_LENGTHS = (
    *("table_bits", "state_bits", "operand_bits"),
    *("output_bits", "function_bits", "histogram_bits"),
)
# The codes are part of the protocol: add to the ends only.
_CODES = {
    "table_kind": ("mean", "midpoint"),
    "rounding": ("even", "nearest", "floor"),
    "generator": ("xoshiro", "lfsr"),
    "points": ("random", "sobol"),
}


@dataclass(frozen=True, kw_only=True)
class Identity:
    digest: str  # the start of `Design.digest`
    model_digest: str  # the start of `Design.model_digest`
    clock_hz: int
    lanes: int
    job_words: int
    profile: Profile  # without the widths of single signals
    scheme: str
    outputs: int = 1

    @classmethod
    def of(cls, design: Design, *, lanes: int, clock_hz: int) -> Identity:
        datapath = design.datapath
        return cls(
            digest=design.digest[: 2 * DIGEST_BYTES],
            model_digest=design.model_digest[: 2 * MODEL_DIGEST_BYTES],
            clock_hz=clock_hz,
            lanes=lanes,
            job_words=registers.job_length(datapath),
            profile=replace(datapath.profile, widths=()),
            scheme=datapath.scheme,
            outputs=len(datapath.outputs),
        )

    @property
    def steps_per_second(self) -> float:
        """Fine steps, with every lane at work in every clock."""
        return float(self.lanes * self.clock_hz)

    def summary(self) -> dict[str, Any]:
        """Under the names that manifests use."""
        return {
            "digest": self.digest,
            "scheme": self.scheme,
            "profile": asdict(self.profile),
            "lanes": self.lanes,
            "clock_mhz": self.clock_hz / 1e6,
        }

    def encode(self) -> bytes:
        codes = [choices.index(getattr(self.profile, name)) for name, choices in _CODES.items()]
        lengths = [getattr(self.profile, name) for name in _LENGTHS]
        options, name = bytes([*codes[2:], self.outputs - 1]), self.scheme.encode("ascii")
        if any(options):
            name = struct.pack(f"{16 - _OPTION_BYTES}s", name) + options
        return _LAYOUT.pack(
            *(MAGIC, protocol.VERSIONS[any(options)]),
            *(bytes.fromhex(self.digest), bytes.fromhex(self.model_digest)),
            *(self.clock_hz, self.lanes, self.job_words),
            *(bytes(lengths + codes[:2]), name),
        )

    @classmethod
    def decode(cls, record: bytes, source: str) -> Identity:
        """Raises `DeviceError` for what this release cannot drive. `source` names the port."""
        reflash = "bitwalk flash PROBLEM --board NAME"
        latest = protocol.VERSIONS[-1]
        version = record[len(MAGIC)] if record[:-1].startswith(MAGIC) else latest
        if version not in protocol.VERSIONS:
            upgrade = "pip install --upgrade bitwalk, or " if version > latest else ""
            raise DeviceError(
                f"the board on {source} speaks protocol version {version}, and this release "
                f"versions 1 to {latest}. To mend it: {upgrade}{reflash}"
            )
        try:
            magic, _, digest, model, clock_hz, lanes, words, *rest = _LAYOUT.unpack(record)
            (numbers, scheme), options = rest, bytes(_OPTION_BYTES)
            if version > 1:
                scheme, options = scheme[:-_OPTION_BYTES], scheme[-_OPTION_BYTES:]
            *choices, further_outputs = options
            if magic != MAGIC or not clock_hz or not lanes:
                raise ValueError(record)
            return cls(
                digest=digest.hex(),
                model_digest=model.hex(),
                clock_hz=clock_hz,
                lanes=lanes,
                job_words=words,
                profile=_decode_profile([*numbers, *choices]),
                scheme=scheme.rstrip(b"\0").decode("ascii"),
                outputs=1 + further_outputs,
            )
        except (struct.error, ValueError, IndexError) as error:
            raise DeviceError(
                f"the board on {source} sent an identity that makes no sense. "
                f"Load it again: {reflash}"
            ) from error


def _decode_profile(numbers: list[int]) -> Profile:
    fields: dict[str, Any] = dict(zip([*_LENGTHS, *_CODES], numbers, strict=True))
    return Profile(**fields | {name: choices[fields[name]] for name, choices in _CODES.items()})
