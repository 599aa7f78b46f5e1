"""QMCPy's multilevel quasi-Monte Carlo on the Asian calls."""

import qmcpy

from bitwalk import Problem
from tests.benchmarks.contenders import Run, timed


def _integrate(name, eps, seed):
    values = Problem.load(name).values
    points = qmcpy.DigitalNetB2(seed=seed, replications=32)
    option = qmcpy.FinancialOption(
        points,
        option="ASIAN",
        asian_mean=name.removeprefix("asian_").upper(),
        volatility=values["sigma"],
        start_price=values["S"],
        strike_price=values["K"],
        interest_rate=values["r"],
        t_final=values["T"],
    )
    value, data = qmcpy.CubMLQMC(option, rmse_tol=eps).integrate()
    return float(value), float(getattr(data, "rmse_estimate", eps))


def estimate(name, eps, seed):
    _integrate(name, 100 * eps, seed)  # for the imports
    seconds, result = timed(_integrate, name, eps, seed)
    return Run(seconds, *result)
