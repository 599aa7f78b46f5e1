"""dieharder on the bit source, in the orders of `tests.support.bit_orders`.

    python -m tests.benchmarks.dieharder [--generator NAME] [--tests NUMBER ...]

Needs `dieharder` and a C compiler. Exits with status 1 if a test fails.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
from collections import Counter

from bitwalk.bits.generators import GENERATORS
from tests.support.bit_orders import NEIGHBOURS, ORDERS, build_feeder, feed

# Tests that dieharder rates "Good" and that together take a minute or two for each order.
SELECTION = (0, 1, 2, 3, 4, 8, 10, 11, 12, 15, 100, 101, 102, 205, 206, 209)
_RAW_STANDARD_INPUT = "200"
_COLUMNS = ("-D", "test_name", "-D", "pvalues", "-D", "assessment")


def run_test(feeder, generator, order, number):
    """The name, p-value and verdict of each line of one dieharder test, on seeds of its own."""
    with feed(feeder, generator, order, seed=number * NEIGHBOURS) as bits:
        command = ["dieharder", "-g", _RAW_STANDARD_INPUT, "-d", str(number), *_COLUMNS]
        report = subprocess.run(command, stdin=bits, capture_output=True, text=True, check=True)
    rows = [[cell.strip() for cell in line.split("|")] for line in report.stdout.splitlines()]
    if not rows:
        sys.exit(f"dieharder test {number} gave no result: {report.stderr}")
    return [(name, float(p), verdict) for name, p, verdict in rows]


def describe(lines):
    """The p-values of a test, or their range if there are many, and the verdicts but PASSED."""
    values = [p for _, p, _ in lines]
    shown = [min(values), max(values)] if len(values) > 2 else values
    text = (" to " if len(values) > 2 else ", ").join(f"{p:.4f}" for p in shown)
    doubts = Counter(verdict.lower() for _, _, verdict in lines if verdict != "PASSED")
    return text + "".join(f" ({count} {verdict})" for verdict, count in doubts.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tests", type=int, nargs="+", default=SELECTION, metavar="NUMBER")
    parser.add_argument("--generator", choices=GENERATORS, default="xoshiro")
    given = parser.parse_args()
    for tool in ("dieharder", "cc"):
        if not shutil.which(tool):
            sys.exit(f"{tool} is not installed")

    verdicts = Counter()
    print("| Test |", " | ".join(ORDERS), "|\n|---|" + "---|" * len(ORDERS))
    with tempfile.TemporaryDirectory() as folder:
        feeder = build_feeder(folder)
        for number in given.tests:
            row = [run_test(feeder, given.generator, order, number) for order in ORDERS.values()]
            verdicts.update(verdict for lines in row for _, _, verdict in lines)
            cells = " | ".join(map(describe, row))
            print(f"| {number} `{row[0][0][0]}` | {cells} |", flush=True)
    counts = (f"{verdicts[verdict]} {verdict.lower()}" for verdict in ("PASSED", "WEAK", "FAILED"))
    print(f"\n{verdicts.total()} p-values: {', '.join(counts)}.")
    sys.exit(verdicts["FAILED"] > 0)


if __name__ == "__main__":
    main()
