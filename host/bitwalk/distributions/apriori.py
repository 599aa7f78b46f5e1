"""The densities paper's choice of parameters, for orders of convergence known in advance."""

import math
from dataclasses import dataclass
from typing import Literal

from bitwalk.errors import InputError


@dataclass(frozen=True)
class Parameters:
    delta: float  # the smoothing width
    knots: int
    coarsest: int
    finest: int
    samples: tuple[int, ...]  # on each level from the coarsest to the finest


def a_priori(
    eps: float,
    target: Literal["cdf", "density", "point"] = "cdf",
    *,
    r: int = 3,
    weak: tuple[float, float, float] = (0.0, 1.0, 1.0),
    strong: tuple[float, float, float] = (2.0, 1.0, 0.0),
) -> Parameters:
    """The parameters behind Theorems 1 (cdf), 2 (density) and 3 (point), with halving steps.

    They reach eps only up to a constant. `weak` is (α₁, α₂, α₃) of assumption A3. `strong` is
    (β₁, β₂, β₃) of A5, or (β₄, β₅, 0) of A4. The defaults are Euler's, for a smooth end value.
    """
    (alpha1, alpha2, alpha3), (beta1, beta2, beta3) = weak, strong
    if not 0 < eps < 1:
        raise InputError(f"eps must lie between 0 and 1, not {eps!r}")
    if target not in ("cdf", "density", "point"):
        raise InputError(f"the target must be 'cdf', 'density' or 'point', not {target!r}")
    if r < (target == "density") or min(*weak, *strong) < 0 or alpha2 <= 0 or beta2 <= beta3:
        raise InputError("the orders must be ≥ 0, with α₂ > 0, β₂ > β₃, and r ≥ 1 for a density")

    # A density is a distribution function's problem at the accuracy eps·δ.
    accuracy = eps ** (1 + 1 / r) if target == "density" else eps
    delta = accuracy ** (1 / (r + 1))
    unit = -math.log2(delta)  # L*
    q = min((r + 1 + alpha1) / alpha2, (r + 1) / alpha3 if alpha3 else math.inf)
    if target == "point":
        knots, scale, last = 1, accuracy**-2, q
        first = 0.0 if beta3 > 0 or q > beta1 / beta2 else q  # Remark 7
    else:
        knots, scale, last = max(_up(1 / delta), 2), -math.log2(accuracy) / accuracy**2, max(1, q)
        first, beta3 = min(max(1, beta1 / beta2), last), 0.0
    coarsest, finest = _up(first * unit), _up(last * unit)

    levels = range(coarsest + 1, finest + 1)
    variances = {n: min(delta**-beta1 * 2 ** (-n * beta2), 2 ** (-n * beta3)) for n in levels}
    effort = sum(math.sqrt(v * 2**n) for n, v in variances.items())  # G(L₀)
    coupled = (_up(scale * effort * math.sqrt(v / 2**n)) for n, v in variances.items())
    return Parameters(delta, knots, coarsest, finest, (_up(scale), *coupled))


def _up(x: float) -> int:
    return math.ceil(x * (1 - 1e-12))  # a whole number with a rounding error stays that number
