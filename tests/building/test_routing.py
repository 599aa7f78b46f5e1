"""How the ways in which nextpnr fails or never ends are told apart, with a script in its place."""

from types import SimpleNamespace

import pytest

from bitwalk_hw.boards import BOARDS
from bitwalk_hw.build import routing, tools
from bitwalk_hw.build.flow import clock_for
from bitwalk_hw.build.synthesis import FAMILIES

ENDLESS = "__import__('time').sleep(500)"


@pytest.mark.parametrize(
    ("said", "then", "error"),
    [
        ("Info: Strict legalising 3838 cells...", ENDLESS, routing.NoRoom),
        ("Info: Routing 10 arcs.\nInfo:  1000 | 9 9 | 9 9 | 5| 0.1 0.1|", ENDLESS, routing.NoRoom),
        ("ERROR: Unable to place cell 'x'\n1 error", "raise SystemExit(1)", routing.NoRoom),
        ("ERROR: no such package\n1 error", "raise SystemExit(1)", tools.ToolFailure),
    ],
)
def test_lack_of_room_is_told_from_other_failures(tmp_path, monkeypatch, said, then, error):
    (tmp_path / "script.py").write_text(f"def main():\n print({said!r}, flush=True)\n {then}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(
        tools, "_entry_point", lambda _: SimpleNamespace(module="script", attr="main")
    )
    monkeypatch.setattr(routing, "_LEGALISING_SECONDS", 0.1)
    sources = SimpleNamespace(constraints={}, route_command=["nextpnr-ice40"])
    clock = clock_for(BOARDS["icebreaker"], 42)
    with pytest.raises(error):
        routing.place_and_route(sources, clock, 1, FAMILIES["ice40"], tmp_path, tools.quietly)
