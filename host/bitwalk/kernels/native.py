"""Libraries of machine code: compiled once, then kept in memory and on disk."""

import contextlib
import hashlib
import os
import platform
import sys
import threading
from collections.abc import Callable, Hashable
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from bitwalk.bits.generators import GeneratorName
from bitwalk.kernels.target import InstructionSet
from bitwalk.storage import cache_dir, write_atomically
from bitwalk.version import __version__

Library = Callable[[str], int]  # the address of a function, by name

_CHECKSUM_BYTES = 32
# What the writers import, besides their own package.
_SHARED = (
    "chains.py",
    "forms.py",
    "layout.py",
    "linker.py",
    "../bits/bridge.py",
    "../bits/generators.py",
    "../bits/sobol.py",
    "../bits/streams.py",
)


class LibraryRecipe(NamedTuple):
    """All that decides a library's code. Its `repr` is the cache's key, so it must show all."""

    target: InstructionSet
    writer: str  # the module of `codegen` whose `emit` writes it
    details: tuple[Hashable, ...] = ()  # the arguments of that function
    generator: GeneratorName = "xoshiro"


_loaded: dict[LibraryRecipe, Library] = {}
_loading = threading.Lock()  # LLVM is not thread-safe, and nothing should be compiled twice


def library(
    target: InstructionSet, writer: str, *details: Hashable, generator: GeneratorName = "xoshiro"
) -> Library:
    """Return the loaded code for this `LibraryRecipe`."""
    recipe = LibraryRecipe(target, writer, details, generator)
    if recipe not in _loaded:
        from bitwalk.kernels.linker import link  # commands that run no kernel need no LLVM

        with _loading:
            if recipe not in _loaded:
                _loaded[recipe] = link(_object_code(recipe))
    return _loaded[recipe]


def is_cached(target: InstructionSet, writer: str, *details: Hashable) -> bool:
    """Whether `library` would not have to compile, unless the file is damaged."""
    recipe = LibraryRecipe(target, writer, details)
    return recipe in _loaded or os.access(_entry(recipe)[1], os.R_OK)


def has_compiled() -> bool:
    """Whether this process has already paid for starting LLVM's code generator.

    Linking cached code loads LLVM, but leaves its optimiser and instruction selection unused.
    """
    return "bitwalk.kernels.codegen.backend" in sys.modules


@lru_cache(maxsize=256)
def _key(recipe: LibraryRecipe, sources: bytes) -> bytes:
    return hashlib.sha256(sources + repr(recipe).encode()).digest()


def _entry(recipe: LibraryRecipe) -> tuple[bytes, Path]:
    key = _key(recipe, _writers_digest())
    return key, cache_dir("kernels") / f"{recipe.writer}-{recipe.target.name}-{key.hex()[:32]}.bin"


def _object_code(recipe: LibraryRecipe) -> bytes:
    key, path = _entry(recipe)
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        code = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] == _checksum(key, code):
            return code

    from bitwalk.kernels.codegen.backend import compile_library

    code = compile_library(*recipe)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, _checksum(key, code) + code)
    return code


def _checksum(key: bytes, code: bytes) -> bytes:
    """Covers the key as well, so that a sound file under the wrong name is never run."""
    return hashlib.sha256(key + code).digest()


@cache
def _writers_digest() -> bytes:
    """Changes with the release, the platform, and any edit to the code that writes kernels."""
    digest = hashlib.sha256(f"{__version__} {sys.platform} {platform.machine()}".encode())
    here = Path(__file__).parent
    for source in [*(here / name for name in _SHARED), *sorted(here.glob("codegen/*.py"))]:
        digest.update(source.read_bytes())
    return digest.digest()
