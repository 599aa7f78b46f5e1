"""Fresh installs from the wheel and from a git URL, bare and with the extras.

Needs a package index, and takes some minutes. The git URL installs the last commit.
"""

import json
import tempfile
import time
from pathlib import Path

from tests.support.checkout import ROOT
from tests.support.installs import Installation, build_wheel

_GIT_URL = ROOT.as_uri().replace("file://", "git+file://localhost")  # older pips insist on a host


def jobs(installation: Installation, extras: str) -> str:
    installation.check_price(eps=0.005)
    if not extras:
        return "run"
    installation.check_price("--device", "sim", eps=0.1)
    built = installation.bitwalk("build", "european_call", "--board=icebreaker", "--json")
    assert built.returncode == 0, built.stderr
    manifest = json.loads(built.stdout)
    assert manifest["fmax_mhz"] >= manifest["clock_mhz"]
    return "run, run --device sim, build"


def main() -> None:
    print("| Source | Extras | Jobs that passed | Seconds |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as dist:
        sources = {"wheel": build_wheel(Path(dist)).as_uri(), "git": _GIT_URL}
        for extras in ("", "[sim,fpga]"):
            for source, url in sources.items():
                start = time.perf_counter()
                with tempfile.TemporaryDirectory() as scratch:
                    folder = Path(scratch)
                    fresh = Installation(folder, cache=folder / "cache", with_compiler=bool(extras))
                    fresh.pip_install(f"bitwalk{extras} @ {url}")
                    passed = jobs(fresh, extras)
                seconds = time.perf_counter() - start
                print(f"| {source} | {extras or 'none'} | {passed} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
