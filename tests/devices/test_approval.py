"""No design leaves for hardware unless it agrees with double precision, or says how it does not."""

import json
import math
import re
from dataclasses import replace

import pytest
from scipy import stats

from bitwalk import InputError, Problem
from bitwalk.api.simulation import simulated_design
from bitwalk.bits.streams import Block
from bitwalk.devices.approval import approve
from bitwalk.devices.comparison import CLOSE, FAR, Yardstick
from bitwalk.devices.designs import identify_design
from bitwalk.devices.identity import Identity
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.job import Job
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import DoubleKernel, Twin
from bitwalk.schemes import step_graph
from tests.support import traps
from tests.support.awkward import black_scholes, by_kolmogorov
from tests.support.cli import bitwalk
from tests.support.path_problems import GBM, problem

CALL = Problem.load("european_call")
DOUBLE_WELL = problem("dX = (a*X - X^3)*dt + s*dW", "X^2", params={"a": 1, "s": 0.7}, X=0.5)
GROWTH = problem("dX = a*X*dt + 0.2*X*dW", "X", params={"a": 3}, X=1)
PULSE = problem("dX = (1e6*(0.3 < t < 0.300001) - X)*dt + 0.1*dW", "X", X=0)


def in_a_well(a=1, s=0.7, start=0.5, years=1):
    return by_kolmogorov(lambda x: x**4 / 4 - a * x**2 / 2, s, lambda x: x * x, start, years, 4 * s)


def core_estimate(design, values, levels, paths=2**15):
    """What the core's own sums give, without corrections, and the standard error of that."""
    datapath, mean, variance = design.datapath, 0.0, 0.0
    twin = Twin(datapath, fused=False)
    for level in levels:
        coupled = level > levels[0]
        block = Block(7, 0, level, 0, max(paths >> level - levels[0], 512), coupled)
        sums = twin.sums(Job(block, datapath.bind(values, level)))
        unit, zero = datapath.scale(datapath.sample(coupled), values, level)
        mean += unit * sums.total / sums.count + zero
        variance += (
            unit**2 * (sums.squares / sums.count - (sums.total / sums.count) ** 2) / sums.count
        )
    return mean, math.sqrt(variance)


def assert_computes(approval, values, right, share=0.02):
    """On the levels that it recommends, within four standard errors and a share for the bias."""
    served, _ = approval.levels(values)
    mean, error = core_estimate(approval.design, values, served.hierarchy(7))
    assert abs(mean - right) < 4 * error + share * abs(right)
    assert error < 0.15 * abs(right)


def test_the_exported_double_well_computes_its_mean(tmp_path):
    path = tmp_path / "well.toml"
    path.write_text(
        'T = 1\nsde = "dX = (a*X - X^3)*dt + s*dW"\noutput = "X^2"\n'
        "initial = {X = 0.5}\nparams = {a = 1, s = 0.7}\n"
    )
    about = bitwalk("verilog", path, "--json").json
    design = Design.from_json(about["design"])
    assert design.ranges == {"T": (0.5, 2), "X": (0.25, 1), "a": (0.5, 2), "s": (0.35, 1.4)}
    assert about["check"]["total"] and about["check"]["squares"]
    assert 0 in about["served"]["single"] and set(range(1, 8)) <= set(about["served"]["coupled"])
    mean, error = core_estimate(design, about["values"], range(8), paths=2**19)
    assert abs(mean - in_a_well()) < 4 * error + 0.005 < 0.02


@pytest.mark.parametrize(
    ("change", "arguments"),
    [({"T": 2}, {"years": 2}), ({"s": 1.4}, {"s": 1.4}), ({"a": 2, "X": 1}, {"a": 2, "start": 1})],
)
def test_a_level_that_is_unstable_at_a_limit_does_not_set_the_formats(change, arguments):
    design = derive_design(DOUBLE_WELL, Profile())
    mean, error = core_estimate(design, DOUBLE_WELL.values | change, range(5, 8))
    assert abs(mean - in_a_well(**arguments)) < 4 * error + 0.01


