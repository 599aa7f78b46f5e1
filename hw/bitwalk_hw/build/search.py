"""Which lanes and clock a build tries next, to find the most steps a second."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

TRIALS = 4  # or up to twice as many, while none has met timing
WORTH_A_TRIAL = 1.03  # times the best rate so far
BACK_OFF = 0.98  # of a trial's Fmax, because the next run will differ
_FEWER_LANES = 7 / 8


class BuildTrial(NamedTuple):
    lanes: int
    mhz: float


class BuildSearch:
    """Every trial takes minutes, so each is the one that promises most after those before it.

    It begins with the most lanes. A crowded chip is slow, so it goes on to fewer for as long as
    that pays. `rates` has the steps a clock for each count, and `clocks` the PLL's frequencies.
    """

    def __init__(
        self,
        rates: Mapping[int, float],
        clocks: Sequence[float],
        *,
        first_mhz: float,
        highest_mhz: float,
    ) -> None:
        self._rates, self._first_mhz = dict(rates), first_mhz
        self._clocks = [mhz for mhz in clocks if mhz <= highest_mhz]
        self._hopes: dict[int, float] = {}  # in MHz, for the counts that have been timed
        self._tried: list[BuildTrial] = []
        self._best = 0.0  # the rate of the last trial that met timing

    def next_trial(self) -> BuildTrial | None:
        """One that would be faster than any so far."""
        if len(self._tried) >= (TRIALS if self._best else 2 * TRIALS):
            return None
        trials = [
            BuildTrial(lanes, max((mhz for mhz in self._clocks if mhz <= hope), default=0))
            for lanes, hope in (self._hopes | self._untried()).items()
        ]
        trial = max((x for x in trials if x not in self._tried), key=self._rate, default=None)
        return trial if trial and self._rate(trial) > WORTH_A_TRIAL * self._best else None

    def timed(self, trial: BuildTrial, fmax_mhz: float) -> None:
        self._tried.append(trial)
        self._hopes[trial.lanes] = BACK_OFF * fmax_mhz
        if fmax_mhz >= trial.mhz:
            self._best = self._rate(trial)

    def found_no_room(self, trial: BuildTrial) -> None:
        self._tried.append(trial)
        self._hopes.pop(trial.lanes, None)

    def _untried(self) -> dict[int, float]:
        """The next count of lanes with its hope, unless the last step down was a loss."""
        promises = [self._rates[lanes] * hope for lanes, hope in self._hopes.items()]
        if promises and promises[-1] < max(promises):
            return {}
        most = min((_FEWER_LANES * x.lanes for x in self._tried), default=max(self._rates))
        fewer = [lanes for lanes in self._rates if lanes <= most]
        return {max(fewer, key=self._rates.__getitem__): self._first_mhz} if fewer else {}

    def _rate(self, trial: BuildTrial) -> float:
        return self._rates[trial.lanes] * trial.mhz
