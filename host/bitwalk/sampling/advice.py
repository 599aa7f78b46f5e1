"""What a run's boards were worth, by the cost models."""

from collections.abc import Iterator

from bitwalk.estimators.result import Estimate
from bitwalk.fixed.job import paths_per_second
from bitwalk.sampling.sde import SdeSampler

_TWIN_SAVING = 6  # an exact path's cost over one on the twin
_LINK_SECONDS = 0.1  # connecting, checking, and the ends of the rounds


def advice_on_boards(sampler: SdeSampler, result: Estimate) -> Iterator[str]:
    hardware = sampler.hardware
    if not (hardware.boards and hardware.scheme):
        return
    names = ", ".join(board.name for board in hardware.boards)
    if not any(level.device_samples for level in result.levels):
        if result.converged:
            yield (
                f"No samples of {names} were of use: its datapath does not follow this problem "
                "closely enough. Build it with more precision, or use the twin."
            )
        return
    cpu = twin = boards = 0.0  # seconds, if each had done all of its kind of work
    for position, level in enumerate(result.levels):
        seconds = sampler.exact(hardware.scheme, level.level, position > 0).cost / 1e9
        cpu += level.cpu_samples * seconds
        twin += level.device_samples * seconds / _TWIN_SAVING
        boards += level.device_samples / paths_per_second(hardware.boards, level.level)
    share = twin / (twin + boards) if hardware.profiles else 1.0  # the boards' of the cheap work
    if cpu + twin < max(boards * share, cpu + twin * (1 - share)) + _LINK_SECONDS:
        yield f"The twin alone would have been faster than with {names}; leave out --device."
