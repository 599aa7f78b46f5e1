"""Problems on which all coarse levels may agree and be wrong, by kind, with independent answers."""

import math

import numpy as np
from scipy import integrate, special, stats

from tests.support.awkward import Case, by_kolmogorov, heston_at_the_money
from tests.support.path_problems import GBM, problem

normal = stats.norm


def cir_bond(rate, a, b, sigma, years):
    g = math.sqrt(a * a + 2 * sigma**2)
    grown = math.expm1(g * years)
    below = (g + a) * grown + 2 * g
    level = (2 * g * math.exp((a + g) * years / 2) / below) ** (2 * a * b / sigma**2)
    return level * math.exp(-2 * grown / below * rate)


def cev_absorbed(start, sigma, beta, years):
    power = 2 * (1 - beta)
    return special.gammaincc(1 / power, 2 * start**power / (sigma**2 * power**2 * years))


def extinct_by(time):
    """For dN = 0.2 N dt + sqrt(2 N) dW from 3 (Feller's branching diffusion)."""
    return math.exp(-0.6 / -math.expm1(-0.2 * time))


def below_on_dates(level, dates):
    """P(S < level on all dates) for the European call's asset."""
    dates = np.array(dates)
    law = stats.multivariate_normal(0.03 * dates, 0.04 * np.minimum.outer(dates, dates), seed=0)
    return float(law.cdf(np.full(len(dates), math.log(level / 100))))


def bessel_mean(dimension, start):
    return stats.ncx2(dimension, start**2).expect(math.sqrt)


def heston(kappa, xi, root="sqrt(v)", **more):
    noise = f"{xi}*{root}*(-0.7*dW1 + sqrt(0.51)*dW2)"
    sde = [f"dS = {root}*S*dW1", f"dv = {kappa}*(0.04 - v)*dt + {noise}"]
    return problem(sde, "max(S - 100, 0)", S=100, v=0.04, **more)


def branching(output, root="sqrt(2*N)", **more):
    return problem(f"dN = 0.2*N*dt + {root}*dW", output, T=5, N=3, **more)


def cir(output, root="sqrt(r)", **more):
    return problem(f"dr = 0.1*(0.1 - r)*dt + 0.5*{root}*dW", output, T=5, r=0.05, **more)


def pulse(shape):
    """A pulse of area 1 at t = 0.3, which then decays."""
    return Case(problem(f"dX = (({shape}) - X)*dt + 0.1*dW", "X", X=0), math.exp(-0.7), 0.005)


_DRIFT = "dX = 2*X*(1 - X)*dt + sqrt(X*(1 - X))*dW"
_FIXATION = math.expm1(-0.4) / math.expm1(-4)  # Kimura's formula
_BOND = cir_bond(0.05, 0.1, 0.1, 0.5, 5)
_LIFETIME = integrate.quad(lambda time: 1 - extinct_by(time), 0, 5)[0]
_CEV = "dF = 0.8*F^beta*dW"
_ALLELES = [
    "dX = sqrt(X*(1 - X))*dW1",
    "dY = -Y*sqrt(X/max(1 - X, 1e-9))*dW1 + sqrt(Y*(1 - X - Y)/max(1 - X, 1e-9))*dW2",
]
_INFECTIONS = "3*S*I/(S + I + R)"
_EPIDEMIC = [
    f"dS = -{_INFECTIONS}*dt - sqrt({_INFECTIONS})*dW1",
    f"dI = ({_INFECTIONS} - I)*dt + sqrt({_INFECTIONS})*dW1 - sqrt(I)*dW2",
    "dR = I*dt + sqrt(I)*dW2",
]

