"""Fixed-point arithmetic on the builder: operations on signals that know their exponent."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bitwalk.expr import STEP, Expr, const, walk
from bitwalk.fixed.builder import Builder
from bitwalk.fixed.compiler.functions import Pieces
from bitwalk.fixed.compiler.ranges import Interval
from bitwalk.fixed.datapath import MAX_WIDTH, Constant, width_for
from bitwalk.fixed.profile import Profile, Rounding

UPPER_HALF_SHIFT = 15
_MOST_SPARE_BITS = 3


class Fixed(NamedTuple):
    signal: int
    exponent: int


def loaded(value: Expr, size: float, exponent: int, bits: int, entries: int = 1) -> Constant:
    """A table for values up to `size`. It takes either sign, so that other data fit it too."""
    units = min(math.ldexp(size, -exponent) + 2**_MOST_SPARE_BITS, 2 ** (bits - 1) - 1)
    most = 2 ** int(units).bit_length() - 1
    return Constant(value, exponent, -most, most, entries=entries)


class Arithmetic:
    """Equal operations and constants are made once."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.builder = Builder()
        self._known: dict[Any, int] = {}

    def width(self, x: Fixed) -> int:
        return self.builder.ops[x.signal].width

    def emit(self, kind: str, exponent: int, *args: Fixed, **fields: Any) -> Fixed:
        key = (kind, exponent, args, tuple(fields.items()))
        if key not in self._known:
            signals = (arg.signal for arg in args)
            self._known[key] = self.builder.emit(kind, *signals, exponent=exponent, **fields)
        return Fixed(self._known[key], exponent)

    def name(self, x: Fixed, label: str) -> Fixed:
        """Label a signal, unless it has a label."""
        op = self.builder.ops[x.signal]
        self.builder.ops[x.signal] = replace(op, label=op.label or label)
        return x

    def literal(self, units: int, exponent: int) -> Fixed:
        return Fixed(self.emit("literal", 0, index=units).signal, exponent)

    def table(self, kind: str, constant: Constant, *args: Fixed) -> Fixed:
        """An operation that reads a table which the host loads."""
        if (key := (kind, constant, args)) not in self._known:
            self._known[key] = self.builder.constant(constant, kind, *(x.signal for x in args))
        return Fixed(self._known[key], constant.exponent)

    def constant(self, value: Expr, interval: Interval, exponent: int, bits: int) -> Fixed:
        if value is const(0):
            return self.literal(0, exponent)
        most = 2 ** (bits - 1) - 1
        slack = 2**_MOST_SPARE_BITS
        low, high = (max(-most, min(math.ldexp(end, -exponent), most)) for end in interval)
        low, high = max(math.floor(low) - slack, -most), min(math.ceil(high) + slack, most)
        constant = Constant(value, exponent, low, high)
        if constant not in self._known:
            self._known[constant] = self.builder.constant(constant)
        return Fixed(self._known[constant], exponent)

    def rescale(
        self, x: Fixed, exponent: int, bits: int, rounding: Rounding | None = None
    ) -> Fixed:
        shift = exponent - x.exponent
        if shift >= self.width(x):
            return self.literal(0, exponent)
        return self.emit(
            "shift",
            exponent,
            x,
            shift=max(shift, 1 - MAX_WIDTH),
            rounding=rounding or self.profile.rounding,
            most_bits=bits,
        )

    def multiply(self, a: Fixed, b: Fixed, exponent: int, bits: int) -> Fixed:
        shift = exponent - a.exponent - b.exponent
        if shift >= self.width(a) + self.width(b):
            return self.literal(0, exponent)
        if shift < 0:
            return self.rescale(self.multiply(a, b, exponent - shift, bits), exponent, bits)
        rounding = self.profile.rounding
        return self.emit("mul", exponent, a, b, shift=shift, rounding=rounding, most_bits=bits)

    def from_centre(self, pieces: Pieces, x: Fixed) -> Fixed:
        """`x` less the centre of a table's domain. Leaving it saturates, except where flat."""
        bits, unit = self.profile.state_bits, x.exponent

        def number(value: float) -> Fixed:
            return self.constant(const(value), (value, value), unit, bits)

        half = 2.0**pieces.top
        edges = pieces.centre - half, pieces.centre + half - 2.0**unit
        for kind, edge, flat in zip(("max", "min"), edges, pieces.flat, strict=True):
            if flat:
                x = self.emit(kind, unit, x, number(edge))
        domain_bits = min(max(pieces.top + 1 - unit, 2), bits)
        return self.emit("sub", unit, x, number(pieces.centre), most_bits=domain_bits)

    def locate(self, pieces: Pieces, x: Fixed, *, upper_half: bool) -> tuple[Fixed, Fixed]:
        """The piece that holds `x`, which is measured from the centre, and the share of it."""
        within_bits = pieces.top + 1 - pieces.bits - x.exponent
        piece = self.rescale(x, x.exponent + within_bits, MAX_WIDTH, "floor")
        low = self.builder.leaf("low", within_bits + 1, args=(x.signal,), exponent=-within_bits)
        share = Fixed(low, -within_bits)
        if upper_half:
            share = self.rescale(share, -UPPER_HALF_SHIFT, UPPER_HALF_SHIFT + 1)
        return piece, share

    def interpolate(
        self, pieces: Pieces, piece: Fixed, share: Fixed, exponent: int, bits: int
    ) -> Fixed:
        """The tabulated function at a place that `locate` has given."""
        most = 2 ** (bits - 1) - 1
        knots = np.clip(np.rint(np.ldexp(pieces.knots, -exponent)), -most, most).astype(np.int64)
        rises = np.diff(knots)
        steepest = int(np.abs(rises).max())
        dropped = max(width_for(-steepest, steepest) - min(self.profile.operand_bits, bits), 0)

        def lookup(column: np.ndarray, unit: int) -> Fixed:
            return self.emit(
                "lookup", unit, piece, table=tuple(pieces.table_order(column).tolist())
            )

        rise = self.multiply(lookup(rises >> dropped, exponent + dropped), share, exponent, bits)
        return self.emit("add", exponent, lookup(knots[:-1], exponent), rise, most_bits=bits)

    def constants(self) -> tuple[Constant, ...]:
        """The constants, with those that differ by a power of two set to round alike.

        Otherwise the coarse drift 2·r·h is not twice the fine one, and the paths part steadily.
        """
        constants = self.builder.constants
        families: dict[tuple[float, Expr], dict[int, int]] = {}
        for number, constant in enumerate(constants):
            value = constant.value
            if STEP in walk([value]):
                scaled = value.op == "mul" and value.args[0].op == "const"
                mantissa, power = math.frexp(value.args[0].value if scaled else 1.0)
                family = families.setdefault(
                    (abs(mantissa), value.args[1] if scaled else value), {}
                )
                family[number] = constant.exponent - power
        spare = {}
        for family in families.values():
            for number, grid in family.items():
                gaps = [other - grid for other in family.values()]
                spare[number] = max(gap for gap in gaps if gap <= _MOST_SPARE_BITS)
        return tuple(replace(c, spare_bits=spare.get(n, 0)) for n, c in enumerate(constants))
