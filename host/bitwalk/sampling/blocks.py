"""One block of each kind of sample, as a tally. A cluster's workers run these functions."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import replace
from fractions import Fraction
from functools import wraps
from typing import ParamSpec

from bitwalk.bits.arrays import ARRAY_PATHS
from bitwalk.bits.streams import Block
from bitwalk.errors import PathError
from bitwalk.estimators.protocol import Fault, Tally
from bitwalk.fixed.datapath import Datapath
from bitwalk.fixed.job import Device, Job, Sums
from bitwalk.kernels import Overflow, correction_moments
from bitwalk.moments import Moments
from bitwalk.sampling.hardware import double_kernel, twin_kernel
from bitwalk.schemes import StepGraph

P = ParamSpec("P")
Values = Mapping[str, float]
Scale = tuple[float, float]  # (unit, zero), as from `Datapath.scale`


def fault_of(error: PathError) -> Fault:
    return Fault(str(error), True, error.step) if isinstance(error, Overflow) else Fault(str(error))


def _reporting_faults(run: Callable[P, Tally]) -> Callable[P, Tally]:
    """A broken path is for the estimator to judge: it may only mean that the steps are too long."""

    @wraps(run)
    def reporting(*args: P.args, **kwargs: P.kwargs) -> Tally:
        try:
            return run(*args, **kwargs)
        except PathError as error:
            return Tally(fault=fault_of(error))

    return reporting


@_reporting_faults
def exact(graph: StepGraph, values: Values, block: Block) -> Tally:
    sample, fine = double_kernel(graph).moments(values, block)
    return Tally(sample, sample, fine)


@_reporting_faults
def tail(graph: StepGraph, values: Values, block: Block) -> Tally:
    return Tally.of_tail(double_kernel(graph).outputs(values, block)[0])


@_reporting_faults
def correction(graph: StepGraph, values: Values, datapath: Datapath, job: Job) -> Tally:
    return Tally(*correction_moments(double_kernel(graph), twin_kernel(datapath), values, job))


def on_twin(datapath: Datapath, scale: Scale, job: Job) -> Tally:
    return _tally(twin_kernel(datapath).sums(job), scale)


def stratified(datapath: Datapath, scale: Scale, job: Job) -> Tally:
    sums, totals = twin_kernel(datapath).stratified(job)
    unit, zero = scale
    return replace(_tally(sums, scale), batches=Moments.of(totals * (unit / ARRAY_PATHS) + zero))


def census(datapath: Datapath, scale: Scale, job: Job) -> Tally:
    block = job.block
    return _tally(twin_kernel(datapath).enumerate(block.level, block.coupled, job.constants), scale)


def on_board(board: Device, scale: Scale, job: Job) -> Future[Tally]:
    tally: Future[Tally] = Future()

    def convert(sums: Future[Sums]) -> None:
        if sums.cancelled():
            tally.cancel()
        elif error := sums.exception():
            tally.set_exception(error)
        else:
            tally.set_result(_tally(sums.result(), scale))

    board.submit(job).add_done_callback(convert)
    return tally


def _tally(sums: Sums, scale: Scale) -> Tally:
    unit, zero = scale
    # In exact integers, Σx² − (Σx)² / n cannot cancel.
    m2 = Fraction(sums.count * sums.squares - sums.total**2, sums.count)
    moments = Moments(sums.count, unit * (sums.total / sums.count) + zero, unit * unit * float(m2))
    return Tally(moments, saturated=sums.saturated)
