"""The correction's variance in plain numpy, independent of the compiled kernels."""

import numpy as np
from scipy.special import ndtri

from bitwalk.bits.streams import Block, table_indices
from bitwalk.fixed import reference
from bitwalk.fixed.job import Job
from bitwalk.schemes import step_graph

QUANTILES = {"normal": ndtri, "uniform": lambda u: u, "exponential": lambda u: -np.log1p(-u)}


def coupled_samples(problem, datapath, level, *, paths=2048, smooth=False):
    """A level's exact samples, its cheap samples from the same bits, and the share saturated."""
    graph = step_graph(problem.model, datapath.scheme, smooth=smooth)
    block = Block(seed=1, term=0, level=level, index=0, paths=paths, coupled=level > 0, rounds=1)
    bits, channels = datapath.profile.table_bits, len(graph.laws)
    indices = np.array([j.reshape(channels, paths) for j in table_indices(block, channels, bits)])
    draws = (indices + np.random.default_rng(0).random(indices.shape)) / 2**bits
    for channel, law in enumerate(graph.laws):
        draws[:, channel] = QUANTILES[law](draws[:, channel])
    (fine,), (coarse,) = graph.interpret(problem.values, draws, coupled=block.coupled)

    cheap = reference.run_paths(datapath, Job(block, datapath.bind(problem.values, level)))
    unit, zero = datapath.scale(datapath.sample(block.coupled), problem.values, level)
    return fine - coarse, unit * cheap.sample[0] + zero, cheap.saturated.mean()


def variance_ratio(problem, datapath, level, **options):
    exact, cheap, _ = coupled_samples(problem, datapath, level, **options)
    return np.var(exact - cheap) / np.var(exact)
