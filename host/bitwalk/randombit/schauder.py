"""The Lévy-Ciesielski construction of Brownian motion from Schauder functions (Mayer, II.1).

Layer 0 is the one function that sets the end of the path. Layer i ≥ 1 has 2^(i−1) functions, which
set the midpoints of the grid that the layers before it made.
"""

from collections.abc import Iterable

import numpy as np


def layer_size(layer: int) -> int:
    return 1 << max(layer - 1, 0)


def layer_bits(level: int, layer: int) -> int:
    """The bits of each coefficient in `layer` of a path of 2^level steps (Mayer, equation 44)."""
    return 2 * (level + 1 - layer)


def increments(layers: Iterable[np.ndarray]) -> np.ndarray:
    """A path's increments, in units of √step, from the coefficients of layers 0, 1, ….

    The first axis runs over a layer's functions, and over the steps of the result.
    """
    steps, *finer = layers
    for coefficients in finer:
        halves = np.empty((len(steps), 2, *steps.shape[1:]))
        np.add(steps, coefficients, out=halves[:, 0])
        np.subtract(steps, coefficients, out=halves[:, 1])
        halves *= np.sqrt(0.5)
        steps = halves.reshape(2 * len(steps), *steps.shape[1:])
    return steps
