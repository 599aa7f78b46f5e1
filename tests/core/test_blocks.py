# amaranth: UnusedElaboratable=no
"""Each block of the core against the host's definition of it."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import signed

from bitwalk.bits.generators import GENERATORS
from bitwalk_hw.core.cluster import Cluster
from bitwalk_hw.core.generator import Seeder, Slots
from bitwalk_hw.core.histogram import Histograms
from bitwalk_hw.core.table import FixedTable
from bitwalk_hw.core.totals import Accumulator, Totals
from bitwalk_hw.schedule import folds, schedule_for
from bitwalk_sim.bundle import Bundle
from bitwalk_sim.harness import BenchFailure, run_bench
from tests.support.cores import example, job_for, saturating_job

BENCH = "bitwalk_sim.benches.blocks"


def blocks():
    _, datapath = example("european_call")
    normal = next(op.table for op in datapath.ops if op.kind == "draw")
    uneven = tuple(np.random.default_rng(0).integers(-(2**31), 2**31, 512).tolist())
    assert folds(normal) and not folds(uneven)
    tables = {"normal": normal, "uneven": uneven, "pair": (0, -1)}
    parts = {name: FixedTable(entries) for name, entries in tables.items()} | {
        "totals": Totals(schedule_for(datapath), clusters=3),
        "accumulator": Accumulator(signed(65), signed(94)),
        "histograms": Histograms(schedule_for(datapath), lanes=1),
    }
    for name, generator in GENERATORS.items():
        parts[f"{name}_seeder"] = Seeder(generator)
        for bits, lanes in [(8, 1), (8, 4), (16, 1), (16, 2)]:
            parts[f"{name}_{bits}_{lanes}"] = Slots(generator, slot_bits=bits, lanes=lanes)
    return Bundle(parts), {"tables": tables, "datapath": datapath}


def test_generator_seeder_tables_totals_and_histograms():
    run_bench(BENCH, *blocks())


def test_the_table_bench_notices_one_wrong_entry():
    bundle, given = blocks()
    entries = given["tables"]["normal"]
    given["tables"]["normal"] = (*entries[:700], entries[700] + 1, *entries[701:])
    with pytest.raises(BenchFailure, match="1 of 1 tests failed"):
        run_bench(BENCH, bundle, given, tests="tables")


@pytest.mark.parametrize("name", ["european_call", "ornstein_uhlenbeck", "heston_call"])
def test_a_lane_equals_the_reference_path_by_path(name):
    problem, datapath = example(name)
    jobs = [job_for(problem, datapath, level, 64 - 7 * level, rounds=2) for level in range(6)]
    jobs.append(saturating_job(datapath, 3, 64, rounds=2))
    jobs.append(replace(jobs[-1], block=replace(jobs[-1].block, coupled=False)))
    run_bench(
        "bitwalk_sim.benches.lane", Cluster(schedule_for(datapath), lanes=1), (datapath, jobs)
    )
