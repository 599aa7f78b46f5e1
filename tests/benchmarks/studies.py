"""The studies against independent measurements. Only `gain` and `time` need a quiet machine.

python -m tests.benchmarks.studies [variance] [area] [gain] [time]
"""

import itertools
import sys
import tempfile
import time
from dataclasses import replace

from bitwalk import Problem, study_precision
from bitwalk.studies.boards import lane_resources
from bitwalk.studies.optimiser import uniform
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.counting import synthesised
from tests.benchmarks.mayer import print_table
from tests.support.cli import bitwalk_process
from tests.support.studies import PROTOTYPE_RATIOS, bench_for, measured_ratios

PROBLEMS = ("european_call", "heston_call")
BOARD = BOARDS["ulx3s-85f"]
GAIN_SEEDS = 3
GAIN_EPS = {"european_call": 0.001, "heston_call": 0.003}
LANES = 11  # as many as the board holds


def variance():
    found = measured_ratios(study_precision(Problem.load("european_call"), seed=1))
    print_table(
        "The European call's variance ratio: the study's (and the prototype's)",
        ["Table bits, fraction bits", "Level 0", "2", "4", "7"],
        (
            [str(key)[1:-1], *(f"{found[key][n]:.1e} ({r:.0e})" for n, r in expected.items())]
            for key, expected in PROTOTYPE_RATIOS.items()
        ),
    )


def best_uniform(bench, chosen):
    """The smallest datapath of one width that is no worse, given a standard error's grace."""

    def passing(profiles):
        trials = map(bench.trial, profiles)
        return [trial for trial in trials if trial.ratio[0] - trial.ratio[1] <= sum(chosen.ratio)]

    def size(trial):
        lane = lane_resources(BOARD, trial.datapath)
        return lane["multipliers"], lane["luts"]

    richest = replace(chosen.profile, table_bits=13, function_bits=11)
    found = []
    for rounding in ("floor", "nearest", "even"):
        widths = (uniform(replace(richest, rounding=rounding), bits) for bits in range(17, 27))
        if first := next((profile for profile in widths if passing([profile])), None):
            tables = itertools.product((10, 11, 13), (10, 11))
            found += passing(replace(first, table_bits=t, function_bits=f) for t, f in tables)
    return min(found, key=size)


def area():
    problem = Problem.load("heston_call")
    study = study_precision(problem, boards=[BOARD], seed=1)
    # Other random bits than those by which the profile was chosen.
    with bench_for(problem, study.eps, seed=2) as bench:
        chosen = bench.trial(study.profile)
        rival = best_uniform(bench, chosen)

    def row(name, trial):
        model = BOARD.footprint(trial.datapath).core(LANES)
        count = synthesised(trial.datapath, BOARD.family, LANES)
        return [
            f"{name}, {trial.profile.table_bits} table bits, {trial.profile.rounding}",
            "{:.1e} ± {:.0e}".format(*trial.ratio),
            f"{count.luts} ({model.luts})",
            f"{count.multipliers} ({model.multipliers})",
        ]

    names = {"optimised": chosen, f"{rival.profile.state_bits} bits throughout": rival}
    print_table(
        f"Heston, a core of {LANES} lanes on the ECP5: Yosys's count (and the model's)",
        ["Profile", "Variance ratio", "LUTs", "Multipliers"],
        itertools.starmap(row, names.items()),
    )


def gain():
    def seconds(name, eps, device):
        words = ["run", name, "--eps", eps, "--scheme", "euler", "--device", device, "--threads", 1]
        words += ["--points", "random"]  # as the study assumes
        runs = (bitwalk_process(*words, "--seed", n, "--json") for n in range(GAIN_SEEDS))
        return sum(run.json["seconds"] for run in runs) / GAIN_SEEDS

    def row(name):
        study = study_precision(Problem.load(name), eps=GAIN_EPS[name], seed=1)
        predicted = study.tables["gains"][0]["gain"]
        plain, twin = (seconds(name, study.eps, device) for device in ("none", "twin"))
        figures = plain, twin, plain / twin, predicted
        return [
            name,
            f"{study.eps:g}",
            *(f"{x:.3g}" for x in figures),
            f"{predicted * twin / plain - 1:+.0%}",
        ]

    print_table(
        f"The twin's gain on one core, over {GAIN_SEEDS} seeds",
        ["Problem", "eps", "None, s", "Twin, s", "Measured", "Predicted", "Off by"],
        map(row, PROBLEMS),
    )


def times():
    def seconds(kind, name):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            done = bitwalk_process("study", kind, name, "--seed", 1, "--out", folder)
            assert done.status == 0, done.stderr
            return f"{time.perf_counter() - start:.1f}"

    kinds = ("precision", "convergence", "bits")
    rows = ([name, *(seconds(kind, name) for kind in kinds)] for name in PROBLEMS)
    print_table("Seconds for each command at its defaults", ["Problem", *kinds], rows)


PARTS = {"variance": variance, "area": area, "gain": gain, "time": times}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
