"""Double-precision paths on the caller's own draws, which may come a stretch of time at once."""

from collections.abc import Iterable, Mapping
from functools import cache

import numpy as np

from bitwalk.expr import evaluate_all, state, walk
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.kernels import native
from bitwalk.kernels.diagnosis import diagnose, explain, resumed
from bitwalk.kernels.layout import TILE, Cursor, Phase, row_bytes
from bitwalk.kernels.real_program import RealPrograms
from bitwalk.kernels.schedule import Schedule, Workspace, steps_at_once
from bitwalk.kernels.target import Target
from bitwalk.schemes.stepgraph import StepGraph

_ROW = row_bytes(64)


class _Sweep:
    """A schedule that takes the registers from an array, runs a pass, and gives its results."""

    def __init__(
        self,
        target: Target,
        programs: RealPrograms,
        key: tuple[bool, int],
        channels: int,
        last: bool,
    ) -> None:
        program, (_, steps) = programs.programs[key], key
        work = program.outputs if last else program.steps
        self.schedule = schedule = Schedule(target, channels)
        self.uniforms = schedule.reserve(8 * programs.uniform_count)
        self.arrays = before, given, after = [schedule.reserve(16) for _ in range(3)]
        stages = native.library(target, "given_rows")
        registers, draws = schedule.rows(64, len(programs.initial)), schedule.rows(64, 2 * channels)
        results, faults = schedule.rows(64, 2) if last else registers, schedule.rows(64)

        for register in work.leaves("state"):
            row = registers + register * _ROW
            schedule.call(Phase.START, stages("take"), row, before, 0, register)
        for channel in work.leaves("draw"):
            for step in range(steps):
                row, line = draws + (2 * channel + step) * _ROW, step * channels + channel
                schedule.call(Phase.STEPS, stages("take"), row, given, channels, line)
        stage = programs.stage(target, work)
        schedule.call(Phase.STEPS, stage, self.uniforms, registers, draws, results, faults)
        schedule.call(Phase.FINISH, native.library(target, "real_rows")("check"), faults)
        for number, _ in work.results:
            schedule.call(Phase.FINISH, stages("give"), results + number * _ROW, after, 0, number)
        schedule.seal()

    def run(self, uniforms: np.ndarray, steps: range, *arrays: np.ndarray) -> int | None:
        """On the registers, the draws and the results. Returns the number of a broken path."""
        workspace, paths = Workspace(self.schedule), arrays[0].shape[-1]
        workspace.array(self.uniforms, float, len(uniforms))[:] = uniforms
        for place, array in zip(self.arrays, arrays, strict=True):
            workspace.share(place, array)
            workspace.array(place, np.int64, 2)[1] = paths
        self.schedule.run(workspace, paths + -paths % TILE, 0, steps=steps)
        fault, first = workspace.cursor(Cursor.FAULT), workspace.cursor(Cursor.FIRST_PATH)
        return (first + fault - 1 if first + fault <= paths else first) if fault else None


class GivenPaths:
    def __init__(self, graph: StepGraph, programs: RealPrograms, target: Target) -> None:
        self._graph, self._programs = graph, programs
        self._sweep = cache(lambda key, last: _Sweep(target, programs, key, len(graph.laws), last))

    def outputs(
        self, values: Mapping[str, float], level: int, segments: Iterable[np.ndarray], coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        if level < coupled:
            raise ValueError("level 0 has no coarse path")
        key, uniforms = (coupled, steps_at_once(level)), self._programs.uniforms(values, level)
        steps, after = range(0), uniforms[self._programs.initial, None]
        for segment in segments:
            draws = np.ascontiguousarray(segment, dtype=float)
            steps = range(steps.stop, steps.stop + len(draws))
            paths = after.shape[1] if steps.start else draws.shape[-1]
            whole = (len(steps) - len(steps) % key[1], len(self._graph.laws), paths)
            if draws.shape != whole or not (steps and paths):
                raise ValueError(f"draws of shape {draws.shape} do not continue these paths")
            before = np.ascontiguousarray(np.broadcast_to(after, (len(after), paths)))
            after = before.copy()
            broken = self._sweep(key, False).run(uniforms, steps, before, draws, after)
            if broken is not None:
                first, graph = steps.start, self._graph
                graph = resumed(graph, before[:, broken], first) if first else graph
                path = draws[..., broken]
                raise diagnose(graph, values, level, path, coupled=coupled, first_step=first)
        if steps.stop != 2**level:
            raise ValueError(f"level {level} has {2**level} steps, not {steps.stop}")

        outputs = np.zeros((2, paths))
        broken = self._sweep(key, True).run(uniforms, range(1), after, draws, outputs)
        if broken is not None:
            states = [state(register.name) for register in self._graph.registers]
            given = uniform_leaves(values, level) | dict(zip(states, after[:, broken], strict=True))
            roots = self._graph.outputs(coupled)
            raise explain(roots, evaluate_all(walk(roots), given))
        return outputs[0], outputs[1]
