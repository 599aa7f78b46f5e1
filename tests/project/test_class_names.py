"""One name for one thing: no two classes of the product have the same name."""

import ast
from collections import defaultdict

from tests.support.checkout import PACKAGES, ROOT


def test_no_class_name_is_defined_twice():
    places = defaultdict(list)
    for path in sorted(path for package in PACKAGES for path in package.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                places[node.name].append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert {"Problem", "Core", "SimulatedBoard"} <= places.keys()
    assert {name: found for name, found in places.items() if len(found) > 1} == {}