EDGES = {
    "Wright-Fisher": Case(problem("dX = sqrt(X*(1 - X))*dW", "X", T=10, X=0.1), 0.1, 0.005),
    "Wright-Fisher, multiplied out": Case(
        problem("dX = sqrt(X - X^2)*dW", "X*(1 - X)", X=0.3), 0.21 / math.e, 0.001
    ),
    "fixation between walls": Case(
        problem(_DRIFT, "X > 0.5", T=20, reflect="0 <= X <= 1", X=0.1), _FIXATION, 0.01
    ),
    "fixation as an equality": Case(problem(_DRIFT, "X == 1", T=20, X=0.1), _FIXATION, 0.01),
    "three alleles": Case(problem(_ALLELES, "X*Y", X=0.3, Y=0.3), 0.09 / math.e, 0.001),
    "Jacobi": Case(
        problem("dX = -0.1*X*dt + sqrt(1 - X^2)*dW", "X", X=0.5), 0.5 * math.exp(-0.1), 0.005
    ),
    "Heston with a wall": Case(
        heston(1, 1, reflect="v >= 0"), heston_at_the_money(0.04, 1, 0.04, 1, -0.7), 0.1
    ),
    "Heston with a power": Case(
        heston(2, 0.3, "v^0.5"), heston_at_the_money(0.04, 2, 0.04, 0.3, -0.7), 0.05
    ),
    "CIR bond": Case(cir("exp(-integral(r))"), _BOND, 0.001),
    "CIR bond, guarded by abs": Case(cir("exp(-integral(r))", "sqrt(abs(r))"), _BOND, 0.001),
    "CIR spends no time at 0": Case(cir("r == 0"), 0, 0.005),
    "CIR under Feller's condition never reaches 0": Case(
        problem("dv = (0.6 - v)*dt + sqrt(v)*dW", "minimum(v) <= 0", v=0.1), 0, 0.005
    ),
    "CIR from 0": Case(
        problem("dv = (0.1 - v)*dt + sqrt(v)*dW", "v", v=0), 0.1 - 0.1 / math.e, 1e-3
    ),
    "a mean level that is a state": Case(
        problem(["dm = 0.1*m*dW2", "dv = (m - v)*dt + sqrt(v)*dW1"], "v", m=0.1, v=0.1), 0.1, 0.002
    ),
    "CEV absorbed": Case(
        problem(_CEV, "F <= 0", params={"beta": 0.3}, F=1), cev_absorbed(1, 0.8, 0.3, 1), 0.003
    ),
    "CEV with a wall": Case(
        problem(_CEV, "F", reflect="F >= 0", params={"beta": 0.5}, F=0.3), 0.3, 0.003
    ),
    "SABR": Case(
        problem(
            ["dF = a*F^0.5*dW1", "da = 0.4*a*(-0.3*dW1 + sqrt(0.91)*dW2)"], "F", T=5, F=0.03, a=0.08
        ),
        0.03,
        2e-4,
    ),
    "extinction": Case(branching("N == 0", "sqrt(2*max(N, 0))"), extinct_by(5), 0.005),
    "survival": Case(branching("N != 0", "sqrt(2*abs(N))"), 1 - extinct_by(5), 0.005),
    "extinction by the minimum": Case(branching("minimum(N) == 0"), extinct_by(5), 0.005),
    "never below the edge": Case(branching("(minimum(N) < 0) + (N < 0)"), 0, 0.005),
    "time of extinction": Case(branching("first_time(N == 0)", reflect="N >= 0"), _LIFETIME, 0.02),
    "time alive": Case(branching("integral(N > 0)"), _LIFETIME, 0.02),
    "an edge at a third": Case(
        problem("dX = sqrt(1 - 3*X)*dW", "X == 1/3", X=0), math.exp(-2 / 9), 0.005
    ),
    "birth and death from no molecules": Case(
        problem("dX = (10 - X)*dt + sqrt(10)*dW1 - sqrt(X)*dW2", "X", X=0), 10 - 10 / math.e, 0.02
    ),
    "isomerisation": Case(
        problem("dA = (2*(8 - A) - A)*dt - sqrt(A)*dW1 + sqrt(2*(8 - A))*dW2", "A", A=8),
        16 / 3 + 8 / 3 * math.exp(-3),
        0.01,
    ),
    "a chain of decays": Case(
        problem(
            ["dA = -A*dt - sqrt(A)*dW1", "dB = (A - 2*B)*dt + sqrt(A)*dW1 - sqrt(2*B)*dW2"],
            "A",
            A=20,
            B=0,
        ),
        20 / math.e,
        0.02,
    ),
    "a narrow domain far from 0": Case(
        problem("dX = sqrt((X - 1e7)*(1e7 + 1 - X))*dW", "X - 1e7", X=1e7 + 0.25), 0.25, 0.005
    ),
    "stopped by a comparison": Case(
        problem("dX = (X > 0)*dW", "X == 0", X=1), 2 * normal.cdf(-1), 0.005
    ),
    "stopped on either side": Case(problem("dX = (X^2 < 1)*dW", "X == 1", T=20, X=0.4), 0.7, 0.01),
    "two alleles, each with its state": Case(
        problem(["dX = sqrt(X*Y)*dW", "dY = -sqrt(X*Y)*dW"], "X == 0", T=20, X=0.3, Y=0.7),
        0.7,
        0.01,
    ),
    "a sum that dies out": Case(
        problem(["dA = sqrt(A + B)*dW1", "dB = sqrt(A + B)*dW2"], "A + B == 0", A=0.3, B=0.7),
        1 / math.e,
        0.005,
    ),
    "an edge that moves": Case(
        problem("dX = dt + sqrt(X - t)*dW", "X == T", X=0.5), 1 / math.e, 0.005
    ),
    "a multiple of CIR spends no time at 0": Case(cir("100*r == 0"), 0, 0.005),
    "CEV by its local volatility": Case(
        problem("dF/F = 0.4*(F/4)^(beta - 1)*dW", "F <= 0", params={"beta": 0.3}, F=1),
        cev_absorbed(1, 0.4 * 4**0.7, 0.3, 1),
        0.003,
    ),
    "CEV with a root below the bar": Case(
        problem("dF/F = dW/sqrt(F)", "F == 0", F=0.5), 1 / math.e, 0.005
    ),
    "an epidemic among a number that is a sum": Case(
        problem(_EPIDEMIC, "R - integral(I)", T=20, S=99, I=1, R=0),
        0,
        0.05,  # a martingale
    ),
    "an emptying tank": Case(problem("dh = -sqrt(h)*dt", "first_time(h <= 0)", T=3, h=1), 2, 0.01),
}

