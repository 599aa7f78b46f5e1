"""Correction samples: the double-precision path less the twin's, on the same table indices."""

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

from bitwalk.fixed.job import Job
from bitwalk.kernels.double import DoubleKernel
from bitwalk.kernels.fusion import Fused
from bitwalk.kernels.layout import Phase
from bitwalk.kernels.program import ProgramKey, program_key
from bitwalk.kernels.schedule import Schedule, Workspace
from bitwalk.kernels.twin import Twin
from bitwalk.moments import Moments


class Correction(NamedTuple):
    difference: Moments  # of the exact sample less the cheap one
    exact: Moments  # of the double-precision sample
    fine: Moments  # of the double-precision fine output
    saturated: int


class _Joint:
    """One schedule that runs both kernels on each tile."""

    def __init__(self, double: DoubleKernel, twin: Twin, key: ProgramKey, fused: Fused) -> None:
        if double.graph.laws != twin.datapath.laws:
            raise ValueError("the datapath was not compiled from this step graph")
        schedule = Schedule(double.target, len(double.graph.laws))
        self.cheap = twin.tile(schedule, key, fused=fused)
        self.real = real = double.tile(schedule, key, twin.datapath.profile.table_bits)
        self.difference, self.scale = schedule.rows(64), schedule.reserve(16)
        stage = real.stages(f"subtract_scaled{self.cheap.lane_bits}")
        rows = self.difference, real.sample, self.cheap.sample
        schedule.call(Phase.FINISH, stage, *rows, self.scale)
        self.cheap.add_tally()
        real.add_moments(self.difference, real.sample, real.fine)
        schedule.seal()


_joints: WeakKeyDictionary[Twin, dict[tuple[DoubleKernel, ProgramKey, Fused], _Joint]] = (
    WeakKeyDictionary()
)


def correction_moments(
    double: DoubleKernel, twin: Twin, values: Mapping[str, float], job: Job
) -> Correction:
    """The datapath may be the twin's or a board's. The job's binning is not used."""
    block, datapath = job.block, twin.datapath
    known = _joints.setdefault(twin, {})
    key = program_key(block.level, block.coupled)
    details = key, twin.fused(key)
    if (double, *details) not in known:
        known[double, *details] = _Joint(double, twin, *details)
    joint = known[double, *details]

    workspace = Workspace(joint.real.schedule)
    joint.cheap.bind(workspace, job.constants)
    scale = datapath.scale(datapath.sample(block.coupled), values, block.level)
    workspace.array(joint.scale, float, 2)[:] = scale
    double.run(joint.real, workspace, values, block, datapath.profile.table_bits)
    rows = joint.difference, joint.real.sample, joint.real.fine
    difference, exact, fine = (joint.real.moments(workspace, row, block.paths) for row in rows)
    return Correction(difference, exact, fine, joint.cheap.tally(workspace)[2])
