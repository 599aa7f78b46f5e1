"""`bitwalk verilog`, and the Wishbone core that it writes."""

import json
import re

import pytest

from bitwalk.fixed import reference
from bitwalk.fixed.design import Design, derive_design
from bitwalk.fixed.profile import Profile, save_profile
from bitwalk_hw.core.export import Export
from bitwalk_sim.harness import run_bench
from tests.support.cases import EXPECTED
from tests.support.cli import bitwalk, bitwalk_process
from tests.support.cores import PROFILE, example, job_for


def test_the_wishbone_port():
    problem, datapath = example("european_call")
    export = Export(derive_design(problem, PROFILE), problem.values, lanes=5)
    jobs = [job_for(problem, datapath, n, 300 + n, histogram=n != 1) for n in range(4)]
    run_bench("bitwalk_sim.benches.wishbone", export.component(), (export.description(), jobs))


def test_files_and_standard_output_hold_the_same_bytes_in_every_process(tmp_path):
    printed = bitwalk_process("verilog", "ornstein_uhlenbeck", env={"PYTHONHASHSEED": "7"})
    written = bitwalk("verilog", "ornstein_uhlenbeck", "--out", tmp_path / "new" / "ou.v")
    assert printed.status == written.status == 0
    source, description = written.stdout.splitlines()
    assert (tmp_path / "new" / "ou.v").read_text() == printed.stdout
    assert (source, description) == (str(tmp_path / "new/ou.v"), str(tmp_path / "new/ou.json"))
    check = json.loads((tmp_path / "new" / "ou.json").read_text())["check"]
    assert f"TOTAL = {check['total']}, SQUARES = {check['squares']}" in printed.stdout
    assert "module bitwalk_core(" in printed.stdout
    assert not re.search(r"\.py\b|/\w+/\w+", printed.stdout)
    modules = set(re.findall(r"^module (\S+?) ?\(", printed.stdout, re.MULTILINE))
    assert set(re.findall(r"^  (\S+) +\S+ +\($", printed.stdout, re.MULTILINE)) < modules


def test_no_word_of_the_users_reaches_the_verilog(tmp_path):
    path = tmp_path / "endmodule quagga.toml"
    path.write_text(
        'T = 1\nsde = "dzebra = -okapi*zebra*dt + dW"\noutput = "zebra"\n'
        "[initial]\nzebra = 1\n[params]\nokapi = 2\n"
    )
    assert bitwalk("verilog", path, "--out", tmp_path / "folder").status == 0
    assert not re.search("zebra|okapi|quagga", (tmp_path / "folder/bitwalk_core.v").read_text())


def test_the_described_constants_and_units_price_the_call():
    about = bitwalk("verilog", "european_call", "--json").json
    problem, datapath = example("european_call")[0], Design.from_json(about["design"]).datapath
    price = variance = 0
    for row in about["levels"][:5]:
        job = job_for(problem, datapath, row["level"], 100_000 >> 2 * min(row["level"], 1))
        assert list(job.constants) == row["constants"]
        sums = reference.run(datapath, job)
        unit = row["units"]["difference" if row["level"] else "single"]
        price += unit * sums.total / sums.count + (0 if row["level"] else row["zero"])
        variance += unit**2 * sums.squares / sums.count**2
    euler_bias = 0.03  # on 16 steps it is about 0.01
    assert abs(price - EXPECTED["european_call"].value) < 4 * variance**0.5 + euler_bias


def test_set_changes_the_constants_and_not_the_core():
    plain = bitwalk("verilog", "european_call", "--json").json
    changed = bitwalk("verilog", "european_call", "--set", "K=110", "--json").json
    assert changed["identity"] == plain["identity"] and changed["values"]["K"] == 110
    assert changed["levels"][0]["constants"] != plain["levels"][0]["constants"]


def test_the_options_reach_the_design(tmp_path):
    save_profile(Profile(table_bits=6), tmp_path / "coarse.json")
    options = ["--lanes", "40", "--scheme", "milstein", "--precision", tmp_path / "coarse.json"]
    about = bitwalk("verilog", "european_call", *options, "--range", "K=10:500", "--json").json
    design = Design.from_json(about["design"])
    assert (design.datapath.scheme, design.datapath.profile.table_bits) == ("milstein", 6)
    assert (design.ranges["K"], about["lanes"], about["bins"]) == ((10, 500), 40, 0)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--lanes", "0"], "1 to 256 lanes"),
        (["--lanes", "100000", "--json"], "1 to 256 lanes"),
        (["--set", "K=900"], "--range K="),
        (["--range", "K=5"], "NAME=LOW:HIGH"),
        (["--range", "k=5:6"], "'K'"),
        (["--scheme", "heun"], "euler"),
        (["--precision", "missing.json"], "cannot read"),
        (["--out", "taken/core.v"], "another --out"),
    ],
)
def test_bad_options(options, advice, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").write_text("kept")
    outcome = bitwalk("verilog", "european_call", *options)
    assert (outcome.status, outcome.stdout) == (2, "") and advice in outcome.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]
