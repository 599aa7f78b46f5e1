"""Fixed numbers of double-precision samples on given levels, for measuring step graphs."""

from functools import cache

import numpy as np

from bitwalk.bits.streams import Block
from bitwalk.kernels import DoubleKernel

kernel = cache(DoubleKernel)


def block(level, paths, coupled):
    return Block(seed=1, term=int(coupled), level=level, index=0, paths=paths, coupled=coupled)


def moments(graph, values, level, paths, *, coupled=True):
    """Those of fine − coarse, or of fine alone, for the first output."""
    return kernel(graph).moments(values, block(level, paths, coupled and level > 0))[0][0]


def outputs(graph, values, level, paths, *, coupled=True):
    """The fine and the coarse values of the first output."""
    fine, coarse = kernel(graph).outputs(values, block(level, paths, coupled and level > 0))
    return fine[0], coarse[0]


def std_error(sample):
    return np.sqrt(sample.variance / sample.count)


def decay(levels, sizes):
    """The order at which sizes fall with the step, by least squares."""
    return -np.polyfit(list(levels), np.log2(np.abs(sizes)), 1)[0]
