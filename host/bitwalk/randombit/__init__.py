"""The algorithms of Mayer, "Random Bits for Quadrature of SDEs" (TU Kaiserslautern, 2019).

The approximations of chapter III are exported here. The multilevel methods of chapter IV are
reached through `bitwalk.estimate(..., method=...)`.
"""

from bitwalk.randombit.approximations import (
    Approximation,
    BrownianBridge,
    GaussianElement,
    Normal,
    ScalarSDE,
)

__all__ = ["Approximation", "BrownianBridge", "GaussianElement", "Normal", "ScalarSDE"]
