"""bitwalk beside its peers: `python -m tests.benchmarks.speed [PART ...]`.

docs/speed.md explains the method. Run it on an idle machine.
"""

import argparse
import math
import os
import platform
import re
import statistics
from importlib.metadata import version
from pathlib import Path

from bitwalk.kernels.target import current_target, host_targets
from tests.benchmarks import released, scaling, sobol, startup
from tests.benchmarks.contenders import CPU_TIME, isolated, measure
from tests.benchmarks.contenders.in_bitwalk import barrier_on, basket_mean
from tests.benchmarks.rows import COLUMNS, TITLES, ours, row, timing_row, verdict
from tests.support.cases import EXPECTED

LEVEL = 4
EPS = {"european_call": 5e-4, "heston_call": 2e-3, "asian_arithmetic": 1e-4}
TWIN_TARGETS = {"avx512vbmi": 120, "avx2": 25}


def step_seconds(run):
    return run.seconds / run.steps


def kernels():
    """The error here is that of the level's mean, which for the twin is not yet corrected."""
    # An x86 CPU never chooses the portable code.
    for isa in (target.name for target in host_targets()[:-1] or host_targets()):
        best = isa == host_targets()[0].name
        targets = {"numpy": None, "twin": TWIN_TARGETS.get(isa), "double": 6 if best else None}
        if best:
            targets["unfused twin"] = 30
        entries = ((kernel, "european_call") for kernel in targets)
        runs, _ = isolated("in_bitwalk.rates", LEVEL, *entries, isa=isa)
        title = f"One step: GBM, Euler, level {LEVEL}, `{isa}`"
        for (kernel, target), run in zip(targets.items(), runs, strict=True):
            time, mean = f"{step_seconds(run) * 1e9:.3g} ns", f"{run.value:.4f} ± {run.claimed:.0e}"
            ratio = verdict(step_seconds(runs[0]) / step_seconds(run), target)
            row(title, kernel, time, f"level mean {mean}", "", *ratio)
            title = ""


def against_none(name, eps, scheme, target=None):
    nested, plain = (
        ours(name, eps, scheme, device, points="random") for device in ("twin", "none")
    )
    truth, title = EXPECTED[name].value, f"{TITLES[name]}, eps = {eps:g}, `{scheme}`, random points"
    timing_row(title, "nested", nested, truth)
    timing_row(
        "", "`--device none`", plain, truth, *verdict(plain.seconds / nested.seconds, target)
    )


def nested():
    against_none("european_call", 1e-3, "euler", 3)
    for name, eps in EPS.items():
        against_none(name, eps, "euler", 10 if name == "european_call" else 5)


def numpy():
    name = "european_call"
    peer, own = (
        measure("in_numpy.estimate", EPS[name]),
        ours(name, EPS[name], "euler", points="random"),
    )
    title, truth = (
        f"{TITLES[name]}, eps = {EPS[name]:g}, `euler`, random points",
        EXPECTED[name].value,
    )
    timing_row(title, "numpy MLMC", peer, truth, *verdict(peer.seconds / own.seconds, 100))


def against_quantlib(name, contender, std_error, samples, **settings):
    kind = name.removesuffix("_call")
    own, peer = (
        ours(name, EPS[name]),
        measure("in_quantlib.pseudo_random", kind, samples, **settings),
    )
    truth, scaled = EXPECTED[name].value, peer.seconds * (peer.claimed / std_error) ** 2
    timing_row(f"{TITLES[name]}, eps = {EPS[name]:g}, defaults", "bitwalk", own, truth)
    timing_row("", contender, peer, truth, *verdict(scaled / own.seconds, 300), seconds=scaled)


def quantlib():
    name = "european_call"
    against_quantlib(name, "QuantLib, one step", EPS[name], 4_000_000)
    (steps, std_error), _ = isolated("in_quantlib.heston_steps", EPS["heston_call"])
    against_quantlib("heston_call", f"QuantLib, {steps} steps", std_error, 50_000, timeSteps=steps)


def contracts():
    # Imported here, since each contender's process loads this module, and scipy would come along.
    from tests.support.language import FILES
    from tests.support.language.contracts import CONTRACTS

    barrier, asian = FILES["barrier_daily"], CONTRACTS["arithmetic_asian"]._replace(eps=0.002)
    for title, case, name, samples in (
        ("Barrier on 252 dates", barrier, "barrier", 50_000),
        ("Asian call on 12 dates", asian, "asian", 500_000),
    ):
        own = ours(case.problem, case.eps)
        timing_row(f"{title}, eps = {case.eps:g}, defaults", "bitwalk", own, case.value)
        peers = [("QuantLib", {}, 100)]
        peers += [("QuantLib, control variate", {"controlVariate": True}, None)] * (case is asian)
        for contender, settings, target in peers:
            peer = measure(
                "in_quantlib.pseudo_random", name, samples, values=case.problem.values, **settings
            )
            scaled = peer.seconds * (peer.claimed / case.eps) ** 2
            ratio = verdict(scaled / own.seconds, target)
            timing_row("", contender, peer, case.value, *ratio, seconds=scaled)


