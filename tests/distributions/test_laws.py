import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bitwalk
from bitwalk import InputError, Problem
from bitwalk.fixed.profile import Profile
from tests.support.laws import CASES, LOGNORMAL, reflected_exit, sup_error

TERMINAL = Problem.load("cdf_terminal")
RUN = {"seed": 1, "threads": 1}


def brownian(output, **more):
    return Problem(**{"T": 1, "sde": "dX = dW", "output": output, "initial": {"X": 0}} | more)


def assert_meets(result, error):
    """The error is a root mean square, so one run may exceed it somewhat."""
    assert result.converged, result.warnings
    assert result.rmse <= result.eps
    assert abs(error) < 2 * result.eps


@pytest.mark.parametrize("name", CASES)
def test_the_papers_cases_meet_eps_over_seeds(name):
    problem, case, eps = Problem.load(name), CASES[name], 2**-7
    laws = [bitwalk.cdf(problem, case.interval, eps=eps, seed=seed, threads=1) for seed in range(4)]
    assert all(law.converged and not law.warnings for law in laws)
    assert np.mean([sup_error(law, case.cdf) ** 2 for law in laws]) < eps**2
    assert all(np.all(np.diff(law.values, prepend=0, append=1) >= 0) for law in laws)


@pytest.fixture(scope="module")
def lognormal():
    return bitwalk.cdf(TERMINAL, eps=2**-11, **RUN)


def test_the_interval_is_found_and_sobol_points_are_used(lognormal):
    assert_meets(lognormal, sup_error(lognormal, LOGNORMAL.cdf))
    assert np.diff(LOGNORMAL.cdf(lognormal.interval)) > 0.997
    assert lognormal.levels[0].route == "sobol"
    lower, upper = lognormal.band
    truth = LOGNORMAL.cdf(lognormal.points)
    assert np.all((lower <= truth) & (truth <= upper))


def test_a_law_behaves_like_a_scipy_distribution(lognormal):
    shares = np.array([[0.1, 0.5], [0.9, 0.99]])
    np.testing.assert_allclose(lognormal.ppf(shares), LOGNORMAL.ppf(shares), atol=0.01)
    np.testing.assert_allclose(lognormal.cdf(lognormal.ppf(shares)), shares, atol=1e-9)
    assert lognormal.pdf(1.0) == pytest.approx(LOGNORMAL.pdf(1.0), abs=0.05)
    assert isinstance(lognormal.sf(1.0), float)


def test_a_law_does_not_guess_beyond_its_interval():
    law = bitwalk.cdf(TERMINAL, (0.1, 1.1), eps=0.01, **RUN)
    assert law.cdf(0) == 0
    assert np.isnan([law.cdf(1.2), law.ppf(0.9), law.pdf(1.2)]).all()


def test_threads_do_not_change_the_digits():
    one, five = (bitwalk.cdf(TERMINAL, eps=1e-3, seed=2, threads=n) for n in (1, 5))
    assert one.values.tolist() == five.values.tolist()


def test_the_correction_mends_a_table_of_four_bits():
    law = bitwalk.cdf(TERMINAL, (0.5, 1.5), eps=2**-10, precision=Profile(table_bits=4), **RUN)
    assert any(level.device_samples for level in law.levels)
    assert_meets(law, sup_error(law, LOGNORMAL.cdf))


@pytest.mark.parametrize("options", [{"kernel": "gaussian"}, {"order": 11}, {"order": 0}])
def test_other_kernels(options):
    law = bitwalk.cdf(TERMINAL, (0.5, 1.5), eps=2**-8, device="none", **options, **RUN)
    assert_meets(law, sup_error(law, LOGNORMAL.cdf))


OU = Problem(T=2, sde="dX = 2*(1 - X)*dt + 0.5*dW", output="1e6*X", initial={"X": 3})
NORMAL = stats.norm(1e6 * (1 + 2 * np.exp(-4)), 1e6 * 0.25 * np.sqrt(1 - np.exp(-8)))
KNOWN = [pytest.param(TERMINAL, LOGNORMAL, id="lognormal"), pytest.param(OU, NORMAL, id="normal")]


@pytest.mark.parametrize(("problem", "truth"), KNOWN)
def test_density(problem, truth):
    law = bitwalk.density(problem, eps=0.008 / truth.std(), **RUN)
    assert_meets(law, sup_error(law, truth.pdf))


@pytest.mark.parametrize(("problem", "truth"), KNOWN)
def test_single_point(problem, truth):
    value = bitwalk.cdf(problem, at=truth.ppf(0.3), eps=1e-3, **RUN)
    assert_meets(value, (value.estimate - 0.3) / 1.5)


@pytest.mark.parametrize(("problem", "truth"), KNOWN)
def test_quantiles(problem, truth):
    for result in bitwalk.quantile(problem, [0.05, 0.999], eps=0.03 * truth.std(), **RUN):
        assert_meets(result, (result.estimate - truth.ppf(result.p)) / 1.5)
        assert result.interval[0] < result.estimate < result.interval[1]


def test_the_weighted_distribution_function_of_a_maximum():
    def truth(s):
        # By reflection, W(1) has the density φ(x) − φ(2s − x) where its maximum is ≤ s.
        return quad(lambda x: x * (stats.norm.pdf(x) - stats.norm.pdf(2 * s - x)), -10, s)[0]

    law = bitwalk.cdf(brownian("maximum(X)"), (0.2, 2), weight="X", eps=4e-3, **RUN)
    assert_meets(law, max(abs(law(s) - truth(s)) for s in law.points[::16]))
    assert law.values.min() < -0.3


