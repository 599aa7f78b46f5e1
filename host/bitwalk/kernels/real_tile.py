"""The double-precision paths of a tile, as calls in a schedule."""

import math
from itertools import product

import numpy as np

from bitwalk.bits.sobol import REPLICATES
from bitwalk.bits.streams import GROUP, Block
from bitwalk.errors import TOO_LARGE, Overflow
from bitwalk.kernels.layout import STREAMS, Phase, row_bytes
from bitwalk.kernels.program import ProgramKey
from bitwalk.kernels.real_draws import RealDraws
from bitwalk.kernels.real_program import RealPrograms
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.sobol_rows import SobolPlaces, SobolShape
from bitwalk.moments import Moments

_ROW = row_bytes(64)


class RealTile:
    """Adds the draws and the steps to a schedule, and leaves the outputs in rows.

    `fine`, `coarse` and `sample` list the places of those rows, one for each output.
    If `watched` is a position, the draws of that path go to the array shared at `recorded`.
    """

    def __init__(
        self,
        schedule: Schedule,
        programs: RealPrograms,
        key: ProgramKey,
        table_bits: int,
        sobol: SobolShape | None,
        watched: int | None = None,
    ) -> None:
        self.schedule = schedule
        self.stages = schedule.library("real_rows")
        # The initial values need the first interval's uniforms, and the passes the current one's.
        self._first_uniforms = uniforms = schedule.reserve(8 * programs.uniform_count)
        self._all_uniforms = schedule.reserve(8) if programs.graph.has_intervals else None
        if self._all_uniforms is not None:
            uniforms = schedule.reserve(8 * programs.uniform_count)
            self._call(
                Phase.STEPS, "enter_interval", uniforms, self._all_uniforms, programs.uniform_count
            )
        self.recorded, self._entries = schedule.reserve(8), schedule.reserve(16)
        self._programs = programs
        program = programs.programs[key]
        laws, (coupled, steps) = programs.graph.laws, key

        draws = schedule.rows(64, 2 * len(laws))
        firsts = {channel: draws + 2 * channel * _ROW for channel in program.steps.leaves("draw")}
        self._sobol = sobol and SobolPlaces(schedule, sobol)
        drawing = RealDraws(schedule, programs.graph, steps, table_bits)
        if self._sobol:
            drawing.add_sobol(firsts, self._sobol)
        else:
            drawing.add_random(firsts)
        for (channel, row), step in product(firsts.items(), range(steps * (watched is not None))):
            entry = row + step * _ROW + 8 * (watched or 0)
            self._call(Phase.STEPS, "record", entry, self.recorded, len(laws), channel, step)

        registers = schedule.rows(64, len(programs.initial))
        for number in program.registers:
            initial = self._first_uniforms + 8 * programs.initial[number]
            self._call(Phase.START, "fill", registers + number * _ROW, initial)

        count = len(programs.graph.fine)
        outputs, faults = schedule.rows(64, 2 * count), schedule.rows(64)
        rows = [outputs + number * _ROW for number in range(2 * count)]
        self.fine = self.sample = rows[:count]
        self.coarse = rows[count:]
        for phase, work, results in (
            (Phase.STEPS, program.steps, registers),
            (Phase.FINISH, program.outputs, outputs),
        ):
            stage = programs.stage(schedule.target, work)
            schedule.call(phase, stage, uniforms, self._entries, registers, draws, results, faults)
        self._call(Phase.FINISH, "check", faults)
        if coupled:
            self.sample = [schedule.rows(64) for _ in self.fine]
            for places in zip(self.sample, self.fine, self.coarse, strict=True):
                self._call(Phase.FINISH, "subtract", *places)
        self._sums: dict[int, int] = {}
        self._exports: dict[int, int] = {}

    def bind(self, workspace: Workspace, uniforms: np.ndarray, block: Block) -> None:
        """Give a run its `RealPrograms.uniforms`, and any Sobol points."""
        if self._sobol:
            self._sobol.bind(workspace, block)
        workspace.array(self._first_uniforms, float, uniforms.shape[1])[:] = uniforms[0]
        self._programs.share_entries(workspace, self._entries)
        if self._all_uniforms is not None:
            workspace.share(self._all_uniforms, uniforms)

    def _call(self, phase: Phase, stage: str, *arguments: int) -> None:
        self.schedule.call(phase, self.stages(stage), *arguments)

    def add_moments(self, *rows: int) -> None:
        for row in dict.fromkeys(rows):
            self._sums[row] = sums = self.schedule.reserve(8 * (5 * STREAMS + 1))
            self._call(Phase.FINISH, "power_sums", row, sums)
            if self._sobol:
                self._call(Phase.FINISH, "halfway", sums, sums + 8 * (4 * STREAMS + 1))

    def replicates(self, workspace: Workspace, rows: list[int], count: int) -> np.ndarray:
        """The sums `[replicate, row]` that a run on Sobol points has left."""
        sums = np.array([workspace.array(self._sums[x], float, 5 * STREAMS + 1) for x in rows]).T
        whole, centre, first_half = sums[:STREAMS], sums[4 * STREAMS], sums[-STREAMS:]
        return np.asarray(
            np.vstack([first_half, whole - first_half]) + centre * (count / REPLICATES)
        )

    def moments(self, workspace: Workspace, rows: list[int], count: int) -> Moments:
        """The moments that a run of `count` paths has left, with an entry for each of `rows`."""
        return Moments.stack([self._moments(workspace, row, count) for row in rows])

    def _moments(self, workspace: Workspace, row: int, count: int) -> Moments:
        *sums, centre = workspace.array(self._sums[row], float, 4 * STREAMS + 1).tolist()
        s1, s2, s3, s4 = (sum(sums[n : n + STREAMS]) for n in range(0, len(sums), STREAMS))
        gap = s1 / count
        m2 = s2 - gap * s1
        if not math.isfinite(m2):
            raise Overflow(TOO_LARGE)
        m3 = s3 - gap * (3 * s2 - 2 * gap * s1)
        m4 = s4 - gap * (4 * s3 - gap * (6 * s2 - 3 * gap * s1))
        if not math.isfinite(m4):
            m3, m4 = 0.0, math.inf
        return Moments(count, centre + gap, max(m2, 0.0), m3, max(m4, 0.0))

    def add_exports(self, *rows: int) -> None:
        for row in rows:
            self._exports[row] = self.schedule.reserve(8)
            self._call(Phase.FINISH, "export", row, self._exports[row])

    def exported(self, workspace: Workspace, rows: list[int], paths: int) -> np.ndarray:
        """The array `[row, path]` that the coming run fills, or zeros if it is not exported."""
        if rows[0] not in self._exports:
            return np.zeros((len(rows), paths))
        array = np.empty((len(rows), paths + GROUP))
        for row, line in zip(rows, array, strict=True):
            workspace.share(self._exports[row], line)
        return array[:, :paths]
