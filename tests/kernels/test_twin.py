"""The twin against the numpy reference, bit for bit, on every instruction set."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies

from bitwalk.bits.streams import Block
from bitwalk.expr import ZERO
from bitwalk.fixed import reference
from bitwalk.fixed.builder import Builder
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.datapath import Constant, Datapath, OutputSignals, Register
from bitwalk.fixed.job import Binning, Job
from bitwalk.fixed.profile import NARROW, WIDE, Profile
from bitwalk.fixed.verify import verify
from bitwalk.kernels import Twin
from bitwalk.kernels.forms import all_forms, form_of, lane_bits_for
from bitwalk.problem import Problem
from bitwalk.schemes import step_graph
from tests.support.random_datapaths import datapaths, random_datapath, random_job


def assert_equal_everywhere(on_all_targets, datapath, job, fused=False):
    sums, paths = reference.run(datapath, job), reference.run_paths(datapath, job)
    for twin in on_all_targets(lambda: Twin(datapath, fused=fused)):
        for found, expected in zip(astuple(twin.paths(job)), astuple(paths), strict=True):
            np.testing.assert_array_equal(found, expected, twin.target.name, strict=True)
        assert twin.sums(job) == sums


@pytest.mark.parametrize("seed", range(80))
def test_random_datapaths(on_all_targets, seed):
    rng = np.random.default_rng(seed)
    datapath = random_datapath(rng, loaded=seed >= 60)
    job = random_job(rng, datapath, most_paths=2500)
    assert_equal_everywhere(on_all_targets, datapath, job, fused=seed % 6 == 0)


@settings(
    max_examples=30, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(datapath=datapaths(outputs=3), seed=strategies.integers(0, 2**32))
def test_random_datapaths_with_several_outputs(on_all_targets, datapath, seed):
    job = random_job(np.random.default_rng(seed), datapath, most_paths=1200)
    assert_equal_everywhere(on_all_targets, datapath, job, fused=seed % 8 == 1)


def assemble(builder, registers, fine, coarse, channels, **profile):
    difference = builder.emit("sub", fine, coarse, most_bits=builder.ops[fine].width)
    datapath = Datapath(
        outputs=(OutputSignals(fine=fine, coarse=coarse, single=fine, difference=difference),),
        ops=tuple(builder.ops),
        constants=tuple(builder.constants),
        registers=tuple(registers),
        laws=("normal",) * channels,
        profile=Profile(**profile),
    )
    verify(datapath)
    return datapath


def one_operation(kind, widths, **details):
    """Its output is one operation on draws, among which are the extremes of their widths."""
    builder, rng, args = Builder(), np.random.default_rng(0), []
    for channel, width in enumerate(widths):
        top = 2 ** (width - 1)
        spread = (rng.uniform(-1, 1, 10) * 2 ** rng.uniform(0, width - 1, 10)).astype(int)
        table = (-top, top - 1, 0, -1, 1, top // 2, *spread.tolist())
        args.append(builder.emit("draw", index=channel, table=table))
    result = builder.emit(kind, *args, **details)
    width = builder.ops[result].width
    register = Register("x", width, builder.emit("literal", index=0), result)
    output = builder.leaf("state", width, index=0)
    return assemble(builder, [register], output, output, len(widths), table_bits=4), result


def arithmetic(lane):
    """Cases on both sides of every bound between two forms."""
    half = lane // 2
    for kind, width, cap in itertools.product(("add", "sub"), (lane - 1, lane), (half, lane)):
        yield kind, (width, width), {"most_bits": cap}
    for shift, cap in itertools.product((0, -1, -half, 1 - lane, -31), (half, lane)):
        yield "shift", (half + 1,), {"shift": shift, "most_bits": cap}
    for rounding, cap in itertools.product(("even", "nearest", "floor"), (half - 2, lane)):
        details = {"rounding": rounding, "most_bits": cap}
        for width, shift in ((lane, 1), (lane, lane - 1), (lane - 1, 2)):
            yield "shift", (width,), details | {"shift": shift}
        for widths in ((half, half), (half + 1, half), (lane - 1, lane - 1), (16, 16)):
            for shift in {0, 1, 14, 15, 16, 17, sum(widths) - 2, sum(widths) - 1}:
                if shift < sum(widths):
                    yield "mul", widths, details | {"shift": shift}


@pytest.mark.parametrize("lane", [16, 32])
def test_every_arithmetic_form_on_extreme_operands(on_all_targets, lane):
    job, seen = Job(Block(1, 0, 0, 0, 2048, rounds=1), ()), set()
    for kind, widths, details in arithmetic(lane):
        datapath, result = one_operation(kind, widths, **details)
        if lane_bits_for(datapath.ops) == lane:
            seen.add(form_of(datapath.ops[result], widths, lane)[0])
        expected = reference.run(datapath, job)
        for found in on_all_targets(lambda: Twin(datapath).sums(job)):  # noqa: B023
            assert found == expected, (kind, widths, details)
    names = {form.name for form in seen}
    assert {"add", "sub", "left", "right", "mul"} <= names
    assert seen <= set(all_forms(lane))
    assert len(seen) >= 24


@pytest.mark.parametrize("profile", [NARROW, WIDE, Profile()], ids=["narrow", "wide", "board"])
@pytest.mark.parametrize(("name", "level"), [("european_call", 1), ("heston_call", 3), ("sinh", 0)])
def test_compiled_datapaths(on_all_targets, name, level, profile):
    problem = Problem.load(name)
    graph, values = step_graph(problem.model), problem.values
    datapath = compile_datapath(graph, values, profile, levels=(level, level))
    job = Job(Block(4, 1, level, 2**32 - 5, 1100, level > 0), datapath.bind(values, level))
    assert_equal_everywhere(on_all_targets, datapath, job)
    assert Twin(datapath, fused=True).sums(job) == reference.run(datapath, job)


def walk(table_bits=2, width=12):
    """Sums of two channels' draws, with two tables on one channel and registers that swap."""
    builder, cells = Builder(), range(2**table_bits)
    a, b, c = (builder.leaf("state", width, index=n) for n in range(3))
    tables = [
        (0, [7 * n % 23 for n in cells]),
        (0, [n % 5 for n in cells]),
        (1, [-(n % 9) for n in cells]),
    ]
    total = b
    for channel, table in tables:
        drawn = builder.emit("draw", index=channel, table=tuple(table))
        total = builder.emit("add", total, drawn, most_bits=width)
    start = builder.constant(Constant(ZERO, 0, -100, 100))
    updates = [(total, 1), (c, 1), (b, 1)]
    registers = [Register(f"r{n}", width, start, *update) for n, update in enumerate(updates)]
    registers[1:] = [replace(registers[1], update=a), replace(registers[2], stride=2)]
    return assemble(builder, registers, a, c, 2, table_bits=table_bits, histogram_bits=4)


@pytest.mark.parametrize(("table_bits", "width"), [(1, 8), (8, 12), (8, 20), (9, 12), (16, 16)])
def test_tables_of_every_size_may_share_a_channel(on_all_targets, table_bits, width):
    job = Job(Block(2, 1, 3, 9, 1500, True, rounds=2), (5,), Binning(-20, 3))
    assert_equal_everywhere(on_all_targets, walk(table_bits, width), job, fused=width == 20)


@pytest.mark.parametrize("width", [16, 32])
def test_sums_of_the_largest_samples_are_exact(target, width):
    builder, lowest, paths = Builder(), -(2 ** (width - 1)), 2**21 + 5
    output = builder.emit("literal", index=lowest)
    sums = Twin(assemble(builder, [], output, output, 0)).sums(Job(Block(0, 0, 0, 0, paths), ()))
    assert (sums.total, sums.squares) == (paths * lowest, paths * lowest**2)


def test_threads_and_copies_give_the_same_sums():
    twin = Twin(walk())
    jobs = [Job(Block(1, 0, 1 + n % 3, n, 5000, True), (n,)) for n in range(12)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(twin.sums, jobs))
    assert found == list(map(pickle.loads(pickle.dumps(twin)).sums, jobs))