def test_reflection_with_absorption_matches_the_eigenfunction_series():
    problem = brownian("first_time(X >= 1)", T=3, reflect=["X >= 0"], initial={"X": 0.3})
    law = bitwalk.cdf(problem, (0.05, 2.5), eps=4e-3, **RUN)
    assert_meets(law, sup_error(law, lambda t: reflected_exit(t, 0.3)))


def test_the_channel_with_a_flat_flow_is_one_dimensional():
    channel = Problem.load("channel").with_values({"u": 0, "sigma": 1, "L": 1, "T": 2})
    law = bitwalk.cdf(channel, (0.1, 1.5), eps=0.01, **RUN)
    assert_meets(law, sup_error(law, lambda t: reflected_exit(t, 0.1)))


def test_an_atom_inside_the_interval_is_a_jump():
    law = bitwalk.cdf(brownian("max(X - 0.5, 0)"), (-1, 2), eps=3e-3, **RUN)
    assert_meets(law, sup_error(law, lambda s: (s >= 0) * stats.norm.cdf(s + 0.5)))
    assert law.atoms == ((0, pytest.approx(stats.norm.cdf(0.5), abs=6e-3)),)
    assert law.ppf(0.3) == 0
    assert bitwalk.quantile(brownian("max(X - 0.5, 0)"), 0.3, **RUN).estimate == 0


def test_the_cap_of_a_stopped_time_is_an_atom():
    law = bitwalk.cdf(Problem.load("cdf_exit_time"), (1, 2), eps=0.01, **RUN)
    assert_meets(law, law(2) - 1)
    assert law.atoms == ((2, pytest.approx(1 - CASES["cdf_exit_time"].cdf(2), abs=0.02)),)


def test_a_density_names_the_place_where_it_jumps():
    law = bitwalk.density(brownian("max(X, 0) + 1"), (0, 3), eps=0.01, **RUN)
    assert not law.converged
    assert "jumps or has a pole near 1" in law.warnings[0] or "near 0.99" in law.warnings[0]
    assert "atom at 1," in law.warnings[1]


def test_a_law_without_noise():
    problem = Problem(T=1, sde="dX = X*dt", output="X", initial={"X": 1})
    with pytest.raises(InputError, match="does not vary"):
        bitwalk.quantile(problem, 0.5, **RUN)
    law = bitwalk.cdf(problem, (2, 3), eps=0.01, **RUN)
    assert not law.converged
    assert "near 2.7" in law.warnings[0]


@pytest.mark.parametrize("p", [0.5, 0.5 + 1e-7])
def test_a_quantile_in_a_gap_is_not_claimed(p):
    result = bitwalk.quantile(brownian("X + 4*(X > 0)"), p, **RUN)
    assert not result.converged
    assert "flat" in result.warnings[0]
    assert result.interval[0] < 0.1 < 3.9 < result.interval[1]


def test_forcing_that_coarse_levels_alias():
    problem = brownian("X", sde="dX = cos(64*pi*t)*dt + 0.3*dW")
    law = bitwalk.cdf(problem, (-1, 2), eps=0.01, **RUN)
    assert_meets(law, sup_error(law, stats.norm(0, 0.3).cdf))


def test_a_users_own_sampler():
    def sampler(level, n, rng):
        x = rng.standard_normal(n)
        return x * (1 + 2.0**-level), x * (1 + 2.0 ** (1 - level))

    law = bitwalk.cdf(sampler, (-2, 2), eps=4e-3, **RUN)
    assert_meets(law, sup_error(law, stats.norm.cdf))
    result = bitwalk.quantile(sampler, 0.9, eps=0.01, **RUN)
    assert_meets(result, (result.estimate - stats.norm.ppf(0.9)) / 1.5)


def test_the_time_limit_gives_the_best_result_so_far():
    law = bitwalk.cdf(TERMINAL, eps=1e-7, max_time=1e-3, **RUN)
    assert not law.converged
    assert "time limit" in law.warnings[0]
    assert sup_error(law, LOGNORMAL.cdf) < 3 * law.rmse


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bitwalk.cdf(TERMINAL, (1, 1)), "empty"),
        (lambda: bitwalk.cdf(TERMINAL, (0, np.inf)), "finite"),
        (lambda: bitwalk.cdf(TERMINAL, (1, 1 + 1e-15)), "cannot divide"),
        (lambda: bitwalk.cdf(TERMINAL, (0, 1), at=1), "not both"),
        (lambda: bitwalk.cdf(TERMINAL, scheme="ri6"), "--scheme euler"),
        (lambda: bitwalk.cdf(TERMINAL, weight="X", device="sim"), "cannot weigh"),
        (lambda: bitwalk.quantile(TERMINAL, 99), "write 0.99"),
        (lambda: bitwalk.quantile(TERMINAL, [0.5, 0]), "between 0 and 1"),
        (lambda: bitwalk.quantile(TERMINAL, 1e-9), "limit"),
        (lambda: bitwalk.density(Problem.load("digital_call")), "no density"),
    ],
)
def test_bad_requests_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_twin_takes_a_laws_random_points():
    law = bitwalk.cdf(TERMINAL, eps=2**-12, points="random", **RUN)
    assert_meets(law, sup_error(law, LOGNORMAL.cdf))
    assert law.levels[0].device_samples > law.levels[0].cpu_samples
