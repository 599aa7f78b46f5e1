"""The Brownian bridge: independent normal draws, made so that a few variates shape the whole path.

It halves 2^depth steps, of which a path may use only the first. Node 0 gives the mean of all their
draws. Node n ≥ 1 parts the mean of a stretch into those of its halves, m + c·z and m − c·z, where z
is the node's variate and c = 2^(−span/2) for a stretch of 2^span steps. Node 1 parts the whole
path, and the halves of node n belong to the nodes 2n and 2n + 1.

The nodes are visited depth first, just in time for the steps, so a path keeps one number for each
span. In fixed point, c·z is a shifted entry of one of two tables, and takes no multiplier.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from bitwalk.bits.tables import draw_table

FRACTION_BITS = 11  # of its 16-bit numbers, whose range no sum of entries can leave
INDEX_BITS, FINE_INDEX_BITS = 8, 12
FINE_NODES = 2  # which take the larger tables, since they carry most of the variance
TAIL_CELLS = 128  # at each end of a larger table. Between them it repeats the smaller one


def depth_for(steps: int) -> int:
    return (steps - 1).bit_length()


def node_count(steps: int) -> int:
    """The nodes that a path of so many steps visits.

    >>> node_count(4), node_count(5)
    (4, 7)
    """
    return 1 + sum(-(-steps >> span) for span in range(1, depth_for(steps) + 1))


def nodes_before(step: int, depth: int) -> Iterator[tuple[int, int]]:
    """The nodes that are due just before a step, each with its span.

    >>> [list(nodes_before(step, 2)) for step in range(4)]
    [[(0, 2), (1, 2), (2, 1)], [], [(3, 1)], []]
    """
    if not step:
        yield 0, depth
    for span in range((step & -step).bit_length() - 1 if step else depth, 0, -1):
        yield (2**depth + step) >> span, span


def bridged(steps: int, term: Callable[[int, int], Any]) -> Iterator[Any]:
    """The draws of each step. `term(node, span)` gives c·z, and is called in the order of use.

    >>> list(bridged(4, lambda node, span: [1000, 100, 10, 1][node]))
    [1110, 1090, 901, 899]
    """
    later: list[Any] = [0]  # the means of the second halves that are still to come
    for step in range(steps):
        mean = later.pop()
        for node, span in nodes_before(step, depth_for(steps)):
            change = term(node, span)
            later += [mean - change] * bool(node)
            mean = mean + change
        yield mean


@cache
def tables(index_bits: int) -> np.ndarray:
    """The entries z for an even span and z/√2 for an odd one, as `[span % 2, index]`."""
    entries = np.repeat(draw_table("normal", INDEX_BITS), 2 ** (index_bits - INDEX_BITS))
    for tail in (slice(TAIL_CELLS), slice(-TAIL_CELLS, None)):
        entries[tail] = draw_table("normal", index_bits)[tail]
    exact = np.outer([1, 0.5**0.5], entries)
    return np.asarray(np.rint(exact * 2**FRACTION_BITS), np.int32)


def fixed_term(index: np.ndarray, index_bits: int, span: int) -> np.ndarray:
    """c·z in fixed point, for a variate's index into the tables."""
    shift = span // 2
    return np.asarray(tables(index_bits)[span % 2, index] + (1 << shift >> 1) >> shift)


def conversion(table: tuple[int, ...], exponent: int) -> tuple[int, int, int, int]:
    """How a mean becomes a draw with the range of `table` and the unit 2^`exponent`.

    It is shifted right by the first number with rounding, clamped between the next two, and
    shifted left by the last.
    """
    right, left = max(exponent + FRACTION_BITS, 0), max(-exponent - FRACTION_BITS, 0)
    return right, -(-min(table) >> left), max(table) >> left, left


def by_index(table: tuple[int, ...]) -> np.ndarray:
    """For a channel without a bridge: the entry in the middle of each cell of an 8-bit index."""
    return np.array(table, np.int32)[(2 * np.arange(2**INDEX_BITS) + 1) * len(table) >> 9]