@pytest.mark.parametrize(
    ("case", "right"),
    [
        pytest.param(
            problem("dX = (X - X^3)*dt + 0.5*dW", "X > 0", T=20, X=-1),
            by_kolmogorov(lambda x: x**4 / 4 - x**2 / 2, 0.5, lambda x: (x > 0) * 1, -1, 20, 2.4),
            id="a superlinear drift whose coarse pilots all blow up",
        ),
        pytest.param(problem("dX = -100*X*dt + dW", "X^2", X=1), 0.005, id="a stiff rate"),
        pytest.param(
            problem("dX = 0.5*dW", "exp(3*X)", X=0), math.exp(9 / 8), id="a wide exponential"
        ),
        pytest.param(
            problem("dX = 1e-3*dW", "(X - 1e6)^2", X=1e6), 1e-6, id="tiny noise on a large state"
        ),
    ],
)
def test_awkward_problems_get_designs_that_compute_them(case, right):
    assert_computes(approve(case, Profile()), case.values, right, share=0.04)


def test_default_ranges_are_narrowed_with_a_warning_and_then_hold():
    approval = approve(GROWTH, Profile())
    widest, narrowed = derive_design(GROWTH, Profile()).ranges, approval.design.ranges
    assert narrowed["a"][1] < widest["a"][1]
    assert any(
        f"a {narrowed['a'][0]:g} to {narrowed['a'][1]:g} (not" in w for w in approval.warnings
    )
    for a in narrowed["a"]:
        assert_computes(approval, GROWTH.values | {"a": a}, math.exp(a), share=0.03)


def test_a_board_with_narrowed_ranges_is_recognised_without_its_manifest(tmp_path, monkeypatch):
    design = approve(GROWTH, Profile(), for_board=True).design
    monkeypatch.chdir(tmp_path)
    assert identify_design(Identity.of(design, lanes=1, clock_hz=1), GROWTH) == design


def test_a_board_keeps_the_coarse_levels_that_a_core_gives_up_for_its_ranges():
    peak = Problem.load("brownian_max")
    core, board = (approve(peak, Profile(), for_board=flag) for flag in (False, True))
    assert core.design.ranges["T"] == (0.5, 2) != board.design.ranges["T"]
    assert 0 in board.levels(peak.values)[0].single
    for approval in core, board:
        assert_computes(approval, peak.values, math.sqrt(2 / math.pi))


def test_the_simulated_board_is_made_for_values_that_its_ranges_have_lost():
    beyond = GROWTH.with_values({"a": 4})
    assert any("Narrowed" in warning for warning in simulated_design(GROWTH)[1])
    mean, error = core_estimate(simulated_design(beyond)[0], beyond.values, range(5, 8))
    assert abs(mean - math.exp(4)) < 4 * error + 0.08 * math.exp(4)  # Euler's bias is 6% on level 7


def test_the_simulated_board_takes_a_design_that_only_corrections_make_right():
    extinction = traps.branching("N == 0")
    design, (warning,) = simulated_design(extinction)
    design.check(extinction)
    assert warning.startswith("`bitwalk build` would refuse this design: the precision is too low")


def test_a_range_that_is_too_wide_is_refused_with_one_that_works():
    outcome = bitwalk("verilog", "european_call", "--range", "S=1:1e9")
    assert (outcome.status, outcome.stdout) == (2, "") and "too wide" in outcome.stderr
    low, high = map(float, re.search(r"--range S=(\S+):(\S+)", outcome.stderr).groups())
    approval = approve(CALL, Profile(), ranges={"S": (low, high)})
    for spot in 100, high:
        assert_computes(approval, CALL.values | {"S": spot}, black_scholes(spot, 100, 0.05, 0.2, 1))


