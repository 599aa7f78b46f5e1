"""Level samplers whose means, variances and costs are known exactly."""

import numpy as np


def synthetic(mean=lambda level: 2.0**-level, spread=lambda level: 2.0**-level, **attributes):
    """Level l adds an independent normal term with this mean and standard deviation."""

    def sampler(level, n, rng):
        coarse = np.zeros(n)
        for below in range(level):
            coarse += mean(below) + spread(below) * rng.standard_normal(n)
        return coarse + mean(level) + spread(level) * rng.standard_normal(n), coarse

    vars(sampler).update(attributes)
    return sampler


def digits(result):
    """All of a result that must repeat."""
    return result.to_json() | {"seconds": None}
