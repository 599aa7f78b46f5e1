"""`make mutants` is too slow for here, but its list must keep up with the gateware."""

import pytest

from tests.benchmarks.mutants import GATEWARE, MUTANTS
from tests.support.checkout import ROOT


@pytest.mark.parametrize("mutant", MUTANTS.values(), ids=MUTANTS)
def test_it_changes_one_place_and_names_a_test(mutant):
    assert (GATEWARE / mutant.file).read_text().count(mutant.old) == 1
    file, _, name = mutant.test.partition("[")[0].partition("::")
    assert f"def {name}" in (ROOT / "tests" / file).read_text()
