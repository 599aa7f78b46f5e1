"""The cache of machine code, the linker, and the targets."""

import struct
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest

from bitwalk.bits.streams import Block
from bitwalk.errors import InputError
from bitwalk.expr import FUNCTIONS, apply
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW
from bitwalk.kernels import DoubleKernel, Twin, correction_moments, costs, fusion, native
from bitwalk.kernels.codegen import backend
from bitwalk.kernels.program import program_key
from bitwalk.kernels.real_program import RealPrograms
from bitwalk.kernels.target import TARGETS, current_target
from bitwalk.problem import Problem
from bitwalk.schemes import step_graph
from tests.kernels.graphs import VALUES, euler

BLOCK = Block(1, 0, 2, 0, 1000, coupled=True)


@pytest.fixture
def compiled(monkeypatch):
    """The writers that LLVM is asked to compile for."""
    asked, compile_library = [], backend.compile_library

    def spy(target, writer, *details):
        asked.append(writer)
        return compile_library(target, writer, *details)

    monkeypatch.setattr(backend, "compile_library", spy)
    return asked


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BITWALK_CACHE", str(tmp_path))
    return tmp_path / "kernels"


@pytest.fixture
def restart(monkeypatch):
    """Forgets what is in memory, as a new process would, and then runs a block."""

    def run():
        monkeypatch.setattr(native, "_loaded", {})
        return DoubleKernel(euler()).moments(VALUES, BLOCK)

    return run


def test_a_warm_start_compiles_nothing_and_damage_costs_only_time(cache, compiled, restart):
    expected = restart()
    files = sorted(cache.iterdir())
    assert len(files) == len(compiled) == 4
    assert restart() == expected
    assert len(compiled) == 4

    sound = [file.read_bytes() for file in files]
    files[0].write_bytes(sound[0][:200] + bytes([sound[0][200] ^ 1]) + sound[0][201:])
    files[1].write_bytes(b"")
    files[2].write_bytes(sound[3])
    files[3].write_bytes(sound[3][:-1])
    assert restart() == expected
    assert len(compiled) == 8
    assert [file.read_bytes() for file in files] == sound


def test_an_unwritable_cache_costs_only_time(cache, restart):
    cache.write_text("a file where the folder should be")
    assert restart()[0].count == BLOCK.paths


def test_another_release_does_not_use_the_cache(cache, compiled, monkeypatch):
    monkeypatch.setattr(native, "_writers_digest", native._writers_digest.__wrapped__)
    for version in ("1.0", "1.0", "1.1"):
        monkeypatch.setattr(native, "_loaded", {})
        monkeypatch.setattr(native, "__version__", version)
        native.library(current_target(), "driver")
    assert compiled == ["driver", "driver"]


def test_a_function_that_a_library_lacks_is_an_error_and_not_address_zero():
    with pytest.raises(KeyError, match="absent"):
        native.library(current_target(), "driver")("absent")


def run_levels(problem):
    graph = step_graph(problem.model)
    for level in (0, 1, 5):
        datapath = compile_datapath(graph, problem.values, NARROW, levels=(level, level))
        job = Job(Block(1, 0, level, 0, 2**14, level > 0), datapath.bind(problem.values, level))
        twin = Twin(datapath)
        twin.sums(job)
        correction_moments(DoubleKernel(graph), twin, problem.values, job)


def test_other_parameters_need_no_other_code(monkeypatch):
    monkeypatch.setattr(native, "_loaded", {})
    problem = Problem.load("european_call")
    run_levels(problem)
    before = set(native._loaded)
    for change in ({"sigma": 0.1}, {"sigma": 0.5, "K": 130}, {"S": 0.01, "r": 0, "T": 5}):
        run_levels(problem.with_values(change))
    assert set(native._loaded) == before


def test_long_use_fuses_a_pass_and_short_runs_only_reuse_it(cache, compiled, monkeypatch):
    monkeypatch.setattr(native, "_loaded", {})
    monkeypatch.setattr(fusion, "_unfused_work", defaultdict(float))
    problem, block = Problem.load("european_call"), replace(BLOCK, level=6)
    datapath = compile_datapath(step_graph(problem.model), problem.values, NARROW, levels=(6, 6))
    job = Job(block, datapath.bind(problem.values, 6))
    work, sums = block.paths * Twin(datapath).cost(6, True), set()
    monkeypatch.setattr(costs, "WORTH_A_LOOK", work / 2)
    monkeypatch.setattr(costs, "SHORT_RUN", work)
    monkeypatch.setattr(costs, "fusing", lambda _, first: 1.5 * work)

    def fused_after(blocks):
        twin = Twin(datapath)
        sums.update(twin.sums(job) for _ in range(blocks))
        return twin.fused(program_key(6, True)).steps

    assert not any(fused_after(1) for _ in range(10))
    assert [fused_after(2), fused_after(2)] == [False, True]
    fusion._unfused_work.clear()
    native._loaded.clear()
    assert fused_after(1)
    assert compiled.count("integer_chain") == 1
    assert len(sums) == 1


def test_a_warm_start_links_without_loading_the_code_generator():
    script = (
        "import sys; from tests.kernels.graphs import *; from bitwalk.bits.streams import Block;"
        "DoubleKernel(euler()).moments(VALUES, Block(1, 0, 0, 0, 9));"
        "from bitwalk.kernels import native;"
        "print(native.has_compiled(), 'bitwalk.kernels.codegen' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    for _ in range(2):  # the first may find its cache cold
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True)
    assert printed.split() == ["False", "False"]


def test_portable_code_compiles_for_aarch64():
    every_function = euler(output=lambda x: sum(apply(name, x) for name in FUNCTIONS) ** x)
    passes = tuple(RealPrograms(every_function).programs[True, 2])
    recipes = [("driver",), ("real_rows",), ("given_rows",), ("real_steps", passes)]
    recipes += [("draws", "normal"), ("draws", "exponential")]
    recipes += [("integer_rows", 16), ("integer_rows", 32)]
    for writer, *details in recipes:
        code = backend.compile_library(TARGETS[-1], writer, details, triple="aarch64-linux-gnu")
        assert struct.unpack_from("<4s14xH", code) == (b"\x7fELF", 183)  # EM_AARCH64


def test_an_instruction_set_that_the_cpu_lacks_is_refused(monkeypatch):
    monkeypatch.setenv("BITWALK_ISA", "avx1024")
    with pytest.raises(InputError, match=r"'avx1024'.*runs only .*portable"):
        DoubleKernel(euler())