POLES = {
    "Bessel": Case(problem("dR = 0.5/R*dt + dW", "R^2", R=0.1), 2.01, 0.01),
    "Bessel's mean": Case(problem("dR = 1/(2*R)*dt + dW", "R", R=0.1), bessel_mean(2, 0.1), 0.005),
    "Bessel that reaches 0": Case(problem("dR = 0.25*R^-1*dt + dW", "R^2", R=0.1), 1.51, 0.01),
    "Bessel below a pole": Case(problem("dX = 1/(X - 2)*dt + dW", "(X - 2)^2", X=1.9), 3.01, 0.01),
    "two eigenvalues": Case(
        problem(["dX = 1/(X - Y)*dt + dW1", "dY = 1/(Y - X)*dt + dW2"], "(X - Y)^2", X=0.1, Y=0),
        6.01,
        0.03,
    ),
    "latitude on a sphere": Case(
        problem("dA = 0.5*cos(A)/sin(A)*dt + dW", "cos(A)", A=0.2), math.cos(0.2) / math.e, 0.005
    ),
}

TIMES = {
    "a pulse of a millionth": pulse("1e6*(0.3 < t < 0.300001)"),
    "a pulse by its distance": pulse("5e8*(abs(t - 0.3) <= 1e-9)"),
    "a Gaussian pulse": pulse("exp(-((t - 0.3)/1e-7)^2)/(1e-7*sqrt(pi))"),
    "a triangular pulse": pulse("1e6*max(1 - 1e6*abs(t - 0.3), 0)"),
    "a pulse between two slopes": pulse("5e4*(tanh(1e6*(t - 0.3)) - tanh(1e6*(t - 0.30001)))"),
    "a pulse as the square of a slope": pulse("5e5*(1 - tanh(1e6*(t - 0.3))^2)"),
    "a square wave that switches on grid points": Case(
        problem("dX = 2*(sin(16*pi*t) > 0)*(dt + 0.1*dW)", "average(X)", X=0), 0.5 + 1 / 32, 0.001
    ),
    "a Lorentzian pulse": pulse("1e-6/pi/((t - 0.3)^2 + 1e-12)"),
    "a small pulse on a wave": Case(
        problem("dX = (100*cos(2*pi*t) + 1e5*exp(-((t - 0.6)/1e-6)^2))*dt + 0.1*dW", "X", X=0),
        0.1 * math.sqrt(math.pi),
        0.005,
    ),
    "a bolus at the end": Case(
        problem("dX = 1e7*exp(1e7*(t - T))*dt + 0.1*dW", "X", X=0), 1, 0.005
    ),
    "a train of pulses": Case(
        problem("dX = 1e3*(cos(2*pi*10*(t - 0.013)) > cos(2*pi*5e-4))*dt + 0.1*dW", "X", X=0),
        1,
        0.005,
    ),
    "a burst of noise": Case(problem("dX = 1e3*(0.7 <= t < 0.700001)*dW", "X^2", X=0), 1, 0.01),
    "a pulse on a clock": Case(
        problem(["dC = 2*dt", "dX = 1e6*(1.6 < C < 1.600002)*dt + 0.1*dW"], "X + C", C=1, X=0),
        4,
        0.005,
    ),
    "a window in an integral": Case(
        problem("dX = dW", "1e5*integral(X^2*(0.3 < t < 0.30001))", X=0), 0.3, 0.003
    ),
    "a barrier on one date": Case(
        problem(GBM, "maximum(S*(t == 0.3)) < 110", S=100), below_on_dates(110, [0.3]), 0.003
    ),
    "a barrier on three dates": Case(
        problem(GBM, "maximum(S*(3*t == 1 or t == 0.9 or t >= T)) < 110", S=100),
        below_on_dates(110, [1 / 3, 0.9, 1]),
        0.003,
    ),
    "an exit on one date": Case(
        problem(GBM, "first_time(S > 100 and t == 0.3)", S=100),
        0.3 + 0.7 * below_on_dates(100, [0.3]),
        0.003,
    ),
    "the value on a date": Case(
        problem(GBM, "maximum(S*(t == 0.7))", S=100), 100 * math.exp(0.035), 0.05
    ),
}

