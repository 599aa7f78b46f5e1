"""bitwalk's kernels alone, and its whole estimator."""

import math
from functools import partial

import bitwalk
from bitwalk.bits.streams import Block
from bitwalk.fixed.compiler import compile_datapath
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import NARROW
from bitwalk.kernels import DoubleKernel, Twin
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from bitwalk.sampling.variants import ResultRequest
from bitwalk.schemes import step_graph
from tests.benchmarks.contenders import Run, Stepper, in_numpy, in_turns, timed

_BLOCK_NANOSECONDS = 5e6
_BASKET = {"r": 0.05, "sigma": 0.2, "rho": 0.3}


def basket(assets):
    """Assets with one common factor. The output is the square of their mean."""
    names = [f"S{n}" for n in range(1, assets + 1)]
    return bitwalk.Problem(
        T=1,
        sde=[
            f"d{s} = r*{s}*dt + sigma*{s}*(sqrt(rho)*dW{assets + 1} + sqrt(1 - rho)*dW{n})"
            for n, s in enumerate(names, 1)
        ],
        output=f"(({' + '.join(names)}) / {assets})^2",
        initial=dict.fromkeys(names, 1),
        params=_BASKET,
    )


def basket_mean(assets):
    r, sigma, rho = _BASKET.values()
    own, shared = math.exp(sigma**2), math.exp(rho * sigma**2)
    return math.exp(2 * r) * (own + (assets - 1) * shared) / assets


def barrier_on(dates):
    """An up-and-out call that is watched on so many dates."""
    return bitwalk.Problem(
        T=1,
        sde="dS = 0.01*S*dt + 0.3*S*dW",
        output="exp(-0.01*T)*max(S - 50, 0)*(maximum(S, closes) < 65)",
        dates={"closes": dates},
        initial={"S": 50},
    )


def _load(problem):
    if isinstance(problem, bitwalk.Problem):
        return problem
    return basket(problem) if isinstance(problem, int) else bitwalk.Problem.load(problem)


def blocks_for(cost, level):
    """Coupled blocks by index, of paths that cost so much, about as long as the estimator's."""
    paths = 2 ** max(round(math.log2(_BLOCK_NANOSECONDS / cost)), 9)
    return lambda index: Block(1, 0, level, index, paths, coupled=True)


def _double(graph, values, level):
    kernel = DoubleKernel(graph)
    block = blocks_for(kernel.cost(values, level, True), level)

    def summary(results):
        moments = sum(results[1:], results[0])[0]
        return moments.mean, math.sqrt(moments.variance / moments.count)

    steps = block(0).paths << level
    return Stepper(lambda n: kernel.moments(values, block(n))[0], steps, summary)


def _twin(graph, values, level, *, fused):
    datapath = compile_datapath(graph, values, NARROW, levels=(level, level))
    twin, constants = Twin(datapath, fused=fused), datapath.bind(values, level)
    block = blocks_for(twin.cost(level, True), level)
    unit = datapath.sample_scales(True, values, level)[0][0]

    def summary(results):
        count, total, squares = (
            sum(getattr(s, f) for s in results) for f in ("count", "total", "squares")
        )
        std_error = abs(unit) * math.sqrt((squares / count - (total / count) ** 2) / count)
        return unit * total / count, std_error

    return Stepper(lambda n: twin.sums(Job(block(n), constants)), block(0).paths << level, summary)


_STEPPERS = {
    "numpy": lambda _graph, _values, level: in_numpy.stepper(level),
    "double": _double,
    "twin": partial(_twin, fused=True),
    "unfused twin": partial(_twin, fused=False),
}


def rates(level, *entries):
    """The runs of each (kernel, problem), side by side."""
    problems = ((kernel, _load(problem)) for kernel, problem in entries)
    return in_turns([_STEPPERS[k](step_graph(p.model), p.values, level) for k, p in problems])


def sensitivity_rates(level, kernel, names):
    """The call's paths alone, and with these first derivatives, side by side."""
    call = bitwalk.Problem.load("european_call")
    requests = ResultRequest(), ResultRequest(sensitivities=[(), *((name,) for name in names)])
    samplers = (SdeSampler(call, "euler", Hardware(), 1, request=each) for each in requests)
    graphs = (sampler.paths("euler", level, True).graph for sampler in samplers)
    return in_turns([_STEPPERS[kernel](graph, call.values, level) for graph in graphs])


def estimate(problem, eps, seed, *, threads=1, **options):
    """From the problem to the result, with the derivation of step graphs and datapaths."""
    other = bitwalk.Problem(T=1, sde="dX = X*dW", output="max(X - 1, 0)", initial={"X": 1})
    usual = {name: given for name, given in options.items() if name != "sweep"}
    bitwalk.estimate(other, eps=1e-3, seed=0, threads=threads, **usual)  # for the imports
    problem = _load(problem)
    seconds, result = timed(
        bitwalk.estimate, problem, eps=eps, seed=seed, threads=threads, **options
    )
    if not result.converged:
        raise RuntimeError(f"the run did not converge: {result.warnings}")
    counts = {level.level: level.device_samples + level.cpu_samples for level in result.levels}
    steps = sum(count << level for level, count in counts.items())
    return Run(seconds, result.estimate, result.rmse, steps, sum(counts.values()))
