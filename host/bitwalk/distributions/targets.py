"""What is wanted of a law, and so where on the grid an error counts and how much."""

from dataclasses import dataclass

import numpy as np

from bitwalk.distributions.curves import Curve, non_decreasing
from bitwalk.distributions.grid import SPAN, Grid, Masses, finest_spacing, knots
from bitwalk.distributions.smoothing import Smoothing

_KNOTS_IN_REACH = 4
_SURE = 3  # a quantile is to lie within this many eps with the certainty of as many deviations


@dataclass
class Target:
    """The distribution function, or the density, all over the interval."""

    grid: Grid
    smoothing: Smoothing
    eps: float
    density: bool = False
    weight: float = 1.0  # the mean size of the weights
    monotone: bool = True
    ceiling: float = 1.0
    least_paths: int = 0  # on each level, before its noise is believed

    def read(self, masses: Masses, reach: int, positions: range) -> np.ndarray:
        """The continuous part, in the estimate's row and in each row of noise."""
        return masses.smoothed(self.smoothing, reach, positions, density=self.density)

    def positions(self, reach: int) -> range:
        """Where the errors are measured."""
        return knots(max(reach // _KNOTS_IN_REACH, 1))

    def neighbourhood(self, reach: int) -> range:
        """Where the effect of smoothing is measured."""
        return self.positions(reach)

    def watched(self, masses: Masses, reach: int) -> np.ndarray:
        """The values whose errors count."""
        positions = self.positions(reach)
        values = self.read(masses, reach, positions)
        if self.density or not self.grid.atoms:
            return values
        return values + masses.jumps(self.grid.at(positions))

    def one_path(self, reach: int) -> float:
        """The most that one path adds to a sum."""
        return self.weight / (reach * self.grid.cell) if self.density else self.weight

    def tolerance(self, total: Masses, reach: int) -> float:
        """The error that `watched` may have."""
        return self.eps

    def curve(self, total: Masses, reach: int, budget: float) -> Curve:
        """The estimate through the fewest knots whose interpolation error is within `budget`."""
        finest = finest_spacing(reach)
        positions = knots(finest)
        values = self.read(Masses(self.grid, total.rows[:1]), reach, positions)[0]
        atoms, masses = np.array(self.grid.atoms), total.atoms[0]
        if self.density:
            values = np.maximum(values, 0) if self.monotone else values
            atoms, masses = atoms[:0], masses[:0]
        elif self.monotone:
            masses = np.maximum(masses, 0)
            values = non_decreasing(
                values, max(self.ceiling - masses[atoms <= self.grid.high].sum(), 0)
            )
        points = self.grid.at(positions)
        every = reach // finest
        while True:
            curve = Curve(points[::every], values[::every], atoms, masses)
            error = float(np.abs(curve.continuous(points) - values).max())
            if error <= budget or every == 1:
                return Curve(curve.knots, curve.values, atoms, masses, error)
            every //= 2


@dataclass
class PointTarget(Target):
    """The distribution function at one position, by default the middle of the grid."""

    position: int = SPAN // 2
    point: float = 0.0  # the same place as an output, which decides on which side an atom lies

    def positions(self, reach: int) -> range:
        return self._around(finest_spacing(reach), 0)

    def neighbourhood(self, reach: int) -> range:
        # More than the point itself, where two widths may agree by chance.
        return self._around(max(reach // _KNOTS_IN_REACH, 1), 2)

    def _around(self, spacing: int, each_side: int) -> range:
        middle, far = round(self.position / spacing) * spacing, each_side * spacing
        return knots(spacing, max(middle - far, 0), min(middle + far, SPAN))

    def watched(self, masses: Masses, reach: int) -> np.ndarray:
        sides = np.array([self.point, np.nextafter(self.point, -np.inf)])
        return self.read(masses, reach, self.positions(reach)) + masses.jumps(sides)


@dataclass
class QuantileTarget(PointTarget):
    """The point where the distribution function reaches p (Remark 10 of the densities paper)."""

    p: float = 0.5

    def tolerance(self, total: Masses, reach: int) -> float:
        """How far the distribution function may be off before the quantile moves by eps.

        This also follows the quantile to its latest estimate.
        """
        curve = self.curve(total, reach, 0.0)
        self.point = float(np.nan_to_num(curve.inverse(self.p, clamp=True)))
        self.position = round((self.point - self.grid.low) / self.grid.cell)
        slack = []
        for side in (-1, 1):
            other = min(max(self.point + side * _SURE * self.eps, self.grid.low), self.grid.high)
            if other != self.point:
                slack.append(side * (float(curve(other)) - self.p) / abs(other - self.point))
        return max(min(slack), 0.0) * self.eps
