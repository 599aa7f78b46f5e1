"""Orthogonal arrays of table indices, which stratify the twin's paths.

An array has a path for each pair of bytes (a, b). Its draw number d, counted by step and then by
channel, takes the index `scrambles()[d, a ^ products()[b, d] ^ shift[d]]`. So any two draws meet
every pair of indices exactly once, and whatever depends on at most two draws averages out exactly.
The shifts are random bytes, new for each array. They make every single path uniform over all bit
strings, and so the arrays' means independent and unbiased.

This is Bose's array of strength 2 over GF(256).
"""

import hashlib
from functools import cache

import numpy as np

SYMBOL_BITS = 8
SYMBOLS = 2**SYMBOL_BITS  # also the most draws that a path may have
ARRAY_PATHS = SYMBOLS**2
_FIELD_POLYNOMIAL = 0x11D


@cache
def products() -> np.ndarray:
    """The multiplication table of GF(256)."""
    doubled, table = np.arange(SYMBOLS), np.zeros((SYMBOLS, SYMBOLS), int)
    for bit in range(SYMBOL_BITS):
        table ^= np.outer(np.arange(SYMBOLS) >> bit & 1, doubled)
        doubled = doubled << 1 ^ (doubled >> SYMBOL_BITS - 1) * _FIELD_POLYNOMIAL
    return table.astype(np.uint8)


@cache
def scrambles() -> np.ndarray:
    """A fixed shuffle of the symbols for each draw.

    Without them a few products of three draws would take all the error, and it would not be normal.
    """
    keys = np.frombuffer(hashlib.shake_128(b"bitwalk").digest(4 * SYMBOLS**2), "<u4")
    return np.argsort(keys.reshape(SYMBOLS, SYMBOLS), kind="stable")
