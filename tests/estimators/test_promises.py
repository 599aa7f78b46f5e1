"""What the planner expects of a datapath that it has not derived yet."""

import pytest

from bitwalk.estimators.protocol import Offer
from bitwalk.estimators.terms import Route, Term, promised_routes

NARROW, WIDE = Offer("n", "narrow", list, saving=8), Offer("w", "wide", list, saving=4)
BOARD = Offer("b", "board", list, boards=True, saving=6)


def term(cost):
    return Term(None, cost, 1000, 1, 0.0, 1.0, 3.0)


def measured(offer, saving):
    return {offer.precision: Route("nested", (term(1.0), term(1.0 + saving)), offer)}


@pytest.mark.parametrize(
    ("offer", "known", "saving"),
    [
        (WIDE, {}, 4),
        (WIDE, measured(NARROW, 2.4), 1.2),
        (WIDE, measured(NARROW, 2.4) | measured(WIDE, 1.5), 1.5),
        (NARROW, measured(WIDE, 1.5), 8),
        (WIDE, measured(BOARD, 0.5), 4),
        (BOARD, measured(NARROW, 2.4), 6),
    ],
)
def test_a_saving_is_judged_by_its_own_precision_or_else_by_a_cheaper_one(offer, known, saving):
    cheap, _ = promised_routes(offer, term(60.0), known)[0].terms
    assert cheap.cost == pytest.approx(60.0 / saving)
