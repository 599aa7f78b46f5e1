"""What the tests and the benchmark of Mayer's methods share."""

import numpy as np

from bitwalk import Problem

PROBLEMS = ("brownian_max", "gbm_max", "ornstein_uhlenbeck", "cir")


def brownian(output, **changes):
    return Problem(**{"T": 1, "sde": "dX = dW", "output": output, "initial": {"X": 0}} | changes)


def root_mean_square(values):
    return float(np.sqrt(np.mean(np.square(values))))


class CountingGenerator:
    """A source of random bits and of nothing else, which counts them."""

    def __init__(self, seed):
        self._generator = np.random.Generator(np.random.PCG64(seed))
        self.bits = 0

    def integers(self, cells, size):
        assert cells.bit_count() == 1
        self.bits += (cells.bit_length() - 1) * int(np.prod(size))
        return self._generator.integers(cells, size=size)
