"""The step graph of a problem's outputs together with their sensitivities."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from bitwalk.expr import ZERO, Expr
from bitwalk.problem.model import Model
from bitwalk.problem.perturbation import Perturbation
from bitwalk.schemes import StepGraph
from bitwalk.schemes.variation import assembled, copied, mapped, restricted, tangent
from bitwalk.sensitivities.differences import check_count, differenced
from bitwalk.sensitivities.smoothness import pathwise_shifts


class Recipe(NamedTuple):
    """How one sensitivity is taken of the outputs that are equally smooth."""

    perturbation: Perturbation  # which has no names for the outputs themselves
    outputs: tuple[int, ...]
    pathwise: tuple[Expr, ...]  # the shifts by which each path is differentiated

    @property
    def differenced(self) -> tuple[Expr, ...]:
        """The other shifts."""
        rest = list(self.perturbation.shifts)
        for shift in self.pathwise:
            rest.remove(shift)
        return tuple(rest)

    @property
    def checks(self) -> int:
        return check_count(len(self.differenced))

    def undifferenced(self, graph: StepGraph) -> StepGraph:
        """The graph of the functions of the `differenced` shifts whose differences are wanted."""
        graph = mapped(restricted(graph, self.outputs), self.perturbation.moved)
        for shift in self.pathwise:
            graph = tangent(graph, shift)
        return copied(graph, {x: ZERO for x in self.pathwise if x not in self.differenced}, "")


def recipes_for(model: Model, perturbations: Sequence[Perturbation]) -> tuple[Recipe, ...]:
    found = []
    for perturbation in perturbations:
        shifts = (
            pathwise_shifts(model, perturbation)
            if perturbation.names
            else [()] * len(model.outputs)
        )
        for own in dict.fromkeys(shifts):
            found.append(
                Recipe(perturbation, tuple(n for n, x in enumerate(shifts) if x == own), own)
            )
    return tuple(found)


@lru_cache(maxsize=32)
def with_sensitivities(graph: StepGraph, recipes: tuple[Recipe, ...]) -> StepGraph:
    """The graph with the outputs of each recipe in turn, and any checks behind each output."""
    parts = [recipe.undifferenced(graph) for recipe in recipes]
    parts = [
        differenced(part, recipe.differenced) if recipe.differenced else part
        for part, recipe in zip(parts, recipes, strict=True)
    ]
    return assembled(
        parts, (x for part in parts for x in part.fine), (x for part in parts for x in part.coarse)
    )
