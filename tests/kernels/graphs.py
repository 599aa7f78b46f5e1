"""Step graphs written out by hand, so that the kernels' tests depend on no scheme."""

import numpy as np

from bitwalk.expr import COARSE_TIME, STEP, TIME, ZERO, apply, draw, param, state
from bitwalk.kernels import DoubleKernel
from bitwalk.schemes.stepgraph import StepGraph, StepRegister

X, Y = state("X"), state("Y")
VALUES = {"T": 2.0, "X": 1.0, "rate": 0.3, "noise": 0.4}


def euler(drift=None, output=lambda x: apply("max", x - 1, 0)):
    """dX = drift(X, t) dt + noise X dW, with its coupled coarse path."""
    drift = drift or (lambda x, t: param("rate") * x * apply("cos", t))
    coarse, held = state("coarse"), state("held")
    scale = param("noise") * apply("sqrt", STEP)
    coarse_step = 2 * STEP * drift(coarse, COARSE_TIME) + scale * coarse * (held + draw(0))
    registers = (
        StepRegister("X", param("X"), X + STEP * drift(X, TIME) + scale * X * draw(0)),
        StepRegister("held", ZERO, draw(0)),
        StepRegister("coarse", param("X"), coarse + coarse_step, stride=2),
    )
    return StepGraph("euler", ("normal",), registers, (output(X),), (output(coarse),))


def last_draws(law, channel=0):
    """Its fine output is the draw of the last step, and its coarse one that of the step before."""
    registers = StepRegister("X", ZERO, draw(channel)), StepRegister("Y", ZERO, X)
    return StepGraph("euler", (law,) * (channel + 1), registers, (X,), (Y,))


def on_arguments(expression, x, y=0.0):
    """The kernel's values of an expression in X and Y, element by element."""
    registers = StepRegister("X", ZERO, draw(0)), StepRegister("Y", ZERO, draw(1))
    kernel = DoubleKernel(StepGraph("euler", ("normal",) * 2, registers, (expression,), (ZERO,)))
    draws = np.array([np.broadcast_arrays(np.atleast_1d(x), y)], dtype=float)
    return kernel.outputs_from({"T": 1.0}, draws, coupled=False)[0][0]
