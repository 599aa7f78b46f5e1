import math
import signal

import numpy as np
import pytest
from scipy import stats

from bitwalk import InputError, Problem, cdf, estimate, study_precision
from bitwalk.fixed.compiler import Unrepresentable
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.profile import Profile, save_profile
from bitwalk.studies import optimiser, sweep
from bitwalk.studies.sensitivities import signal_widths
from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build.sizing import fit
from tests.support.awkward import AWKWARD
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk
from tests.support.correction import variance_ratio
from tests.support.studies import PROTOTYPE_RATIOS, bench_for, measured_ratios

CALL = Problem.load("european_call")
ULX3S, ICEBREAKER = BOARDS["ulx3s-85f"], BOARDS["icebreaker"]
QUICK = {"seed": 1, "effort": 0.01, "threads": 1}


@pytest.fixture(scope="module")
def study():
    return study_precision(CALL, boards=[ULX3S, ICEBREAKER], eps=2e-3, seed=1, effort=0.05)


@pytest.fixture
def short_sweep(monkeypatch):
    monkeypatch.setattr(sweep, "swept_profiles", lambda _: [sweep.BASE])


def test_the_variances_agree_with_the_prototype_within_a_factor_of_2(monkeypatch):
    # Large tables need many paths, so the sweep keeps to the points that are compared.
    compared = [
        profile
        for profile in sweep.swept_profiles(sweep.BASE)
        if (profile.table_kind, profile.rounding) == ("mean", "even")
        and profile.table_bits in (6, 8, 10)
        and profile.state_bits in (16, 18, 20, 24)
    ]
    monkeypatch.setattr(sweep, "swept_profiles", lambda _: compared)
    found = measured_ratios(study_precision(CALL, eps=0.01, seed=1))
    for key, expected in PROTOTYPE_RATIOS.items():
        for level, ratio in expected.items():
            assert 0.5 < found[key][level] / ratio < 2, (key, level)


def test_the_bias_of_a_small_table_is_that_of_its_entries(study):
    (row,) = (
        row
        for row in study.tables["levels"]
        if (row["table_bits"], row["table_kind"], row["level"]) == (4, "midpoint", 0)
    )
    # One Euler step makes S − K normal, with mean 5 and standard deviation 20.
    entries = stats.norm.ppf((np.arange(16) + 0.5) / 16)
    exact = 5 * stats.norm.cdf(0.25) + 20 * stats.norm.pdf(0.25)
    bias = math.exp(-0.05) * (np.maximum(5 + 20 * entries, 0).mean() - exact)
    assert abs(bias) > 10 * row["uncorrected_bias_error"]
    assert abs(row["uncorrected_bias"] - bias) < 4 * row["uncorrected_bias_error"]


def test_the_error_of_a_ratio_is_its_scatter_over_seeds():
    found = []
    for seed in range(12):
        with bench_for(CALL, 0.03, seed=seed, effort=0.02) as bench:
            found.append(bench.trial(Profile(table_bits=5)).residues[3].ratio)
    ratios, errors = np.array(found).T
    assert 0.45 < ratios.std(ddof=1) / errors.mean() < 1.8  # a χ² law's limits at 1 in 1000


def test_the_chosen_profile_is_as_good_as_the_study_says(study):
    (chosen,) = (row for row in study.tables["front"] if row["chosen"])
    datapath = derive_design(CALL, study.profile).datapath
    assert ULX3S.lanes_that_fit(datapath) == chosen["lanes"]
    assert chosen["gain"] >= 0.99 * max(row["gain"] for row in study.tables["front"])
    assert {r["signal"]: r["bits"] for r in study.tables["widths"]} == signal_widths(datapath)
    assert variance_ratio(CALL, datapath, 3, paths=8192) < 3 * chosen["variance_ratio"]


def test_own_widths_beat_the_default_profile(study):
    (default,) = (row for row in study.tables["front"] if row["family"] == "default")
    (chosen,) = (row for row in study.tables["front"] if row["chosen"])
    assert study.profile.widths
    assert chosen["gain"] > default["gain"]  # only a little: both run out of multipliers


def test_the_front_beats_all_other_points_and_none_of_its_own(study):
    rows = [row for row in study.tables["front"] if row["family"] == "optimised"]
    assert sum(row["on_front"] for row in rows) >= 4
    for row in rows:
        as_good = [
            other
            for other in rows
            if other["on_front"]
            and other["luts"] <= row["luts"]
            and other["variance_ratio"] <= row["variance_ratio"]
        ]
        assert as_good == [row] if row["on_front"] else as_good


