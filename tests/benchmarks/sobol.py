"""The parts of the speed benchmark in which every contender may use Sobol points."""

import math
import statistics
from functools import partial

import numpy as np

from tests.benchmarks import released
from tests.benchmarks.contenders import isolated, measure
from tests.benchmarks.rows import TITLES, ours, row, timing_row, verdict
from tests.support.cases import EXPECTED

_LEAST_SECONDS, _MOST_SECONDS = 3, 90  # of the release
# A first guess of the eps at which it needs that long.
_EXAMPLES = {
    "asian_arithmetic": 8e-5,
    "asian_geometric": 5e-4,
    "barrier_call": 1e-3,
    "brownian_max": 5e-5,
    "cdf_exit_time": 1.5e-4,
    "cdf_maximum": 2e-5,
    "cdf_terminal": 2e-6,
    "channel": 1e-3,
    "cir": 2e-4,
    "digital_call": 2e-5,
    "european_call": 1e-4,
    "four_dimensional": 3e-5,
    "gbm_max": 2e-5,
    "heston_call": 1e-3,
    "linear_mean": 3e-6,
    "linear_square": 3e-6,
    "lookback_call": 1e-3,
    "ornstein_uhlenbeck": 1e-5,
    "sinh": 1.5e-3,
}
# Each on the interval that its file names.
_LAWS = {"cdf_terminal": (0.5, 1.5), "cdf_maximum": (1.05, 2.05), "cdf_exit_time": (0.25, 1.25)}


def _against_release(roots, function, name, eps, *, least=0.0, **options):
    """Prints the two rows, and gives the ratio. eps shrinks until the release is slow enough."""
    release, now = (partial(released.seconds, root, function, name, **options) for root in roots)
    release(eps=8 * eps, seed=0)  # fills the disk cache
    while (before := release(eps=eps, seed=1, max_time=_MOST_SECONDS)) < least:
        eps = float(f"{eps * math.sqrt(before / least) * 0.85:.2g}")
    now(eps=2 * eps, seed=0)
    after = statistics.median(now(eps=eps, seed=seed) for seed in (1, 2, 3))
    row(f"`{function}` of `{name}`, eps = {eps:.2g}", "bitwalk", f"{after:.3g} s")
    ratio, target = verdict(before / after, 5 if function == "cdf" else 1)
    more = "over " * (before == _MOST_SECONDS)
    row("", "release 0.1.0", f"{more}{before:.3g} s", "", "", more + ratio, target)
    return before / after


def release():
    with released.roots() as roots:
        ratios = [
            _against_release(roots, "estimate", name, eps, least=_LEAST_SECONDS)
            for name, eps in _EXAMPLES.items()
        ]
    mean = statistics.geometric_mean(ratios)
    row("Geometric mean over the examples", "release 0.1.0", "", "", "", *verdict(mean, 10))


def laws():
    with released.roots() as roots:
        for name, interval in _LAWS.items():
            _against_release(roots, "cdf", name, 2**-12, interval=interval)


def quantlib_sobol():
    # Imported here, since each contender's process loads this module, and scipy would come along.
    from tests.support.language import FILES
    from tests.support.language.contracts import CONTRACTS

    barrier, asian = FILES["barrier_daily"], CONTRACTS["arithmetic_asian"]
    call, heston = (EXPECTED[name].value for name in ("european_call", "heston_call"))
    (steps, _), _ = isolated("in_quantlib.heston_steps", 2e-3)
    of_asian, of_barrier = (
        {"values": x.problem.values, "brownianBridge": True} for x in (asian, barrier)
    )
    controlled = {
        "QuantLib": of_asian,
        "QuantLib, control variate": of_asian | {"controlVariate": True},
    }
    for title, problem, truth, eps, kind, peers in (
        ("European call", "european_call", call, 5e-4, "european", {"QuantLib": {}}),
        ("European call", "european_call", call, 5e-5, "european", {"QuantLib": {}}),
        ("Asian call on 12 dates", asian.problem, asian.value, 2e-4, "asian", controlled),
        (
            "Barrier on 252 dates",
            barrier.problem,
            barrier.value,
            2e-3,
            "barrier",
            {"QuantLib": of_barrier},
        ),
        (
            "Heston call",
            "heston_call",
            heston,
            2e-3,
            "heston",
            {f"QuantLib, {steps} steps": {"timeSteps": steps}},
        ),
    ):
        own = ours(problem, eps)
        timing_row(f"{title}, eps = {eps:g}", "bitwalk", own, truth)
        for contender, settings in peers.items():
            peer = measure("in_quantlib.on_sobol_points", kind, truth, eps, **settings)
            timing_row("", contender, peer, truth, *verdict(peer.seconds / own.seconds, 5))


def qmcpy():
    for name in ("asian_arithmetic", "asian_geometric"):
        for eps in (1e-3, 1e-4):
            own, truth = ours(name, eps), EXPECTED[name].value
            timing_row(f"{TITLES[name]}, eps = {eps:g}", "bitwalk", own, truth)
            peer = measure("in_qmcpy.estimate", name, eps)
            ratio = verdict(peer.seconds / own.seconds, 10)
            timing_row("", "QMCPy multilevel QMC", peer, truth, *ratio)


def scipy():
    name, eps = "heston_call", 1.5e-3
    own, truth = ours(name, eps), EXPECTED[name].value
    timing_row(f"{TITLES[name]}, eps = {eps:g}", "bitwalk", own, truth)
    peer = measure("in_scipy.heston_call", 32, eps)
    timing_row("", "scipy, 32 steps", peer, truth, *verdict(peer.seconds / own.seconds, 20))


def growth():
    """From an eps at which the fixed cost no longer hides the growth."""
    for name, largest in (
        ("european_call", 1e-5),
        ("asian_arithmetic", 1e-4),
        ("asian_geometric", 5e-4),
    ):
        errors = largest * 10.0 ** -np.linspace(0, 2, 5)
        times = [ours(name, float(eps)).seconds for eps in errors]
        power = -np.polyfit(np.log(errors), np.log(times), 1)[0]
        title = f"{TITLES[name]}, eps from {errors[0]:g} to {errors[-1]:g}"
        met = "met" if power <= 1.5 else "**missed**"
        time = f"{times[0]:.3g} to {times[-1]:.3g} s"
        row(title, "bitwalk", time, "", "", f"eps^−{power:.2f}", f"≤ 1.5, {met}")


def precision():
    """Where low precision still pays."""
    from tests.support.language import FILES

    for title, problem, eps in (
        ("European call", "european_call", 1e-5),
        ("Geometric Asian call", "asian_geometric", 1e-4),
        ("Heston call", "heston_call", 2e-4),
        ("Barrier on 252 dates", FILES["barrier_daily"].problem, 7e-4),
        ("`channel`", "channel", 1e-3),
    ):
        own = ours(problem, eps)
        row(f"{title}, eps = {eps:g}", "bitwalk", f"{own.seconds:.3g} s")
        other = ours(problem, eps, device="none").seconds
        row("", "`--device none`", f"{other:.3g} s", "", "", *verdict(other / own.seconds))


PARTS = release, laws, quantlib_sobol, qmcpy, scipy, growth, precision
