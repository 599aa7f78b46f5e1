"""All that depends on time: the clock on which a process runs, pulses and fast forcing."""

import itertools
import math

import numpy as np
from scipy import special

from tests.support.generated.formulas import substitute

# Rates of smooth clocks, with means near 1.
CLOCKS = ("2*t/T", "2*exp(-1.6*t/T)", "1 + 0.8*sin(2*pi*t/T)", "2/(1 + t/T)^2", "0.4 + 2*(t/T)^2")
# Around t0, with an area near w. Any jump or kink is at t0 or at a distance w from it.
PULSES = (
    "(t0 < t < t0 + w)",
    "0.5*(abs(t - t0) <= w)",
    "0.56*exp(-((t - t0)/w)^2)",
    "max(1 - abs(t - t0)/w, 0)",
    "0.32/(1 + ((t - t0)/w)^2)",
    "0.5*(1 - tanh((t - t0)/w)^2)",
    "(t >= t0)*exp(-abs(t - t0)/w)",
)
# With n periods and a mean of 0, and with a mean of 1 and never negative.
WAVES = ("cos(2*pi*n*t/T)", "sin(2*pi*n*t/T)", "sin(2*pi*n*t/T + 1)")
BEATS = ("2*sin(pi*n*t/T)^2", "1 + 0.8*cos(2*pi*n*t/T)", "2*(sin(2*pi*n*t/T) > 0)")

_TAIL = np.geomspace(8, 1e8, 200)
_AROUND_A_PULSE = np.r_[-_TAIL, np.linspace(-8, 8, 513), _TAIL]  # in widths
_NODES, _WEIGHTS = special.roots_sh_legendre(4)


class Timeline:
    """A random end time and clock, perhaps with a pulse or a wave, and a grid that resolves them.

    A process is written in a time of its own, which passes by about 1 up to T. A pulse or a wave
    either changes the rate of that clock or is a force on the process.

    Args:
        draws: The problem's `Draws`.
        decay: The rate at which the process forgets. A pulse comes late enough to be felt at T.
        push: How far a force should move the process, or 0 if it can bear none.

    Attributes:
        rate: The formula of the clock's rate, in units of 1/T.
        force: The formula of the force, in units of 1/T. It slows down with the clock, or it would
            drive a stiff process out of the range of doubles where the clock stands still.
        window: The formula of a short pulse of area 1, for outputs.
        times: The grid, on which the parameter `date` lies.
        clock: The process's own time at each of `times`.
    """

    def __init__(self, draws, decay=0, push=0):
        self.draws = draws
        end = draws.let("T", draws.magnitude())
        self.rate = draws.choice(CLOCKS) if draws.chance(0.35) else "1"
        self.force = "0"
        self._knots = [[0, draws.let("date", end * draws.uniform(0.3, 0.95)), end]]
        cells = max(2048, math.ceil(16 * decay))
        if draws.chance(0.2):
            periods = self._add_wave(decay, push)
            cells = 32 * periods * math.ceil(cells / (32 * periods))
        if draws.chance(0.25):
            self._add_pulse(decay, push)
        self.window = f"{self._pulse('t1', 'w1', latest=0.9)}/w1"
        knots = np.concatenate([np.arange(cells) * (end / cells), *self._knots])
        self.times = np.unique(knots.clip(0, end))
        self.clock = np.r_[0, np.cumsum(self.integrals(f"({self.rate})/T"))]

    def _add_wave(self, decay, push):
        draws = self.draws
        draws.kinds.append("fast forcing")
        aliased = draws.chance(0.5)
        periods = 2 ** draws.randint(2, 13) if aliased else draws.log_uniform(3, 5000)
        draws.let("n", periods, within=100 if aliased else None)
        if push and draws.chance(0.7):
            shape = draws.choice(WAVES + BEATS)
            # A wave without a mean may be so strong that the process follows it visibly.
            boost = draws.log_uniform(1, 1 + 6 * periods / (1 + decay)) if shape in WAVES else 1
            draws.let("B", draws.sign() * draws.uniform(0.5, 2) * push * (1 + decay) * boost)
            self.force += f" + B*({shape})*({self.rate})"
        else:
            self.rate = f"({self.rate})*({draws.choice(BEATS)})"
        return draws.params["n"]

    def _add_pulse(self, decay, push):
        draws = self.draws
        draws.kinds.append("pulse")
        shape = self._pulse("t0", "w", latest=min(0.95, 2 / (1 + decay)))
        width = draws.params["w"] / draws.params["T"]
        if push and draws.chance(0.7):
            draws.let("A", draws.sign() * draws.uniform(0.5, 2) * push * (1 / width + decay))
            self.force += f" + A*{shape}*({self.rate})"
        else:
            draws.let("A", draws.uniform(0.3, 1.5) / width / (1 + decay))
            self.rate += f" + A*{shape}"

    def _pulse(self, centre, width, latest):
        """A pulse within the last share `latest` of the time, with parameters of these names."""
        draws, end = self.draws, self.draws.params["T"]
        left = end * latest * draws.uniform(0.05, 1)
        at = draws.let(centre, end - left, within=left)
        length = draws.let(width, end * draws.log_uniform(1e-7, 0.1))
        self._knots.append(at + length * _AROUND_A_PULSE)
        return substitute(draws.choice(PULSES), t0=centre, w=width)

    def integrals(self, formula, fading=0):
        """Over each cell of the grid, weighed by exp(−fading · the share of it that is left)."""
        steps = np.diff(self.times)
        values = self.draws.evaluate(formula, t=self.times[:-1] + np.outer(_NODES, steps))
        return steps * (_WEIGHTS @ (values * np.exp(-np.outer(1 - _NODES, fading))))

    def accumulated(self, gains, decay):
        """At each time, the sum of the earlier cells' gains, which fade at `decay` on the clock."""
        cells = zip(np.exp(-decay * np.diff(self.clock)).tolist(), gains.tolist(), strict=True)
        sums = itertools.accumulate(cells, lambda x, cell: cell[0] * x + cell[1], initial=0)
        return np.array(list(sums))

    def response(self, decay):
        """At each time, how far the force has moved a linear mode with this rate of decay."""
        gains = self.integrals(f"({self.force})/T", decay * np.diff(self.clock))
        return self.accumulated(gains, decay)
