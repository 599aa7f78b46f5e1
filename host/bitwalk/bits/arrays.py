"""Orthogonal arrays of table indices, which stratify the twin's paths.

An array has a path for each pair of bytes (a, b). Its draw number d, counted by step and then by
channel, takes the index `scrambles()[d, a ^ products()[b, d] ^ shift[d]]`. So any two draws meet
every pair of indices exactly once, and whatever depends on at most two draws averages out exactly.
The shifts are random bytes, new for each array. They make every single path uniform over all bit
strings, and so the arrays' means independent and unbiased.

This is Bose's array of strength 2 over GF(256).
"""

import hashlib
from dataclasses import replace
from functools import cache

import numpy as np

from bitwalk.bits import xoshiro
from bitwalk.bits.streams import GROUP, Block, generators

SYMBOL_BITS = 8
SYMBOLS = 2**SYMBOL_BITS  # also the most draws that a path may have
ARRAY_PATHS = SYMBOLS**2
_ARRAY_STREAMS = 16  # whose generators give one array its shifts
_FIELD_POLYNOMIAL = 0x11D


@cache
def products() -> np.ndarray:
    """The multiplication table of GF(256)."""
    doubled, table = np.arange(SYMBOLS), np.zeros((SYMBOLS, SYMBOLS), np.uint8)
    for bit in range(SYMBOL_BITS):
        table[np.arange(SYMBOLS) >> bit & 1 == 1] ^= doubled.astype(np.uint8)
        doubled = doubled << 1 ^ (doubled >> SYMBOL_BITS - 1) * _FIELD_POLYNOMIAL
    return table


@cache
def scrambles() -> np.ndarray:
    """A fixed shuffle of the symbols for each draw.

    Without them a few products of three draws would take all the error, and it would not be normal.
    """
    keys = np.frombuffer(hashlib.shake_128(b"bitwalk").digest(4 * SYMBOLS**2), "<u4")
    # With its symbol in the low bits, no two keys tie, so the quickest sort has only one answer.
    keyed = keys.reshape(SYMBOLS, SYMBOLS).astype(np.int64) << SYMBOL_BITS | np.arange(SYMBOLS)
    return np.sort(keyed) % SYMBOLS


def shifts(block: Block, channels: int) -> np.ndarray:
    """The random shifts of a block's arrays, as bytes `[array, draw]`.

    An array has 16 streams. Its shifts are the first word of each stream's first generator in the
    extension family, then the second word of each, and so on.
    """
    block = replace(block, rounds=ARRAY_PATHS // (_ARRAY_STREAMS * GROUP))
    spacing = max(channels, 1)
    state = generators(block.origin(channels, extension=True), block.streams * spacing)
    words = []
    for _ in range(SYMBOLS * SYMBOL_BITS // (_ARRAY_STREAMS * xoshiro.WORD_BITS)):
        words.append(xoshiro.output(state)[::spacing].reshape(-1, _ARRAY_STREAMS))
        state = xoshiro.advance(state)
    return np.hstack(words).astype("<u4").view(np.uint8)
