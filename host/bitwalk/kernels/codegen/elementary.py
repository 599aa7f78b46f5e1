"""Elementary functions on vectors of doubles, with numpy's values at zeros, infinities and NaNs.

They use only operations that IEEE 754 rounds exactly, so the digits do not depend on the CPU.
"""

import math
import struct

from bitwalk.kernels.codegen import coefficients as fits
from bitwalk.kernels.codegen.stage import patched
from bitwalk.kernels.codegen.values import F64, I64, Value

_FRACTION_BITS, _BIAS = 52, 1023
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_LN2 = 0.6931471803691238, 1.9082149292705877e-10  # the first part has only 32 bits
_HALF_PI = 1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33


def _pattern(number: float) -> int:
    return struct.unpack("<q", struct.pack("<d", number))[0]


def polynomial(x: Value, fit: tuple[float, tuple[float, ...]]) -> Value:
    """Horner's rule on the even and the odd powers apart, which halves the latency."""
    centre, coefficients = fit
    x = x - centre if centre else x
    square = x * x
    halves = [x.like(c) for c in coefficients[-2:]]
    for coefficient in reversed(coefficients[:-2]):
        halves = [halves[1].fma(square, coefficient), halves[0]]
    return halves[1].fma(x, halves[0])


def is_nan(x: Value) -> Value:
    return x.differs(x)


def _rounded(x: Value, factor: float) -> tuple[Value, Value]:
    """The integer nearest to x × factor, as a double and as an integer."""
    shifted = x.fma(factor, _ROUNDER)
    return shifted - _ROUNDER, shifted.view(I64) - _pattern(_ROUNDER)


def _power_of_two(biased: Value) -> Value:
    return (biased << _FRACTION_BITS).view(F64)


def _exp_parts(x: Value, extra: Value | None = None) -> tuple[Value, Value]:
    """(k, m) with exp(x + extra) = 2^k (1 + m)."""
    whole, k = _rounded(x, 1 / math.log(2))
    rest = whole.fma(-_LN2[1], whole.fma(-_LN2[0], x))
    rest = rest if extra is None else rest + extra
    return k, polynomial(rest, fits.EXP).fma(rest * rest, rest)


def exp(x: Value, extra: Value | None = None) -> Value:
    """exp(x + extra), where `extra` holds what x lost to rounding."""
    k, m = _exp_parts(x.clamp(-750, 750), extra)
    # Two factors, since 2^k itself may be beyond the range of a double.
    biased = k + 2 * _BIAS
    half = biased.unsigned_shift(1)
    return (m + 1) * _power_of_two(half) * _power_of_two(biased - half)


def _log_parts(x: Value) -> tuple[Value, Value, Value]:
    """(k, s, p) with log x = k log 2 + s p, for a positive normal number."""
    start = _pattern(math.sqrt(0.5))
    moved = x.view(I64) + (_pattern(1.0) - start)
    k = (moved.unsigned_shift(_FRACTION_BITS) | _pattern(2.0**52)).view(F64) - (2.0**52 + _BIAS)
    mantissa = ((moved & (1 << _FRACTION_BITS) - 1) + start).view(F64)
    s = (mantissa - 1) / (mantissa + 1)
    square = s * s
    return k, s, polynomial(square, fits.LOG).fma(square, 2)


def scaled_log(x: Value, sign: int = 1, offset: float = 0) -> Value:
    """sign × log x + offset, where x is known to be positive, finite and not subnormal."""
    k, s, p = _log_parts(x)
    return k.fma(sign * math.log(2), (s if sign > 0 else -s).fma(p, offset))


def _log_in_two(x: Value) -> tuple[Value, Value]:
    """log x as an exact large part and a small one, for a positive finite number."""
    tiny = x < 2.0**-1022
    k, s, p = _log_parts(tiny.select(x * 2.0**54, x))
    k = tiny.select(k - 54, k)
    return k * _LN2[0], k.fma(_LN2[1], s * p)


def _log_or_limit(x: Value, usual: Value) -> Value:
    beyond = x.equals(0).select(-math.inf, (x < 0).select(math.nan, x))
    return ((x > 0) & (x < math.inf)).select(usual, beyond)


