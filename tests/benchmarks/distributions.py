"""The adaptive paper's three cases: errors over seeds, and the gain in its cost model."""

import math

import numpy as np

import bitwalk
from tests.support.laws import CASES, sup_error

SEEDS = range(20)
POWERS = range(3, 10)
PAPER = {
    "cdf_terminal": (840, 1.0),
    "cdf_maximum": (70, 0.57),
    "cdf_exit_time": (25, 1.0),
}  # gain, α


def run(name, eps, seed, **options):
    return bitwalk.cdf(
        bitwalk.Problem.load(name), CASES[name].interval, eps=eps, seed=seed, **options
    )


def multilevel_cost(law):
    """Equation 3, over every sample that the run drew."""
    each = law.knots * law.delta / (law.interval[1] - law.interval[0])
    samples = ((row.level, row.cpu_samples + row.device_samples) for row in law.levels)
    return law.knots + sum(n * (2**level + each) for level, n in samples)


def papers_single_level_cost(eps, alpha):
    """Section 5."""
    unit = eps / (33 * 1.63)
    knots = (1.63 * unit) ** -0.25
    return math.log2(knots) / (256 * unit**2) * (knots + (16 * unit) ** (-1 / alpha))


def lean_single_level_cost(law):
    """An empirical distribution function with this run's finest step and sampling error.

    Its mean squared supremum error is π²/(12 N) over the whole line, by Kolmogorov's law.
    """
    finest = max(row.level for row in law.levels if row.route != "survey")
    return math.pi**2 / 12 / (law.eps - law.errors.bias) ** 2 * (2**finest + 1)


def accuracy():
    print(
        "| Case | "
        + " | ".join(f"2^-{n}" for n in POWERS)
        + " |\n|---"
        + "|---" * len(POWERS)
        + "|"
    )
    for name, case in CASES.items():
        cells = []
        for n in POWERS:
            laws = [run(name, 2.0**-n, seed) for seed in SEEDS]
            rms = math.sqrt(np.mean([sup_error(law, case.cdf) ** 2 for law in laws]))
            cells.append(f"{rms * 2**n:.2f}" + "!" * sum(not law.converged for law in laws))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)

    print(
        "\n| Case | Paper | Over the paper's single level | Over a lean single level |"
        "\n|---|---|---|---|"
    )
    for name, (gain, alpha) in PAPER.items():
        laws = [run(name, 2.0**-9, seed, device="none") for seed in SEEDS[:5]]
        cost = np.mean([multilevel_cost(law) for law in laws])
        lean = np.mean([lean_single_level_cost(law) for law in laws])
        paper = papers_single_level_cost(2.0**-9, alpha)
        print(f"| {name} | {gain} | {paper / cost:,.0f} | {lean / cost:.1f} |", flush=True)


if __name__ == "__main__":
    accuracy()
