"""Smooth stand-ins for the indicator of (−∞, 0] and for the Dirac function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import Legendre

from bitwalk.errors import InputError

HIGHEST_ORDER = 11
Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Smoothing:
    """F(s) ≈ E step((Y − s)/δ) and ρ(s) ≈ E bump((Y − s)/δ)/δ, both with an error O(δ^order)."""

    name: str
    order: int
    reach: float  # both functions are constant, to 10⁻⁶, beyond ±reach
    step: Function
    bump: Function
    bump_tail: Function  # the integral of the bump from its argument on


def _fitted(left: float, right: float, moments: list[float]) -> Legendre:
    """The polynomial with these values at ∓1 and these moments on [−1, 1]."""
    basis = [Legendre.basis(n) for n in range(len(moments) + 2)]
    nodes, weights = np.polynomial.legendre.leggauss(len(basis))
    rows = [[p(end) for p in basis] for end in (-1, 1)]
    rows += [[weights @ (nodes**j * p(nodes)) for p in basis] for j in range(len(moments))]
    return Legendre(np.linalg.solve(rows, [left, right, *moments]))


def _extended(p: Legendre, left: float) -> Function:
    return lambda u: np.where(np.abs(u) < 1, p(np.clip(u, -1, 1)), np.where(u < 0, left, 0.0))


@cache
def polynomial(r: int = 3) -> Smoothing:
    """The polynomials of Remarks 1 and 5 of the densities paper, for r smooth derivatives.

    An even r gives the same step as r + 1. The bump is that of Remark 5 for r + 1, whose vanishing
    moments are j = 1 … r, so that step and bump have one order.
    """
    if type(r) is not int or not 0 <= r <= HIGHEST_ORDER:
        raise InputError(f"the order must be a whole number from 0 to {HIGHEST_ORDER}, not {r!r}")
    step = _fitted(1, 0, [(-1) ** j / (j + 1) for j in range(r)])
    bump = _fitted(0, 0, [1.0] + [0.0] * r)
    return Smoothing(
        name=f"polynomial, r = {r}",
        order=r + 2 - r % 2,
        reach=1.0,
        step=_extended(step, 1),
        bump=_extended(bump, 0),
        bump_tail=_extended(-bump.integ(lbnd=1), 1),
    )


@cache
def gaussian(r: int = 3) -> Smoothing:
    """Φ(−u) for r = 1, and 4/3 Φ(−u) − 1/3 Φ(−u/2) for r = 3.

    Ritter, "The Multi-level Monte Carlo Technique for Approximation of Distribution Functions".
    """
    from scipy.special import ndtr

    mixtures = {1: [(1.0, 1.0)], 3: [(4 / 3, 1.0), (-1 / 3, 2.0)]}
    if r not in mixtures:
        raise InputError(f"a Gaussian kernel has the order 1 or 3, not {r!r}")
    mixture = mixtures[r]

    def step(u: np.ndarray) -> np.ndarray:
        return np.sum([share * ndtr(-u / width) for share, width in mixture], axis=0)

    def bump(u: np.ndarray) -> np.ndarray:
        bells = [share * np.exp(-((u / width) ** 2) / 2) / width for share, width in mixture]
        return np.sum(bells, axis=0) / np.sqrt(2 * np.pi)

    return Smoothing(f"Gaussian, r = {r}", r + 1, 5 * mixture[-1][1], step, bump, step)


def named(kernel: str, order: int) -> Smoothing:
    families = {"polynomial": polynomial, "gaussian": gaussian}
    if kernel not in families:
        raise InputError(f"the kernel must be 'polynomial' or 'gaussian', not {kernel!r}")
    return families[kernel](order)
