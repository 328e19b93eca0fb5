from typing import TypedDict

import pytest

from gateway.v1.ruling_pb2 import OUTCOME_NEEDS_PRICE, Ruling, RulingState
from gateway.views.view import Amount, Time, View


class Row(TypedDict):
    outcome: str
    theoretical_price: Amount | None
    adjusted_price: Amount | None
    recorded_at: Time | None
    official: str | None
    basis: str


def test_a_price_of_zero_is_a_price_and_what_is_not_set_is_none():
    view = View(Row, "ruling", basis="ruling.price_source.basis")
    state = RulingState(ruling=Ruling(outcome=OUTCOME_NEEDS_PRICE, theoretical_price=0))
    assert view(state) == {
        **{"outcome": "needs_price", "theoretical_price": "0.00", "adjusted_price": None},
        **{"recorded_at": None, "official": None, "basis": ""},
    }
    state.recorded_at, state.ruling.outcome = 1_500_000_000, 99
    assert (view(state)["recorded_at"], view(state)["outcome"]) == ("1970-01-01T00:00:01.5Z", 99)


def test_a_column_that_nothing_fills_is_an_error():
    with pytest.raises(TypeError, match="nothing for the column basis"):
        View(Row, "ruling")(RulingState())
