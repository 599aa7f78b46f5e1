import json
from dataclasses import replace
from pathlib import Path

import pytest

from bitwalk.bits.streams import Block
from bitwalk.errors import DeviceError, InputError
from bitwalk.fixed import reference
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.job import Job, Sums
from bitwalk.fixed.profile import Profile, load_profile, save_profile
from bitwalk.problem import Problem
from tests.support.correction import variance_ratio

FIXTURES = Path(__file__).parent.parent / "fixtures"
CALL = Problem.load("european_call")


@pytest.fixture(scope="module")
def design():
    return derive_design(CALL, Profile())


@pytest.mark.parametrize("changes", [{}, {"K": 110}, {"sigma": 0.4}, {"S": 190}, {"T": 0.5}])
@pytest.mark.parametrize("level", [0, 3, 6])
def test_one_design_serves_its_ranges_and_levels(design, changes, level):
    problem = CALL.with_values(changes)
    design.check(problem)
    assert variance_ratio(problem, design.datapath, level) < 0.01


def test_set_values_do_not_change_the_design(design):
    assert derive_design(CALL.with_values({"K": 110}), Profile()).digest == design.digest


def test_a_value_out_of_range_gets_the_command_that_mends_it(design):
    with pytest.raises(DeviceError, match=r"K = 500 is outside .*--range K=50.0:500"):
        design.check(CALL.with_values({"K": 500}))
    derive_design(CALL, Profile(), ranges={"K": (50, 500)}).check(CALL.with_values({"K": 500}))


def test_another_problem_is_refused(design):
    with pytest.raises(DeviceError, match="other equations"):
        design.check(Problem.load("digital_call"))


def test_default_ranges_stay_where_the_constants_are_defined():
    sde = "dX = rho*X*dW1 + sqrt(1 - rho^2)*dW2"
    problem = Problem(T=1, sde=sde, output="X", initial={"X": 1}, params={"rho": -0.7})
    low, high = derive_design(problem, Profile()).ranges["rho"]
    assert -1 <= low < -0.7 < high


@pytest.mark.parametrize(
    ("ranges", "message"),
    [({"k": (1, 2)}, "Did you mean 'K'"), ({"K": (2, 1)}, "lower one"), ({"T": (0, 1)}, "above 0")],
)
def test_bad_ranges_are_named(ranges, message):
    with pytest.raises(InputError, match=message):
        derive_design(CALL, Profile(), ranges=ranges)


def test_a_design_survives_json(design):
    assert Design.from_json(json.loads(json.dumps(design.to_json()))) == design


def test_the_digest_sees_a_table_entry_but_no_label(design):
    def changed(**fields):
        ops = [replace(op, **fields) if op.kind == "draw" else op for op in design.datapath.ops]
        return replace(design, datapath=replace(design.datapath, ops=tuple(ops))).digest

    (table,) = (op.table for op in design.datapath.ops if op.kind == "draw")
    assert changed(label="other") == design.digest != changed(table=(table[0] + 1, *table[1:]))


def test_a_design_of_format_1_still_gives_its_sums():
    stored = json.loads((FIXTURES / "design-1.json").read_text())
    design = Design.from_json(stored["design"])
    job = Job(Block(*stored["block"]), design.datapath.bind(CALL.values, stored["block"][2]))
    design.check(CALL)
    assert design.digest == stored["digest"]
    assert reference.run(design.datapath, job) == Sums(*stored["sums"])


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 4}, "Upgrade"), ({"ops": []}, "damaged"), ({"registers": 3}, "damaged")],
)
def test_a_newer_or_damaged_design_is_refused(design, change, message):
    with pytest.raises(InputError, match=message):
        Design.from_json(design.to_json() | change)


def test_a_profile_of_format_1_opens_and_is_saved_alike(tmp_path):
    profile = load_profile(FIXTURES / "profile-1.json")
    assert profile == Profile(table_bits=4, rounding="nearest", widths=(("table Z1", 9),))
    save_profile(profile, tmp_path / "saved.json")
    assert load_profile(tmp_path / "saved.json") == profile


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("table_bits = 3", "not JSON"),
        ('{"table_bits": 3}', '"format": 1'),
        ('{"format": 2}', "Upgrade"),
        ('{"format": 1, "tablebits": 3}', "Did you mean 'table_bits'"),
        ('{"format": 1, "table_bits": 30}', "from 1 to 16"),
        ('{"format": 1, "rounding": "up"}', "rounding must be"),
        ('{"format": 1, "widths": [3]}', "widths must"),
    ],
)
def test_a_bad_profile_is_explained(tmp_path, text, message):
    (tmp_path / "profile.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "profile.json")
