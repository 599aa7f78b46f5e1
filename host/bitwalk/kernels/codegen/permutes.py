"""Table lookups: by x86 permutes where the table fits a few registers, else by gathering."""

from bitwalk.kernels.codegen.values import I1, I8, I16, I32, Value, bits, joined, vector
from bitwalk.kernels.target import Target

_SHUFFLE_BYTES = 16  # a byte shuffle reaches no further, however long the vector


def gathered(table: Value, index: Value) -> Value:
    """From a table of 32-bit entries."""
    kind, everywhere = vector(I32, index.lanes), index.equals(index)
    builder, offsets = index.builder, index.to(I32, signed=False)
    entries = table.splat(index.lanes).at(offsets, I32)
    entries.ir.type = entries.type = vector(table.type, index.lanes)  # llvmlite omits the lanes
    name = f"llvm.masked.gather.v{index.lanes}i32.v{index.lanes}p0"
    return entries.call(name, kind, everywhere, Value(builder, kind(None)))


def permuted(target: Target, table: Value, entries: int, index: Value) -> Value:
    """The entries at `index` modulo `entries`, from a table whose entries are as wide as it."""
    lanes = target.vector_bits // bits(index.element)
    return joined([_choose(target, table, entries, piece) for piece in index.pieces(lanes)])


def _choose(target: Target, table: Value, entries: int, index: Value) -> Value:
    size = bits(index.element) // 8
    if target.vector_bits == 512 and (size > 1 or target.permutes_bytes):
        if entries <= 2 * index.lanes:
            low, high = (table.at(n, index.type).load(index.type) for n in range(2))
            name = {1: "qi", 2: "hi", 4: "d"}[size]
            return low.call(f"llvm.x86.avx512.vpermi2var.{name}.512", index.type, index, high)
    elif size == 4 and entries <= index.lanes:
        return table.load(index.type).call("llvm.x86.avx2.permd", index.type, index)
    elif size < 4 and entries * size <= _SHUFFLE_BYTES:
        picks = index & entries - 1
        picks = (picks * 0x0202 + 0x0100 if index.element == I16 else picks).view(I8)
        part = table.load(vector(I8, _SHUFFLE_BYTES))
        repeated = part.shuffle(n % _SHUFFLE_BYTES for n in range(picks.lanes))
        name = "avx512.pshuf.b.512" if target.vector_bits == 512 else "avx2.pshuf.b"
        return repeated.call(f"llvm.x86.{name}", picks.type, picks).view(index.element)
    half = entries // 2
    low, high = (_choose(target, table.at(n * size), half, index) for n in (0, half))
    return (index >> half.bit_length() - 1).to(I1).select(high, low)
