"""One run for many results: a problem's outputs and sensitivities at each value of a sweep."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from bitwalk.expr import leaves, walk
from bitwalk.multilevel.differences import Differences
from bitwalk.multilevel.glance import glance
from bitwalk.multilevel.hierarchy import Hierarchy
from bitwalk.multilevel.loop import solve
from bitwalk.multilevel.report import report
from bitwalk.problem import Problem
from bitwalk.problem.model import Model
from bitwalk.problem.sweeps import Point
from bitwalk.results import Estimate, Label
from bitwalk.runs.checkpoint import MEAN
from bitwalk.sampling.joint import JointSampler
from bitwalk.sampling.sde import SdeSampler, preparing
from bitwalk.sampling.session import Session
from bitwalk.sampling.variants import Column, ResultRequest, is_watching

_MOST_SHARED = 64  # outputs of one set of paths: more would take longer to compile than to run
_MOST_NARROWINGS = 4


class _Placed(NamedTuple):
    number: int  # among the outputs of the joint sampler
    point: int  # in the sweep
    column: Column


def estimate_sweep(
    session: Session,
    points: Sequence[Point],
    sensitivities: Sequence[tuple[str, ...]],
    name: str = MEAN,
) -> tuple[Estimate, Hierarchy]:
    """The results by output, then by point, then by sensitivity, and their hierarchy.

    The run starts again while the bump of a finite difference proves too wide. `name` is that of
    the run in a checkpoint.
    """
    options, hardware, problems = session.options, session.hardware, [x.problem for x in points]
    prepare = preparing(session.scheme, equal_steps=hardware.is_named)
    groups = list(_sharing_paths(problems, prepare, len(sensitivities)))
    narrowing: dict[str, float] = {}
    for attempt in count():
        parts = []
        for first, *others in ([problems[n] for n in group] for group in groups):
            request = ResultRequest(others, sensitivities, narrowing)
            parts.append(
                SdeSampler(
                    first,
                    session.scheme,
                    hardware,
                    options.seed,
                    request=request,
                    points=session.points,
                    leader=problems[0],
                )
            )
        sampler = JointSampler(parts) if len(parts) > 1 else parts[0]
        placed: dict[int, _Placed] = {}
        owners: list[int] = []
        for group, part in zip(groups, parts, strict=True):
            for column in part.variants.columns:
                placed[len(owners)] = _Placed(len(owners), group[column.point], column)
                owners += [len(owners)] * (1 + column.recipe.checks)
        target = Differences(
            sampler.structure,
            options.eps,
            options.rtol,
            owners=np.array(owners),
            can_narrow=attempt < _MOST_NARROWINGS,
        )
        run = session.run(f"{name}, narrowed {attempt}" if attempt else name)
        state = (not hardware.is_named and glance(sampler, target, run)) or solve(
            sampler, target, run
        )
        if run.stopped or not (target.can_narrow and (wide := target.narrowing(state.best))):
            break
        narrowing = _narrowed(narrowing, {placed[n].column: x for n, x in wide.items()})

    def order(each: _Placed) -> tuple[int, int, int]:
        return (
            each.column.output,
            each.point,
            sensitivities.index(each.column.recipe.perturbation.names),
        )

    labels = {
        number: Label(
            problems[point].outputs[column.output],
            points[point].values,
            column.recipe.perturbation.names,
        )
        for number, point, column in sorted(placed.values(), key=order)
    }
    return report(state, labels, options.seed, run), state.best


def _narrowed(before: Mapping[str, float], wide: Mapping[Column, float]) -> dict[str, float]:
    factors = dict(before)
    for column, factor in wide.items():
        perturbation = column.recipe.perturbation
        for name, shift in zip(perturbation.names, perturbation.shifts, strict=True):
            if shift in column.recipe.differenced:
                factors[name] = min(factors.get(name, 1.0), before.get(name, 1.0) * factor)
    return factors


def _sharing_paths(
    problems: Sequence[Problem], prepare: Callable[[Problem], Model], sensitivities: int
) -> Iterator[list[int]]:
    """The problems' numbers, in groups whose paths are the same and whose outputs differ."""
    model, values = problems[0].model, [each.values for each in problems]
    swept = {name for name in values[0] if any(row[name] != values[0][name] for row in values)}
    times = [x.args[1] for x in walk(model.outputs) if x.op == "value_at"]
    times += (x for dates in model.dates for x in dates.expressions)
    roots = [*replace(model, outputs=()).expressions, *times]
    of_paths = sorted(swept & {"T", *model.states, *(x.name for x in leaves(roots, "param"))})
    # Preparation may treat a threshold that lies on an edge in a way of its own.
    is_alike = not is_watching(model, swept.difference(of_paths))
    groups: dict[object, list[int]] = {}
    for n, (problem, row) in enumerate(zip(problems, values, strict=True)):
        key = problem.model if is_alike else prepare(problem), *(row[name] for name in of_paths)
        groups.setdefault(key, []).append(n)
    most = max(_MOST_SHARED // (len(model.outputs) * sensitivities), 1)
    for group in groups.values():
        # Parts of equal size share their machine code.
        yield from (x.tolist() for x in np.array_split(group, math.ceil(len(group) / most)))
