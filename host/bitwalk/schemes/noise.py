"""Rows of the diffusion matrix, in a form that keeps graphs small for correlated noises."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from bitwalk.expr import ONE, TIME, ZERO, Expr, is_uniform, leaves, state
from bitwalk.expr.derivative import derivative, gradient
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import polynomial, split, square, total


@dataclass(frozen=True)
class Mix:
    """A sum of noises with uniform weights."""

    weights: tuple[tuple[int, Expr], ...]

    def of(self, noise: Callable[[int], Expr]) -> Expr:
        return total(weight * noise(j) for j, weight in self.weights)

    def covariance(self, other: "Mix") -> Expr:
        if other == self:
            return total(square(weight) for _, weight in self.weights)
        theirs = dict(other.weights)
        return self.of(lambda j: theirs.get(j, ZERO))

    def normalised(self) -> tuple[Expr, "Mix"]:
        """A scale and a mix. All multiples of a single noise share the mix."""
        if len(self.weights) > 1:
            return ONE, self
        ((j, weight),) = self.weights
        return weight, Mix(((j, ONE),))


@dataclass(frozen=True)
class Row:
    """The noise of one quantity: a sum of factors, each times a mix of noises of its own."""

    terms: tuple[tuple[Expr, Mix], ...]

    @classmethod
    def from_entries(cls, entries: Iterable[Expr]) -> "Row":
        weights: dict[Expr, list[tuple[int, Expr]]] = {}
        for j, entry in enumerate(entries):
            if entry is not ZERO:
                weight, factor = split(entry, is_uniform)
                weights.setdefault(factor, []).append((j, weight))
        return cls(tuple((factor, Mix(tuple(mix))) for factor, mix in weights.items()))

    @property
    def noises(self) -> frozenset[int]:
        return frozenset(j for _, mix in self.terms for j, _ in mix.weights)

    @property
    def variance(self) -> Expr:
        """Per unit of time."""
        return self.covariance(self)

    def covariance(self, other: "Row") -> Expr:
        return total(
            mix.covariance(theirs) * (factor * their_factor)
            for factor, mix in self.terms
            for their_factor, theirs in other.terms
        )

    def of(self, noise: Callable[[int], Expr]) -> Expr:
        return total(factor * mix.of(noise) for factor, mix in self.terms)


@lru_cache(maxsize=16)
def rows(model: Model) -> dict[Expr, Row]:
    return {
        state(x): Row.from_entries(entries)
        for x, entries in zip(model.states, model.diffusion, strict=True)
    }


@lru_cache(maxsize=16)
def columns(model: Model) -> list[dict[Expr, Expr]]:
    """For each noise, the direction in which it moves the states."""
    return [
        {state(x): b for x, b in zip(model.states, column, strict=True) if b is not ZERO}
        for column in zip(*model.diffusion, strict=True)
    ]


@lru_cache(maxsize=256)
def row_of(model: Model, quantity: Expr) -> Row:
    """The noise of an expression of the states, by Itô's formula."""
    return Row.from_entries(derivative(quantity, column) for column in columns(model))


def drifts(model: Model) -> dict[Expr, Expr]:
    """The drift of each state."""
    return {state(x): a for x, a in zip(model.states, model.drift, strict=True)}


def curvature(model: Model, quantity: Expr) -> Expr:
    """Twice the drift that the noises give to an expression of the states, by Itô's formula."""
    slopes = gradient(quantity)
    return total(
        column[x] * derivative(slope, column)
        for column in columns(model)
        for x, slope in slopes.items()
        if x in column
    )


@lru_cache(maxsize=256)
def drift_of(model: Model, quantity: Expr) -> Expr:
    """The whole drift of an expression of the states and the time."""
    return derivative(quantity, drifts(model) | {TIME: ONE}) + 0.5 * curvature(model, quantity)


@lru_cache(maxsize=16)
def commutes(model: Model) -> bool:
    """Whether L^j b_ik = L^k b_ij can be proved, so that Milstein's step needs no Lévy areas."""
    directions = columns(model)
    for entries, row in zip(model.diffusion, rows(model).values(), strict=True):
        if _is_scalar_equation(row, rows(model)):
            continue
        for j, along_j in enumerate(directions):
            for k, along_k in enumerate(directions[:j]):
                if polynomial(derivative(entries[k], along_j) - derivative(entries[j], along_k)):
                    return False
    return True


def _is_scalar_equation(row: Row, all_rows: dict[Expr, Row]) -> bool:
    """Whether `row` and all that it depends on are driven by one and the same mix."""
    driving = [all_rows[x] for factor, _ in row.terms for x in leaves([factor], "state")]
    return len({mix for each in (row, *driving) for _, mix in each.terms}) <= 1
