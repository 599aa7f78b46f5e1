"""Fits the kernels' polynomials: `python -m tests.kernels.fit_coefficients` prints their module."""

import mpmath as mp

NEAR_LIMIT = 6.25
FAR_LIMIT = 45  # beyond −log(4p) for the smallest tail probability, 2^−65
HEADER = f'''"""Fits as (centre, coefficients in x − centre, lowest power first), and a fraction.

Written by `python -m tests.kernels.fit_coefficients`, which also defines each function.
"""

NEAR_LIMIT = {NEAR_LIMIT}

# fmt: off'''


def quantile_ratio(w):
    """Φ⁻¹(u) / (2u − 1) as a function of w = −log(4u(1 − u)).

    The variable is that of Giles, "Approximating the erfinv function".
    """
    x = mp.sqrt(-mp.expm1(-w))
    return mp.sqrt(2) * mp.erfinv(x) / x


def tail_ratio(t):
    """Φ(−x) exp(x²/2) / t as a function of t = 4 / (4 + x)."""
    x = 4 / t - 4
    return mp.ncdf(-x) * mp.exp(x * x / 2) / t


def in_square(function):
    return lambda square: function(mp.sqrt(square))


# name: (function, low, high, centre, terms)
FITS = {
    "EXP": (lambda r: (mp.expm1(r) - r) / r**2, -0.35, 0.35, 0, 10),
    "LOG": (in_square(lambda s: (2 * mp.atanh(s) - 2 * s) / s**3), 0, 0.0295, 0, 7),
    "SIN": (in_square(lambda r: (mp.sin(r) - r) / r**3), 0, 0.64, 0, 6),
    "COS": (in_square(lambda r: (mp.cos(r) - 1) / r**2), 0, 0.64, 0, 7),
    "ATAN": (in_square(lambda r: (mp.atan(r) - r) / r**3), 0, 0.172, 0, 11),
    "NORMAL_TAIL": (tail_ratio, 0.09, 1, 0.5, 22),
    "QUANTILE_FAR": (lambda s: quantile_ratio(s * s), NEAR_LIMIT**0.5, FAR_LIMIT**0.5, 4.5, 27),
}


def fit(function, low, high, centre, terms):
    with mp.workdps(50):
        nodes = [mp.cos(mp.pi * (k + 0.5) / terms) for k in range(terms)]
        points = [low + (high - low) * (node + 1) / 2 for node in nodes]
        powers = mp.matrix([[(x - centre) ** k for k in range(terms)] for x in points])
        return [float(c) for c in mp.lu_solve(powers, [function(x) for x in points])]


def fit_fraction(function, low, high, degree):
    """Numerator and denominator, for a function that is singular only at x ≤ 0.

    Interpolation at Zolotarev's points is close to the best for such a function.
    """
    with mp.workdps(80):
        count, m = 2 * degree + 1, 1 - mp.mpf(low) / high
        angles = [(k + 0.5) * mp.ellipk(m) / count for k in range(count)]
        points = [high * mp.ellipfun("dn", angle, m=m) ** 2 for angle in angles]
        values = [function(x) for x in points]
        rows = [
            [x**k for k in range(degree + 1)] + [-y * x**k for k in range(1, degree + 1)]
            for x, y in zip(points, values, strict=True)
        ]
        solution = [float(c) for c in mp.lu_solve(mp.matrix(rows), values)]
    return solution[: degree + 1], [1.0, *solution[degree + 1 :]]


def show(opening, coefficients):
    print(f"{opening}(")
    for first in range(0, len(coefficients), 3):
        print("    " + " ".join(f"{c!r}," for c in coefficients[first : first + 3]))
    print(")")


if __name__ == "__main__":
    print(HEADER)
    for name, (function, low, high, centre, terms) in FITS.items():
        show(f"{name} = {float(centre)}, ", fit(function, low, high, centre, terms))
    near = fit_fraction(
        lambda product: quantile_ratio(-mp.log(4 * product)), mp.exp(-NEAR_LIMIT) / 4, 0.25, 14
    )
    for name, coefficients in zip(("NUMERATOR", "DENOMINATOR"), near, strict=True):
        show(f"QUANTILE_{name} = ", coefficients)
    print("# fmt: on")
