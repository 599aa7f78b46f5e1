"""Random-bit approximations of Gaussian laws and of a scalar SDE (Mayer, section III.2).

Each is a function of independent standard normal coefficients, and replaces every coefficient by a
normal of a few bits. Its `allocation` says how many bits each one gets.
"""

import math
from abc import ABC, abstractmethod
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from bitwalk.errors import InputError, PathError
from bitwalk.expr import TIME, evaluate, state
from bitwalk.expr.evaluate import uniform_leaves
from bitwalk.problem import Problem
from bitwalk.randombit import schauder
from bitwalk.randombit.normals import MAX_BITS, bit_normal
from bitwalk.schemes import step_graph

_MAX_GRID_LEVEL = 24  # one sample on 2^24 points takes 128 MiB


def _whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"from {least} to {most}" if most < math.inf else f"of at least {least}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}")


def _finite(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers only")
    return array


class Approximation(ABC):
    """A law that can be sampled exactly with `bits` random bits."""

    def __init__(self, allocation: ArrayLike) -> None:
        self.allocation = np.array(allocation, dtype=np.int64)
        self.allocation.flags.writeable = False

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.bits} bits for {len(self.allocation)} coefficients>"

    @property
    def bits(self) -> int:
        """The random bits that one sample takes."""
        return int(self.allocation.sum())

    def sample(self, count: int, *, seed: int | np.random.Generator | None = None) -> np.ndarray:
        """`count` independent samples, along the first axis."""
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = _whole("seed", seed, 0)
        shape = _whole("count", count, 0), len(self.allocation)
        indices = np.random.default_rng(seed).integers(1 << self.allocation, size=shape)
        return self._expand(bit_normal(indices, self.allocation))

    def approximate(self, normals: ArrayLike) -> np.ndarray:
        """The samples that stand for the exact coefficients `normals[sample, coefficient]`.

        This is the coupling under which the orders of the errors are stated.
        """
        from scipy.special import ndtr

        exact = _finite("normals", normals)
        if exact.shape[1:] != self.allocation.shape:
            raise InputError(
                f"normals must have the shape (samples, {len(self.allocation)}), not {exact.shape}"
            )
        cells = 1 << self.allocation
        indices = np.minimum(np.floor(ndtr(exact) * cells), cells - 1)
        return self._expand(bit_normal(indices, self.allocation))

    @abstractmethod
    def _expand(self, coefficients: np.ndarray) -> np.ndarray:
        """The samples with the coefficients `[sample, coefficient]`."""


