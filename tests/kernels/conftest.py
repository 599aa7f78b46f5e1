import pytest

from bitwalk.kernels.target import host_targets


@pytest.fixture(params=[target.name for target in host_targets()])
def target(request, monkeypatch):
    """Runs a test once for each instruction set that this CPU has."""
    monkeypatch.setenv("BITWALK_ISA", request.param)


@pytest.fixture
def on_all_targets(monkeypatch):
    """Lists a function's results under each instruction set that promises the same digits."""

    def results(function):
        found = []
        for each in (each for each in host_targets() if each.fuses):
            monkeypatch.setenv("BITWALK_ISA", each.name)
            found.append(function())
        return found

    return results
