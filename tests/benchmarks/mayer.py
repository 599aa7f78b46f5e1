"""The comparisons of chapter V of Mayer's dissertation, in generator calls. Nothing is timed.

python -m tests.benchmarks.mayer
"""

from dataclasses import replace
from functools import cache, cached_property
from statistics import fmean
from typing import NamedTuple

from bitwalk import Problem
from bitwalk.expr import apply, param, state
from bitwalk.kernels import DRAW_BITS
from bitwalk.randombit.adaptive import run_adaptively
from bitwalk.randombit.paths import IncrementPaths
from bitwalk.randombit.samplers import Classical, LevyCiesielski
from bitwalk.runs.options import check_options
from bitwalk.runs.run import Run
from bitwalk.runs.workers import Workers
from bitwalk.schemes import step_graph
from bitwalk.schemes.stepgraph import StepRegister
from bitwalk.studies.bits_costs import measure
from tests.support.cases import EXPECTED
from tests.support.mayer import PROBLEMS, root_mean_square

ADAPTIVE_EPS = {"brownian_max": 0.002, "gbm_max": 0.0005, "ornstein_uhlenbeck": 0.001, "cir": 0.004}
ADAPTIVE_RUNS = 30
GRID_EPS = {"brownian_max": 0.016, "gbm_max": 0.004}
RUNS_BY_EPS = {4: 200, 6: 50}  # for eps = 2^−key
COMPARED_EPS = 4, 6, 8


class Summary(NamedTuple):
    error: float  # the root mean square over the runs, against the known answer
    reported: float
    calls: float


class GridMaximum(IncrementPaths):
    """The maximum of X over the grid points with no boundary shift, as Mayer takes it."""

    weak_order = 0.5

    @cached_property
    def graph(self):
        ends = step_graph(self.problem.with_output("X").model)
        highest = tuple(
            StepRegister(
                f"{r.name}.max",
                param("X"),
                apply("max", state(f"{r.name}.max"), r.update),
                r.stride,
            )
            for r in ends.registers
            if state(r.name) in ends.outputs(coupled=True)
        )
        fine, coarse = (state(f"{end.name}.max") for end in ends.outputs(coupled=True))
        return replace(ends, registers=ends.registers + highest, fine=(fine,), coarse=(coarse,))


def as_shipped(problem, method, eps, seed):
    cost = measure(problem, method, eps=eps, seed=seed, threads=1)
    return cost.result, cost.generator_calls


def on_the_grid(problem, method, eps, seed):
    sampler, bits_a_call = (Classical, DRAW_BITS) if method == "classical" else (LevyCiesielski, 1)
    with Workers(threads=1) as workers:
        options = check_options(eps=eps, seed=seed)
        result = run_adaptively(sampler(GridMaximum(problem)), options, Run(workers, eps))
    return result, result.random_bits / bits_a_call


@cache
def repeat(name, method, eps, runs, run=as_shipped):
    problem = Problem.load(name)
    results, calls = zip(*(run(problem, method, eps, seed) for seed in range(runs)), strict=True)
    return Summary(
        root_mean_square([result.estimate - EXPECTED[name].value for result in results]),
        root_mean_square([result.rmse for result in results]),
        fmean(calls),
    )


def print_table(title, headings, rows):
    print(f"{title}\n\n| {' | '.join(headings)} |\n|" + "---|" * len(headings))
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def scheme_2_against_classical(name, eps, run):
    methods = "levy-ciesielski", "classical"
    bits, classical = (repeat(name, method, eps, ADAPTIVE_RUNS, run) for method in methods)
    errors = (f"{summary.error / eps:.2f}" for summary in (bits, classical))
    calls = (f"{summary.calls:.1e}" for summary in (bits, classical))
    return name, f"{eps:g}", *errors, *calls, f"{bits.calls / classical.calls:.1f}"


def scheme_1_errors(name, power):
    eps = 2.0**-power
    plain, pairwise = (
        repeat(name, m, eps, RUNS_BY_EPS[power]) for m in ("random-bit", "bakhvalov")
    )
    errors = (f"{s.error / eps:.3f} ({s.reported / eps:.3f})" for s in (plain, pairwise))
    return name, f"1/{2**power}", *errors, f"{plain.calls:.1e}", f"{pairwise.calls:.1e}"


def scheme_1_against_scheme_2(name, power):
    fixed = repeat(name, "random-bit", 2.0**-power, RUNS_BY_EPS.get(power, 1))
    adaptive = repeat(name, "levy-ciesielski", fixed.reported, 3)
    return f"{fixed.calls / adaptive.calls:.3g} at {fixed.reported:.2g}"


def compare_with_classical(title, accuracies, run):
    print_table(
        f"Scheme 2 and classical MLMC over {ADAPTIVE_RUNS} seeds, {title}",
        [
            "Problem",
            "eps",
            "Error / eps",
            "Classical error / eps",
            "Calls",
            "Classical calls",
            "Ratio",
        ],
        (scheme_2_against_classical(name, eps, run) for name, eps in accuracies.items()),
    )


def main():
    compare_with_classical("as bitwalk runs them", ADAPTIVE_EPS, as_shipped)
    compare_with_classical("with the maximum over the grid points", GRID_EPS, on_the_grid)
    print_table(
        "Scheme 1: error / eps, measured (and as reported)",
        ["Problem", "eps", "random-bit", "bakhvalov", "Bits, random-bit", "Bits, bakhvalov"],
        (scheme_1_errors(name, power) for name in PROBLEMS for power in RUNS_BY_EPS),
    )
    print_table(
        "Scheme 1's bits over those of Scheme 2, at the error that Scheme 1 reached",
        ["Problem", *(f"eps = 1/{2**power}" for power in COMPARED_EPS)],
        ([name, *(scheme_1_against_scheme_2(name, p) for p in COMPARED_EPS)] for name in PROBLEMS),
    )


if __name__ == "__main__":
    main()
