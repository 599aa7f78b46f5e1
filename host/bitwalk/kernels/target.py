"""The instruction sets for which kernels are written, and which of them this CPU has."""

import os
from dataclasses import dataclass
from functools import cache
from importlib import import_module

from bitwalk.errors import InputError


@dataclass(frozen=True)
class Target:
    name: str
    vector_bits: int
    cpu: str = ""  # LLVM's name for the baseline; empty for portable code
    features: str = ""
    needs: tuple[str, ...] = ()  # numpy's names for the same
    fuses: bool = True  # rounds a × b + c once; all targets that do give the same digits

    @property
    def has_avx2(self) -> bool:
        return bool(self.cpu)

    @property
    def permutes_bytes(self) -> bool:
        return "vbmi" in self.features


_AVX512 = ("AVX512F", "AVX512BW", "AVX512CD", "AVX512DQ", "AVX512VL")
TARGETS = (
    Target("avx512vbmi", 512, "x86-64-v4", "-prefer-256-bit,+avx512vbmi", (*_AVX512, "AVX512VBMI")),
    Target("avx512", 512, "x86-64-v4", "-prefer-256-bit", _AVX512),
    Target("avx2", 256, "x86-64", "+avx2,+fma", ("AVX2", "FMA3")),
    # Without FMA instructions, the C library's emulation would be a hundred times slower.
    Target("sse2", 128, needs=("SSE2",), fuses=False),
    Target("portable", 128),
)


@cache
def host_targets() -> tuple[Target, ...]:
    """The targets that this CPU can run, fastest first."""
    # numpy has asked the CPU already, and loading LLVM to ask again would slow every start.
    has = getattr(import_module("numpy._core._multiarray_umath"), "__cpu_features__", {})
    return tuple(target for target in TARGETS if all(has.get(need) for need in target.needs))


def current_target() -> Target:
    """The fastest target, or the one that `BITWALK_ISA` names."""
    wanted = os.environ.get("BITWALK_ISA")
    for target in host_targets():
        if not wanted or target.name == wanted:
            return target
    choices = ", ".join(target.name for target in host_targets())
    raise InputError(f"BITWALK_ISA is {wanted!r}, but this CPU runs only {choices}; unset it")
