"""Breaks the gateware in one small way at a time, and checks that a test notices each.

    python -m tests.benchmarks.mutants [WORD ...]

Each mutant is a changed copy of `hw/`. Exits with status 1 if one survives.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.support.checkout import ROOT

GATEWARE = ROOT / "hw" / "bitwalk_hw"

WIDTHS = "core/test_widths.py"
BLOCKS = "core/test_blocks.py::test_generator_seeder_tables_totals_and_histograms"
LEVELS = "core/test_core.py::test_levels_0_to_5[european_call-2]"
UNITS = "core/test_options.py::test_units_of_several_lanes[lfsr]"
SOBOL = "core/test_options.py::test_sobol_points_in_two_clusters"
FRAMES = "link/test_proofs.py::test_exactly_the_intact_requests_have_an_effect_whatever_came_before"
UART = "link/test_proofs.py::test_from_any_state_the_uart_takes_the_first_byte_after_an_idle_line"


class Mutant(NamedTuple):
    file: str
    old: str
    new: str
    test: str


MUTANTS = {
    "the total is 8 bits too narrow": Mutant(
        "core/totals.py", "signed(width + COUNT_BITS)", "signed(width + COUNT_BITS - 8)", WIDTHS
    ),
    "the sum of squares is 8 bits too narrow": Mutant(
        "core/totals.py", "width - 1 + COUNT_BITS", "width - 9 + COUNT_BITS", WIDTHS
    ),
    "the count of paths is a bit too narrow": Mutant(
        "core/totals.py", '"count": Out(COUNT_BITS)', '"count": Out(COUNT_BITS - 1)', WIDTHS
    ),
    "the dispatcher's counter is a bit too narrow": Mutant(
        "core/dispatcher.py", "WORD_BITS - SLOT_BITS,", "WORD_BITS - SLOT_BITS - 1,", WIDTHS
    ),
    "a stream's counter is a bit too narrow": Mutant(
        "core/sequencer.py", "countdown(ROUND_BITS,", "countdown(ROUND_BITS - 1,", WIDTHS
    ),
    "a bin is a bit too narrow": Mutant(
        "core/histogram.py", "unsigned(COUNT_BITS)", "unsigned(COUNT_BITS - 1)", WIDTHS
    ),
    "a replicate's total is a bit too narrow": Mutant(
        "core/results.py", "len(value) + _REP", "len(value) - 1 + _REP", WIDTHS
    ),
    "an accumulator drops its carries": Mutant(
        "core/totals.py", "carry = piece[-1]", "carry = Const(0, 1)", BLOCKS
    ),
    "a bin misses the count that is being written": Mutant(
        "core/histogram.py", "ram.write & (numbers[4]", "Const(0) & (numbers[4]", BLOCKS
    ),
    "a generator advances while it stalls": Mutant(
        "core/generator.py", "self.draw & (part == 0)", "part == 0", BLOCKS
    ),
    "a rounded sum rounds down": Mutant(
        "core/pipeline.py", "Cat(1, whole)", "Cat(0, whole)", UNITS
    ),
    "ties round up, not to even": Mutant(
        "core/pipeline.py", 'op.rounding == "nearest"', 'op.rounding != "floor"', LEVELS
    ),
    "saturation stops one short of the limit": Mutant(
        "core/pipeline.py",
        "Cat((~exact[-1]).replicate(op.width - 1),",
        "Cat(exact[-1], (~exact[-1]).replicate(op.width - 2),",
        UNITS,
    ),
    "the coarse step takes the other lane's even step": Mutant(
        "core/lane.py", ' ^ (op.kind == "even_lane")', "", UNITS
    ),
    "the last group loses a path": Mutant(
        "core/cluster.py", "+ lane <= orders.last_slot", "+ lane < orders.last_slot", UNITS
    ),
    "the bridge ignores the fine tails": Mutant(
        "core/bridge.py", "outer.all() | ~outer.any()", "outer.all()", SOBOL
    ),
    "a frame counts without its checksum": Mutant(
        "link/responder.py", "self.closed & self.intact &", "self.closed &", FRAMES
    ),
    "an escape outlasts a flag": Mutant(
        "link/framing.py",
        "eq(byte == ESCAPE)",
        "eq((byte == ESCAPE) | escaped & (byte == FLAG))",
        FRAMES,
    ),
    "a full queue takes a job": Mutant("link/responder.py", " & ~queue.full", "", FRAMES),
    "the UART never recovers from a broken byte": Mutant(
        "link/uart.py",
        'm.State("BROKEN"):\n                with m.If(line)',
        'm.State("BROKEN"):\n                with m.If(0)',
        UART,
    ),
}


def is_caught(mutant):
    """Whether its test fails on an assertion, and not just because the mutant cannot be built."""
    with tempfile.TemporaryDirectory() as folder:
        path = shutil.copytree(GATEWARE, Path(folder) / GATEWARE.name) / mutant.file
        path.write_text(path.read_text().replace(mutant.old, mutant.new))
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "-xm", "", "--tb=line", f"tests/{mutant.test}"],
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": folder},
            capture_output=True,
            text=True,
        )
    signs = "AssertionError", "BenchFailure", ": assert "
    return done.returncode == 1 and any(sign in done.stdout for sign in signs)


def main():
    names = [name for name in MUTANTS if all(word in name for word in sys.argv[1:])]
    survivors = 0
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        for name, caught in zip(names, pool.map(is_caught, map(MUTANTS.get, names)), strict=True):
            print("caught:  " if caught else "SURVIVED:", name, flush=True)
            survivors += not caught
    print(f"{len(names) - survivors} of {len(names)} mutants were caught.")
    sys.exit(survivors > 0)


if __name__ == "__main__":
    main()
