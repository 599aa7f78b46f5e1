"""The search for lanes and clock, on chips whose Fmax is a formula."""

import math

import pytest

from bitwalk_hw.build.search import TRIALS, BuildSearch


def explore(fmax, *, counts=range(4, 84, 4), highest_mhz=math.inf):
    """The trials, and the last that met timing. `fmax` gives None where there is no room."""
    rates, trials, best = {lanes: float(lanes) for lanes in counts}, [], None
    search = BuildSearch(
        rates, range(20, 200), first_mhz=min(110, highest_mhz), highest_mhz=highest_mhz
    )
    while trial := search.next_trial():
        trials.append(trial)
        if (mhz := fmax(trial.lanes)) is None:
            search.found_no_room(trial)
        else:
            search.timed(trial, mhz)
            best = trial if mhz >= trial.mhz else best
    return trials, best


@pytest.mark.parametrize(
    ("fmax", "lanes"),
    [
        pytest.param(lambda _: 150, 80, id="clock to spare"),
        pytest.param(lambda _: 60, 80, id="a slow datapath"),
        pytest.param(lambda lanes: 120 if lanes < 72 else 70, 68, id="a crowded chip"),
        pytest.param(lambda lanes: 130 if lanes < 60 else None, 56, id="no room"),
    ],
)
def test_it_ends_near_the_fastest(fmax, lanes):
    trials, best = explore(fmax)
    assert best.lanes == lanes and best.mhz > 0.95 * fmax(lanes)
    assert len(trials) <= TRIALS


def test_given_lanes_and_clock_take_one_trial():
    assert explore(lambda _: 150, counts=[24], highest_mhz=90)[0] == [(24, 90)]


@pytest.mark.parametrize("fmax", [None, 10])
def test_it_gives_up(fmax):
    trials, best = explore(lambda _: fmax)
    assert best is None and 0 < len(trials) <= 2 * TRIALS
