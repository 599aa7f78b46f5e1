"""The CPU kernels: the datapath's twin and the double-precision paths, as vector machine code."""

from bitwalk.kernels.double import DoubleKernel
from bitwalk.kernels.layout import TILE

__all__ = ["TILE", "DoubleKernel"]
