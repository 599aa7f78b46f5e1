"""PLL settings, and the timing of what nextpnr does not time."""

import re

import pytest

from bitwalk.errors import InputError
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.flow import clock_for
from bitwalk_hw.build.ice40_dsp import Ice40Absorption, fmax_mhz
from bitwalk_hw.build.netlist import Netlist
from bitwalk_hw.build.tools import run_tool


@pytest.mark.parametrize("mhz", [16, 24.5, 39, 50])
def test_ice40_settings_are_those_of_icepll(tmp_path, mhz):
    clock = clock_for(BOARDS["icebreaker"], mhz + 0.2)
    assert mhz - 0.75 < clock.mhz <= mhz + 0.2
    run_tool(["icepll", "-i", "12", "-o", str(clock.mhz)], tmp_path)
    said = dict(re.findall(r"(DIV.|FILTER_RANGE): +(\d+)", (tmp_path / "icepll.log").read_text()))
    assert clock.settings == {name: int(value) for name, value in said.items()}


@pytest.mark.parametrize("mhz", [25, 61, 88, 100, 113])
def test_ecp5_clocks_are_close_and_within_the_oscillator_range(mhz):
    clock = clock_for(BOARDS["ulx3s-85f"], mhz)
    oscillator = 25 * clock.settings["CLKOP_DIV"]
    assert 400 <= oscillator <= 800
    assert 0.97 * mhz < clock.mhz <= mhz
    assert clock.mhz == pytest.approx(oscillator / clock.settings["CLKOS_DIV"])


def test_a_clock_that_the_pll_cannot_make_is_refused():
    with pytest.raises(InputError, match="no clock as slow"):
        clock_for(BOARDS["icebreaker"], 15)


def multiplier(source, output, registered):
    return {
        "type": "SB_MAC16",
        "parameters": Ice40Absorption.settings if registered else {},
        "port_directions": {"A": "input", "B": "input", "O": "output"},
        "connections": {"A": [source], "B": ["1"], "O": [output]},
    }


@pytest.mark.parametrize(
    ("first", "second", "nanoseconds"),
    [(True, True, 20), (False, True, 10 + 20 + 10), (False, False, 10 + 20 + 10 + 20 + 10)],
)
def test_a_multiplier_without_registers_lowers_the_ice40_clock(first, second, nanoseconds):
    cells = {"first": multiplier("0", 2, first), "second": multiplier(2, 3, second)}
    netlist = Netlist({"modules": {"top": {"cells": cells}}})
    assert fmax_mhz(netlist, reported_mhz=100) == pytest.approx(1000 / nanoseconds)