def test_run_cdf_verilog_and_build_take_the_profile(study, tmp_path):
    save_profile(study.profile, path := tmp_path / "profile.json")
    run = bitwalk("run", "european_call", "--precision", path, "--eps", 0.02, "--seed", 1, "--json")
    assert abs(run.json["estimate"] - EXPECTED["european_call"].value) < 4 * 0.02
    assert (run.json["scheme"], run.json["levels"][0]["precision"]) == ("euler", "custom")
    assert cdf(CALL, interval=(5, 20), eps=0.02, seed=1, precision=path).converged

    design, _ = fit(lambda profile: derive_design(CALL, profile), ULX3S, study.profile, None)
    core = bitwalk("verilog", "european_call", "--precision", path, "--json")
    assert core.json["identity"] == int(design.digest[:8], 16)

    for words in (["run", "heston_call"], ["verilog", "european_call", "--scheme", "milstein"]):
        refused = bitwalk(*words, "--precision", path)
        assert refused.status == 2
        assert "which is no signal of this problem" in refused.stderr


def test_a_run_takes_the_scheme_of_its_profile():
    widths = signal_widths(derive_design(CALL, Profile(), scheme="milstein").datapath)
    profile = Profile(widths=tuple(widths.items()))
    assert estimate(CALL, eps=0.05, seed=1, precision=profile).scheme == "milstein"
    with pytest.raises(InputError, match="under the scheme euler"):
        estimate(CALL, eps=0.05, seed=1, precision=profile, scheme="euler")


@pytest.mark.parametrize("name", ["no noise", "constant output"])
def test_an_output_that_does_not_vary_has_nothing_to_gain(name):
    found = study_precision(AWKWARD[name].problem, boards=[ULX3S], **QUICK)
    assert "No noise reaches the output" in found.recommendation
    assert found.converged
    assert found.profile is None


@pytest.mark.usefixtures("short_sweep")
def test_unstable_levels_are_left_out():
    found = study_precision(AWKWARD["stiff drift"].problem, **QUICK)
    assert min(row["level"] for row in found.tables["levels"]) >= 7  # then 200·h < 2
    assert found.tables["sweep"][0]["variance_ratio"] < 0.5


@pytest.mark.usefixtures("short_sweep")
def test_a_heavy_tail_makes_the_figures_doubtful():
    found = study_precision(AWKWARD["Cauchy output"].problem, **QUICK)
    assert "A few paths make most" in found.warnings[0]


@pytest.mark.usefixtures("short_sweep")
def test_a_problem_without_a_datapath_is_told_so(monkeypatch):
    def refuse(*_, **__):
        raise Unrepresentable("the equations are nested too deeply for a datapath")

    monkeypatch.setattr("bitwalk.studies.bench.derive_design", refuse)
    found = study_precision(CALL, boards=[ULX3S], **QUICK)
    assert "no sensible datapath: the equations are nested" in found.recommendation
    assert found.profile is None


@pytest.mark.usefixtures("short_sweep")
def test_a_board_that_is_too_small_is_told_what_it_lacks():
    found = study_precision(Problem.load("heston_call"), boards=[ICEBREAKER], eps=0.1, **QUICK)
    assert "multipliers where there is room for 8" in found.recommendation
    assert "too large" in str(found)
    assert found.profile is None


@pytest.mark.usefixtures("short_sweep")
def test_a_study_that_is_stopped_keeps_what_it_has(monkeypatch):
    def interrupted(*_):
        signal.raise_signal(signal.SIGINT)
        return original(*_)

    original = optimiser.search
    monkeypatch.setattr(optimiser, "search", interrupted)
    found = study_precision(CALL, boards=[ULX3S], **QUICK)
    assert not found.converged
    assert found.warnings[0].startswith("Interrupted")
    assert [row["family"] for row in found.tables["front"]] == ["default"]


@pytest.mark.usefixtures("short_sweep")
def test_the_seed_alone_fixes_the_data():
    one, other = (study_precision(CALL, **QUICK | {"threads": n}).to_json() for n in (1, 3))
    assert one["tables"] == other["tables"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scheme": "ri6"}, "euler, milstein"),
        ({"boards": "icebreaker"}, "not their names"),
        ({"effort": 0}, "effort must be"),
        ({"effort": math.nan}, "effort must be"),
        ({"host_cores": 0}, "host_cores"),
        ({"eps": -1}, "eps must be"),
    ],
)
def test_bad_options_are_explained(given, message):
    with pytest.raises(InputError, match=message):
        study_precision(CALL, **given)