def dates():
    title, eps, before = "Ten times the dates: that barrier, eps = 0.005", 0.005, None
    for count in (252, 2_520, 25_200):
        own = ours(barrier_on(count), eps)
        ratio = (verdict(own.seconds / before.seconds)[0], "about 10×") if before else ()
        time, megabytes = f"{own.seconds:.3g} s", f"{own.megabytes:.0f}"
        row(title, f"{count:,} dates", time, f"{own.claimed:.1e}", megabytes, *ratio)
        title, before = "", own


def ladder():
    name, sweep = "heston_call", {"K": list(range(80, 121))}
    for eps in (0.01, EPS[name]):
        one = ours(name, eps)
        isolated("in_bitwalk.estimate", name, eps, 1, sweep=sweep)  # fills the disk cache
        many = measure("in_bitwalk.estimate", name, eps, sweep=sweep)
        row(f"{TITLES[name]}, eps = {eps:g}, defaults", "one strike", f"{one.seconds:.3g} s")
        ratio = verdict(many.seconds / one.seconds, 3, at_most=True)
        row("", "41 strikes from 80 to 120", f"{many.seconds:.3g} s", "", "", *ratio)


def sensitivities():
    names = "S", "K", "r", "sigma", "T"
    for kernel in ("double", "twin"):
        runs, _ = isolated("in_bitwalk.sensitivity_rates", LEVEL, kernel, names)
        alone, every = map(step_seconds, runs)
        row(f"One step of the European call, {kernel}", "the price", f"{alone * 1e9:.3g} ns")
        ratio = verdict(every / alone, 4, at_most=True)
        row("", "with its five first derivatives", f"{every * 1e9:.3g} ns", "", "", *ratio)


def repeats():
    for example, name in (("european_call", "K"), ("heston_call", "kappa")):
        before, now = released.loop_medians(example, name)
        title = f"{TITLES[example]} in a loop over {name}, eps = 10"
        row(title, "bitwalk", f"{now * 1e3:.3g} ms")
        row("", "release 0.1.0", f"{before * 1e3:.3g} ms", "", "", *verdict(before / now, 5))


def threads():
    name, eps = "european_call", 3e-4
    one, two = (ours(name, eps, "euler", threads=count, points="random") for count in (1, 2))
    truth = EXPECTED[name].value
    timing_row(f"{TITLES[name]}, eps = {eps:g}, `euler`, random points", "one thread", one, truth)
    timing_row("", "two threads", two, truth, *verdict(one.seconds / two.seconds, 1.7))


def command():
    bare, whole = startup.medians()
    row("Whole command, warm cache", '`python -c "import numpy"`', f"{bare:.3g} s")
    ratio = verdict(whole / bare, 5, at_most=True)
    row("", "`bitwalk run european_call`", f"{whole:.3g} s", "", "", *ratio)


def tenfold():
    name, eps = "european_call", 1e-3  # so small that the set-up no longer counts
    small, large = (ours(name, e, "milstein", points="random") for e in (eps, eps / math.sqrt(10)))
    few, many = (statistics.median(run.samples for run in t.runs) for t in (small, large))
    truth = EXPECTED[name].value
    timing_row(
        "Ten times the samples, `milstein`, random points", f"{few:.2e} samples", small, truth
    )
    ratio, _ = verdict(large.seconds / small.seconds)
    timing_row("", f"{many:.2e} samples", large, truth, ratio, f"about {many / few:.3g}×")


def basket():
    sizes, eps = (5, 20, 50), 1e-4
    title = "Basket, one step of one asset"
    for kernel in ("twin", "double"):
        runs, _ = isolated("in_bitwalk.rates", LEVEL, *((kernel, assets) for assets in sizes))
        costs = [step_seconds(run) / assets for run, assets in zip(runs, sizes, strict=True)]
        for assets, cost in zip(sizes, costs, strict=True):
            ratio = verdict(cost / costs[0])[0], "about 1×" if assets == sizes[-1] else ""
            row(title, f"{kernel}, {assets} assets", f"{cost * 1e9:.3g} ns", "", "", *ratio)
            title = ""
    title = f"Basket of {sizes[-1]}, eps = {eps:g}, defaults"
    timing_row(title, "bitwalk", ours(sizes[-1], eps), basket_mean(sizes[-1]))


PARTS = (
    *sobol.PARTS,
    *(kernels, nested, numpy, quantlib, contracts, dates, ladder, sensitivities, repeats),
    *(threads, command, tenfold, basket),
)


def hardware():
    described = Path("/proc/cpuinfo")
    named = described.exists() and re.search(r"model name\s*: (.*)", described.read_text())
    cpu = named[1] if named else platform.processor()
    packages = ", ".join(f"{p} {version(p)}" for p in ("numpy", "llvmlite", "QuantLib", "qmcpy"))
    return (
        f"{cpu}, {os.cpu_count()} logical CPUs, {current_target().name}; "
        f"Python {platform.python_version()}, {packages}."
    )


def main():
    names = [part.__name__ for part in PARTS] + ["scaling"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(names)}")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is not idle")
    arguments = parser.parse_args()
    wanted = arguments.parts or names
    if arguments.cpu_time:
        os.environ[CPU_TIME] = "1"
    if unknown := set(wanted) - set(names):
        parser.error(f"no part {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    print(hardware(), end="\n\n")
    if parts := [part for part in PARTS if part.__name__ in wanted]:
        row(*COLUMNS)
        row(*["---"] * len(COLUMNS))
    for part in parts:
        part()
    if "scaling" in wanted:
        print()
        scaling.main()


if __name__ == "__main__":
    main()
