import os
import subprocess
import sys

import pytest
from amaranth.back import rtlil
from amaranth.hdl import Instance, Module, Signal
from amaranth.lib.memory import Memory

from bitwalk_hw.build.logic_hash import logic_hash


def source(*, names="abcde", width=8, step=1, table=(1, 2), swap=False, divider=3, emit_src=True):
    top, inner = Module(), Module()
    left, right, counter = (Signal(width, name=name) for name in names[:3])
    top.submodules[names[3]] = inner
    inner.submodules[names[4]] = rom = Memory(shape=width, depth=2, init=table)
    reader = rom.read_port()
    with inner.If(left > right if swap else right > left):
        inner.d.sync += counter.eq(counter + step + reader.data)
    inner.d.comb += reader.addr.eq(counter)
    top.submodules += Instance("PLL", p_DIVIDER=divider, i_A=counter)
    return rtlil.convert(top, ports=[left, right, counter], emit_src=emit_src)


def test_names_comments_and_source_positions_do_not_count():
    assert source() != source(emit_src=False)
    assert logic_hash(source()) == logic_hash(source(emit_src=False))
    assert logic_hash(source()) == logic_hash(source(names="zyxwv"))
    assert logic_hash(source(), "set_io a 1") == logic_hash(f"# new\n{source()}", "# 2\nset_io a 1")


@pytest.mark.parametrize(
    "change", [{"width": 9}, {"step": 2}, {"table": (1, 3)}, {"swap": True}, {"divider": 4}]
)
def test_logic_counts(change):
    assert logic_hash(source(**change)) != logic_hash(source())


def test_pins_count():
    assert logic_hash(source(), "set_io a 1") != logic_hash(source(), "set_io a 2")


def test_every_process_generates_the_same_source(tmp_path):
    script = """
from bitwalk.fixed.design import derive_design
from bitwalk.problem import Problem
from bitwalk_hw.boards import find_board
from bitwalk_hw.build.flow import clock_for, sources_for
board = find_board("ulx3s-85f")
design = derive_design(Problem.load("heston_call"), board.profile)
print(sources_for(design, board, 1, clock_for(board, 50)).rtlil)
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": seed}, cwd=tmp_path
        )
        for seed in "12"
    )
    assert first == second
    assert b".py" not in first