@pytest.mark.parametrize(
    ("case", "profile", "right"),
    [
        (CALL, Profile(state_bits=8), black_scholes(100, 100, 0.05, 0.2, 1)),
        (problem("dX = 1000*dt + 1e-3*dW", "X", X=0), Profile(), 1000),
    ],
)
def test_a_precision_that_is_too_low_is_refused_with_one_that_works(case, profile, right):
    with pytest.raises(InputError, match="precision is too low") as refusal:
        approve(case, profile)
    wider = json.loads(re.search(r"\{.*\}", str(refusal.value)).group())
    del wider["format"]
    assert_computes(approve(case, Profile.from_json(wider)), case.values, right)


def test_few_random_bits_are_a_choice_whose_error_is_stated():
    brownian = problem("dX = dW", "X^2", X=0)
    approval = approve(brownian, Profile(table_bits=1))
    assert any("Low accuracy" in warning for warning in approval.warnings)
    mean, error = core_estimate(approval.design, brownian.values, range(5, 6))
    assert abs(mean - 2 / math.pi) < 4 * error


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (PULSE, r"equal steps.*t < 0.300001.*without a board"),
        (problem(GBM, "maximum(S*(t == 0.3)) < 110", S=100), "equal steps.*dates"),
        (problem("dX = -1e5*X*dt + dW", "X > 0", X=1), "even double precision is unstable"),
        (problem("dX = dW", "X > 40", X=0), "sums are 0 in every job.*--range"),
    ],
)
def test_what_no_core_can_compute_is_refused(case, message):
    with pytest.raises(InputError, match=message):
        approve(case, Profile())


def test_a_range_is_refused_at_whose_end_the_steps_miss_a_pulse():
    pulse = problem("dX = dW", "maximum(X*(0.3 < t < 0.3 + w))", params={"w": 0.2}, X=0)
    with pytest.raises(InputError, match=r"too wide: at w = 1e-06, .*equal steps"):
        approve(pulse, Profile(), ranges={"w": (1e-6, 0.2)})


def test_levels_that_miss_a_pulse_are_named():
    pulse = problem("dX = 200*(0.3 < t < 0.305)*dt + dW", "X", X=0)
    _, warnings = approve(pulse, Profile()).levels(pulse.values)
    assert any(re.match("Levels below [6-9] may agree", warning) for warning in warnings)


def test_a_rare_output_is_compared_on_more_paths():
    far = problem("dX = dW", "X > 3.5", X=0)
    design = approve(far, Profile()).design
    mean, error = core_estimate(design, far.values, range(5, 6), paths=2**20)
    assert abs(mean - stats.norm.sf(3.5)) < 4 * error < mean / 2
    # A datapath for paths that never get so far saturates short of the threshold.
    short = derive_design(far, Profile(), ranges={"T": (0.05, 0.05), "X": (0, 0)}).datapath
    assert Yardstick(far.model, far.values, short).worst(short).share > FAR


def test_the_comparison_sees_noise_that_is_lost_though_the_mean_is_right():
    brownian = problem("dX = dW", "X", X=0)
    datapath = derive_design(brownian, Profile()).datapath
    silent = [replace(op, table=(0,) * len(op.table)) for op in datapath.ops]
    yardstick = Yardstick(brownian.model, brownian.values, datapath)
    assert yardstick.worst(datapath).share < CLOSE
    assert yardstick.worst(replace(datapath, ops=tuple(silent))).share > 0.9


def test_the_comparison_does_not_blame_the_datapath_for_paths_that_part():
    # The paths start on a ridge, so the small errors of 3-bit draws send some down the other side.
    ridge = problem("dX = 10*X*(1 - X^2)*dt + 0.2*dW", "X", X=0)
    datapath = derive_design(ridge, Profile(table_bits=3), coarsest=5).datapath
    block = Block(seed=1, term=0, level=5, index=0, paths=4096)
    (exact,), _ = DoubleKernel(step_graph(ridge.model)).outputs(ridge.values, block, table_bits=3)
    (cheap,) = Twin(datapath).paths(Job(block, datapath.bind(ridge.values, 5))).sample
    assert ((exact > 0) != (cheap > 0)).mean() > 0.05
    assert Yardstick(ridge.model, ridge.values, datapath).worst(datapath).share < CLOSE
