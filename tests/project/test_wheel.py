"""The wheel works outside the checkout, with just the packages that it declares.

Those are linked from this environment; `tests.benchmarks.installs` downloads them afresh.
"""

import os
import zipfile
from importlib.metadata import PathDistribution, distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.checkout import PACKAGES, ROOT
from tests.support.installs import Installation, build_wheel, succeed


def required(package, extras, found):
    """Add to `found` all that `package` needs with `extras`."""
    for requirement in map(Requirement, package.requires or ()):
        marker = requirement.marker
        if marker is None or any(marker.evaluate({"extra": extra}) for extra in ("", *extras)):
            key = requirement.name, frozenset(requirement.extras)
            if key not in found:
                found[key] = distribution(requirement.name)
                assert requirement.specifier.contains(found[key].version, prereleases=True)
                required(found[key], requirement.extras, found)
    return found


def install(wheel, folder, *extras):
    cache = Path(os.environ["BITWALK_CACHE"]) if extras else folder / "cache"
    installation = Installation(folder, cache=cache, with_compiler=bool(extras))
    installation.pip_install("--no-deps", "--no-index", "--no-compile", wheel)
    (site,) = folder.glob("venv/lib/*/site-packages")
    (metadata,) = site.glob("bitwalk-*.dist-info")
    for package in required(PathDistribution(metadata), extras, {}).values():
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(package.locate_file(top))
    return installation


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return build_wheel(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def bare(wheel, tmp_path_factory):
    return install(wheel, tmp_path_factory.mktemp("bare"))


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    wanted = {
        path.relative_to(package.parent).as_posix()
        for package in PACKAGES
        for path in package.rglob("*.*")
        if not any(part.startswith((".", "__pycache__")) for part in path.relative_to(ROOT).parts)
    }
    wanted |= {f"bitwalk/bitstreams/{path.name}" for path in (ROOT / "bitstreams").glob("*.*")}
    wanted |= {f"{package.name}/py.typed" for package in PACKAGES}
    with zipfile.ZipFile(wheel) as archive:
        assert wanted - set(archive.namelist()) == set()


def test_the_bare_install_runs_the_main_job_with_no_compiler(bare):
    home = succeed(bare.python, "-c", "import bitwalk; print(bitwalk.__file__)", cwd=bare.folder)
    assert Path(home.strip()).is_relative_to(bare.folder)
    assert bare.check_price(eps=0.005)["levels"][0]["route"] == "sobol"
    result = bare.check_price("--points", "random", eps=0.002)
    assert any(level["device_samples"] for level in result["levels"])


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("run european_call --device sim", "sim"),
        ("run european_call --cluster local", "cluster"),
        ("simulate european_call", "sim"),
        ("verilog european_call", "sim"),
        ("build european_call --board icebreaker", "fpga"),
    ],
)
def test_a_missing_extra_is_named(bare, command, extra):
    done = bare.bitwalk(*command.split())
    assert done.returncode == 4
    assert f"pip install 'bitwalk[{extra}]'" in done.stderr


def test_the_sim_extra_runs_the_gateware(wheel, tmp_path):
    result = install(wheel, tmp_path, "sim").check_price("--device", "sim", eps=0.1)
    assert any(level["device_samples"] for level in result["levels"])


def test_the_fpga_extra_writes_verilog_and_sizes_a_build(wheel, tmp_path):
    installation = install(wheel, tmp_path, "fpga")
    written = installation.bitwalk("verilog", "ornstein_uhlenbeck")
    assert written.returncode == 0, written.stderr
    assert "endmodule" in written.stdout
    # A whole build takes minutes. This one loads all of the flow, and stops before synthesis.
    refused = installation.bitwalk("build", "european_call", "--board=icebreaker", "--lanes=60")
    assert refused.returncode == 2, refused.stderr
    assert "too large for the icebreaker" in refused.stderr
