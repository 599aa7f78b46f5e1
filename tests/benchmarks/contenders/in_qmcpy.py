"""QMCPy's multilevel estimators on the Asian calls."""

import qmcpy

from bitwalk import Problem
from tests.benchmarks.contenders import Run, timed


def _integrate(name, method, eps, seed):
    values = Problem.load(name).values
    if method == "CubMLMC":
        points = qmcpy.IIDStdUniform(seed=seed)
    else:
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
    value, data = getattr(qmcpy, method)(option, rmse_tol=eps).integrate()
    return float(value), float(getattr(data, "rmse_estimate", eps))


def estimate(name, method, eps, seed):
    _integrate(name, method, 100 * eps, seed)  # for the imports
    seconds, result = timed(_integrate, name, method, eps, seed)
    return Run(seconds, *result)
