"""The rows of the speed benchmark's table, and bitwalk's own timings."""

import math
from functools import cache

from tests.benchmarks.contenders import isolated, measure

TITLES = {
    "european_call": "European call",
    "heston_call": "Heston call",
    "asian_arithmetic": "Arithmetic Asian call",
    "asian_geometric": "Geometric Asian call",
}
COLUMNS = "Measure", "Contender", "Time", "Error: claimed, true", "Peak MB", "Ratio", "Target"


def row(*cells):
    print("| " + " | ".join([*cells, *[""] * (len(COLUMNS) - len(cells))]) + " |", flush=True)


def verdict(ratio, target=None, *, at_most=False):
    shown = f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.3g}×"
    if target is None:
        return shown, ""
    met = ratio <= target if at_most else ratio >= target
    return shown, f"{'≤ ' * at_most}{target}×, {'met' if met else '**missed**'}"


def timing_row(measure, contender, timing, truth, *ratio, seconds=None):
    claimed = "none" if math.isnan(timing.claimed) else f"{timing.claimed:.1e}"
    time = f"{timing.seconds:.3g} s" + (
        f", scaled to {seconds:,.{int(seconds < 10)}f} s" if seconds else ""
    )
    errors = f"{claimed}, {timing.error(truth):.1e}"
    row(measure, contender, time, errors, f"{timing.megabytes:.0f}", *ratio)


def ours(name, eps, scheme="auto", device="twin", threads=1, points="auto"):
    return _ours(name, eps, scheme, device, threads, points)


@cache
def _ours(name, eps, scheme, device, threads, points):
    options = {"scheme": scheme, "device": device, "points": points}
    # Fills the disk cache. Only a twin in long use compiles more than a short run does.
    isolated("in_bitwalk.estimate", name, eps if device == "twin" else 10 * eps, 1, **options)
    return measure("in_bitwalk.estimate", name, eps, threads=threads, **options)
