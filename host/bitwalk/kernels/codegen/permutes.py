"""Table lookups: by x86 permutes where the table fits a few registers, else by gathering."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import reduce
from operator import xor

from llvmlite import ir

from bitwalk.kernels.codegen.stage import Stage
from bitwalk.kernels.codegen.values import I8, I16, I32, Value, bits, joined, vector
from bitwalk.kernels.layout import SHUFFLE_BYTES

_AVX512 = "llvm.x86.avx512."
_PART = vector(I8, SHUFFLE_BYTES)


def gathered(table: Value, index: Value) -> Value:
    """From a table of 32-bit entries, by 32-bit indices."""
    kind, everywhere = vector(I32, index.lanes), index.equals(index)
    entries = table.splat(index.lanes).at(index, I32)
    entries.ir.type = entries.type = vector(table.type, index.lanes)  # llvmlite omits the lanes
    name = f"llvm.masked.gather.v{index.lanes}i32.v{index.lanes}p0"
    return entries.call(name, kind, everywhere, index.like(0))


def permuted(stage: Stage, table: Value, entries: int, index: Value, start: int = 0) -> Value:
    """The entries at `index` modulo `entries`, which are as wide as it.

    They lie from `start` bytes after the place `table`, an argument of the stage. Bytes on a
    target that cannot permute them are held as `layout.byte_planes` says.
    """
    target, size = stage.target, bits(index.element) // 8

    def part(offset: int, kind: ir.Type) -> Value:
        """With 32 registers, it pays to read the table before the loop."""
        with stage.builder.goto_entry_block() if target.vector_bits == 512 else nullcontext():
            return stage.workspace.at(table + offset).load(kind)

    def choose(index: Value, offset: int, count: int) -> Value:
        if size == 1 and not target.permutes_bytes:
            if count <= 128:
                # A shuffle gives 0 for a negative index, so the parts beyond the entry drop out.
                parts = range(0, count, SHUFFLE_BYTES)
                return reduce(xor, (shuffled(part(offset + n, _PART), index - n) for n in parts))
            return (index < 0).select(*(choose(index & 127, offset + n, 128) for n in (128, 0)))
        if target.vector_bits == 512:
            name = {1: "qi", 2: "hi", 4: "d"}[size] + ".512"
            if count <= index.lanes:
                return part(offset, index.type).call(f"{_AVX512}permvar.{name}", index.type, index)
            if count <= 2 * index.lanes:
                low, high = (part(offset + n, index.type) for n in (0, size * index.lanes))
                return low.call(f"{_AVX512}vpermi2var.{name}", index.type, index, high)
        elif size == 4 and count <= index.lanes:
            return part(offset, index.type).call("llvm.x86.avx2.permd", index.type, index)
        elif size == 2 and count * size <= SHUFFLE_BYTES:
            return shuffled(part(offset, _PART), index & count - 1)
        half = count // 2
        low, high = (choose(index, offset + n * size, half) for n in (0, half))
        # The deciding bit goes to the sign, where a blend looks for it.
        return (index << 8 * size - half.bit_length() < 0).select(high, low)

    lanes = target.vector_bits // 8 // size
    return joined([choose(piece, start, entries) for piece in index.pieces(lanes)])


def looked_up(
    stage: Stage, table: Value, index: Value, *, by_symmetry: bool, order: Sequence[int] = ()
) -> Value:
    """The 16-bit entries of a table from `byte_planes`, for the bytes of `index` in some `order`.

    If the table is odd, half of it may do. That leaves the order as it is.
    """
    sign = index >> 7
    index, entries = (index ^ sign, 128) if by_symmetry else (index, 256)
    low, high = (permuted(stage, table, entries, index, n) for n in (0, 256))
    picks = (n + half for n in order or range(index.lanes) for half in (0, low.lanes))
    found = low.shuffle(picks, high).view(I16)
    return (found ^ sign.to(I16)) - sign.to(I16) if by_symmetry else found


def shuffled(table: Value, index: Value) -> Value:
    """Each index picks from its own 16 bytes of the table, which is repeated if it is shorter."""
    picks = (index * 0x0202 + 0x0100 if index.element == I16 else index).view(I8)
    entries = table.view(I8)
    repeated = entries.shuffle(n % entries.lanes for n in range(picks.lanes))
    name = f"{_AVX512}pshuf.b.512" if picks.lanes == 64 else "llvm.x86.avx2.pshuf.b"
    return repeated.call(name, picks.type, picks).view(index.element)
