"""No job that tests hardware expects the sums of hardware that computes nothing."""

import pytest

from bitwalk.devices import trials
from bitwalk.errors import InputError
from bitwalk.fixed import reference
from bitwalk.fixed.design import derive_design
from bitwalk.fixed.profile import Profile
from bitwalk.kernels import Twin
from bitwalk_hw.core.export import Export
from tests.support.path_problems import problem

MOSTLY_ZERO = {
    "fine and coarse paths that are equal": problem("dX = dW", "X > 0", X=0),
    "a threshold that only its range brings near": problem(
        "dX = dW", "X > K", params={"K": 5}, X=0
    ),
    "a rare event": problem("dX = dW", "X > 5.5", X=0),
    "a window between coarse steps": problem("dX = dW", "integral(X^2*(0.3 < t < 0.32))", X=0),
}


@pytest.mark.parametrize("case", MOSTLY_ZERO.values(), ids=MOSTLY_ZERO)
def test_no_job_expects_a_total_of_zero(case):
    design = derive_design(case, Profile(histogram_bits=4))
    check = Export(design, case.values, lanes=1).description()["check"]
    assert check["total"] and check["squares"]
    for options in {}, {"finest_in_full": 3}:
        jobs = trials.thorough_jobs(design, lanes=2, **options)
        assert jobs and all(reference.run(design.datapath, job).total for job in jobs)
    assert Twin(design.datapath).sums(trials.long_job(design, 2**24, jobs[-1])).total


def test_a_core_that_no_job_can_test_is_not_described():
    never = problem("dX = dW", "X > 40", X=0)
    design = derive_design(never, Profile())
    with pytest.raises(InputError, match="sums are 0 in every job"):
        Export(design, never.values, lanes=1).description()
