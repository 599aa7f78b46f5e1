"""The CPU kernels: the datapath's twin and the double-precision paths, as vector machine code."""

from bitwalk.kernels.correction import Correction, correction_moments
from bitwalk.kernels.double import DoubleKernel
from bitwalk.kernels.layout import DRAW_BITS, TILE
from bitwalk.kernels.twin import Twin

__all__ = [
    "DRAW_BITS",
    "TILE",
    "Correction",
    "DoubleKernel",
    "Twin",
    "correction_moments",
]
