"""Double-precision paths on the caller's own draws, which may come a stretch of time at once."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, partial

import numpy as np

from bitwalk.errors import PathError
from bitwalk.kernels import native
from bitwalk.kernels.diagnosis import diagnose_outputs, diagnose_steps
from bitwalk.kernels.layout import TILE, Cursor, Phase, row_bytes
from bitwalk.kernels.program import ProgramKey, program_key
from bitwalk.kernels.real_program import RealPrograms
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.target import InstructionSet

_ROW = row_bytes(64)


class _Sweep:
    """A schedule that takes the registers from an array, runs a pass, and gives its results."""

    def __init__(
        self, target: InstructionSet, programs: RealPrograms, key: ProgramKey, last: bool
    ) -> None:
        program, steps, channels = programs.programs[key], key.steps, len(programs.graph.laws)
        work = program.outputs if last else program.steps
        self.schedule = schedule = Schedule(target, channels)
        self.uniforms = schedule.reserve(8 * programs.uniform_count)
        self.programs, self.entries = programs, schedule.reserve(16)
        self.arrays = before, given, after = [schedule.reserve(16) for _ in range(3)]
        stages = native.library(target, "given_rows")
        registers, draws = schedule.rows(64, len(programs.initial)), schedule.rows(64, 2 * channels)
        results = schedule.rows(64, len(work.results)) if last else registers
        faults = schedule.rows(64)

        for register in work.leaves("state"):
            row = registers + register * _ROW
            schedule.call(Phase.START, stages("take"), row, before, 0, register)
        for channel in work.leaves("draw"):
            for step in range(steps):
                row, line = draws + (2 * channel + step) * _ROW, step * channels + channel
                schedule.call(Phase.STEPS, stages("take"), row, given, channels, line)
        stage = programs.stage(target, work)
        schedule.call(
            Phase.STEPS, stage, self.uniforms, self.entries, registers, draws, results, faults
        )
        schedule.call(Phase.FINISH, native.library(target, "real_rows")("check"), faults)
        for number, _ in work.results:
            schedule.call(Phase.FINISH, stages("give"), results + number * _ROW, after, 0, number)
        schedule.seal()

    def run(
        self, uniforms: np.ndarray, level: int, steps: range, *arrays: np.ndarray
    ) -> int | None:
        """Run `steps` of one interval on the arrays of registers, draws and results.

        Returns the number of a broken path, if there is one.
        """
        workspace, paths = Workspace(self.schedule), arrays[0].shape[-1]
        workspace.array(self.uniforms, float, len(uniforms))[:] = uniforms
        self.programs.share_entries(workspace, self.entries)
        for place, array in zip(self.arrays, arrays, strict=True):
            workspace.share(place, array, paths)
        self.schedule.run(workspace, paths + -paths % TILE, level, steps=steps)
        fault, first = workspace.cursor(Cursor.FAULT), workspace.cursor(Cursor.FIRST_PATH)
        return (first + fault - 1 if first + fault <= paths else first) if fault else None


class GivenPaths:
    def __init__(self, programs: RealPrograms, target: InstructionSet) -> None:
        self._graph, self._programs = programs.graph, programs
        self._sweep = cache(partial(_Sweep, target, programs))

    def registers(
        self, values: Mapping[str, float], level: int, segments: Iterable[np.ndarray], coupled: bool
    ) -> Iterator[np.ndarray]:
        """The contents `[register, path]` after each segment of draws."""
        key, uniforms = program_key(level, coupled), self._programs.uniforms(values, level)
        grid, done, after = self._graph.grid(values), 0, uniforms[0, self._programs.initial, None]
        for segment in segments:
            rest = np.ascontiguousarray(segment, dtype=float)
            paths = after.shape[1] if done else rest.shape[-1]
            whole = (len(rest) - len(rest) % key.steps, len(self._graph.laws), paths)
            if rest.shape != whole or not (len(rest) and paths):
                raise ValueError(f"draws of shape {rest.shape} do not continue these paths")
            if (end := done + len(rest)) > grid.steps(level):
                raise ValueError(f"level {level} has {grid.steps(level)} steps, not {end} or more")
            while done < end:  # one interval at a time, since each has its own uniforms
                interval, _ = grid.locate(level, done)
                steps = range(done, min(end, grid.steps_in(level, interval).stop))
                draws, rest, done = rest[: len(steps)], rest[len(steps) :], steps.stop
                before = np.ascontiguousarray(np.broadcast_to(after, (len(after), paths)))
                after = before.copy()
                broken = self._sweep(key, False).run(
                    uniforms[interval], level, steps, before, draws, after
                )
                if broken is not None:
                    raise self._diagnose(
                        values, level, key, steps, before[:, broken], draws[..., broken]
                    )
            yield after
        if done != grid.steps(level):
            raise ValueError(f"level {level} has {grid.steps(level)} steps, not {done}")

    def outputs(
        self, values: Mapping[str, float], level: int, segments: Iterable[np.ndarray], coupled: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """The fine and the coarse `[output, path]` after all the segments."""
        (last,) = deque(self.registers(values, level, segments, coupled), maxlen=1)
        count, paths = len(self._graph.fine), last.shape[1]
        outputs, unread = np.zeros((2 * count, paths)), np.zeros((2, len(self._graph.laws), paths))
        sweep = self._sweep(program_key(level, coupled), True)
        uniforms = self._programs.uniforms(values, level)[-1]
        if (broken := sweep.run(uniforms, level, range(1), last, unread, outputs)) is not None:
            raise diagnose_outputs(self._graph, values, level, last[:, broken], coupled=coupled)
        return outputs[:count], outputs[count:]

    def _diagnose(
        self,
        values: Mapping[str, float],
        level: int,
        key: ProgramKey,
        steps: range,
        contents: np.ndarray,
        draws: np.ndarray,
    ) -> PathError:
        """Bisect the steps of one broken path, since a replay in numpy is slow."""
        interval, _ = self._graph.grid(values).locate(level, steps.start)
        uniforms = self._programs.uniforms(values, level)[interval]
        while half := len(steps) // 4 * 2:
            arrays = [array[..., None].copy() for array in (contents, draws[:half], contents)]
            if self._sweep(key, False).run(uniforms, level, steps[:half], *arrays) is None:
                steps, contents, draws = steps[half:], arrays[-1][:, 0], draws[half:]
            else:
                steps, draws = steps[:half], draws[:half]
        return diagnose_steps(
            self._graph, values, level, steps, contents, draws, coupled=key.coupled
        )
