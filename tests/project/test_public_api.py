import ast
from pathlib import Path

import bitwalk
from tests.support.public_api import SNAPSHOT, describe


def test_names_signatures_and_options_are_as_pinned():
    remedy = "If the change is deliberate, run: python -m tests.support.public_api"
    assert describe() == SNAPSHOT.read_text(encoding="utf-8"), remedy


def test_type_checkers_see_the_names_that_load_lazily():
    tree = ast.parse(Path(bitwalk.__file__).read_bytes())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    declared = {alias.asname: line.module for line in block.body for alias in line.names}
    assert declared == bitwalk._HOMES
