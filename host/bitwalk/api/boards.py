"""Sweeps and sensitivities on boards, each of which computes one result at a time."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import product

from bitwalk.api.session import Devices
from bitwalk.api.simulation import SIMULATED
from bitwalk.errors import InputError, OtherProblem
from bitwalk.problem import Problem
from bitwalk.problem.problem import differentiated
from bitwalk.problem.sweeps import Point, read_sensitivities
from bitwalk.results import Estimate
from bitwalk.results.result import derivative_text, short_name
from bitwalk.sampling.advice import advice_on_boards
from bitwalk.sampling.sde import preparing
from bitwalk.sampling.session import Session
from bitwalk.sampling.sweep import estimate_sweep
from bitwalk.schemes import step_graph
from bitwalk.sensitivities.perturbations import perturbation_of
from bitwalk.sensitivities.smoothness import pathwise_shifts

_NOT_PATHWISE = (
    "needs finite differences, which low precision cannot take, since the output has a kink or a "
    "jump on the way"
)


def for_gateware(problem: Problem, sensitivity: str | Sequence[str] | None) -> Problem:
    """The problem whose design computes a sensitivity in place of the output, if one is named."""
    if not sensitivity:
        return problem
    problem.require_one_output("a sensitivity in gateware")
    (names,) = read_sensitivities(problem, [sensitivity])
    if not (found := _pathwise(problem, names)):
        raise InputError(f"{derivative_text(names)} {_NOT_PATHWISE}. Run it without a board.")
    return found


def _pathwise(problem: Problem, names: tuple[str, ...]) -> Problem | None:
    if not names:
        return problem
    prepare = preparing("auto", equal_steps=True)
    perturbation = perturbation_of(problem, names, lambda each: step_graph(prepare(each)))
    (shifts,) = pathwise_shifts(prepare(problem), perturbation)
    return differentiated(problem, perturbation) if len(shifts) == len(names) else None


def estimate_in_turn(
    session: Session,
    points: Sequence[Point],
    sensitivities: Sequence[tuple[str, ...]],
    devices: Devices,
) -> Estimate:
    """A run for each result, all with the same seed. What no board computes is left to the twin."""
    problem, remarks = points[0].problem, []
    problem.require_one_output("a sweep or a sensitivity on a board")
    served = [names for names in sensitivities if _pathwise(problem, names)]
    for names in (names for names in sensitivities if names not in served):
        remarks.append(f"{derivative_text(names)} ran on the CPU: it {_NOT_PATHWISE}.")
    if len(sensitivities) > 1 and devices.device not in (SIMULATED, [SIMULATED]):
        served = [_held(problem, served, devices)]

    runs = []
    for number, (point, names) in enumerate(product(points, sensitivities)):
        with ExitStack() as stack:
            own = session
            if names in served and (design := _pathwise(point.problem, names)):
                own = replace(session, hardware=devices.open(stack, design))
            result, best = estimate_sweep(own, [point], [names], f"result {number}")
            remarks += (f"{short_name(result.results[0])}: {each}" for each in result.warnings)
            remarks += (*own.hardware.warnings, *advice_on_boards(own.hardware, best))
            runs.append(result)
    return replace(
        runs[0],
        results=tuple(each.results[0] for each in runs),
        converged=all(each.converged for each in runs),
        seconds=session.workers.seconds,
        random_bits=sum(each.random_bits or 0 for each in runs),
        warnings=tuple(dict.fromkeys(remarks)),
    )


def _held(
    problem: Problem, candidates: Sequence[tuple[str, ...]], devices: Devices
) -> tuple[str, ...]:
    """The sensitivity that the boards' bitstream computes, or () for the output itself."""
    for names in candidates:
        try:
            with ExitStack() as stack:
                devices.open(stack, _pathwise(problem, names) or problem)
            return names
        except OtherProblem:
            if names == candidates[-1]:
                raise
    raise AssertionError("the output itself is always a candidate")
