"""Boundary shifts, Brownian bridges and conditional expectations side by side, under Milstein."""

from bitwalk import Problem
from bitwalk.schemes import step_graph
from tests.support.levels import moments
from tests.support.path_problems import KNOWN

LEVEL, PATHS = 5, 2**20
PROBLEMS = {
    **{
        name: Problem.load(name)
        for name in ("lookback_call", "barrier_call", "digital_call", "cdf_exit_time")
    },
    **{name: KNOWN[name].problem for name in ("double_barrier", "reflected_gbm", "disc_wall")},
}
CONSTRUCTIONS = {
    "Shift or mirror": {"normal_only": True},
    "Bridge": {},
    "Smoothed": {"smooth": True},
}


def main():
    print(f"Variance (kurtosis) of fine − coarse on level {LEVEL}, from {PATHS} paths\n")
    print("| Problem |", *(f"{name} |" for name in CONSTRUCTIONS))
    print("|---" * (1 + len(CONSTRUCTIONS)) + "|")
    for name, problem in PROBLEMS.items():
        graphs = [
            step_graph(problem.model, "milstein", **options) for options in CONSTRUCTIONS.values()
        ]
        samples = [moments(graph, problem.values, LEVEL, PATHS) for graph in graphs]
        print(f"| {name} |", *(f"{s.variance:.2g} ({s.kurtosis:.0f}) |" for s in samples))


if __name__ == "__main__":
    main()
