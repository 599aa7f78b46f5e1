"""Do the error bars hold? The examples, contracts and awkward problems, over many seeds.

    python -m tests.benchmarks.accuracy [--seeds N] [--device D] [--scheme S] [--points P]
        [NAME ...]

Exits with status 1 if a root-mean-square error exceeds 1.2 eps, if fewer than 90% of the 95%
intervals hold the answer, or if a problem without an answer converges.
"""

import argparse
import math
import sys
import time
from collections import Counter

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bitwalk import PathError, Problem, estimate, examples
from tests.support import traps
from tests.support.awkward import AWKWARD, Case
from tests.support.cases import EXPECTED
from tests.support.language import FILES
from tests.support.path_problems import integral, stays_below


def channel_exit_time(cells=60):
    """Of the example `channel`, from its backward equation on square cells of the upper half."""
    width = 1 / cells

    def second_difference(count, far_end):
        diagonal = np.r_[-1, np.full(count - 2, -2), far_end]
        return sparse.diags([1, diagonal, 1], [-1, 0, 1], (count, count), dtype=float) / width**2

    along, across = 3 * cells, cells
    ends = np.r_[-1, np.zeros(along - 2), -1]
    slope = sparse.diags([-1, ends, 1], [-1, 0, 1], (along, along), dtype=float) / (2 * width)
    flow = 2 * (1 - ((np.arange(across) + 0.5) * width) ** 2)
    laplacian = sparse.kronsum(second_difference(across, -1), second_difference(along, -3))
    generator = (sparse.kron(slope, sparse.diags(flow)) + laplacian / 8).tocsc()
    unstopped = beyond_horizon = splu(generator).solve(-np.ones(along * across))
    step = splu(sparse.identity(along * across, format="csc") - 8 / 400 * generator)
    for _ in range(400):
        beyond_horizon = step.solve(beyond_horizon)
    centre_line = (unstopped - beyond_horizon)[::across]
    return float(np.interp(0.1, (np.arange(along) + 0.5) * width, centre_line))


# The examples for distribution functions are geometric Brownian motions with sigma = 0.2.
_OTHER_EXAMPLES = {
    "cdf_terminal": (math.exp(0.05), 2e-4),
    "cdf_maximum": (
        1 + integral(lambda b: 0.2 * math.exp(0.2 * b) * (1 - stays_below(b, 1, 2.4)), 0, 20),
        5e-4,
    ),
    "cdf_exit_time": (integral(lambda t: stays_below(-math.log(0.95) / 0.2, t, 0.05), 0, 2), 0.002),
}
# These would take too long over so many seeds at the eps that the tests use.
_LOOSER = {"asian_arithmetic": 4e-4, "cir": 0.004, "four_dimensional": 0.01, "heston_call": 0.02}
# Small enough for Sobol points, with their nesting and extrapolation, to carry the error.
_LONG = {
    "asian_geometric": 5e-4,
    "barrier_call": 2e-4,
    "cdf_exit_time": 2e-4,
    "cir": 3e-4,
    "digital_call": 1e-5,
    "european_call": 5e-5,
    "heston_call": 0.003,
    "lookback_call": 2e-4,
    "sinh": 0.004,
}
# One or two of each kind. `make test` runs them all, with one seed.
_TRAPS = [
    "fixation between walls",
    "Heston with a wall",
    "CIR bond",
    "extinction",
    "Bessel",
    "a Gaussian pulse",
    "a barrier on one date",
    "Kramers escape",
]


def cases():
    known = {name: (e.value, _LOOSER.get(name, e.eps)) for name, e in EXPECTED.items()}
    known |= _OTHER_EXAMPLES | {"channel": (channel_exit_time(), 0.005)}
    shipped = {name: Case(Problem.load(name), *known[name]) for name in examples.names()}
    long = {f"{name}, long": shipped[name]._replace(eps=eps) for name, eps in _LONG.items()}
    every_trap = traps.EDGES | traps.POLES | traps.TIMES | traps.HARMLESS
    return shipped | long | AWKWARD | FILES | {name: every_trap[name] for name in _TRAPS}


def attempts(case, seeds, **options):
    for seed in range(seeds):
        try:
            yield estimate(case.problem, eps=case.eps, seed=seed, threads=1, **options)
        except PathError:
            yield None


def judge_answers(case, results):
    """The cells of the table, and whether they pass."""
    if not all(result and result.converged for result in results):
        return ["did not always converge", "", "", ""], False
    errors = np.array([(result.estimate - case.value) / result.eps for result in results])
    rms = math.sqrt(np.mean(errors**2))
    held = np.mean([result.interval[0] <= case.value <= result.interval[1] for result in results])
    warned = np.mean([len(result.warnings) > len(case.problem.warnings) for result in results])
    cells = [f"{rms:.2f}", f"{np.abs(errors).max():.2f}", f"{held:.0%}", f"{warned:.0%}"]
    return cells, rms <= 1.2 and held >= 0.9


def judge_refusals(results):
    endings = Counter(
        "an error" if not result else "converged" if result.converged else "not converged"
        for result in results
    )
    summary = ", ".join(f"{ending} ({count})" for ending, count in endings.items())
    return [f"no answer: {summary}", "", "", ""], "converged" not in endings


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="a part of a problem's name")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--device", default="twin")
    parser.add_argument("--scheme", default="auto")
    parser.add_argument("--points", default="auto")
    given = parser.parse_args()

    print("| Problem | eps | RMS error / eps | Worst / eps | Intervals that hold | Warned |")
    print("|---|---|---|---|---|---|")
    failures = []
    for name, case in cases().items():
        if given.names and not any(part in name for part in given.names):
            continue
        start = time.process_time()
        options = {name: getattr(given, name) for name in ("device", "scheme", "points")}
        results = list(attempts(case, given.seeds, **options))
        cells, good = (
            judge_refusals(results) if case.value is None else judge_answers(case, results)
        )
        failures += [name] * (not good)
        print(
            f"| {name} | {f'{case.eps:g}' if case.eps else 'default'} | {' | '.join(cells)} |",
            flush=True,
        )
        print(f"{time.process_time() - start:.1f} CPU s", file=sys.stderr)
    if failures:
        sys.exit(f"failed: {', '.join(failures)}")


if __name__ == "__main__":
    main()
