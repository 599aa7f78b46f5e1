"""The examples in the docstrings run, and print what they show."""

import doctest
from importlib import import_module

import pytest

from tests.support.checkout import PACKAGES

WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
    for package in PACKAGES
    for path in package.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_hold(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert not doctest.testmod(import_module(module)).failed


def test_the_main_functions_have_examples():
    assert {"bitwalk.api.estimate", "bitwalk.api.laws"} <= set(WITH_EXAMPLES)
