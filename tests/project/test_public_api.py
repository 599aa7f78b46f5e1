import ast
import json
from pathlib import Path

import pytest

import bitwalk
from tests.support.checkout import ROOT
from tests.support.compatibility import breaks, interface
from tests.support.public_api import SNAPSHOT, describe


def test_names_signatures_and_options_are_as_pinned():
    remedy = "If the change is deliberate, run: python -m tests.support.public_api"
    assert describe() == SNAPSHOT.read_text(encoding="utf-8"), remedy


def test_all_that_was_released_is_still_there():
    released = json.loads((ROOT / "tests" / "fixtures" / "api-0.1.0.json").read_bytes())
    assert list(breaks(released, interface())) == []


def _released(first, second=1, *, third=None): ...


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda first, second=1, fourth=0, third=None: None, []),
        (lambda first, second=1: None, ["estimate(third) is gone"]),
        (lambda first, second=2, *, third=None: None, ["estimate(second) has lost: default 1"]),
        (lambda first, *, second=1, third=None: None, ["estimate(second) has lost: position 1"]),
        (lambda first, /, second=1, *, third=None: None, ["estimate(first) has lost: keyword"]),
        (lambda first, second=1, *, third=None, new: None, ["estimate(new) is new and required"]),
    ],
)
def test_a_change_that_breaks_a_caller_is_found(changed, expected, monkeypatch):
    monkeypatch.setitem(vars(bitwalk), "estimate", _released)
    before = interface()
    monkeypatch.setitem(vars(bitwalk), "estimate", changed)
    assert list(breaks(before, interface())) == expected


def test_type_checkers_see_the_names_that_load_lazily():
    tree = ast.parse(Path(bitwalk.__file__).read_bytes())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    declared = {alias.asname: line.module for line in block.body for alias in line.names}
    assert declared == bitwalk._HOMES