class Normal(Approximation):
    """The standard normal law from q bits, with an error of order 2^(−q/2)·q^(−1/2) (Theorem 4)."""

    def __init__(self, bits: int) -> None:
        super().__init__([_whole("bits", bits, 1, MAX_BITS)])

    def _expand(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients[:, 0]


class BrownianBridge(Approximation):
    """The standard Brownian bridge at the 2^level + 1 `times`, and linear between them.

    It takes 2^(level+2) − 2·level − 4 bits, and its L2 error is of order bits^(−1/2) (Theorem 5).
    The coefficients are those of the Schauder functions, widest first and then from left to right.
    """

    def __init__(self, level: int) -> None:
        self.level = _whole("level", level, 1, _MAX_GRID_LEVEL)
        self.times = np.linspace(0, 1, 2**self.level + 1)
        layers = range(1, self.level + 1)
        bits = [schauder.layer_bits(self.level, layer) for layer in layers]
        super().__init__(np.repeat(bits, [schauder.layer_size(layer) for layer in layers]))

    def _expand(self, coefficients: np.ndarray) -> np.ndarray:
        layers = np.split(coefficients.T, [2**layer - 1 for layer in range(1, self.level)])
        steps = schauder.increments([np.zeros((1, len(coefficients))), *layers])
        paths = np.zeros((len(coefficients), len(self.times)))
        paths[:, 1:-1] = np.cumsum(steps[:-1], axis=0).T * 2.0 ** (-self.level / 2)
        return paths


class ScalarSDE(Approximation):
    """The path of a problem with one state and one noise, at the 4^level + 1 `times`.

    It is Milstein's scheme on 2^level steps with normals of 2·level bits, and inside each step a
    `BrownianBridge(level)` scaled by the diffusion. That takes 2^(level+2)·(2^level − 1) bits, and
    the L2 error is of order bits^(−1/2) (Theorem 6). The coefficients run step by step: first the
    step's increment, then its bridge.
    """

    def __init__(self, problem: Problem, level: int) -> None:
        if not isinstance(problem, Problem):
            raise InputError("ScalarSDE needs a Problem, such as Problem.load(path) gives")
        model = problem.model
        if len(model.states) != 1 or len(model.noises) != 1 or model.walls:
            raise InputError(
                "ScalarSDE needs a problem with one state, one noise and no reflection (states: "
                f"{len(model.states)}, noises: {len(model.noises)}, walls: {len(model.walls)})"
            )
        self.level = _whole("level", level, 1, _MAX_GRID_LEVEL // 2)
        self.times = np.linspace(0, problem.values["T"], 4**self.level + 1)
        self._problem = problem.with_output(state(model.states[0]))
        self._graph = step_graph(self._problem.model, "milstein")
        if self._graph.has_intervals or len(self._graph.laws) > 1:
            raise InputError("ScalarSDE needs a problem without events, jumps or a random start")
        self._bridge = BrownianBridge(self.level)
        super().__init__(np.tile([2 * self.level, *self._bridge.allocation], 2**self.level))

    def _expand(self, coefficients: np.ndarray) -> np.ndarray:
        count, steps = len(coefficients), 2**self.level
        by_step = coefficients.reshape(count, steps, steps)
        nodes = self._milstein(by_step[:, :, 0])
        starts, ends = nodes[:, :-1, None], nodes[:, 1:, None]
        bridges = self._bridge._expand(by_step[:, :, 1:].reshape(count * steps, steps - 1))
        with np.errstate(all="ignore"):
            inside = starts + (ends - starts) * self._bridge.times[:-1]
            inside += self._spread(starts) * bridges[:, :-1].reshape(by_step.shape)
        paths = np.hstack([inside.reshape(coefficients.shape), nodes[:, -1:]])
        if not np.isfinite(paths).all():
            raise PathError(
                "a Milstein path met a NaN or an infinity; guard roots and logarithms, as in "
                "sqrt(abs(X)), or take a higher level"
            )
        return paths

    def _milstein(self, draws: np.ndarray) -> np.ndarray:
        """The state as `[sample, grid point]`, from `draws[sample, step]`."""
        trace = self._graph.trace(
            self._problem.values, self.level, lambda step: [draws[:, step]], coupled=False
        )
        return np.stack(
            [np.broadcast_to(known[self._graph.fine[0]], len(draws)) for known in trace], 1
        )

    def _spread(self, starts: np.ndarray) -> np.ndarray:
        """b(t, X)·√step at the start of each step."""
        model, grid = self._problem.model, self.times[:: 2**self.level]
        given = uniform_leaves(self._problem.values, self.level)
        given |= {state(model.states[0]): starts, TIME: grid[:-1, None]}
        return evaluate(model.diffusion[0][0], given) * np.sqrt(grid[1])


class GaussianElement(Approximation):
    """The first m terms of a Karhunen-Loève expansion Σ √λ_i Y_i e_i.

    For `eigenvalues` λ_i that fall like i^−beta·(ln i)^−alpha it takes of the order of m bits, and
    its error is of order bits^(−(beta−1)/2)·(ln bits)^(−alpha/2) (Theorem 7). A sample holds the m
    coordinates, or, given `basis[i]` = the values of e_i on any grid, its values on that grid.
    """

    def __init__(
        self,
        eigenvalues: ArrayLike,
        *,
        beta: float,
        alpha: float = 0.0,
        basis: ArrayLike | None = None,
    ) -> None:
        variances = _finite("eigenvalues", eigenvalues)
        if variances.ndim != 1 or not len(variances) or np.any(np.diff(variances, append=0) > 0):
            raise InputError("eigenvalues must be a list of non-negative numbers, largest first")
        beta, alpha = _finite("beta and alpha", [beta, alpha])
        if beta <= 1:
            raise InputError(f"beta must exceed 1 for the eigenvalues to have a sum, not {beta:g}")
        terms = len(variances)
        self._scales = np.sqrt(variances)
        self._basis = None if basis is None else _finite("basis", basis)
        if self._basis is not None and self._basis.shape[:1] != (terms,):
            raise InputError(f"basis must have one row for each of the {terms} eigenvalues")
        i = np.arange(1, terms + 1)
        wanted = beta * np.log2(terms / i)
        wanted += max(alpha, 0) * np.log2(np.log2(terms + 1) / np.log2(i + 1))
        super().__init__(np.clip(np.ceil(wanted), 1, MAX_BITS))

    def _expand(self, coefficients: np.ndarray) -> np.ndarray:
        coordinates = coefficients * self._scales
        return coordinates if self._basis is None else np.tensordot(coordinates, self._basis, 1)
