"""All that one set of paths can answer: each output and its sensitivities, at several values.

The values may differ only in parameters that the equations do not use.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from bitwalk.errors import InputError
from bitwalk.expr import Expr, leaves, param, show, walk
from bitwalk.multilevel.sampler import Structure
from bitwalk.problem import Problem
from bitwalk.problem.model import Model
from bitwalk.problem.perturbation import Perturbation
from bitwalk.sampling.bumps import bump_range
from bitwalk.sampling.structure import random_outputs
from bitwalk.schemes import StepGraph, step_graph
from bitwalk.schemes.algebra import JUMPS
from bitwalk.schemes.variation import assembled, copied
from bitwalk.sensitivities.differences import REACH, bump_of
from bitwalk.sensitivities.graphs import Recipe, recipes_for, with_sensitivities
from bitwalk.sensitivities.perturbations import nearby, perturbation_of, refusal
from bitwalk.sensitivities.smoothness import is_size, switch_within
from bitwalk.wording import quoted

_ITSELF = Perturbation((), (), (), ())


@dataclass(frozen=True)
class ResultRequest:
    """What is wanted of a problem, beside its outputs at its own values."""

    others: Sequence[Problem] = ()  # that share its paths
    sensitivities: Sequence[tuple[str, ...]] = ((),)  # () stands for the outputs themselves
    narrowing: Mapping[str, float] = field(default_factory=dict)  # factors on the bumps, by name


@dataclass(frozen=True)
class Column:
    """One output of the step graph that has a result. Any checks of it follow it there."""

    point: int  # 0 for the problem itself, and then the others
    output: int
    recipe: Recipe


class Variants:
    """Turns each step graph of a problem into that of a request.

    Args:
        prepare: Gives the prepared model of a problem.

    Attributes:
        values: Those of the problem, and of the further parameters that the graphs have.
        swept: The names whose values differ among the problems.
    """

    def __init__(
        self, problem: Problem, request: ResultRequest, prepare: Callable[[Problem], Model]
    ) -> None:
        self._points, self._model = [problem, *request.others], prepare(problem)
        perturbations = [
            perturbation_of(problem, names, lambda each: step_graph(prepare(each)))
            if names
            else _ITSELF
            for names in request.sensitivities
        ]
        self.recipes = recipes_for(self._model, perturbations)
        self.columns = [
            Column(point, output, recipe)
            for point in range(len(self._points))
            for recipe in self.recipes
            for output in recipe.outputs
        ]
        self.values, rows = problem.values, [each.values for each in request.others]
        self.swept = tuple(x for x in self.values if any(row[x] != self.values[x] for row in rows))
        for point, row in enumerate(rows, 1):
            self.values |= {_at_point(name, point): row[name] for name in self.swept}
        for perturbation in perturbations:
            self._refuse_a_switch(perturbation)
        self.values |= self._shared_bumps(request.narrowing)

    def graph(self, plain: StepGraph) -> StepGraph:
        if any(recipe.perturbation.names for recipe in self.recipes):
            plain = with_sensitivities(plain, self.recipes)
        return _at_points(plain, self.swept, len(self._points))

    def structure(self, plain: Structure, graph: StepGraph) -> Structure:
        """What is known of the outputs of `graph`, from what is known of the problem's own."""
        if len(self._points) == 1 and [r.perturbation for r in self.recipes] == [_ITSELF]:
            return plain
        every = [column for column in self.columns for _ in range(1 + column.recipe.checks)]
        sources = [column.output for column in every]
        units = np.array([self._unit(column.recipe) for column in every])

        def spread(known: np.ndarray | float) -> np.ndarray:
            return np.broadcast_to(known, len(self._model.outputs))[sources]

        def mapped(known: Structure) -> Structure:
            return replace(
                known,
                random=random,
                scale=lambda: spread(known.scale()) / units,
                bounded=spread(known.bounded) & [not each.recipe.pathwise for each in every],
                hidden_outlier=spread(known.hidden_outlier) / units**2,
                settled_from=lambda level: mapped(known.settled(level)),
            )

        random = np.array(random_outputs(graph, self.values))
        return mapped(plain)

    def _unit(self, recipe: Recipe) -> float:
        """By how much, roughly, an output is larger than its sensitivity."""
        sizes = {
            x: abs(self.values[name]) or 1.0 for name, x in _by_name(recipe.perturbation).items()
        }
        bumps = (self.values[bump_of(shift).name] for shift in recipe.differenced)
        return math.prod([*(sizes[shift] for shift in recipe.pathwise), *bumps])

    def _refuse_a_switch(self, perturbation: Perturbation) -> None:
        near = {x: nearby(self.values[name]) for name, x in _by_name(perturbation).items()}
        if near and (switch := self._switch(perturbation, near)):
            shown = quoted(show(switch, limit=60))
            raise refusal(perturbation.names, f"{shown} switches at its very value.")

    def _shared_bumps(self, narrowing: Mapping[str, float]) -> dict[str, float]:
        """One for each shift, so that all differences by it share their copies of the path."""
        ranges: dict[tuple[str, Expr], list[tuple[float, float]]] = {}
        for recipe in self.recipes:
            for name, shift in _by_name(recipe.perturbation).items():
                if shift in recipe.differenced:
                    ranges.setdefault((name, shift), []).extend(self._bumps(recipe, name, shift))
        bumps = {}
        for (name, shift), found in ranges.items():
            needed, sound = zip(*found, strict=True)
            bumps[bump_of(shift).name] = min(max(needed), *sound) * narrowing.get(name, 1.0)
        return bumps

    def _switch(self, perturbation: Perturbation, amounts: Mapping[Expr, float]) -> Expr | None:
        shifts = [{x: sign * amount} for x, amount in amounts.items() for sign in (-1, 1)]
        found = (switch_within(self._model, perturbation, x.values, shifts) for x in self._points)
        return next(filter(None, found), None)

    def _bumps(self, recipe: Recipe, name: str, shift: Expr) -> Iterator[tuple[float, float]]:
        # The diagonals of a mixed difference move both numbers at once.
        reach = REACH * len(set(recipe.differenced))
        sizes = [abs(x.values[name]) for x in self._points if x.values[name]]
        to_zero = min(sizes) if sizes and is_size(self._model, recipe.perturbation, shift) else None

        def is_allowed(bump: float) -> bool:
            if to_zero and reach * bump >= to_zero:
                return False
            try:
                for point in self._ends():
                    for sign in (-1, 1):
                        point.with_values({name: point.values[name] + sign * reach * bump})
            except InputError:
                return False
            return not self._switch(recipe.perturbation, {shift: reach * bump})

        graph = recipe.undifferenced(step_graph(self._model, smooth=True))
        return (
            bump_range(
                graph,
                shift,
                abs(point.values[name]),
                point.values | {x.name: 0.0 for x in recipe.differenced},
                is_allowed,
                first_order=len(recipe.differenced) == 1,
            )
            for point in self._ends()
        )

    def _ends(self) -> Iterator[Problem]:
        """The first, the middle and the last of the points, which stand for all."""
        count = len(self._points)
        return (self._points[n] for n in sorted({0, count // 2, count - 1}))


def is_watching(model: Model, names: Collection[str]) -> bool:
    """Whether any of these parameters stands in a comparison, or in what every step evaluates."""
    roots = [*model.along_path, *(x for x in walk(model.outputs) if x.op in JUMPS)]
    return bool(names) and any(leaf.name in names for leaf in leaves(roots, "param"))


def _by_name(perturbation: Perturbation) -> dict[str, Expr]:
    return dict(zip(perturbation.names, perturbation.shifts, strict=True))


def _at_point(name: str, point: int) -> str:
    return f"{name} at point {point}"


@lru_cache(maxsize=32)
def _at_points(graph: StepGraph, names: tuple[str, ...], count: int) -> StepGraph:
    """The graph with its outputs once more for each further value of some parameters."""
    copies = [graph]
    for n in range(1, count):
        copies.append(copied(graph, {param(x): param(_at_point(x, n)) for x in names}, f"at {n}"))
    fine, coarse = ([x for each in copies for x in getattr(each, s)] for s in ("fine", "coarse"))
    return assembled(copies, fine, coarse) if count > 1 else graph
