"""Do the error bars of sensitivities hold? Closed forms and QuantLib's figures, over many seeds.

    python -m tests.benchmarks.sensitivities [--seeds N] [NAME ...]

Exits with status 1 if a run does not converge, or fewer than 90% of the 95% intervals hold.
"""

import argparse
import sys

import numpy as np

from bitwalk import estimate
from bitwalk.results.result import derivative_text
from tests.support.greeks import BLACK_SCHOLES, HESTON

# Heston's sensitivity to xi is a hundredth of its own spread, so 1% of it takes minutes a seed.
CASES = {name: (case, None) for name, case in BLACK_SCHOLES.items()} | {"Heston": (HESTON, 0.015)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=100)
    given = parser.parse_args()

    print("| Problem | Result | Exact | RMS error / target | Worst | Intervals that hold |")
    print("|---|---|---|---|---|---|")
    failures = []
    for name in given.names:
        case, eps = CASES[name]
        asked = {"sensitivities": [*case.values][1:], "rtol": 0.01, "eps": eps, "threads": 1}
        runs = [estimate(case.problem, seed=seed, **asked) for seed in range(given.seeds)]
        for number, (names, exact) in enumerate(case.values.items()):
            results = [run.results[number] for run in runs]
            errors = np.array([(each.estimate - exact) / each.eps for each in results])
            held = np.mean([each.interval[0] <= exact <= each.interval[1] for each in results])
            rms, kind = np.sqrt(np.mean(errors**2)), derivative_text(names) or "value"
            cells = name, kind, f"{exact:.4g}", f"{rms:.2f}", f"{abs(errors).max():.2f}"
            print(f"| {' | '.join(cells)} | {held:.0%} |", flush=True)
            if held < 0.9 or not all(each.converged for each in results):
                failures.append(f"{kind} of {name}")
    if failures:
        sys.exit(f"failed: {', '.join(failures)}")


if __name__ == "__main__":
    main()
