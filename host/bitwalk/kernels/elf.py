"""Maps x86-64 ELF objects into memory, so that a warm start need not load LLVM.

Field names follow the System V ABI. Any other object is left to LLVM's own linker.
"""

import ctypes
import mmap
import os
import struct
from typing import NamedTuple

_MAGIC = b"\x7fELF\x02\x01"  # 64-bit, little-endian
_EM_X86_64 = 62
_SHT_PROGBITS, _SHT_SYMTAB, _SHT_RELA = 1, 2, 4
_SHF_ALLOC = 2
_SHN_UNDEF, _STT_FUNC = 0, 2
_JUMP_TO_NEXT_WORD = b"\xff\x25\0\0\0\0"  # jmp *0(%rip)
_RELATIVE_32 = (2, 4)  # R_X86_64_PC32 and R_X86_64_PLT32

_mappings: list[mmap.mmap] = []  # code stays for the life of the process


class Unsupported(Exception):
    """The object needs a real linker, or the system will not run code that is mapped this way."""


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    addr: int
    offset: int
    size: int
    link: int
    info: int
    addralign: int
    entsize: int


def load(code: bytes) -> dict[str, int]:
    """The addresses of the object's functions."""
    machine = struct.unpack_from("<H", code, 18)[0]
    if os.name != "posix" or not code.startswith(_MAGIC) or machine != _EM_X86_64:
        raise Unsupported
    shoff, shentsize, shnum = struct.unpack_from("<Q10xHH", code, 40)
    sections = [
        _Section(*struct.unpack_from("<IIQQQQIIQQ", code, shoff + n * shentsize))
        for n in range(shnum)
    ]

    def content(section: _Section) -> bytes:
        return code[section.offset : section.offset + section.size]

    image, starts = bytearray(), {}
    for number, section in enumerate(sections):
        if section.type == _SHT_PROGBITS and section.flags & _SHF_ALLOC:
            image += bytes(-len(image) % max(section.addralign, 1))
            starts[number] = len(image)
            image += content(section)

    table = next(section for section in sections if section.type == _SHT_SYMTAB)
    names, functions = content(sections[table.link]), {}
    places: list[int | None] = []
    for name_start, info, home, value in struct.iter_unpack("<IBxHQ8x", content(table)):
        name = names[name_start : names.index(0, name_start)].decode()
        if home == _SHN_UNDEF and name:
            places.append(len(image))
            image += _jump_to(name)
        else:
            places.append(starts[home] + value if home in starts else None)
        if info & 15 == _STT_FUNC:
            functions[name] = starts[home] + value

    for section in sections:
        if section.type == _SHT_RELA and section.info in starts:
            for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", content(section)):
                place, goal = starts[section.info] + offset, places[symbol]
                if kind not in _RELATIVE_32 or goal is None:
                    raise Unsupported
                struct.pack_into("<i", image, place, goal + addend - place)

    base = _executable(image)
    return {name: base + place for name, place in functions.items()}


def _jump_to(name: str) -> bytes:
    """Code that goes on to a function of the C library, which may be too far for a direct call."""
    function = getattr(ctypes.CDLL(None), name, None)
    if function is None:
        raise Unsupported
    return _JUMP_TO_NEXT_WORD + bytes(function)


def _executable(image: bytearray) -> int:
    """The address of a copy of `image` that can be run and no longer written."""
    memory = mmap.mmap(-1, len(image), flags=mmap.MAP_PRIVATE)
    memory.write(image)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    span = ctypes.c_void_p(address), ctypes.c_size_t(len(image))
    if ctypes.CDLL(None).mprotect(*span, mmap.PROT_READ | mmap.PROT_EXEC):
        raise Unsupported
    _mappings.append(memory)
    return address