_OSCILLATOR = ["dX = 100*Y*dt", "dY = -100*X*dt + 0.1*dW"]  # which Euler's steps blow up
_SPACE = ["dX = dW1", "dY = dW2", "dZ = dW3"]

# Only fine levels follow these.
FEATURES = {
    "a fast rotor": Case(
        problem("dA = -2e3*sin(A)*dt + sqrt(2e3)*dW", "average(cos(A))", A=0),
        special.i1(2) / special.i0(2),
        0.01,
    ),
    "a fast phase": Case(
        problem("dX = 0.01*dW", "average(cos(2*pi*1024*t + X)^2)", X=0), 0.5, 0.005
    ),
    "a narrow detector": Case(
        problem(
            ["dX = dt + 1e-5*dW", "dQ = exp(-((X - 0.3)/1e-4)^2)/(1e-4*sqrt(pi))*dt"], "Q", X=0, Q=0
        ),
        1,
        0.01,
    ),
    "a stiff bounded drift": Case(
        problem("dX = -3000*tanh(X)*dt + 10*dW", "average(abs(X) < 0.1)", X=0),
        integrate.quad(lambda x: np.cosh(x) ** -60.0, 0, 0.1)[0]
        / integrate.quad(lambda x: np.cosh(x) ** -60.0, 0, 5)[0],
        0.01,
    ),
    "a bounded output of unstable steps": Case(
        # The breakpoints at the start leave the pilots few levels for all the rest of the time.
        problem("dX = (-2000*X + (sin(1e4*min(t, 0.005)) > 0))*dt + 40*dW", "cos(X)", X=0),
        math.exp(-0.2),
        0.01,
    ),
    "a threshold that all coarse levels pass": Case(
        problem(_OSCILLATOR, "maximum(X) < 1.5", X=1, Y=0), 1, 0.01
    ),
    "a threshold that no coarse level reaches": Case(
        problem("dX = X*dt", "X > 2.7182", X=1), 1, 0.01
    ),
}

