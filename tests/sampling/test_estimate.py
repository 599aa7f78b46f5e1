"""`bitwalk.estimate` on the examples, and the choices that it makes."""

import subprocess
import sys

import pytest

from bitwalk import InputError, Problem, estimate
from bitwalk.fixed.profile import Profile, save_profile
from bitwalk.kernels import DRAW_BITS
from bitwalk.sampling import nestings
from bitwalk.sampling.hardware import Hardware
from bitwalk.sampling.sde import SdeSampler
from bitwalk.sampling.summation import MomentSummation
from tests.support.cases import EXPECTED
from tests.support.samplers import digits

CALL, PRICE = Problem.load("european_call"), EXPECTED["european_call"].value


def samples(result):
    return [
        sum(getattr(level, f"{by}_samples") for level in result.levels) for by in ("device", "cpu")
    ]


@pytest.mark.parametrize("device", ["twin", "none"])
@pytest.mark.parametrize("name", EXPECTED)
def test_an_example_lands_within_three_eps(name, device):
    known = EXPECTED[name]
    result = estimate(Problem.load(name), eps=known.eps, seed=1, device=device)
    assert result.converged and not result.warnings
    assert result.rmse <= known.eps
    assert abs(result.estimate - known.value) < 3 * known.eps
    assert device == "twin" or not samples(result)[0]


@pytest.mark.parametrize(("scheme", "eps"), [("auto", 0.0005), ("euler", 0.001)])
def test_the_twin_gets_the_samples_where_it_saves_time_and_only_there(scheme, eps):
    result = estimate(CALL, eps=eps, seed=1, scheme=scheme, points="random")
    assert any(level.device_samples > level.cpu_samples for level in result.levels)
    assert samples(estimate(CALL, eps=0.1, seed=1, scheme=scheme))[0] == 0


@pytest.mark.parametrize(
    ("name", "eps", "most"), [("sinh", 0.004, 8), ("asian_arithmetic", 2e-5, 4)]
)
def test_few_datapaths_are_derived_in_vain(name, eps, most, monkeypatch):
    derived, derive = [], nestings.twin_datapath
    monkeypatch.setattr(nestings, "twin_datapath", lambda *a: derived.append(a) or derive(*a))
    result = estimate(Problem.load(name), eps=eps, seed=1)
    assert 0 < len(derived) <= most + sum("nested" in level.route for level in result.levels)


def test_three_bits_are_visibly_wrong_until_corrected(tmp_path):
    profile = Profile(table_bits=3)
    save_profile(profile, tmp_path / "three.json")
    result = estimate(CALL, eps=0.005, seed=1, scheme="euler", precision=tmp_path / "three.json")
    assert result.levels[0].precision == "custom"
    assert abs(result.estimate - PRICE) < 3 * 0.005

    sampler = SdeSampler(CALL, "euler", Hardware(profiles={"custom": profile}), seed=1)
    uncorrected = variance = 0
    for level in range(7):
        (pipeline,) = sampler.nestings("euler", level, level > 0)[0].derive()
        cheap = pipeline.cheap.block(0, 2**22 >> level)().samples[0]
        uncorrected, variance = uncorrected + cheap.mean, variance + cheap.variance / cheap.count
    assert abs(uncorrected - PRICE) > max(10 * 0.005, 4 * variance**0.5)


def test_threads_do_not_change_the_digits():
    heston = Problem.load("heston_call")
    one, two, five = (digits(estimate(heston, eps=0.01, seed=7, threads=n)) for n in (1, 2, 5))
    assert one == two == five
    assert digits(estimate(heston, eps=0.01, seed=8))["estimate"] != one["estimate"]


def test_a_fresh_seed_is_reported_and_repeats_the_run():
    first = estimate(CALL, eps=0.05)
    assert digits(estimate(CALL, eps=0.05, seed=first.seed)) == digits(first)


def test_memory_does_not_grow_with_the_samples():
    script = """if True:
        import bitwalk
        problem = bitwalk.Problem.load("european_call")
        for eps in (0.01, 0.001):
            bitwalk.estimate(problem, eps=eps, scheme="milstein", device="none", seed=1)
            print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    before, after = (int(kilobytes) / 1024 for kilobytes in printed.split())
    assert after < 400 and after - before < 10


def test_the_plan_suits_each_level():
    result = estimate(CALL, eps=0.001, seed=1, scheme="milstein", points="random")
    routes = [(level.route, level.precision) for level in result.levels]
    assert routes[0] == ("nested", "narrow") and ("plain", "") in routes
    assert abs(result.estimate - PRICE) < 3 * 0.001


def test_a_small_run_derives_few_datapaths():
    assert sum(level.route != "plain" for level in estimate(CALL, seed=1).levels) <= 2


def test_a_useless_precision_falls_back_to_doubles():
    crude = Profile(table_bits=1, state_bits=6, operand_bits=4, output_bits=6)
    result = estimate(CALL, eps=0.02, seed=1, precision=crude)
    assert all(level.route == "plain" for level in result.levels[1:])
    assert abs(result.estimate - PRICE) < 3 * 0.02


def test_auto_takes_a_scheme_by_structure_and_ri6_by_pilot():
    assert estimate(CALL, seed=1).scheme == "exponential"
    assert estimate(Problem.load("cir"), seed=1).scheme == "milstein"
    growth = Problem(T=1, sde="dX = X*(2 - X)*dt + 0.01*dW", output="X", initial={"X": 1})
    assert estimate(growth, eps=1e-3, seed=1).scheme == "euler"
    assert estimate(growth, eps=1e-8, seed=1).scheme == "ri6"


@pytest.mark.parametrize("name", ["linear_square", "sinh", "four_dimensional"])
def test_ri6_on_the_finest_level_is_right(name):
    known = EXPECTED[name]
    ri6 = estimate(Problem.load(name), eps=known.eps, seed=1, scheme="ri6")
    assert ri6.converged and abs(ri6.estimate - known.value) < 3 * known.eps


def test_random_bits_count_every_draw(monkeypatch):
    draws, run = [], MomentSummation.exact

    def counting(self, paths, block):
        draws.append(block.paths * block.steps * len(paths.graph.laws))
        return run(self, paths, block)

    monkeypatch.setattr(MomentSummation, "exact", counting)
    result = estimate(CALL, eps=0.02, seed=1, device="none", points="random")
    assert result.random_bits == DRAW_BITS * sum(draws)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"eps": 0}, "eps must be a positive number"),
        ({"eps": float("nan")}, "eps must be a positive number"),
        ({"eps": "0.1"}, "eps must be a positive number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"threads": 0}, "threads must be"),
        ({"max_time": -1}, "max_time"),
        ({"scheme": "milstien"}, "Did you mean 'milstein'"),
        ({"method": "nestd"}, "Did you mean 'nested'"),
        ({"device": ["none", "twin"]}, "cannot be combined"),
        ({"device": ["twin", "twin"]}, "named twice"),
        ({"device": 3}, "device must be"),
        ({"device": "none", "precision": Profile()}, "has no effect"),
        ({"precision": 8}, "precision must be"),
        ({"checkpoint": 3}, "checkpoint must be"),
        ({"client": "lokal"}, "is not a cluster"),
    ],
)
def test_bad_options(option, words):
    with pytest.raises(InputError, match=words):
        estimate(CALL, **option)


def test_a_scheme_that_does_not_apply_gets_the_reason():
    with pytest.raises(InputError, match="weak order 1 at best"):
        estimate(Problem.load("barrier_call"), scheme="ri6")
