"""Is any answer confidently wrong? Random problems with exact answers, each with one seed.

    python -m tests.benchmarks.generated [--count N] [--max-time SECONDS] [NUMBER ...]

Exits with status 1 if a converged run is more than 4 eps off, or if more than a tenth of the
problems are refused: by an error, by not converging or by running into the time limit. A line for
each run goes to standard error. Problems that are wrong, or given by number, are printed in full.
"""

import argparse
import math
import sys
import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np

import bitwalk
from tests.support.generated import generate

WRONG = 4  # eps
MOST_REFUSED = 0.1
SEED = 1


class Outcome(NamedTuple):
    error: float  # in units of eps; NaN if the run gave no number
    verdict: str  # "ok", "refused" or "WRONG"
    message: str


def attempt(case, max_time=30):
    """Put a generated problem to bitwalk. The error of a whole curve is its largest."""
    command, _, answer, _, options = case.question
    solve = bitwalk.estimate if command == "run" else getattr(bitwalk, command)
    settings = {"eps": case.eps, "seed": SEED, "threads": 1, "max_time": max_time}
    try:
        result = solve(bitwalk.Problem.parse(case.text), **dict(options), **settings)
    except bitwalk.InputError as error:
        return Outcome(math.nan, "refused", f"{type(error).__name__}: {error}")
    if callable(answer):
        # Not at the ends, where rounding decides on which side of an atom a point lies.
        points = (result.points[:-1] + result.points[1:]) / 2
        error = np.abs(result(points) - answer(points)).max()
    else:
        error = result.estimate - answer
    if result.converged and not abs(error) <= WRONG * case.eps:
        verdict = "WRONG"
    else:
        verdict = "ok" if result.converged and result.seconds < max_time else "refused"
    return Outcome(error / case.eps, verdict, " ".join(result.warnings))


def in_full(number, case):
    """The problem file, with the command and the answer in comments."""
    command, _, answer, _, options = case.question
    flags = " ".join(f"--{k} {x}" for k, x in (*options, ("eps", case.eps), ("seed", SEED)))
    exact = "" if callable(answer) else f"# The answer is {answer:.12g}\n"
    return f"```toml\n# bitwalk {command} {number}.toml {flags}\n{exact}{case.text}```\n"


def row(kind, outcomes):
    errors = np.abs([outcome.error for outcome in outcomes if outcome.verdict != "refused"])
    sizes = f"{math.sqrt(np.mean(errors**2)):.2f} | {errors.max():.2f}" if len(errors) else " | "
    return f"| {kind} | {len(outcomes)} | {sizes} | {len(outcomes) - len(errors)} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("numbers", nargs="*", type=int, metavar="NUMBER")
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--max-time", type=float, default=30, metavar="SECONDS")
    given = parser.parse_args()

    outcomes, by_kind = {}, defaultdict(list)
    for number in given.numbers or range(given.count):
        case, start = generate(number), time.perf_counter()
        outcome = outcomes[number] = attempt(case, given.max_time)
        for kind in case.kinds:
            by_kind[kind].append(outcome)
        figures = f"{outcome.error:+.2f} eps, {time.perf_counter() - start:.1f} s"
        remarks = " ".join([f"({', '.join(case.kinds)})", *outcome.message.split()])
        print(f"{number}: {outcome.verdict}, {figures} {remarks}", file=sys.stderr)
        if outcome.verdict == "WRONG" or given.numbers:
            print(in_full(number, case), flush=True)

    print("| Kind (a problem has several) | Problems | RMS error / eps | Worst / eps | Refused |")
    print("|---|---|---|---|---|")
    for kind in sorted(by_kind, key=lambda kind: -len(by_kind[kind])):
        print(row(kind, by_kind[kind]))
    print(row("**all**", outcomes.values()))
    wrong = [number for number, outcome in outcomes.items() if outcome.verdict == "WRONG"]
    refused = sum(outcome.verdict == "refused" for outcome in outcomes.values())
    if wrong or refused > MOST_REFUSED * len(outcomes):
        sys.exit(f"failed: {refused} of {len(outcomes)} refused, and these wrong: {wrong}")


if __name__ == "__main__":
    main()
