"""Sums of products of signals, with coefficients that the host can work out before a job."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from bitwalk.expr import ONE, Expr, const


@dataclass(frozen=True)
class Coefficient:
    """`number` × a uniform expression.

    The number is kept apart so that the coarse path's r·2h is recognised as twice the fine r·h.
    """

    number: float
    base: Expr = ONE

    def __add__(self, other: Coefficient) -> Coefficient:
        if self.base is other.base:
            return Coefficient(self.number + other.number, self.base)
        if not (self.number and other.number):
            return self if self.number else other
        return Coefficient(self.number, self.base + other.number / self.number * other.base)

    def __mul__(self, other: Coefficient) -> Coefficient:
        return Coefficient(self.number * other.number, self.base * other.base)

    def __truediv__(self, other: Coefficient) -> Coefficient:
        base = ONE if self.base is other.base else self.base / other.base
        return Coefficient(self.number / other.number, base)

    def __abs__(self) -> Coefficient:
        return Coefficient(abs(self.number), self.base)

    @property
    def expr(self) -> Expr:
        return const(self.number) * self.base


NOTHING = Coefficient(0.0)
UNIT = Coefficient(1.0)


@dataclass(frozen=True)
class Monomial:
    """One term of a polynomial: a coefficient times a product of signals."""

    coefficient: Coefficient
    factors: tuple[Expr, ...]


@dataclass(frozen=True)
class Polynomial:
    terms: tuple[Monomial, ...] = ()
    constant: Coefficient = NOTHING

    @classmethod
    def of(cls, signal: Expr) -> Polynomial:
        return cls((Monomial(UNIT, (signal,)),))

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial(self.terms + other.terms, self.constant + other.constant)

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + other.scaled(Coefficient(-1.0))

    def scaled(self, by: Coefficient, factors: tuple[Expr, ...] = ()) -> Polynomial:
        """This polynomial times one term."""
        terms = [Monomial(term.coefficient * by, factors + term.factors) for term in self.terms]
        constant = self.constant * by
        if factors and constant.number:
            return Polynomial((*terms, Monomial(constant, factors)))
        return Polynomial(tuple(terms), constant)

    def without_constant(self) -> Polynomial:
        return Polynomial(self.terms)


def collected(terms: Iterable[Monomial]) -> list[Monomial]:
    """The terms with like ones added up.

    X and r·h·X stay apart: (1 + r·h)·X would squeeze the whole state through a multiplier.
    """
    sums: dict[tuple[tuple[int, ...], bool], Monomial] = {}
    for term in terms:
        key = tuple(sorted(map(id, term.factors))), term.coefficient.base is ONE
        if key in sums:
            term = Monomial(sums[key].coefficient + term.coefficient, sums[key].factors)
        sums[key] = term
    return [term for term in sums.values() if term.coefficient.number]
