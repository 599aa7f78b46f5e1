"""The instruction sets for which kernels are written, and which of them this CPU has."""

import os
from dataclasses import dataclass
from functools import cache

from bitwalk.errors import InputError


@dataclass(frozen=True)
class InstructionSet:
    name: str
    vector_bits: int
    cpu: str = ""  # LLVM's name for the baseline; empty for portable code
    features: str = ""
    needs: tuple[str, ...] = ()  # the CPU features that the code uses, by LLVM's names
    fuses: bool = True  # rounds a × b + c once; all targets that do give the same digits

    @property
    def has_avx2(self) -> bool:
        return bool(self.cpu)

    @property
    def permutes_bytes(self) -> bool:
        return "vbmi" in self.features


_AVX512 = ("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl")
TARGETS = (
    InstructionSet(
        "avx512vbmi", 512, "x86-64-v4", "-prefer-256-bit,+avx512vbmi", (*_AVX512, "avx512vbmi")
    ),
    InstructionSet("avx512", 512, "x86-64-v4", "-prefer-256-bit", _AVX512),
    InstructionSet("avx2", 256, "x86-64", "+avx2,+fma", ("avx2", "fma")),
    # Without FMA instructions, the C library's emulation would be a hundred times slower.
    InstructionSet("sse2", 128, needs=("sse2",), fuses=False),
    InstructionSet("portable", 128),
)


@cache
def host_targets() -> tuple[InstructionSet, ...]:
    """The targets that this CPU can run, fastest first."""
    import llvmlite.binding as llvm  # commands that run no kernel need no LLVM

    has = llvm.get_host_cpu_features()
    return tuple(target for target in TARGETS if all(has.get(need) for need in target.needs))


def current_target() -> InstructionSet:
    """The fastest target, or the one that `BITWALK_ISA` names."""
    wanted = os.environ.get("BITWALK_ISA")
    for target in host_targets():
        if not wanted or target.name == wanted:
            return target
    choices = ", ".join(target.name for target in host_targets())
    raise InputError(f"BITWALK_ISA is {wanted!r}, but this CPU runs only {choices}; unset it")
