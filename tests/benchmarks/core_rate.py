"""The fine steps a clock that the simulated core sustains on level 2, beside the stated rate."""

import io
import re
from contextlib import redirect_stdout

from bitwalk_hw.core import Core
from bitwalk_sim.harness import run_bench
from tests.support.cores import example, job_for

CORES = [("european_call", 2), ("european_call", 24), ("heston_call", 8)]


def main():
    print("| Problem | Lanes | Measured | Stated |\n|---|---|---|---|")
    for name, lanes in CORES:
        problem, datapath = example(name)
        given = datapath, lanes, job_for(problem, datapath, 2, 300, histogram=True)
        core = Core(datapath, lanes=lanes)
        with redirect_stdout(io.StringIO()) as log:
            run_bench("bitwalk_sim.benches.control", core, given, tests="rate.*level=2")
        measured, stated = re.search(r"(\S+) steps a clock, stated (\S+)", log.getvalue()).groups()
        print(f"| {name} | {lanes} | {measured} | {stated} |", flush=True)


if __name__ == "__main__":
    main()
