"""The targets for laws: where on the grid an error counts, how much, and at which smoothing.

The adaptive paper nests four loops, over the width, the knots, the finest level and the samples.
Here the multilevel loop chooses the last two, and a target fits its width to the estimate as it
grows. The sampling error in the supremum norm is measured on batches, in place of the paper's bound
by equations 8 and 48.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from bitwalk.distributions import tuning
from bitwalk.distributions.curves import Curve, non_decreasing
from bitwalk.distributions.grid import SPAN, Grid, Masses, finest_spacing, knots
from bitwalk.distributions.smoothing import Smoothing
from bitwalk.distributions.totals import HistogramTotals
from bitwalk.distributions.widths import Width, choose_width
from bitwalk.moments import Moments, Values, ratio
from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.target import Goal
from bitwalk.multilevel.tuning import FEW_EVENTS, PATIENCE
from bitwalk.preparation import FalseAtom
from bitwalk.results import Progress
from bitwalk.runs.sums import NO_SAMPLES, Batches


@dataclass(frozen=True, kw_only=True)
class LawTarget:
    """The distribution function, or the density, all over the grid's interval.

    Its one result is a vector, whose errors are measured in the supremum norm. The smoothing error,
    the interpolation error, the bias and the sampling error must add up to at most `eps`.
    """

    grid: Grid
    smoothing: Smoothing
    eps: float = field(compare=False)
    accepted: float = 0.0  # a larger eps that takes its place once the run has taken long
    density: bool = False
    weight: float = 1.0  # the mean size of the paths' weights
    monotone: bool = True
    ceiling: float = 1.0  # of the distribution function
    false_atoms: Sequence[FalseAtom] = ()
    width: Width = Width(tuning.FIRST_REACH)  # noqa: RUF009
    thorough: bool = False  # whether the width has been checked down to single cells
    totals: HistogramTotals = field(default_factory=HistogramTotals, compare=False)

    def moments(self, parts: Sequence[Batches]) -> Moments:
        if not (parts := [part for part in parts if part.count]):
            return NO_SAMPLES
        count = sum(part.count for part in parts)
        sums = np.sum([self.watched(self.totals.masses(self.grid, part)) for part in parts], axis=0)
        pooled = Batches(count, sums)
        # The squared deviation of each batch's sum, at the point where it is largest.
        squares = (pooled.noise() ** 2).max(axis=1, keepdims=True) * count**2 / len(sums)
        m2 = squares.sum(axis=0)
        outlier = np.minimum(ratio((squares**2).sum(axis=0), m2), self.largest_outlier() ** 2)
        return Moments(count, pooled.mean, m2, 0 * m2, m2 * outlier)

    def norm(self, mean: Values, error: Values) -> np.ndarray:
        """The supremum, less what the sampling error adds to it on average."""
        return np.sqrt(np.maximum(np.max(np.square(mean)) - error**2, 0))

    def rough_eps(self, outputs: Moments) -> np.ndarray:
        return np.array([self.eps])

    def largest_outlier(self) -> np.ndarray:
        return np.array([self._one_path(self.width.reach)])

    def highest_order(self) -> float:
        positions = self._positions(self.width.reach)
        low, high = self.grid.at([positions[0], positions[-1]])
        near = (x for x in self.false_atoms if low - x.blur < x.place < high + x.blur)
        return min((x.order for x in near), default=math.inf)

    def fitted(self, best: Hierarchy) -> Self:
        eps = max(self.eps, self.accepted * (best.levels.samples.work > PATIENCE[0]))
        total, thorough = self.total(best), self.thorough or bool(best.rmse[0] <= eps)
        # While the noise is far above eps, the smoothing error need only be small beside the noise.
        budget = tuning.SMOOTHING * max(eps, tuning.SMOOTHING * best.std_error[0])
        nested = (route for route in best.routes if route.nesting)
        paths = min(each.paths for route in (best.routes[0], *nested) for each in route.terms)
        halving = partial(self._halving, total, paths)
        width = choose_width(halving, self.smoothing.order, budget, thorough=thorough)
        return replace(self, eps=eps, width=width, thorough=thorough)

    def goal(self, best: Hierarchy) -> Goal:
        # Bias and sampling error add up here, where the loop joins them as a root of squares.
        joined = ratio(best.rmse, best.bias + best.std_error) + (best.rmse == 0)
        room = (1 - tuning.INTERPOLATION) * self.eps - self.width.error
        # A smoothing error that leaves little room may still be noise, which halving will tell.
        goal = Goal(np.maximum(room * joined, best.rmse / 2 * (room <= self.eps / 2)))
        if self.accepted > self.eps:
            goal.longest_round = PATIENCE[0]
        if self.width.stuck_at is not None:
            # What no width resolves sets a floor, below which more samples would be wasted.
            floor = self.width.error / tuning.SMOOTHING - self.width.error
            goal.limit(0, floor * joined[0], self._unresolved(self.width.stuck_at))
        return goal

    def progress(self, best: Hierarchy) -> Progress:
        return Progress(fraction=0.0)

    def total(self, best: Hierarchy) -> Masses:
        """The estimate by slot in the first row, and a draw of its sampling error in each other."""
        return self.totals.of(self.grid, best)

    def watched(self, masses: Masses) -> np.ndarray:
        """For each row, the values whose errors count."""
        positions = self._positions(self.width.reach)
        values = self._read(masses, self.width.reach, positions)
        if self.density or not self.grid.atoms:
            return values
        return values + masses.jumps(self.grid.at(positions))

    def curve(self, total: Masses, budget: float = 0.0) -> Curve:
        """The estimate through the fewest knots whose interpolation error is within `budget`."""
        reach = self.width.reach
        positions = knots(finest_spacing(reach))
        values = self._read(Masses(self.grid, total.rows[:1]), reach, positions)[0]
        atoms, masses = np.array(self.grid.atoms), total.atoms[0]
        if self.density:
            values = np.maximum(values, 0) if self.monotone else values
            atoms, masses = atoms[:0], masses[:0]
        elif self.monotone:
            masses = np.maximum(masses, 0)
            ceiling = max(self.ceiling - masses[atoms <= self.grid.high].sum(), 0)
            values = non_decreasing(values, ceiling, self._anchor(total, positions))
        points = self.grid.at(positions)
        every = reach // positions.step if budget else 1
        while True:
            curve = Curve(points[::every], values[::every], atoms, masses)
            error = float(np.abs(curve.continuous(points) - values).max()) if every > 1 else 0.0
            if error <= budget:
                return replace(curve, error=error)
            every //= 2

    def _anchor(self, total: Masses, positions: range) -> int | None:
        """Which of the positions is the only one at which the error is controlled."""
        return None

    def _one_path(self, reach: int) -> float:
        """The most that one path adds to a sum."""
        return self.weight / (reach * self.grid.narrowest_cell) if self.density else self.weight

    def _read(self, masses: Masses, reach: int, positions: range) -> np.ndarray:
        """The continuous part of each row."""
        return masses.smoothed(self.smoothing, reach, positions, density=self.density)

    def _positions(self, reach: int) -> range:
        """Where the errors are measured."""
        return knots(max(reach // tuning.KNOTS_IN_REACH, 1))

    def _neighbourhood(self, reach: int) -> range:
        """Where the effect of smoothing is measured."""
        return self._positions(reach)

    def _halving(
        self, total: Masses, paths: int, reach: int
    ) -> tuple[range, np.ndarray, np.ndarray]:
        positions = self._neighbourhood(reach // 2)
        wider, narrower = (self._read(total, each, positions) for each in (reach, reach // 2))
        # Where paths are sparse, a device's few and their correction's few need not yet cancel.
        sparse = total.within(reach, positions) * paths < FEW_EVENTS * self.weight
        unseen = np.where(sparse, FEW_EVENTS, 1) * self._one_path(reach) / paths
        return positions, wider - narrower, unseen

    def _unresolved(self, position: int) -> str:
        digits = max(2 - math.floor(math.log10(SPAN * self.grid.cells(position))), -300)
        what = "the law has an atom, or is very steep,"
        return (
            f"{'the density jumps or has a pole' if self.density else what} near "
            f"{round(float(self.grid.at(position)), digits) + 0.0:.12g}, and no smoothing resolves "
            "it. Choose an --interval that leaves the place out or is narrower, or a larger --eps"
        )


@dataclass(frozen=True, kw_only=True)
class PointTarget(LawTarget):
    """The distribution function at one point, and just below it."""

    point: float

    @property
    def position(self) -> int:
        return round(float(self.grid.position(self.point)))

    def watched(self, masses: Masses) -> np.ndarray:
        reach, sides = self.width.reach, np.array([self.point, np.nextafter(self.point, -np.inf)])
        return self._read(masses, reach, self._positions(reach)) + masses.jumps(sides)

    def _positions(self, reach: int) -> range:
        return self._around(finest_spacing(reach), 0)

    def _neighbourhood(self, reach: int) -> range:
        # More than the point itself, where two widths may agree by chance.
        return self._around(max(reach // tuning.KNOTS_IN_REACH, 1), 2)

    def _around(self, spacing: int, each_side: int) -> range:
        middle, far = round(self.position / spacing) * spacing, each_side * spacing
        return knots(spacing, max(middle - far, 0), min(middle + far, SPAN))


@dataclass(frozen=True, kw_only=True)
class QuantileTarget(PointTarget):
    """The point where the distribution function reaches p (Remark 10 of the densities paper).

    `point` follows the estimate, and `eps` is how far the distribution function may be off there
    before the quantile moves by `quantile_eps`.
    """

    p: float
    quantile_eps: float

    @property
    def tail(self) -> float:
        return min(self.p, 1 - self.p)

    @property
    def inside(self) -> bool:
        """Whether the quantile lies within the grid's interval."""
        return 0 < self.position < SPAN

    @property
    def on_false_atom(self) -> bool:
        return any(self.point == each.place for each in self.false_atoms)

    def highest_order(self) -> float:
        # In the output's units, a quantile within the blur is as good as any other there.
        blurred = any(each.blur > self.quantile_eps for each in self.false_atoms)
        return super().highest_order() if blurred else math.inf

    def fitted(self, best: Hierarchy) -> Self:
        found = PointTarget.fitted(self.centred(best), best)
        # Even at a pole, smoothing moves a quantile by no more than the kernel's reach.
        reach = found.width.reach
        share = reach * float(self.grid.cells(found.position)) / self.quantile_eps
        if found.on_false_atom and share < tuning.SMOOTHING:
            return replace(found, width=Width(reach, share * found.eps))
        return found

    def centred(self, best: Hierarchy) -> Self:
        """The target at the latest estimate of the quantile."""
        curve = self.curve(self.total(best))
        point = float(np.nan_to_num(curve.inverse(self.p, clamp=True)))
        # The slopes out to 3 eps, within which the quantile is to lie at 3 standard deviations.
        others = np.clip(point + 3 * self.quantile_eps * np.array([-1, 1]), *curve.knots[[0, -1]])
        slopes = [(curve(x) - self.p) / (x - point) for x in others if x != point]
        eps = min(
            max(min(slopes, default=0.0), 0.0) * self.quantile_eps, tuning.TAIL_ERROR * self.tail
        )
        return replace(self, point=point, eps=float(eps))

    def _anchor(self, total: Masses, positions: range) -> int:
        # Smoothing overshoots beside a steep part of the law, and may reach p there. Counts do not.
        return min(int(np.count_nonzero(total.counted(positions) < self.p)), len(positions) - 1)

    def rough_eps(self, outputs: Moments) -> np.ndarray:
        return np.array([self.eps or tuning.FLAT * self.tail])

    def goal(self, best: Hierarchy) -> Goal:
        goal, flat = super().goal(best), tuning.FLAT * self.tail
        if not self.inside:
            goal.fail(0, "the quantile moves with every level", at=tuning.TAIL_ERROR * self.tail)
        elif self.on_false_atom and not self._reaches_past_atom(best):
            reason = (
                f"the quantile lies nearer to the edge at {self.point:g} than steps can follow "
                "the law. Choose a larger --eps"
            )
            goal.fail(0, reason, at=self.eps)
        elif (best.std_error[0] <= flat or best.rmse[0] <= goal.tolerance[0]) and self.gap(best):
            reason = (
                f"the distribution function is flat where it reaches {self.p:g}, so the quantile "
                "is not determined. `bitwalk cdf` shows the gap"
            )
            goal.reasons.clear()  # the steep law at the gap's end is not the cause
            goal.fail(0, reason, at=math.inf if best.std_error[0] <= flat else flat)
        return goal

    def doubtful_places(self, best: Hierarchy) -> list[float]:
        """Those that the interval must cover, whatever the smoothed curve says."""
        blur = self.quantile_eps * self.on_false_atom
        if self.width.stuck_at is not None and self.inside:  # no finer than a cell at a jump
            blur = max(blur, float(self.grid.cells(self.position)))
        return [self.point - blur, self.point + blur, *self.gap(best)]

    def gap(self, best: Hierarchy) -> tuple[float, ...]:
        """The ends of a long stretch on which the counts cannot be told from p, if there is one.

        The smoothed curve would hide it, since it overshoots at each end.
        """
        counts, error = self.total(best).counted(knots(1)), 2 * best.std_error[0]
        ends = [min(int(np.sum(counts < self.p + x)), SPAN) for x in (-error, error)]
        low, high = self.grid.at(ends).tolist()
        is_long = ends[1] - ends[0] > tuning.GAP and high - low > 6 * self.quantile_eps
        return (low, high) if is_long else ()

    def _reaches_past_atom(self, best: Hierarchy) -> bool:
        """Whether eps covers the stretch from which steps have swept the mass into a false atom."""
        curve = self.curve(self.total(best))
        ends = np.clip(self.point + self.quantile_eps * np.array([-1, 1]), *curve.knots[[0, -1]])
        mass = curve.masses[curve.atoms == self.point].sum()
        return bool(np.ptp(curve.continuous(ends)) > tuning.PAST_ATOM * mass)
