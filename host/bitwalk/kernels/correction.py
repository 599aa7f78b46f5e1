"""Correction samples: the double-precision path less the twin's, on the same table indices."""

from collections.abc import Mapping
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bitwalk.fixed.job import Job
from bitwalk.kernels.double import DoubleKernel
from bitwalk.kernels.fusion import Fused
from bitwalk.kernels.layout import Phase
from bitwalk.kernels.program import ProgramKey
from bitwalk.kernels.schedule import Workspace
from bitwalk.kernels.sobol_rows import SobolShape
from bitwalk.kernels.twin import Twin
from bitwalk.moments import Moments


class Correction(NamedTuple):
    """The moments of one block, with an entry for each output, and its count of saturated paths."""

    difference: Moments  # of the exact sample less the cheap one
    exact: Moments  # of the double-precision sample
    fine: Moments  # of the double-precision fine output
    saturated: int
    replicates: np.ndarray | None  # on Sobol points, the differences' sums as `[replicate, output]`


class _Joint:
    """One schedule that runs both kernels on each tile."""

    def __init__(
        self,
        double: DoubleKernel,
        twin: Twin,
        key: ProgramKey,
        sobol: SobolShape | None,
        fused: Fused,
    ) -> None:
        graph, datapath = double.graph, twin.datapath
        alike = graph.laws == datapath.laws and len(graph.fine) == len(datapath.outputs)
        if graph.has_intervals != bool(datapath.grid) or not alike:
            raise ValueError("the datapath was not compiled from this step graph")
        schedule = twin.schedule()
        self.cheap = twin.tile(schedule, key, sobol, fused)
        self.real = real = double.tile(schedule, key, sobol, twin.datapath.profile.table_bits)
        self.difference = [schedule.rows(64) for _ in real.sample]
        self.scales = [schedule.reserve(16) for _ in real.sample]
        stage = real.stages(f"subtract_scaled{self.cheap.lane_bits}")
        for places in zip(
            self.difference, real.sample, self.cheap.sample, self.scales, strict=True
        ):
            schedule.call(Phase.FINISH, stage, *places)
        self.cheap.add_sums()
        real.add_moments(*self.difference, *real.sample, *real.fine)
        schedule.seal()


_joints: WeakKeyDictionary[Twin, dict[tuple[object, ...], _Joint]] = WeakKeyDictionary()


def correction_moments(
    double: DoubleKernel, twin: Twin, values: Mapping[str, float], job: Job
) -> Correction:
    """The datapath may be the twin's or a board's. The job's binning is not used."""
    datapath = twin.datapath
    block = datapath.block(job.block, job.constants)
    known = _joints.setdefault(twin, {})
    key, sobol = double.layout(values, block)
    details = key, sobol, twin.fused(key)
    if (double, *details) not in known:
        known[double, *details] = _Joint(double, twin, *details)
    joint = known[double, *details]

    workspace = Workspace(joint.real.schedule)
    joint.cheap.bind(workspace, job.constants, block)
    units, zeros = datapath.sample_scales(block.coupled, values, block.level)
    for place, *scale in zip(joint.scales, units, zeros, strict=True):
        workspace.array(place, float, 2)[:] = scale
    double.run(joint.real, workspace, values, block, datapath.profile.table_bits)
    kinds = joint.difference, joint.real.sample, joint.real.fine
    difference, exact, fine = (joint.real.moments(workspace, rows, block.paths) for rows in kinds)
    _, _, saturated = joint.cheap.sums(workspace)[0]
    replicates = joint.real.replicates(workspace, joint.difference, block.paths) if sobol else None
    return Correction(difference, exact, fine, saturated, replicates)
