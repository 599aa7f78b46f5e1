"""The adaptive algorithm: it chooses the width, the levels, their routes and the sample counts.

The adaptive paper nests four loops that each aim at eps. Here one loop aims at a goal that shrinks
towards eps, so that every choice rests on samples nearly as good as it needs. The sampling error in
the supremum norm is measured on batches, in place of the paper's bound by equations 8 and 48.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain
from statistics import linear_regression
from typing import Any

import numpy as np

from bitwalk.distributions.grid import Masses, sup_noise, sup_signal
from bitwalk.distributions.levels import SMALLEST, Level, Queue, Work
from bitwalk.distributions.protocol import LawSampler
from bitwalk.distributions.survey import Survey
from bitwalk.distributions.targets import Target
from bitwalk.distributions.widths import Width, choose_width
from bitwalk.sampling.workers import Stopped, Workers

# Shares of the goal. Sampling gets all that these leave.
INTERPOLATION, _SMOOTHING, _BIAS = 0.03, 0.2, 0.25
_SHRINK = 4  # the most by which a round lowers the goal
_MOST_GROWTH = 24  # of a level's samples in a round, since the first variances are rough
_MOST_ROUNDS = 60
_PILOT_PATHS, _PILOT_STEPS = 2**14, 2**18
_ROUTE_MUST_GAIN = 1.2
_LONG_NANOSECONDS = 1800e9


@dataclass(frozen=True)
class State:
    """The estimate after a round. Errors are in the units of `Target.watched`."""

    total: Masses
    width: Width
    bias: float
    sampling: float
    tolerance: float

    @property
    def error(self) -> float:
        return self.width.error + self.bias + self.sampling

    @property
    def converged(self) -> bool:
        return self.error <= (1 - INTERPOLATION) * self.tolerance


class Adaptive:
    def __init__(
        self,
        sampler: LawSampler,
        workers: Workers,
        survey: Survey,
        target: Target,
        indices: Iterator[int],
    ) -> None:
        self.sampler, self.workers, self.survey, self.target = sampler, workers, survey, target
        self.indices = indices
        self.levels: list[Level] = []
        self.warnings: list[str] = []
        self.stopped = False
        self._weighed = self._thorough = False
        self._summed: list[Masses] = []

    def run(self, report: Callable[[State], None], hopeless: Callable[[State], bool]) -> State:
        """Refine until the tolerance is met, or no more can be gained, or `hopeless` says so."""
        for number in range(self.survey.coarsest, self.survey.least_finest + 1):
            self._add_level(number, stoppable=False)
        state = self._assess(math.inf)
        goal = math.inf
        for _ in range(_MOST_ROUNDS):
            if state.converged and not self._thorough:
                self._thorough = True
                state = self._assess(min(goal, state.tolerance))
            # What no width resolves sets a floor, below which more samples would be wasted.
            floor = state.width.error / _SMOOTHING if state.width.stuck_at is not None else 0
            least = max(state.tolerance, floor)
            settled = min(level.exact.count for level in self.levels) >= self.target.least_paths
            settled &= self.levels[0].routes_tried or not self.sampler.has_boards
            if settled and (state.converged or (floor and state.error <= least) or hopeless(state)):
                break
            goal = max(least, min(goal, state.sampling / _SHRINK))
            try:
                state = self._assess(goal)
                if not self._improve(state, goal) and goal <= least:
                    break
            except Stopped as stop:
                self.warnings.append(str(stop))
                self.stopped = True
            state = self._assess(goal)
            report(state)
            if self.stopped:
                break
        return state

    def _assess(self, goal: float) -> State:
        terms = [term for level in self.levels for term in level.terms()]
        if terms != self._summed:
            self._summed, self._total = terms, Masses(self.target.grid, terms[0].rows.copy())
            for term in terms[1:]:
                self._total.rows += term.rows
        total = self._total
        width = choose_width(total, self.target, _SMOOTHING * goal, thorough=self._thorough)
        tolerance = self.target.tolerance(total, width.reach)
        unseen = sum(self._unseen(level, width.reach) ** 2 for level in self.levels)
        sampling = math.sqrt(sup_noise(self.target.watched(total, width.reach)) ** 2 + unseen)
        return State(total, width, self._bias(width.reach), sampling, tolerance)

    def _watched(self, level: Level, reach: int) -> list[np.ndarray]:
        return [self.target.watched(term, reach) for term in level.terms()]

    def _summed_terms(self, level: Level, reach: int) -> np.ndarray:
        return reduce(np.add, self._watched(level, reach))

    def _unseen(self, level: Level, reach: int) -> float:
        """An allowance for an event that is too rare to have shown yet."""
        if level.coupled and sup_noise(self._watched(level, reach)[0]):
            return 0.0
        return self.target.one_path(reach) / level.exact.count

    def _bias(self, reach: int) -> float:
        """Equations 30 to 32 of the adaptive paper, with the noise taken out of the norms."""
        sizes, clear = [], []
        for level in self.levels[1:]:
            values = self._summed_terms(level, reach)
            sizes.append(sup_signal(values))
            if sizes[-1] > 3 * sup_noise(values):
                clear.append((level.number, math.log2(sizes[-1])))
        order = -linear_regression(*zip(*clear[-4:], strict=True)).slope if len(clear) > 2 else 1.0
        ratio = 2 ** min(max(order, 0.5), 1)
        last = max((size / ratio**back for back, size in enumerate(sizes[:-4:-1])), default=0.0)
        return last / (ratio - 1)

    def _needs_finer_level(self, reach: int, goal: float) -> bool:
        finest, bias = self.levels[-1], self._bias(reach)
        clear = sup_noise(self._summed_terms(finest, reach)) <= max(_BIAS * goal, bias / 2)
        return bias > _BIAS * goal and clear and finest.number < self.sampler.max_level

    def _improve(self, state: State, goal: float) -> bool:
        """Do the next thing that brings the error towards `goal`; False if there is none."""
        reach = state.width.reach
        if added := self._needs_finer_level(reach, goal):
            while self._needs_finer_level(reach, goal):
                self._add_level(self.levels[-1].number + 1)
            state = self._assess(goal)
            reach = state.width.reach

        others = min(state.width.error, 2 * _SMOOTHING * goal) + min(state.bias, _BIAS * goal)
        budget = 0.94 * ((1 - INTERPOLATION) * goal - others)
        wanted = self._allocate(state, budget, goal)
        if any([self._choose_route(level, reach, wanted[level][0]) for level in self.levels]):  # noqa: C419
            wanted = self._allocate(self._assess(goal), budget, goal)
        self._warn_if_long(wanted, goal / state.tolerance if state.tolerance else 1.0)
        queues = [
            level.more(term, paths - have)
            for level, counts in wanted.items()
            for term, (paths, have) in enumerate(zip(counts, level.counts(), strict=True))
            if paths > have or (term and not level.device_paths)
        ]
        self._execute(queues)
        return added or bool(queues)

    def _allocate(self, state: State, budget: float, goal: float) -> dict[Level, list[float]]:
        """Equation 29, scaled to the measured error of the whole rather than to its bound."""
        reach = state.width.reach
        variances = {level: self._variances(level, reach) for level in self.levels}
        bound = effort = 0.0
        for level, own in variances.items():
            bound += sum(v / n for v, n in zip(own, level.counts(), strict=True))
            effort += sum(math.sqrt(v * c) for v, c in zip(own, level.costs(), strict=True))
        scale = effort * state.sampling**2 / bound / budget**2
        wanted = {}
        for level, own in variances.items():
            counts = [scale * math.sqrt(v / c) for v, c in zip(own, level.costs(), strict=True)]
            if level is self.levels[-1] and state.bias > _BIAS * goal:
                # The finest level must also tell whether another is needed.
                needed = [2.4 * v / (_BIAS * goal) ** 2 for v in own]
                counts = [max(pair) for pair in zip(counts, needed, strict=True)]
            counts[0] = min(counts[0], _MOST_GROWTH * level.exact.count)
            if level.route is not None:
                counts[1] = min(counts[1], _MOST_GROWTH**2 * level.counts()[1])
            counts[0] = max(counts[0], self.target.least_paths)
            if level.route is not None and not level.enumerated:
                counts[1] = max(counts[1], 4 * max(counts[0], level.exact.count))
            wanted[level] = counts
        return wanted

    def _variances(self, level: Level, reach: int) -> list[float]:
        """Of one sample of each term, in the supremum norm."""
        noises = [sup_noise(values) for values in self._watched(level, reach)]
        noises[0] = math.hypot(noises[0], self._unseen(level, reach))
        return [noise**2 * n for noise, n in zip(noises, level.counts(), strict=True)]

    def _effort(self, level: Level, reach: int) -> float:
        pairs = zip(self._variances(level, reach), level.costs(), strict=True)
        return sum(math.sqrt(variance * cost) for variance, cost in pairs)

    def _choose_route(self, level: Level, reach: int, wanted: float) -> bool:
        """Try the level's routes once it needs many samples; leave one that has ceased to pay."""
        exact = sup_noise(self.target.watched(level.plain(), reach))
        plain = exact * math.sqrt(level.exact.count * level.plain_cost)
        if level.route is not None:
            if not level.route.board and self._effort(level, reach) > _ROUTE_MUST_GAIN * plain > 0:
                level.leave_route()
                return True
            return False
        if level.routes_tried or (level.coupled and wanted <= 4 * level.exact.count):
            return False
        level.routes_tried = True
        routes = self.sampler.routes(level.number, level.coupled, level.grid)
        trials = [level.on(route) for route in routes]
        paths = max(self._pilot_paths(level.number), self.target.least_paths)
        self._execute([trial.more(0, paths) for trial in trials])
        level.cpu_samples += sum(trial.cpu_samples for trial in trials)

        def merit(trial: Level) -> float:
            assert trial.route is not None
            correction, cheap = self._variances(trial, reach)
            if trial.route.board and (not level.coupled or correction < cheap / 4):
                return 0.0
            return self._effort(trial, reach) * _ROUTE_MUST_GAIN

        best = min(trials, key=merit, default=None)
        if best is None or merit(best) > plain:
            return False
        level.take_over(best)
        return True

    def _pilot_paths(self, number: int) -> int:
        return max(min(_PILOT_PATHS, _PILOT_STEPS >> number), 2 * SMALLEST)

    def _add_level(self, number: int, *, stoppable: bool = True) -> None:
        level = Level(self.sampler, self.target.grid, number, bool(self.levels), self.indices)
        self._execute([level.more(0, self._pilot_paths(number))], stoppable=stoppable)
        self.levels.append(level)

    def _warn_if_long(self, wanted: dict[Level, list[float]], to_go: float) -> None:
        nanoseconds = to_go**2 * sum(
            paths * cost
            for level, counts in wanted.items()
            for paths, cost in zip(counts, level.costs(), strict=True)
        )
        if nanoseconds > _LONG_NANOSECONDS and not self._weighed:
            self._weighed = True
            self.warnings.append(
                f"this eps will take some {nanoseconds / 3600e9:.2g} hours of one core. "
                "Ten times the eps takes a hundredth of that; --max-time sets a limit"
            )

    def _execute(self, queues: Sequence[Queue], *, stoppable: bool = True) -> None:
        waiting: list[deque[Work]] = [deque(), deque()]  # on the CPU, and on the boards

        def started(board: bool) -> Iterator[Any]:
            for work in chain.from_iterable(q.work for q in queues if q.board == board):
                waiting[board].append(work)
                yield work.task

        for lane, result in self.workers.map(started(False), started(True), stoppable=stoppable):
            waiting[lane].popleft().finish(result)
