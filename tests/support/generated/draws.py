"""The random choices of one problem, and the parameters that they give it."""

import math
import random

from tests.support.generated.formulas import evaluate


def rounded(value, within=None):
    """To three digits, as a user would write it: its own, or those of the length `within`."""
    length = abs(within or value)
    return round(float(value), 2 - math.floor(math.log10(length))) if length else 0.0


class Draws(random.Random):
    """A seeded source of choices, which keeps the problem's parameters and what kinds it is of."""

    def __init__(self, seed):
        super().__init__(seed)
        self.params, self.kinds = {}, []

    def chance(self, probability):
        return self.random() < probability

    def sign(self):
        return self.choice((-1, 1))

    def log_uniform(self, low, high):
        return low * (high / low) ** self.random()

    def magnitude(self):
        """A unit of measurement: often 1, otherwise anything from 1e-6 to 1e6."""
        return 1 if self.chance(0.35) else self.log_uniform(1e-6, 1e6)

    def weighted(self, weights):
        """One key of the dict `weights`."""
        return self.choices(list(weights), list(weights.values()))[0]

    def let(self, name, value, within=None):
        """Define a parameter, and return its rounded value."""
        assert name not in self.params
        self.params[name] = rounded(value, within)
        return self.params[name]

    def evaluate(self, formula, **values):
        return evaluate(formula, **self.params, **values)
