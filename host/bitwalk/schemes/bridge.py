"""What a quantity does between two grid points, and how the coarse path comes to agree.

Within a step a quantity is taken to be a Brownian bridge with frozen variance. One exponential
draw E decides how low it goes, and it is shared by all quantities that have a noise in common.

The coarse path knows the noise at the middle of its step, and both fine draws of E. From these it
makes one exponential draw that is independent of its increments, and that gives the lowest point
of the two halves (Giles, "Improved multilevel Monte Carlo convergence using the Milstein scheme").
It then takes the very step of the fine path, so the levels telescope for any output. That draw can
suit only one quantity: the leader, which is nearest to mattering.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from bitwalk.expr import STEP, ZERO, Expr, apply
from bitwalk.schemes.algebra import extreme
from bitwalk.schemes.pace import Pace

SHIFT = 0.5825971579390107  # −ζ(½)/√(2π) (Broadie, Glasserman and Kou)


@dataclass(frozen=True)
class Leg:
    """One step of a quantity."""

    start: Expr
    end: Expr
    variance: Expr  # per unit of time
    swing: Expr  # its height above the chord in the middle of a coarse step
    closeness: Expr  # in the units of the variance; the least closeness / variance leads

    @property
    def middle(self) -> Expr:
        return self.start + (0.5 * (self.end - self.start) + self.swing)


@dataclass(frozen=True)
class Bridge:
    start: Expr
    end: Expr
    spread: Expr  # variance × length × E

    @property
    def lowest(self) -> Expr:
        change = self.end - self.start
        return self.start + 0.5 * (change - apply("sqrt", change * change + 2 * self.spread))

    @property
    def dips(self) -> Expr:
        """Whether it goes below zero, for ends that are not both negative."""
        return apply("less", 2 * (self.start * self.end), self.spread)


@dataclass(frozen=True)
class Shifted:
    """In place of a bridge, without a draw: the grid points, lowered by the mean overshoot."""

    leg: Leg
    length: Expr

    @property
    def lowest(self) -> Expr:
        shift = SHIFT * apply("sqrt", self.length) * apply("sqrt", self.leg.variance)
        return apply("min", self.leg.start, self.leg.end) - shift

    @property
    def dips(self) -> Expr:
        return apply("less", self.lowest, 0)


Piece = Bridge | Shifted


def lowest(pieces: Iterable[Piece]) -> Expr:
    return extreme("min", (piece.lowest for piece in pieces))


def dips(pieces: Iterable[Piece]) -> Expr:
    return extreme("max", (piece.dips for piece in pieces))


def parts(leg: Leg, pace: Pace) -> list[tuple[Expr, Expr]]:
    """The ends of `leg` in each fine step."""
    if pace.stride == 1:
        return [(leg.start, leg.end)]
    return [(leg.start, leg.middle), (leg.middle, leg.end)]


def bridges(leg: Leg, pace: Pace, draws: tuple[Expr, ...]) -> list[Bridge]:
    """A bridge for each fine step. This is all that a quantity needs if it has E to itself."""
    variance = leg.variance * STEP
    return [Bridge(*ends, variance * e) for ends, e in zip(parts(leg, pace), draws, strict=True)]


def nearer(a: Leg, b: Leg, *, reverse: bool = False) -> Leg:
    """Whichever leg is more likely to matter in this step, or less likely if `reverse`."""
    keys = [a.closeness, b.closeness]
    if a.variance is not b.variance:
        keys = [a.closeness * b.variance, b.closeness * a.variance]
    first = apply("less", *(keys[::-1] if reverse else keys))
    return Leg(
        *(
            apply("select", first, *both)
            for both in zip(vars(a).values(), vars(b).values(), strict=True)
        )
    )


def shared_bridge(leg: Leg, leader: Leg, pace: Pace, draws: tuple[Expr, ...]) -> Bridge:
    """The bridge over a whole coarse step, with the draw that suits `leader`."""
    change = leader.end - leader.start
    from_zero = Leg(ZERO, change, leader.variance, leader.swing, leader.closeness)
    depth = lowest(bridges(from_zero, pace, draws))
    spread = 2 * (depth * (depth - change))
    if leg.variance is not leader.variance:
        noisy = apply("less", 0, leader.variance)
        scaled = spread / apply("select", noisy, leader.variance, 1)
        spread = leg.variance * apply("select", noisy, scaled, pace.length * draws[-1])
    return Bridge(leg.start, leg.end, spread)