# No level that can be sampled follows these. The refusal must name the expression.
BEYOND_REACH = {
    "cos(": problem("dX = 0.01*dW", "average(cos(2*pi*2^30*t + X)^2)", X=0),
    "0.3 < X": problem("dX = dt + 1e-9*dW", "1e8*integral(0.3 < X < 0.30000001)", X=0),
    "exp(-X^2/(2*w^2))": problem(
        "dX = 10*X/w^2*exp(-X^2/(2*w^2))*dt + sqrt(2)*dW", "X > 0", params={"w": 1e-3}, X=-0.5
    ),
    "X^2 - 1e-08": problem("dX = dW", "X > 0", reflect="X^2 >= 1e-8", X=-0.5),
    "X^2 + Y^2 + Z^2": problem(_SPACE, "minimum(X^2 + Y^2 + Z^2) < 1e-4", T=10, X=0.05, Y=0, Z=0),
    "the wall X >= 0": problem("dX = dW", "(1000*X)^2", reflect="0 <= X <= 1e-3", X=0),
    "the wall N - 1e-08": branching("N < 0.01", reflect="N >= 1e-8"),
}

# Pontryagin's formula for the mean time from -1 to 0. Hardly any path takes until T.
_ESCAPE = integrate.dblquad(
    lambda z, y: math.exp(((y**4 - z**4) / 2 - y * y + z * z) / 0.49) / 0.245,
    -1,
    0,
    -4,
    lambda y: y,
)[0]
_LORENZ = [
    "dX = 10*(Y - X)*dt + dW1",
    "dY = (X*(28 - Z) - Y)*dt + dW2",
    "dZ = (X*Y - 8/3*Z)*dt + dW3",
]

# These look like traps and are none.
HARMLESS = {
    "Michaelis-Menten far from its constant": Case(
        problem("dX = -X/(1e-6 + X)*dt + 0.01*dW", "X", X=5), 4, 0.001
    ),
    "a faint fast ripple": Case(
        problem("dX = (1e-4*sin(1e7*X) - X)*dt + dW", "X", X=1), 1 / math.e, 0.01
    ),
    "an identity": Case(problem("dX = (sin(X)^2 + cos(X)^2)*dt + dW", "X", X=0), 1, 0.01),
    "a pulse of height 0": Case(
        problem("dX = a*exp(-(1e6*X)^2)*dt + dW", "X", params={"a": 0}, X=1), 1, 0.01
    ),
    "dry friction": Case(problem("dV = (0.5 - (V > 0) + (V < 0))*dt", "V", T=3, V=1), 0, 0.001),
    "a thin slab": Case(
        problem("dX = dW", "first_time(1 < X < 1.00001) < T", X=0), 2 * normal.cdf(-1), 0.005
    ),
    "Kramers escape": Case(
        problem("dX = (X - X^3)*dt + 0.5*dW", "X > 0", T=20, X=-1),
        by_kolmogorov(
            lambda x: x**4 / 4 - x**2 / 2, 0.5, lambda x: (1 + np.sign(x)) / 2, -1, 20, 2.4
        ),
        0.005,
    ),
    "the time of Kramers escape": Case(
        problem("dX = (X - X^3)*dt + 0.7*dW", "first_time(X > 0)", T=100, X=-1), _ESCAPE, 0.03
    ),
    "the noisy Lorenz system": Case(
        problem(_LORENZ, "X > 0", T=10, X=0, Y=0, Z=25),
        0.5,
        0.01,  # by symmetry
    ),
    "a periodic potential": Case(
        problem("dX = -sin(X)*dt + dW", "cos(X)", T=3, X=1),
        by_kolmogorov(lambda x: -np.cos(x), 1, np.cos, 1, 3, 12),
        0.003,
    ),
}