def log(x: Value) -> Value:
    large, small = _log_in_two(x)
    return _log_or_limit(x, large + small)


def log1p(x: Value) -> Value:
    near = x + 1
    return _log_or_limit(near, scaled_log(near) + (x - (near - 1)) / near)


def expm1(x: Value) -> Value:
    k, m = _exp_parts(x.clamp(-40, 40))
    scale = _power_of_two(k + _BIAS)
    return patched(m.fma(scale, scale - 1), x > 40, lambda: exp(x))


def floor(x: Value) -> Value:
    size = abs(x)
    nearest = (size < 2.0**52).select((size + 2.0**52) - 2.0**52, size).intrinsic("copysign", x)
    return (nearest > x).select(nearest - 1, nearest)


def _is_whole(x: Value) -> Value:
    size = abs(x)
    return (size >= 2.0**52) | ((size + 2.0**52) - 2.0**52).equals(size)


def power(x: Value, y: Value) -> Value:
    size = abs(x)
    large, small = _log_in_two(size)
    logarithm = _log_or_limit(size, large + small)
    product = y * logarithm
    lost = y.fma(small - (logarithm - large), y.exact_fma(logarithm, -product))
    result = exp(product, (abs(product) < 750).select(lost, 0))
    result = size.equals(1).select(1, result)
    whole = _is_whole(y)
    result = (whole & ~_is_whole(y * 0.5)).select(result.intrinsic("copysign", x), result)
    result = ((x < 0) & (x > -math.inf) & ~whole).select(math.nan, result)
    return y.equals(0).select(1, result)


def whole_power(x: Value, exponent: int) -> Value:
    if exponent < 0:
        return 1 / whole_power(x, -exponent)
    if exponent == 1:
        return x
    root = whole_power(x, exponent // 2)
    return root * root * x if exponent % 2 else root * root


def _wave(x: Value, name: str) -> Value:
    whole, quarter = _rounded(x, 2 / math.pi)
    rest = x
    for part in _HALF_PI:
        rest = whole.exact_fma(-part, rest)
    square = rest * rest
    sine = polynomial(square, fits.SIN).fma(square * rest, rest)
    cosine = polynomial(square, fits.COS).fma(square, 1)
    quarter = quarter + 1 if name == "cos" else quarter
    size = (quarter & 1).equals(0).select(sine, cosine)
    usual = (size.view(I64) ^ ((quarter & 2) << 62)).view(F64)
    # Three parts of π/2 do not reduce a huge argument, so the C library takes those.
    return patched(usual, abs(x) > 2.0**40, lambda: x.intrinsic(name))


def sin(x: Value) -> Value:
    return _wave(x, "sin")


def cos(x: Value) -> Value:
    return _wave(x, "cos")


def atan(x: Value) -> Value:
    """The angle is measured from the nearest of 0, π/4 and π/2."""
    size = abs(x)
    low, high = size < math.tan(math.pi / 8), size > math.tan(3 * math.pi / 8)
    rest = low.select(size, high.select(-1, size - 1)) / low.select(1, high.select(size, size + 1))
    square = rest * rest
    angle = polynomial(square, fits.ATAN).fma(square * rest, rest)
    return (low.select(0, high.select(math.pi / 2, math.pi / 4)) + angle).intrinsic("copysign", x)


def tanh(x: Value) -> Value:
    k, m = _exp_parts((2 * abs(x)).clamp(0, 40))
    scale = _power_of_two(k + _BIAS)
    grown = m.fma(scale, scale - 1)
    return (grown / (grown + 2)).intrinsic("copysign", x)


def asinh(x: Value) -> Value:
    size, square = abs(x), x * x
    huge = size > 2.0**28
    excess = huge.select(size - 1, size + square / (1 + (1 + square).intrinsic("sqrt")))
    result = log1p(excess) + huge.select(math.log(2), 0)
    return (size < math.inf).select(result, size).intrinsic("copysign", x)


def normal_cdf(x: Value) -> Value:
    size = abs(x).clamp(0, 40)
    t, half = 4 / (size + 4), size * -0.5
    exponent = half * size
    tail = exp(exponent, half.exact_fma(size, -exponent)) * (polynomial(t, fits.NORMAL_TAIL) * t)
    return (x > 0).select(1 - tail, tail)
