"""The record in which a board says what it is."""

from __future__ import annotations

import struct
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from bitwalk.bits.tables import TableKind
from bitwalk.devices import protocol, registers
from bitwalk.errors import DeviceError
from bitwalk.fixed.profile import Profile, Rounding

if TYPE_CHECKING:
    from bitwalk.fixed.design import Design

MAGIC = b"bitwalk"
DIGEST_BYTES, MODEL_DIGEST_BYTES = 16, 8

_LAYOUT = struct.Struct(f"<7sB{DIGEST_BYTES}s{MODEL_DIGEST_BYTES}sIHH8s16s")
IDENTITY_BYTES = _LAYOUT.size

_LENGTHS = (
    *("table_bits", "state_bits", "operand_bits"),
    *("output_bits", "function_bits", "histogram_bits"),
)
# The codes are part of the protocol: add to the ends only.
_TABLE_KINDS: tuple[TableKind, ...] = ("mean", "midpoint")
_ROUNDINGS: tuple[Rounding, ...] = ("even", "nearest", "floor")


@dataclass(frozen=True, kw_only=True)
class Identity:
    digest: str  # the start of `Design.digest`
    model_digest: str  # the start of `Design.model_digest`
    clock_hz: int
    lanes: int
    job_words: int
    profile: Profile  # without the widths of single signals
    scheme: str

    @classmethod
    def of(cls, design: Design, *, lanes: int, clock_hz: int) -> Identity:
        datapath = design.datapath
        return cls(
            digest=design.digest[: 2 * DIGEST_BYTES],
            model_digest=design.model_digest[: 2 * MODEL_DIGEST_BYTES],
            clock_hz=clock_hz,
            lanes=lanes,
            job_words=registers.job_length(datapath),
            profile=_decode_profile(_encode_profile(datapath.profile)),
            scheme=datapath.scheme,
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
        return _LAYOUT.pack(
            *(MAGIC, protocol.VERSION),
            *(bytes.fromhex(self.digest), bytes.fromhex(self.model_digest)),
            *(self.clock_hz, self.lanes, self.job_words),
            *(_encode_profile(self.profile), self.scheme.encode("ascii")),
        )

    @classmethod
    def decode(cls, record: bytes, source: str) -> Identity:
        """Raises `DeviceError` for what this release cannot drive. `source` names the port."""
        reflash = "bitwalk flash PROBLEM --board NAME"
        version = record[len(MAGIC)] if record[:-1].startswith(MAGIC) else protocol.VERSION
        if version != protocol.VERSION:
            upgrade = "pip install --upgrade bitwalk, or " if version > protocol.VERSION else ""
            raise DeviceError(
                f"the board on {source} speaks protocol version {version}, and this release "
                f"version {protocol.VERSION}. To mend it: {upgrade}{reflash}"
            )
        try:
            magic, _, digest, model, clock_hz, lanes, words, codes, scheme = _LAYOUT.unpack(record)
            if magic != MAGIC or not clock_hz or not lanes:
                raise ValueError(record)
            return cls(
                digest=digest.hex(),
                model_digest=model.hex(),
                clock_hz=clock_hz,
                lanes=lanes,
                job_words=words,
                profile=_decode_profile(codes),
                scheme=scheme.rstrip(b"\0").decode("ascii"),
            )
        except (struct.error, ValueError, IndexError) as error:
            raise DeviceError(
                f"the board on {source} sent an identity that makes no sense. "
                f"Load it again: {reflash}"
            ) from error


def _encode_profile(profile: Profile) -> bytes:
    choices = _TABLE_KINDS.index(profile.table_kind), _ROUNDINGS.index(profile.rounding)
    return bytes([*(getattr(profile, name) for name in _LENGTHS), *choices])


def _decode_profile(codes: bytes) -> Profile:
    *lengths, kind, rounding = codes
    fields: dict[str, Any] = dict(zip(_LENGTHS, lengths, strict=True))
    return Profile(**fields, table_kind=_TABLE_KINDS[kind], rounding=_ROUNDINGS[rounding])
