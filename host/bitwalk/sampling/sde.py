"""The sampler of a problem: double-precision paths, and their versions on the twin and boards."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bitwalk.bits.sobol import SobolPoints
from bitwalk.bits.streams import MOST_SOBOL_PATHS, SOBOL_PATHS, most_paths
from bitwalk.errors import DeviceError, InputError
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.multilevel.sampler import TAIL_KEY, Nesting, SchemeChoice, Structure, strictest
from bitwalk.multilevel.tuning import LIFELIKE_LEVEL
from bitwalk.preparation import prepared
from bitwalk.problem import Problem
from bitwalk.problem.model import Model
from bitwalk.resolution import is_plain
from bitwalk.runs.sums import TAIL_BLOCKS
from bitwalk.runs.terms import Term
from bitwalk.sampling.components import ranked_points, turned
from bitwalk.sampling.hardware import Hardware, double_kernel, fitted_graph
from bitwalk.sampling.nestings import on_boards, on_twin
from bitwalk.sampling.paths import EXACT, LOOK, LevelPaths
from bitwalk.sampling.rare_jumps import hidden_outlier
from bitwalk.sampling.structure import finest_level, stable_level, structure_of
from bitwalk.sampling.summation import MomentSummation, Summation, catching_faults, tail_sums
from bitwalk.sampling.variants import ResultRequest, Variants, is_watching
from bitwalk.schemes import SCHEMES, StepGraph, candidates, step_graph
from bitwalk.schemes.catalogue import Exponential

_UNPROBED_LEVELS = 6  # the finest ones, which take too long to be piloted without a reason


def schemes_for(model: Model, values: Mapping[str, float], scheme: str) -> list[SchemeChoice]:
    """For "auto", all that apply, the likeliest first: strong order 1 pays from the start."""

    def choice(name: str) -> SchemeChoice:
        own = SCHEMES[name]
        order, is_exact = own.weak_order(model), own.is_exact(model)
        return SchemeChoice(name, own.base, order, is_exact=is_exact, extrapolates=name == own.base)

    if scheme != "auto":
        if SCHEMES[scheme].objection(model):
            step_graph(model, scheme)  # raises, with the reason
        if reason := SCHEMES[scheme].objection_at(model, values):
            raise InputError(f"the scheme {scheme} does not apply here: {reason}. Use euler.")
        return [choice(scheme)]
    found = {each.scheme: choice(each.scheme) for each in candidates(model)}
    found = {name: x for name, x in found.items() if not SCHEMES[name].objection_at(model, values)}
    if own := found.pop(Exponential.name, None):
        # Where other steps blow up on a stiff drift, and so show it, these would hide it.
        grid = step_graph(model, own.name, smooth=True).grid(values)
        if own.is_exact or stable_level(model, values, grid) <= LIFELIKE_LEVEL:
            if "milstein" in found:  # whose steps these are, where they are not exact
                found["milstein"] = replace(found["milstein"], is_superseded=True)
            is_first = SCHEMES[own.name].strong_order(model) == 1
            found = {own.name: own} | found if is_first else found | {own.name: own}
    return sorted(
        found.values(),
        key=lambda s: (s.is_superseded, s.name != s.base, -SCHEMES[s.name].strong_order(model)),
    )


def preparing(scheme: str, *, equal_steps: bool) -> Callable[[Problem], Model]:
    """`prepared` for any problem, with these options."""
    return lambda each: prepared(each.model, each.values, scheme, equal_steps=equal_steps)


class SdeSampler:
    """The levels of a problem.

    Args:
        scheme: A scheme's name, or "auto" for all that the problem and the hardware allow.
        summation: What the paths are reduced to. By default, the moments of the outputs.
        smooth: Whether an output that jumps may be replaced by a continuous one with the same
            mean. By default it is, unless the law is wanted or a board runs the paths.
        equal_steps: As for `prepared`. A named board or precision implies it.
        request: Sensitivities, and other values that share these paths. `variants.columns` then
            says what each output is.
        points: "auto", "sobol" or "random".
        leader: The problem whose Sobol points to take, where several are to share their paths.
    """

    def __init__(
        self,
        problem: Problem,
        scheme: str,
        hardware: Hardware,
        seed: int,
        summation: Summation | None = None,
        *,
        smooth: bool | None = None,
        equal_steps: bool = False,
        request: ResultRequest | None = None,
        points: str = "auto",
        leader: Problem | None = None,
    ) -> None:
        self.problem, self.hardware, self.seed = problem, hardware, seed
        self.summation = summation or MomentSummation()
        self.smooth = (
            not (hardware.boards or self.summation.keeps_law) if smooth is None else smooth
        )
        scheme = (scheme == "auto" and hardware.scheme) or scheme
        request = request or ResultRequest()
        prepare = preparing(scheme, equal_steps=equal_steps or hardware.is_named)
        self.model, self.variants = prepare(problem), Variants(problem, request, prepare)
        self.schemes, self._values = (
            schemes_for(self.model, problem.values, scheme),
            self.variants.values,
        )
        self._graph = cache(self._step_graph)
        self.paths, self.exact = cache(self._paths), cache(self._exact)
        self.sobol, self.nestings = cache(self._sobol), cache(self._nestings)
        self._points, self.needs_sobol = points, points == "sobol"
        self._leading_values = (leader or problem).values
        self._ranked, self._turned = cache(self._ranked_points), cache(self._turned_points)
        graph = self._graph(self.schemes[0].base, smooth=self.smooth)
        sharing = [problem, *request.others]
        if not is_watching(problem.model, self.variants.swept):
            sharing[1:-1] = []  # the others differ by nothing that could hide between grid points
        known = strictest([self._structure(each.values) for each in sharing])
        self.structure = self.variants.structure(known, graph)
        self.max_level = self.max_coarsest = finest_level(graph.grid(self._values))
        self.probe_level = self.max_level - _UNPROBED_LEVELS

    def _structure(self, values: Mapping[str, float]) -> Structure:
        scheme = self.schemes[0].base
        if scheme == Exponential.name and not is_plain(self.model):
            scheme = "euler"  # the search for features reads the states themselves off its paths
        graph = step_graph(self.model, scheme, smooth=self.smooth)
        structure = structure_of(self.model, values, graph, self.summation.places)
        if self.summation.keeps_law:  # which a rare event moves by no more than its chance
            return structure
        outlier = hidden_outlier(self.model, values, double_kernel(graph))
        return replace(structure, hidden_outlier=outlier)

    def _step_graph(self, scheme: str, *, smooth: bool) -> StepGraph:
        graph = self.variants.graph(step_graph(self.model, scheme, smooth=smooth))
        boards = [each for each in self.hardware.boards if each.datapath.scheme == scheme]
        if len({board.datapath.laws for board in boards}) > 1:
            raise DeviceError(
                "the boards were built for values at which different walls act. Rebuild them "
                "alike with `bitwalk build`, then `bitwalk flash`"
            )
        return fitted_graph(graph, boards[0].datapath, boards[0].name) if boards else graph

    def _paths(self, scheme: str, level: int, coupled: bool) -> LevelPaths:
        graph = self._graph(scheme, smooth=self.smooth)
        return LevelPaths(graph, self._values, self.seed, level, coupled)

    def _exact(self, scheme: str, level: int, coupled: bool) -> Term:
        paths, overheads = self.paths(scheme, level, coupled), self.summation.overheads
        run = partial(catching_faults, self.summation.exact, paths)
        return Term(
            f"{paths.key}/exact",
            level,
            lambda index, count: partial(run, paths.block(EXACT, index, count)),
            paths.cost + overheads.exact * (1 + coupled),
            DRAW_BITS * paths.draws,
            TILE,
            overheads.most,
            block_time=overheads.block_time,
        )

    def _ranked_points(self, scheme: str) -> SobolPoints | None:
        if self._points == "random" or not self.structure.random.any():
            return None
        graph, model = (
            self._graph(scheme, smooth=self.smooth),
            SCHEMES[scheme].rewritten(self.model),
        )
        return ranked_points(model, graph, self._leading_values)

    def _turned_points(self, scheme: str) -> SobolPoints:
        points, is_exact = self._ranked(scheme), SCHEMES[scheme].is_exact(self.model)
        assert points is not None
        graph = step_graph(self.model, scheme, smooth=self.smooth)  # without any sensitivities
        return turned(points, graph, self._leading_values, is_exact=is_exact)

    def _sobol(self, scheme: str, level: int, coupled: bool) -> Term | None:
        paths, exact = self.paths(scheme, level, coupled), self.exact(scheme, level, coupled)
        if not (points := self._ranked(scheme)):
            return None
        run = partial(catching_faults, self.summation.exact, paths)
        return replace(
            exact,
            key=f"{paths.key}/sobol",
            block=lambda index, count: partial(
                run, paths.block(EXACT, index, count, self._turned(scheme))
            ),
            bits=DRAW_BITS * paths.random_draws(points),
            least=SOBOL_PATHS,
            most=min(exact.most, most_paths(paths.draws, sobol=True)),
            sobol=True,
            limit=MOST_SOBOL_PATHS,
        )

    def _nestings(self, scheme: str, level: int, coupled: bool) -> list[Nesting]:
        paths, hardware = self.paths(scheme, level, coupled), self.hardware
        runs_scheme = hardware.boards and scheme == hardware.scheme
        found = on_boards(paths, hardware, self.summation) if runs_scheme else []
        profiles = hardware.profiles if self.structure.random.any() else {}
        found += [] if self.needs_sobol else on_twin(paths, profiles, self.summation)
        # The twin keeps no histogram for each replicate. A named precision keeps its own table.
        is_wanted = not self.summation.keeps_law and (
            self.needs_sobol or not hardware.has_precision
        )
        if profiles and is_wanted and (points := self._ranked(scheme)):
            found += on_twin(paths, profiles, self.summation, points)
        return found

    def look(
        self, level: int, coupled: bool, index: int, count: int
    ) -> Callable[[], list[np.ndarray]]:
        """A task that gives outputs with their true law, from bits that no level uses."""
        graph = self._graph(self.schemes[0].base, smooth=False)
        paths = LevelPaths(graph, self._values, self.seed, level, coupled)
        return partial(paths.outputs, paths.block(LOOK, index, count))

    def tail(self, level: int) -> Term:
        # A smoothed rare event would look heavy-tailed although the output itself is bounded.
        def block(index: int, count: int) -> partial:
            return partial(catching_faults, tail_sums, self.look(level, False, index, count))

        exact = self.exact(self.schemes[0].base, level, False)
        return Term(TAIL_KEY, level, block, exact.cost, exact.bits, *TAIL_BLOCKS)
