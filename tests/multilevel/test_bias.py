import pytest

from bitwalk.multilevel.bias import mean_sizes, remaining_bias, stagnant, weak_order


def geometric(order, count=6):
    return [2.0 ** (-order * level) for level in range(count)]


@pytest.mark.parametrize("order", [0.25, 0.5, 1, 2])
def test_exact_geometric_means_give_the_rest_of_their_series(order):
    rest = sum(geometric(order, 400)[6:])
    assert remaining_bias(geometric(order), [0] * 6, order=2) == pytest.approx(rest)


def test_the_order_is_never_taken_for_better_than_theory():
    assert weak_order(geometric(3), [0] * 6, expected=1) == 1


def test_means_that_have_not_begun_to_fall_get_the_slowest_order():
    assert weak_order([1, 2, 1.5, 1.6], [0.01] * 4, expected=1) == 0.5


def test_a_mean_that_passes_through_zero_does_not_end_the_bias():
    means = [2.0**-k - 4.0**-k for k in range(-3, 60)]
    assert means[3] == 0
    assert remaining_bias(means[:4], [0] * 4) > sum(means[4:]) / 2


def test_noisy_probes_neither_raise_nor_lower_the_trend():
    sizes = mean_sizes([1, 0.5, 30, -20, 0], [0.001, 0.001, 10, 10, 10], order=1, precise=0.01)
    assert sizes == pytest.approx([1, 0.5, 0.25, 0.125, 0.0625], rel=0.05)


def test_a_probe_that_stands_out_is_believed():
    assert mean_sizes([0, 0, 0, 0.6], [0.001, 0.001, 0.1, 0.1], order=1)[-1] == 0.6


def test_levels_without_mean_or_variance_have_no_bias():
    assert remaining_bias([0, 0, 0], [0, 0, 0]) == 0


def test_only_clear_means_that_do_not_fall_are_stagnant():
    assert stagnant([1, 1, 1, 1], [0.01] * 4, negligible=0.1)
    assert not stagnant([1, 1, 1, 1], [1] * 4, negligible=0.1)
    assert not stagnant([1, 1, 1, 1], [0.01] * 4, negligible=2)
    assert not stagnant(geometric(0.5), [0] * 6, negligible=0)
