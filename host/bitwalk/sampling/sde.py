"""The sampler of a problem: double-precision paths, and their versions on the twin and boards."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial

import numpy as np

from bitwalk.errors import DeviceError
from bitwalk.kernels import DRAW_BITS, TILE
from bitwalk.multilevel.sampler import TAIL_KEY, Nesting, SchemeChoice, Structure, strictest
from bitwalk.preparation import prepared
from bitwalk.problem import Problem
from bitwalk.problem.model import Model
from bitwalk.runs.sums import TAIL_BLOCKS
from bitwalk.runs.terms import Term
from bitwalk.sampling.hardware import Hardware, double_kernel
from bitwalk.sampling.nestings import on_boards, on_twin
from bitwalk.sampling.paths import EXACT, LOOK, LevelPaths
from bitwalk.sampling.rare_jumps import hidden_outlier
from bitwalk.sampling.structure import finest_level, structure_of
from bitwalk.sampling.summation import MomentSummation, Summation, catching_faults, tail_sums
from bitwalk.sampling.variants import ResultRequest, Variants, is_watching
from bitwalk.schemes import SCHEMES, StepGraph, candidates, step_graph

_UNPROBED_LEVELS = 6  # the finest ones, which take too long to be piloted without a reason


def schemes_for(model: Model, scheme: str) -> list[SchemeChoice]:
    """For "auto", all that apply, the likeliest first: strong order 1 pays from the start."""
    if scheme != "auto":
        if SCHEMES[scheme].objection(model):
            step_graph(model, scheme)  # raises, with the reason
        return [SchemeChoice(scheme, SCHEMES[scheme].base, SCHEMES[scheme].weak_order(model))]
    found = [SchemeChoice(c.scheme, c.base, c.weak_order) for c in candidates(model)]
    return sorted(found, key=lambda s: (s.name != s.base, -SCHEMES[s.name].strong_order(model)))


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
        self.schemes, self._values = schemes_for(self.model, scheme), self.variants.values
        self._graph = cache(self._step_graph)
        self.paths, self.exact = cache(self._paths), cache(self._exact)
        self.nestings = cache(self._nestings)
        graph = self._graph(self.schemes[0].base, smooth=self.smooth)
        points = [problem, *request.others]
        if not is_watching(problem.model, self.variants.swept):
            points[1:-1] = []  # the others differ by nothing that could hide between grid points
        known = strictest([self._structure(each.values) for each in points])
        self.structure = self.variants.structure(known, graph)
        self.max_level = self.max_coarsest = finest_level(graph.grid(self._values))
        self.probe_level = self.max_level - _UNPROBED_LEVELS

    def _structure(self, values: Mapping[str, float]) -> Structure:
        graph = step_graph(self.model, self.schemes[0].base, smooth=self.smooth)
        structure = structure_of(self.model, values, graph, self.summation.places)
        if self.summation.keeps_law:  # which a rare event moves by no more than its chance
            return structure
        outlier = hidden_outlier(self.model, values, double_kernel(graph))
        return replace(structure, hidden_outlier=outlier)

    def _step_graph(self, scheme: str, *, smooth: bool) -> StepGraph:
        graph = self.variants.graph(step_graph(self.model, scheme, smooth=smooth))
        # A board may have been built for values at which a wall acts, and so draw for its bridge.
        for board in (each for each in self.hardware.boards if each.datapath.scheme == scheme):
            if (laws := board.datapath.laws) != graph.laws:
                if board is not self.hardware.boards[0] or not (fitted := graph.with_laws(laws)):
                    raise DeviceError(
                        f"{board.name} was built for values at which other walls act. Rebuild it "
                        "for these with `bitwalk build`, then `bitwalk flash`"
                    )
                graph = fitted
        return graph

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

    def _nestings(self, scheme: str, level: int, coupled: bool) -> list[Nesting]:
        paths, hardware = self.paths(scheme, level, coupled), self.hardware
        if hardware.boards:
            return [on_boards(paths, hardware, self.summation)] * (scheme == hardware.scheme)
        profiles = hardware.profiles if self.structure.random.any() else {}
        return on_twin(paths, profiles, self.summation)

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
