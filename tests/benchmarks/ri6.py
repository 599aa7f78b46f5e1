"""The saving of RI6 on the finest level, on the problems of Debrabant and Rößler, section 4.

Cost is counted as they count it, in evaluations of components of the drift and the diffusion.
Variances and biases are measured on the levels that can be resolved, and continued at their orders.
Both estimators start on level 0, give half of eps² to the bias, and size their levels optimally.
"""

import itertools
import math

import numpy as np

from bitwalk import Problem
from bitwalk.schemes import step_graph
from tests.support.cases import EXPECTED
from tests.support.levels import moments, std_error

# For each problem, the last j of the paper's accuracies 4^−j.
PROBLEMS = {"linear_mean": 5, "linear_square": 5, "sinh": 6, "four_dimensional": 6}
BEYOND = (10, 20, 100)
MEASURED_LEVELS = 11
STEPS = 2**24  # for each measurement
RESOLVED = 8  # standard errors


class Levels:
    def __init__(self, name, scheme, order):
        problem = Problem.load(name)
        graph = step_graph(problem.model, scheme)
        self.order = order
        self.variances = [
            moments(graph, problem.values, level, min(STEPS >> level, 2**18)).variance
            for level in range(MEASURED_LEVELS)
        ]
        self.biases = []
        for level in range(MEASURED_LEVELS):
            fine = moments(
                graph, problem.values, level, min(8 * STEPS >> level, 2**24), coupled=False
            )
            bias = abs(fine.mean - EXPECTED[name].value)
            self.biases.append(bias if bias > RESOLVED * std_error(fine) else None)
        while self.biases[-1] is None:
            self.biases.pop()

    def variance(self, level):
        return self.variances[min(level, MEASURED_LEVELS - 1)] / 2 ** max(
            level + 1 - MEASURED_LEVELS, 0
        )

    def finest_level(self, eps):
        """The first from which on the bias is small enough; passing through zero does not count."""
        last = len(self.biases) - 1

        def bias(level):
            beyond = self.biases[last] / 2 ** (self.order * max(level - last, 0))
            return max([beyond, *filter(None, self.biases[level:])])

        return next(level for level in itertools.count() if bias(level) <= eps / math.sqrt(2))


def total_cost(variances, costs, eps):
    variances, costs = np.array(variances), np.array(costs, float)
    samples = 2 / eps**2 * np.sqrt(variances / costs) * np.sqrt(variances * costs).sum()
    return np.ceil(samples) @ costs


def saving(model, euler, ri6, eps):
    states, noises = len(model.states), len(model.noises)
    euler_step = states * (1 + noises)
    ri6_step = states * (2 + (5 if noises > 1 else 3) * noises)

    def cost(finest, last, last_step):
        variances = [*map(euler.variance, range(finest)), last.variance(finest)]
        steps = [euler_step] * finest + [last_step]
        costs = [step * 2**level + euler_step * (2**level // 2) for level, step in enumerate(steps)]
        return total_cost(variances, costs, eps)

    plain, accelerated = euler.finest_level(eps), ri6.finest_level(eps)
    ratio = cost(plain, euler, euler_step) / cost(accelerated, ri6, ri6_step)
    return f"{ratio:.1f} ({plain}, {accelerated})"


def main():
    print("Euler's cost over that with RI6 (the finest levels of both)\n")
    print("| Problem | Paper's least eps | There |", *(f"eps = 4^−{j} |" for j in BEYOND))
    print("|---" * (3 + len(BEYOND)) + "|")
    for name, least in PROBLEMS.items():
        euler, ri6 = Levels(name, "euler", 1), Levels(name, "ri6", 2)
        cells = [saving(Problem.load(name).model, euler, ri6, 4.0**-j) for j in (least, *BEYOND)]
        print(f"| `{name}` | 4^−{least} |", *(f"{cell} |" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
