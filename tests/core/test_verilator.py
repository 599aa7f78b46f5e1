"""The cached Verilator builder and the cocotb harness."""

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from bitwalk.errors import DeviceError
from bitwalk_hw.core.table import FixedTable
from bitwalk_sim import verilator
from bitwalk_sim.harness import BenchFailure, run_bench
from bitwalk_sim.verilator import build_program

MAIN = '#include "Vtop.h"\nint main() { Vtop model; model.eval(); return model.answer; }\n'


def sources(answer):
    design = f"module oracle(output [7:0] answer); assign answer = {answer}; endmodule\n"
    return {"oracle.v": design, "main.cpp": MAIN}


def test_each_source_has_its_own_program_which_is_built_once():
    programs = [build_program(sources(answer), "oracle", optimise=False) for answer in (41, 42)]
    assert [subprocess.run([program]).returncode for program in programs] == [41, 42]
    built = programs[0].stat().st_mtime_ns
    assert build_program(sources(41), "oracle", optimise=False).stat().st_mtime_ns == built


def test_builders_that_race_share_one_result_and_a_failure_leaves_none(tmp_path, monkeypatch):
    monkeypatch.setenv("BITWALK_CACHE", str(tmp_path))
    builds = []

    def fail(folder):
        (folder / "half").touch()
        raise DeviceError("interrupted")

    def build(folder):
        builds.append(folder)
        (folder / "whole").write_bytes(bytes(2**22))

    with pytest.raises(DeviceError, match="interrupted"):
        verilator._cached("recipe", fail)
    with ThreadPoolExecutor(8) as pool:
        (folder,) = set(pool.map(lambda _: verilator._cached("recipe", build), range(8)))
    assert len(builds) == 1 and [path.name for path in folder.iterdir()] == ["whole"]


def test_a_fault_in_the_verilog_is_quoted():
    with pytest.raises(DeviceError, match=r"oracle\.v:1.*syntax error"):
        build_program(sources("+"), "oracle", optimise=False)


def test_a_missing_compiler_is_named_with_the_remedy(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(DeviceError, match=r"no-such-compiler was not found.*apt install g\+\+"):
        build_program(sources(1), "oracle")


def test_a_cache_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("BITWALK_CACHE", str(tmp_path / "file"))
    with pytest.raises(DeviceError, match="Set BITWALK_CACHE"):
        build_program(sources(1), "oracle")


@pytest.mark.parametrize(
    ("bench", "tests"), [("bitwalk_sim.benches.blocks", "no such test"), ("no_such_bench", None)]
)
def test_a_bench_that_runs_no_test_fails(bench, tests):
    with pytest.raises(BenchFailure):
        run_bench(bench, FixedTable((0, 1)), tests=tests)
