"""One step of one path, with its reflections and with what happens between its ends."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise

from bitwalk.expr import TIME, ZERO, Expr, apply, leaves, substitute
from bitwalk.expr.derivative import derivative
from bitwalk.problem.model import Model
from bitwalk.schemes.algebra import extreme, is_whole, varying_nodes
from bitwalk.schemes.bridge import Leg, Piece, Shifted, bridges, lowest, nearer, shared_bridge
from bitwalk.schemes.conditions import is_noisy
from bitwalk.schemes.discontinuities import after_events, after_jumps
from bitwalk.schemes.lamperti import evened_leg
from bitwalk.schemes.noise import row_of
from bitwalk.schemes.pace import Pace
from bitwalk.schemes.steps import Point, Stepper
from bitwalk.schemes.walls import floor_at_wall, reflect, walled_states

_STEEPEST = 16  # a variance this many times that at the other end of the step is not believed


def noise_groups(model: Model, margins: Iterable[Expr]) -> list[list[Expr]]:
    """The noisy margins, in groups that have no noise in common."""
    groups: list[tuple[frozenset[int], list[Expr]]] = []
    for margin in dict.fromkeys(margins):
        if noises := row_of(model, margin).noises:
            joined = [group for group in groups if group[0] & noises]
            groups = [group for group in groups if not group[0] & noises]
            members = [member for _, group in joined for member in group]
            groups.append((noises.union(*(own for own, _ in joined)), [*members, margin]))
    return [members for _, members in groups]


class Motion:
    """Expressions are in the model's own states and `TIME`, which stand for the start of the step.

    `watched` has the margins whose lowest values will be asked for, each with the levels at which
    it matters: zero for a barrier, the record so far for an extremum.

    The step diffuses to the point `end`, jumps from there to `jumped`, and after any events is at
    `final`.
    """

    def __init__(
        self,
        model: Model,
        pace: Pace,
        stepper: Stepper,
        watched: Mapping[Expr, list[Expr]],
        *,
        normal_only: bool,
    ) -> None:
        self.model = model
        self.pace = pace
        self.normal_only = normal_only
        walls = () if normal_only else [w for w in model.walls if w not in model.mirrors]
        self._levels = {
            m: [*watched.get(m, []), *[ZERO] * (m in walls)] for m in (*walls, *watched)
        }
        self._groups = noise_groups(model, self._levels)
        self._walled = walled_states(model.walls)
        self._leaders: dict[int, Leg] = {}
        self.free: Point = stepper(model, pace) | {TIME: TIME + pace.length}
        self.end = reflect(model, self.free, {wall: self._unbounded_lowest(wall) for wall in walls})
        self.jumped = after_jumps(model, pace, self.end)
        self.final = after_events(model, self.jumped)

    def landings(self, root: Expr) -> list[Point]:
        """Those of `jumped` and `final` at which `root` may differ from the point before."""
        points = self.end, self.jumped, self.final
        return [b for a, b in pairwise(points) if substitute(root, a) is not substitute(root, b)]

    def floor(self, margin: Expr) -> Expr | None:
        return floor_at_wall(margin, self.model.walls)

    def leg(self, margin: Expr, *, sampled: bool = True) -> Leg:
        """Up to the moment when a margin meets its floor, it moves as if there were no wall.

        A leg whose bridge is not `sampled` shares no draw, so what else is watched does not matter.
        """
        point = self.end if self.floor(margin) is None else self.free
        leg = self._evened(margin, sampled) or self._frozen(margin, substitute(margin, point))
        if not any(
            not is_whole(node.args[-1]) for node in varying_nodes([margin], ("sqrt", "pow"))
        ):
            return leg
        # Near the vertical tangent of a root, the slope at the start says nothing about the step.
        row = row_of(self.model, margin)
        steep = apply("less", _STEEPEST * substitute(row.variance, self.end), row.variance)
        variance, swing = (
            apply("select", steep, substitute(x, self.end), x) for x in (leg.variance, leg.swing)
        )
        return replace(leg, variance=variance, swing=swing)

    def pieces(self, margin: Expr) -> list[Piece]:
        """What a noisy, watched margin does during the step."""
        return self._pieces(margin, self.leg(margin))

    def lowest(self, margin: Expr) -> Expr:
        if not is_noisy(self.model, margin):
            return apply("min", margin, substitute(margin, self.end))
        low, floor = lowest(self.pieces(margin)), self.floor(margin)
        return low if floor is None else apply("max", low, floor)

    def _unbounded_lowest(self, wall: Expr) -> Expr:
        leg = self._frozen(wall, substitute(wall, self.free))
        return lowest(self._pieces(wall, leg)) if is_noisy(self.model, wall) else leg.end

    def _pieces(self, margin: Expr, leg: Leg) -> list[Piece]:
        if self.normal_only:
            return [Shifted(leg, self.pace.length)]
        number = next(n for n, group in enumerate(self._groups) if margin in group)
        draws = self.pace.extra(f"bridge {number}", "exponential")
        group = self._groups[number]
        if self.pace.stride == 1 or len(group) == 1:
            return list(bridges(leg, self.pace, draws))
        if number not in self._leaders:
            self._leaders[number] = reduce(nearer, map(self._guide, group))
        return [shared_bridge(leg, self._leaders[number], self.pace, draws)]

    def _frozen(self, margin: Expr, end: Expr) -> Leg:
        row = row_of(self.model, margin)
        products = [(margin - level) * (end - level) for level in self._levels.get(margin, [ZERO])]
        closeness = apply("max", extreme("min", products), 0)
        return Leg(margin, end, row.variance, row.of(self.pace.swing), closeness)

    def _evened(self, margin: Expr, sampled: bool = True) -> Leg | None:
        """For a margin that no wall moves, in a group in which only crossings matter."""
        group = next((group for group in self._groups if sampled and margin in group), [])
        only_crossings = all(set(self._levels[member]) == {ZERO} for member in group)
        if self.normal_only or not only_crossings or self._is_walled(margin):
            return None
        return evened_leg(self.model, self.pace, margin, self.free)

    def _is_walled(self, margin: Expr) -> bool:
        return not self._walled.isdisjoint(leaves([margin], "state"))

    def _guide(self, margin: Expr) -> Leg:
        """A leg that may lead. It must not depend on a reflection, which depends on the leader."""
        if not self._is_walled(margin) or self.floor(margin) is not None:
            return self._evened(margin) or self._frozen(margin, substitute(margin, self.free))
        # The margin may be undefined beyond the wall, but its tangent is not.
        step = {x: value - x for x, value in self.free.items()}
        return self._frozen(margin, margin + derivative(margin, step))
